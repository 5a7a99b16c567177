"""Standard errors and intervals at a maximum, also on a boundary or a ridge.

Standard errors come from the observed information. Intervals are Wald's, on the log scale for a
positive parameter. A parameter whose range has an end that can be reached gets the profile
likelihood's instead, unless the estimate is sharp and far from that end.

Wald's intervals see only the surroundings of the peak. So they are widened by those at other
points that fit nearly as well: at other memories, and along each profile. A point that lies d below
the peak has √(z² − 2d) standard errors left, which approximates every parameter's own profile.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fleetcast_core.arrays import Bools, Floats, Ints
from fleetcast_core.fitting.maximum import Maximum
from fleetcast_core.fitting.newton import derivatives, maximise
from fleetcast_core.fitting.results import Estimate, Fit
from fleetcast_core.fitting.search import Surface
from fleetcast_core.fitting.space import Space
from fleetcast_core.layout import FRAILTY, MEMORY
from fleetcast_core.notices import Notice, name_some
from fleetcast_core.parameters import Parameter
from fleetcast_core.runner import Runner

_FLAT = 2e-3  # a curvature below this, on axes where 1 is a large step, is a ridge
_SHARP = 0.05
_BENT = 0.25  # with a wider spread than this, a profile may well leave the straight line
_LUCK = 1.0  # what the best memory gains by chance alone, as AIC reckons it
_ALONG_PROFILE = np.array([[0.45], [0.85]])  # of the way to each end of the interval


@dataclass(frozen=True)
class Surroundings:
    """The curvature at one row. It holds still what is on a boundary or runs along a ridge."""

    space: Space
    centre: Floats
    memory: float
    covariance: Floats
    at_edge: Bools
    on_ridge: Bools

    def wald(self, z: float) -> dict[str, Estimate]:
        """By the delta method, for the parameters and what the family derives from them."""
        space, nudges = self.space, 1e-6 * np.eye(len(self.centre))
        points = np.vstack([self.centre, self.centre + nudges, self.centre - nudges])
        unknown = [space.free[index].name for index in np.flatnonzero(self.at_edge | self.on_ridge)]
        estimates = {}
        for name, (value, *nudged) in space.reported(space.rows(points, self.memory)).items():
            if name in space.model.fixed or name in unknown:
                estimates[name] = Estimate.of(value)
                continue
            parameter = space.named.get(name)
            with np.errstate(all="ignore"):
                up, down = np.reshape(nudged, (2, -1))
                gradient = (up - down) / 2e-6
                se = np.sqrt(gradient @ self.covariance @ gradient) or np.nan
                if parameter and not parameter.is_positive:
                    ends = value + np.array([-z, z]) * se
                else:
                    ends = value * np.exp(np.array([-z, z]) * se / value)
            if parameter and parameter.open_axis:
                ends = ends.clip(parameter.axis.low, parameter.axis.high)
            estimates[name] = Estimate.of(value, se, *ends)
        return estimates


def describe(maximum: Maximum, level: float, runner: Runner) -> Fit:
    space, z = maximum.likelihood.space, float(special.ndtri(0.5 + level / 2))
    (peak,) = _surroundings(maximum, maximum.row[None], runner)
    estimates, notices = peak.wald(z), list(maximum.likelihood.notices)
    spreads, high = np.sqrt(np.diag(peak.covariance)), space.limits()[1]
    rivals = []
    for index, parameter in enumerate(space.free):
        found, spread = estimates[parameter.name], spreads[index]
        if peak.at_edge[index] or peak.on_ridge[index]:
            spread = 2.0
        sharp = spread < _SHARP and 5 * spread < high[index] - peak.centre[index]
        if parameter.open_axis and not sharp:
            ends = _profile_interval(maximum, index, z, spread, runner)
            estimates[parameter.name] = Estimate.of(found.estimate, found.se, *np.sort(ends))
            if spread > _BENT and len(space.free) > 1:
                rivals += _along_profile(maximum, index, ends, runner)
        if peak.at_edge[index]:
            notices.append(_boundary_notice(parameter, found))
    if peak.on_ridge.any():
        notices.append(_ridge_notice(space, peak.on_ridge))
    drops = maximum.peaks.logliks[0] - maximum.peaks.logliks - _LUCK
    if len(close := np.flatnonzero(2 * drops < z**2)) > 1:
        rivals += _at_other_memories(maximum, drops, close, runner)
        notices.append(_memory_notice(maximum.peaks.points[close, -1]))
    for drop, rival in rivals:
        if 2 * drop < z**2:
            estimates = _widened(estimates, rival.wald(np.sqrt(z**2 - 2 * max(drop, 0))))
    return Fit(maximum.model, estimates, maximum.criteria, notices)


def _surroundings(
    maximum: Maximum, rows: Floats, runner: Runner, held: int | None = None
) -> list[Surroundings]:
    likelihood, space = maximum.likelihood, maximum.likelihood.space
    centres, (low, high) = space.points_of(rows), space.limits()
    at_edge = (centres < low + 1e-6) | (centres > high - 1e-6)
    if held is not None:
        at_edge[:, held] = True

    def loglik(points: Floats) -> Floats:
        return likelihood(space.rows(points[:, :-1], points[:, -1]), runner)

    points, floors, ceilings = (
        np.column_stack([np.where(at_edge, centres, limit), rows[:, MEMORY]])
        for limit in (centres, low, high)
    )
    columns = np.arange(len(low))
    hessians = derivatives(loglik, points, floors, ceilings, columns, accurate=True)[1]
    found = []
    for centre, memory, still, whole in zip(
        centres, rows[:, MEMORY], at_edge, hessians, strict=True
    ):
        inside, covariance, on_ridge = np.ix_(~still, ~still), np.zeros(whole.shape), ~still
        if np.isfinite(whole[inside]).all():
            bends, directions = np.linalg.eigh(-whole[inside])
            firm = bends > _FLAT
            covariance[inside] = directions[:, firm] / bends[firm] @ directions[:, firm].T
            on_ridge[~still] = (directions[:, ~firm] ** 2).sum(axis=1) > 0.01
        found.append(Surroundings(space, centre, memory, covariance, still, on_ridge))
    return found


def _at_other_memories(
    maximum: Maximum, drops: Floats, close: Ints, runner: Runner
) -> list[tuple[float, Surroundings]]:
    """Of the peaks that come `close`: the next best two, and the least and greatest memory."""
    peaks, memories = maximum.peaks, maximum.peaks.points[close, -1]
    chosen = np.setdiff1d([*close[1:3], close[memories.argmin()], close[memories.argmax()]], 0)
    rows = Surface(maximum.likelihood, runner).rows(peaks.points[chosen])
    return list(zip(drops[chosen], _surroundings(maximum, rows, runner), strict=True))


def _along_profile(
    maximum: Maximum, index: int, ends: Floats, runner: Runner
) -> list[tuple[float, Surroundings]]:
    surface, peak = Surface(maximum.likelihood, runner), maximum.peaks.points[0]
    axis = maximum.likelihood.space.free[index].axis
    best = axis.value(peak[index])
    values = np.unique(best + _ALONG_PROFILE * (ends - best))
    points = np.tile(peak, (len(values), 1))
    low, high = surface.limits(points)
    points[:, index] = low[:, index] = high[:, index] = axis.coordinate(values)
    climbs = maximise(surface, points, low, high, tolerance=1e-3)
    around = _surroundings(maximum, surface.rows(climbs.points), runner, held=index)
    return list(zip(maximum.peaks.logliks[0] - climbs.values, around, strict=True))


def _widened(estimates: dict[str, Estimate], rival: dict[str, Estimate]) -> dict[str, Estimate]:
    widened = dict(estimates)
    for name, own in estimates.items():
        if own.lower is not None and own.upper is not None:
            theirs = (rival[name].estimate, rival[name].lower, rival[name].upper)
            reach = [own.lower, own.upper, *(value for value in theirs if value is not None)]
            widened[name] = replace(own, lower=min(reach), upper=max(reach))
    return widened


def _profile_interval(
    maximum: Maximum, index: int, z: float, spread: float, runner: Runner
) -> Floats:
    """Where the profile log-likelihood has fallen by z²/2, or else the ends of the range."""
    surface, peak = Surface(maximum.likelihood, runner), maximum.peaks.points[0]
    points = np.array([peak, peak])
    low, high = surface.limits(points)
    limits = np.array([low[0, index], high[0, index]])
    inner, inner_root = np.full(2, peak[index]), np.zeros(2)
    outer, outer_root = limits.copy(), np.full(2, np.nan)  # NaN until a point is known to be out
    trial = (inner + np.array([-1, 1]) * min(z * spread, 3.0)).clip(*limits)
    for _ in range(20):
        points[:, index] = low[:, index] = high[:, index] = trial
        climbs = maximise(surface, points, low, high, tolerance=1e-4)
        root = np.sqrt(2 * (maximum.peaks.logliks[0] - climbs.values).clip(0, 1e4))
        inside = root < z
        done = (np.abs(root - z) < 0.005) | (inside & (trial == limits))
        if done.all():
            break
        points[inside] = climbs.points[inside]
        inner[inside], inner_root[inside] = trial[inside], root[inside]
        outer[~inside], outer_root[~inside] = trial[~inside], root[~inside]
        along = ((z - inner_root) / (outer_root - inner_root)).clip(0.05, 0.95)
        further = peak[index] + (inner - peak[index]) * (1.1 * z / np.maximum(inner_root, z / 4))
        proposal = np.where(np.isnan(along), further.clip(*limits), inner + along * (outer - inner))
        trial = np.where(done, trial, proposal)
    return maximum.likelihood.space.free[index].axis.value(trial)


def _boundary_notice(parameter: Parameter, found: Estimate) -> Notice:
    name, value = parameter.name, found.estimate
    if parameter.slot == FRAILTY and value is not None and value < 1e-6:
        message = (
            f"`{name}` is 0: the units differ no more than chance explains. Its interval shows how "
            'much the data allow. `"frailty": "none"` fits as well.'
        )
    elif parameter.open_axis:
        message = (
            f"`{name}` is {value:g}, the end of its range, so it has no standard error. Its "
            "interval shows which other values the data allow."
        )
    else:
        message = (
            f"`{name}` stopped at the limit of its range, so it has no standard error. The data "
            "are too few for this model, or do not suit it: compare it with a simpler one."
        )
    return Notice("boundary", message)


def _ridge_notice(space: Space, on_ridge: Bools) -> Notice:
    names = name_some([space.free[index].name for index in np.flatnonzero(on_ridge)])
    message = (
        f"The data hardly constrain {names}: far different values fit as well, so there is no "
        "standard error. A simpler model will describe this fleet just as well."
    )
    return Notice("flat_likelihood", message)


def _memory_notice(memories: Floats) -> Notice:
    message = (
        f"The best `memory` is {memories[0]:.0f}, but others from {memories.min():.0f} to "
        f"{memories.max():.0f} fit about as well. The intervals allow for that; the standard "
        "errors do not. Set `memory` if you know it."
    )
    return Notice("memory_uncertain", message)
