"""Standard errors and intervals at a maximum, also on a boundary or a ridge.

Standard errors come from the observed information. Intervals are Wald's, on the log scale for a
positive parameter. A parameter whose range has an end that can be reached gets the profile
likelihood's instead, unless the estimate is sharp and far from that end.
"""

import numpy as np
from scipy import special

from fleetcast_core.arrays import Bools, Floats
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


def describe(maximum: Maximum, level: float, runner: Runner) -> Fit:
    space = maximum.likelihood.space
    centre = space.points_of(maximum.row[None])[0]
    low, high = space.limits()
    at_edge = (centre < low + 1e-6) | (centre > high - 1e-6)
    covariance, on_ridge = _covariance(maximum, centre, ~at_edge, runner)
    z = float(special.ndtri(0.5 + level / 2))

    estimates = _wald(space, centre, maximum.row[MEMORY], covariance, z)
    notices = list(maximum.likelihood.notices)
    spreads = np.sqrt(np.diag(covariance))
    for index, parameter in enumerate(space.free):
        found = estimates[parameter.name]
        unknown = at_edge[index] or on_ridge[index]
        if unknown:
            found = Estimate(found.estimate)
        sharp = spreads[index] < _SHARP and 5 * spreads[index] < high[index] - centre[index]
        if parameter.open_axis and (unknown or not sharp):
            ends = _profile_interval(maximum, index, z, 2.0 if unknown else spreads[index], runner)
            found = Estimate.of(found.estimate, found.se, *ends)
        estimates[parameter.name] = found
        if at_edge[index]:
            notices.append(_boundary_notice(parameter, found))
    if on_ridge.any():
        names = name_some([space.free[index].name for index in np.flatnonzero(on_ridge)])
        message = (
            f"The data hardly constrain {names}: far different values fit as well, so there is no "
            "standard error. A simpler model will describe this fleet just as well."
        )
        notices.append(Notice("flat_likelihood", message))
    return Fit(maximum.model, estimates, maximum.criteria, notices)


def _covariance(
    maximum: Maximum, centre: Floats, inside: Bools, runner: Runner
) -> tuple[Floats, Bools]:
    """Of the coordinates, holding still those on a boundary and any direction along a ridge."""
    likelihood, columns = maximum.likelihood, np.flatnonzero(inside)
    covariance, on_ridge = np.zeros((len(centre),) * 2), np.zeros(len(centre), dtype=bool)
    if not len(columns):
        return covariance, on_ridge

    def loglik(points: Floats) -> Floats:
        return likelihood(likelihood.space.rows(points, maximum.row[MEMORY]), runner)

    low, high = np.where(inside, likelihood.space.limits(), centre)
    hessian = derivatives(loglik, centre[None], low[None], high[None], columns, accurate=True)[1][0]
    if not np.isfinite(hessian).all():
        return covariance, inside
    bends, directions = np.linalg.eigh(-hessian)
    firm = bends > _FLAT
    covariance[np.ix_(columns, columns)] = directions[:, firm] / bends[firm] @ directions[:, firm].T
    on_ridge[columns] = (directions[:, ~firm] ** 2).sum(axis=1) > 0.01
    return covariance, on_ridge


def _wald(
    space: Space, centre: Floats, memory: float, covariance: Floats, z: float
) -> dict[str, Estimate]:
    """By the delta method, for the parameters and what the family derives from them."""
    nudges = 1e-6 * np.eye(len(centre))
    rows = space.rows(np.vstack([centre, centre + nudges, centre - nudges]), memory)
    estimates = {}
    for name, (value, *nudged) in space.reported(rows).items():
        if name in space.model.fixed:
            estimates[name] = Estimate.of(value)
            continue
        with np.errstate(all="ignore"):
            up, down = np.reshape(nudged, (2, -1))
            gradient = (up - down) / 2e-6
            se = np.sqrt(gradient @ covariance @ gradient) or np.nan
            if name in space.named and not space.named[name].is_positive:
                ends = value + np.array([-z, z]) * se
            else:
                ends = value * np.exp(np.array([-z, z]) * se / value)
        estimates[name] = Estimate.of(value, se, *ends)
    return estimates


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
    return np.sort(maximum.likelihood.space.free[index].axis.value(trial))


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
