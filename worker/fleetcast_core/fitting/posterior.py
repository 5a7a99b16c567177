"""A model's marginal posterior, as a log density for the samplers."""

from dataclasses import dataclass

import numpy as np

from fleetcast_core.arrays import Floats
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fitting.maximum import Maximum
from fleetcast_core.fitting.newton import derivatives, maximise
from fleetcast_core.fitting.priors import check_priors, log_prior
from fleetcast_core.fitting.search import Surface
from fleetcast_core.layout import MEMORY
from fleetcast_core.notices import Notice, Unsuitable
from fleetcast_core.runner import Runner
from fleetcast_core.sampling.approximation import approximate_draws

_MEMORIES_TO_MIX = 6
_WIDEST = 3.0  # a standard deviation, on axes where 1 is a large step


@dataclass(frozen=True)
class Posterior:
    """Over the sampling coordinates, for one memory. Frailty is integrated out."""

    likelihood: Likelihood
    memory: float
    runner: Runner

    def __call__(self, points: Floats) -> Floats:
        low, high = self.likelihood.space.limits(sampling=True)
        inside = ((low <= points) & (points <= high)).all(axis=1)
        density = np.where(inside, self.log_prior(points.clip(low, high)), -np.inf)
        possible = np.isfinite(density)
        if possible.any():
            density[possible] += self.likelihood(self.rows(points[possible]), self.runner)
        return density

    def log_prior(self, points: Floats) -> Floats:
        return log_prior(self.likelihood.space, points, self.memory)

    def rows(self, points: Floats) -> Floats:
        space = self.likelihood.space
        return space.rows(points.clip(*space.limits(sampling=True)), self.memory, sampling=True)

    def laplace(self, row: Floats) -> tuple[Floats, Floats]:
        """The mode nearest to a row, and the covariance that the curvature there implies."""
        check_priors(self.likelihood.space)
        low, high = self.likelihood.space.limits(sampling=True)
        mode = maximise(self, self._start(row)[None], low, high, tolerance=1e-3).points
        hessian = derivatives(self, mode, low[None], high[None], np.arange(len(low)))[1][0]
        if not np.isfinite(hessian).all():  # against the edge of a prior's support
            return mode[0], 0.01 * np.eye(len(low))
        bends, directions = np.linalg.eigh(-hessian)
        return mode[0], directions / np.maximum(bends, _WIDEST**-2) @ directions.T

    def _start(self, row: Floats) -> Floats:
        space = self.likelihood.space
        start = space.points_of(row[None], sampling=True)[0]
        opened = [parameter.open_axis is not None for parameter in space.free]
        start[opened] = start[opened].clip(-5, 5)
        if np.isfinite(self(start[None])[0]):
            return start
        rng = np.random.default_rng(0)
        tries = start + rng.standard_normal((600, len(start))) * np.geomspace(0.02, 5, 600)[:, None]
        density = self(tries)
        if not np.isfinite(density).any():
            raise Unsuitable(
                "The `priors` rule out every value that fits the data. Widen them, and check that "
                "they are in the fleet's time unit.",
                "model.priors",
            )
        return tries[density.argmax()]


def plausible_rows(
    maximum: Maximum, count: int, seed: int, runner: Runner
) -> tuple[Floats, list[Notice]]:
    """Posterior draws for a forecast, in random order, from few evaluations.

    A searched memory m is drawn too, with weight proportional to its best likelihood over m.
    """
    likelihood, rng = maximum.likelihood, np.random.default_rng(seed)
    if not likelihood.space.free:
        return maximum.row[None], []
    peaks = maximum.peaks
    weights = np.exp(peaks.logliks - peaks.logliks[0]) / np.maximum(peaks.points[:, -1], 1)
    by_memory = np.argsort(peaks.points[:, -1])
    levels = (np.arange(_MEMORIES_TO_MIX) + 0.5) / _MEMORIES_TO_MIX
    picks = by_memory[np.searchsorted(weights[by_memory].cumsum() / weights.sum(), levels)]
    chosen, tickets = np.unique(picks, return_counts=True)
    drawn, reliable = [], True
    starts = Surface(likelihood, runner).rows(peaks.points[chosen])
    for row, share in zip(starts, tickets / _MEMORIES_TO_MIX, strict=True):
        posterior = Posterior(likelihood, row[MEMORY], runner)
        draws = approximate_draws(
            posterior,
            *posterior.laplace(row),
            draws=int(np.ceil(share * count)),
            seed=int(rng.integers(2**63)),
            runner=runner,
            effective=max(200, int(600 * share)),
        )
        drawn.append(posterior.rows(draws.points))
        reliable &= draws.reliable
    message = (
        "The uncertainty of this model's parameters was hard to sample, so the intervals are "
        "rough. A simpler model, or the default `auto`, is safer."
    )
    notices = [] if reliable else [Notice("rough_uncertainty", message)]
    return rng.permutation(np.vstack(drawn))[:count], notices
