"""Maximum likelihood, with Wald intervals, and the profile's for a frailty that may be 0."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fleetcast_core import frailty
from fleetcast_core.arrays import Floats
from fleetcast_core.competing.frailties import Parametric
from fleetcast_core.competing.pooling import LEAST_SHAPE, MOST_SHAPE
from fleetcast_core.competing.setup import Setup
from fleetcast_core.competing.surface import Surface
from fleetcast_core.competing.values import Values
from fleetcast_core.fitting.newton import maximise
from fleetcast_core.fitting.results import Criteria, Estimate
from fleetcast_core.notices import Notice, name_some
from fleetcast_core.runner import Runner

_NUDGE = 1e-6
_FLAT = 2e-3  # a curvature below this is a ridge
_SHARP = 0.05
_FRAILTY_NAMES = ("frailty_variance", "frailty_sd")


def logliks(setup: Setup, values: Values) -> Floats:
    """With a parametric frailty integrated out."""
    law, causes, static = values.frailty, setup.causes, setup.design.static
    assert isinstance(law, Parametric)
    integrals = values.integrals(causes, static)
    marginal = frailty.log_marginal(law.kind, law.spread, causes.unit_counts, integrals)
    return values.at_events(causes, static) + marginal


@dataclass(frozen=True)
class Likeliest:
    surface: Surface
    point: Floats

    @classmethod
    def of(cls, setup: Setup, runner: Runner) -> "Likeliest":
        surface = Surface(setup, bayes=False, runner=runner)
        return cls(surface, surface.peak())

    @property
    def values(self) -> Values:
        return self.surface.values(self.point[None])

    @property
    def criteria(self) -> Criteria:
        setup = self.surface.setup
        count = len(self.point) + setup.closed_parameter_count
        return Criteria(
            float(logliks(setup, self.values)[0]), count, int(setup.causes.counts.sum())
        )

    def estimates(self, level: float) -> tuple[dict[str, Estimate], list[Notice]]:
        surface, point, z = self.surface, self.point, float(ndtri(0.5 + level / 2))
        covariance, unknown = self._covariance()
        nudges = _NUDGE * np.eye(len(point))
        nudged = surface.values(np.vstack([point, point + nudges, point - nudges])).reported()
        closed, fixed = self._closed_variances(), surface.setup.model.fixed
        estimates, vague = {}, []
        for name, figures in nudged.items():
            value, (up, down) = figures[0], figures[1:].reshape(2, -1)
            with np.errstate(all="ignore"):
                slope = (up - down) / (2 * _NUDGE)
                se = np.sqrt(slope @ covariance @ slope + closed.get(name, 0) * value**2)
                reach = np.array([-z, z]) * se
                ends = value + reach if name.startswith("coef:") else value * np.exp(reach / value)
            if name in fixed or value == 0 or 0 < value < 1e-200:
                estimates[name] = Estimate(fixed.get(name, 0.0))
            elif _is_at_limit(name, value) or (name[:5] != "alpha" and slope[unknown].any()):
                estimates[name] = Estimate.of(value)
                vague.append(name)
            else:
                estimates[name] = Estimate.of(value, se or None, *(ends if se else ()))
        notices = []
        if surface.has_free_spread:
            spread = np.sqrt(covariance[-1, -1])
            if unknown[-1] or spread > _SHARP:
                estimates |= self._profiled(estimates, z, 2.0 if unknown[-1] else spread)
            if point[-1] < surface.low[-1] + _NUDGE:
                message = (
                    "The frailty is 0: the units differ no more than chance explains. Its interval "
                    'shows how much the data allow. `"frailty": "none"` fits as well.'
                )
                notices.append(Notice("boundary", message))
        if vague := [name for name in vague if name not in _FRAILTY_NAMES]:
            message = (
                f"The data do not settle {name_some(vague)}: it stopped at the limit of its range, "
                "or far different values fit as well. So there is no standard error. Merge that "
                "cause or value with another, or leave it out."
            )
            notices.append(Notice("boundary", message))
        return estimates, notices

    def _covariance(self) -> tuple[Floats, Floats]:
        """With the coordinates on a boundary or a ridge held still, and a mark on each of those."""
        surface, point = self.surface, self.point
        inside = (point > surface.low + _NUDGE) & (point < surface.high - _NUDGE)
        covariance, unknown = np.zeros((len(point),) * 2), ~inside
        if inside.any():
            bends, directions = np.linalg.eigh(np.nan_to_num(surface.curvature(point, inside)))
            firm = directions[:, bends > _FLAT]
            covariance[np.ix_(inside, inside)] = firm / bends[bends > _FLAT] @ firm.T
            unknown[inside] = (firm**2).sum(axis=1) < 0.9
        return covariance, unknown

    def _closed_variances(self) -> dict[str, float]:
        """What the parts that were not searched add to the variances of the logarithms."""
        setup = self.surface.setup
        counts = np.maximum(setup.causes.counts, 1)
        shares = 1 / counts - 1 / np.maximum(setup.searched.counts, 1)[setup.searched_group_of]
        shapes = setup.is_closed / setup.closed_shapes(bayes=False)[0][setup.pooling.group_of]
        return {
            f"{kind}:{name}": variance
            for kind, variances in (("alpha", shares), ("shape", shapes))
            for name, variance in zip(setup.names, variances, strict=True)
        }

    def _profiled(self, wald: dict[str, Estimate], z: float, spread: float) -> dict[str, Estimate]:
        """Finds where the profile log-likelihood has fallen by z²/2, on both sides at once."""
        surface, peak = self.surface, self.point[-1]
        points = np.array([self.point, self.point])
        low, high = np.array([surface.low] * 2), np.array([surface.high] * 2)
        top = surface(points[:1])[0]

        def root_at(trial: Floats) -> Floats:
            points[:, -1] = low[:, -1] = high[:, -1] = trial
            climbs = maximise(surface, points, low, high, tolerance=1e-4)
            points[:] = climbs.points
            return np.sqrt(2 * (top - climbs.values).clip(1e-12, 1e6))

        limits = np.array([surface.low[-1], surface.high[-1]])
        inner, outer = np.full(2, peak), limits.copy()
        trial = (peak + np.array([-z, z]) * spread).clip(*limits)
        for attempt in range(25):
            root = root_at(trial)
            done = (np.abs(root - z) < 0.005) | ((root < z) & (np.abs(trial - limits) < 1e-3))
            if done.all():
                break
            inner, outer = np.where(root < z, [trial, outer], [inner, trial])
            guess = (peak + (trial - peak) * z / root).clip(*limits)
            between = ((guess - inner) * (guess - outer) < 0) | (
                (guess == limits) & (outer == limits) & (root < z)
            )
            trial = np.where(
                done, trial, np.where(between & (attempt < 6), guess, (inner + outer) / 2)
            )
        ends = surface.values(points).reported()
        return {
            name: Estimate.of(wald[name].estimate, wald[name].se, *ends[name])
            for name in _FRAILTY_NAMES
            if name in wald
        }


def _is_at_limit(name: str, value: float) -> bool:
    return name.startswith("shape:") and not LEAST_SHAPE * 1.00001 < value < MOST_SHAPE * 0.99999
