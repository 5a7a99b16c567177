"""Estimates and draws for the small side models, whose log-likelihoods are plain NumPy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetcast_core.arrays import Floats
from fleetcast_core.fitting.newton import Objective, derivatives, maximise
from fleetcast_core.fitting.results import Estimate
from fleetcast_core.runner import Runner
from fleetcast_core.sampling.approximation import approximate_draws

_REACH = 12.0  # from the start, on each axis
_FLAT = 0.1


@dataclass(frozen=True)
class SmallFit:
    loglik: Objective
    mode: Floats
    height: float
    covariance: Floats
    firm: Floats  # for each coordinate, whether the data pin it down

    @classmethod
    def climb(cls, loglik: Objective, start: Floats) -> "SmallFit":
        """From a start near the maximum, on axes where a step of 1 is large."""
        low, high = start[None] - _REACH, start[None] + _REACH
        top = maximise(loglik, start[None], low, high)
        columns = np.arange(len(start))
        hessian = derivatives(loglik, top.points, low, high, columns, accurate=True)[1][0]
        bends, directions = np.linalg.eigh(-np.nan_to_num(hessian, nan=0, posinf=0, neginf=0))
        covariance = directions / np.maximum(bends, _FLAT) @ directions.T
        firm = (np.diag(covariance) < 0.5 / _FLAT) & (np.abs(top.points[0] - start) < _REACH)
        return cls(loglik, top.points[0], float(top.values[0]), covariance, firm)

    def estimate(self, index: int, value: Callable[[Floats], Floats], level: float) -> Estimate:
        """Wald's, for a rising function of one coordinate."""
        spread = np.sqrt(self.covariance[index, index])
        z = special.ndtri(0.5 + level / 2)
        centre, nudged, low, high = value(self.mode[index] + spread * np.array([0, 1e-4, -z, z]))
        if not self.firm[index]:
            return Estimate.of(centre)
        return Estimate.of(centre, (nudged - centre) / 1e-4, low, high)

    def draws(self, log_prior: Objective, start: Floats, count: int, seed: int) -> Floats:
        def density(points: Floats) -> Floats:
            return self.loglik(points) + log_prior(points)

        peak = SmallFit.climb(density, start)
        return approximate_draws(
            density,
            peak.mode,
            peak.covariance,
            draws=count,
            seed=seed,
            runner=Runner(1),
            effective=300,
        ).points
