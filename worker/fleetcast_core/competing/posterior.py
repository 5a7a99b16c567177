"""Bayesian fits of several causes: closed where that is possible, sampled elsewhere."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaincinv, logsumexp

from fleetcast_core.arrays import Floats
from fleetcast_core.competing import dirichlet
from fleetcast_core.competing.frailties import Mixtures, Parametric
from fleetcast_core.competing.likeliest import Likeliest, logliks
from fleetcast_core.competing.setup import Setup
from fleetcast_core.competing.surface import Surface
from fleetcast_core.competing.values import Values
from fleetcast_core.fitting.results import Criteria, Estimate
from fleetcast_core.runner import Runner
from fleetcast_core.sampling.approximation import approximate_draws
from fleetcast_core.sampling.diagnostics import Diagnostics, diagnose
from fleetcast_core.sampling.metropolis import sample_posterior

_WIDEST = 3.0  # a standard deviation, on axes where 1 is a large step
_CELLS_FOR_DEVIANCE = 2_000_000


@dataclass(frozen=True)
class Posterior:
    setup: Setup
    values: Values  # one chain after another
    diagnostics: Diagnostics
    more: dict[str, Floats] = field(default_factory=dict)  # draws that `values` does not hold

    @classmethod
    def of(cls, setup: Setup, draws: int, seed: int, runner: Runner) -> "Posterior":
        if setup.model.frailty == "dirichlet":
            found = dirichlet.sample(setup, draws, seed, runner)
            variance = {"frailty_variance": found.variance.ravel()}
            return cls(setup, found.values, found.diagnostics, variance)
        rng = np.random.default_rng([seed, 1])
        if _has_closed_alphas(setup):
            values = _closed_draws(
                setup, dirichlet.CHAINS * math.ceil(draws / dirichlet.CHAINS), rng
            )
            total = values.alphas.sum(axis=1).reshape(dirichlet.CHAINS, -1, 1)
            return cls(setup, values, diagnose(total))
        surface = Surface(setup, bayes=True, runner=runner)
        chains = sample_posterior(
            surface, *_laplace(surface), draws=draws, seed=seed, runner=runner
        )
        return cls(setup, surface.values(chains.points, rng), chains.diagnostics)

    @property
    def is_exact(self) -> bool:
        """Whether the draws are independent, and no chain was run."""
        return _has_closed_alphas(self.setup) and self.setup.model.frailty == "none"

    @property
    def draws(self) -> dict[str, Floats]:
        named, fixed = self.values.reported() | self.more, self.setup.model.fixed
        return {name: draws for name, draws in named.items() if name not in fixed}

    def estimates(self, level: float) -> dict[str, Estimate]:
        setup, fixed = self.setup, self.setup.model.fixed
        closed: dict[str, Estimate] = {}
        if setup.is_closed:
            power, rate = (own[setup.pooling.group_of] for own in setup.closed_shapes(bayes=True))
            closed |= _gamma_estimates("shape", setup, power, rate, level)
        if _has_closed_alphas(setup):
            units = np.full(len(setup.names), float(len(setup.causes.observed)))
            closed |= _gamma_estimates("alpha", setup, setup.causes.counts, units, level)
        closed |= {name: Estimate(value) for name, value in fixed.items()}
        named = self.values.reported() | self.more
        return {n: closed.get(n) or Estimate.from_draws(own, level) for n, own in named.items()}

    def criteria(self, runner: Runner) -> tuple[Criteria, dict[str, float]]:
        """And the DIC, on the likelihood with each unit's frailty integrated out.

        A mixture has no highest likelihood. It gets that of its posterior mean density, and its
        effective number of parameters.
        """
        setup, causes, static = self.setup, self.setup.causes, self.setup.design.static
        is_mixture = isinstance(self.values.frailty, Mixtures)
        affordable = _CELLS_FOR_DEVIANCE // (setup.fleet.units * (10 if is_mixture else 1))
        some, central = self.values.spaced(min(max(affordable, 40), 2000)), self.values.central()
        if isinstance(law := some.frailty, Mixtures):
            each, mean_density = some.at_events(causes, static), np.full(setup.fleet.units, -np.inf)
            integrals, at_mean = some.integrals(causes, static), central.integrals(causes, static)
            for rows in np.array_split(np.arange(len(some)), 40):
                runner.report()
                own, counts = law.take(rows), causes.unit_counts
                each[rows] += own.log_marginals(counts, integrals[rows]).sum(axis=1)
                marginals = own.log_marginals(counts, at_mean.repeat(len(rows), axis=0))
                mean_density = np.logaddexp(mean_density, logsumexp(marginals, axis=0))
            best = central.at_events(causes, static)[0] + (mean_density - np.log(len(some))).sum()
        else:
            each, best = logliks(setup, some), logliks(setup, central)[0]
        effective = 2 * (best - each.mean())
        effective = float(effective if effective > 0 else 2 * each.var())
        dic = {"dic": effective - 2 * float(each.mean()), "effective_parameters": effective}
        if is_mixture:
            return Criteria(float(best), round(effective), int(causes.counts.sum())), dic
        return Likeliest.of(setup, runner).criteria, dic


def plausible_values(setup: Setup, draws: int, seed: int, runner: Runner) -> tuple[Values, bool]:
    """Draws under a parametric frailty from few evaluations, and whether they are sound."""
    rng = np.random.default_rng([seed, 1])
    if _has_closed_alphas(setup):
        return _closed_draws(setup, draws, rng), True
    surface = Surface(setup, bayes=True, runner=runner)
    found = approximate_draws(surface, *_laplace(surface), draws=draws, seed=seed, runner=runner)
    return surface.values(found.points, rng), found.reliable


def _has_closed_alphas(setup: Setup) -> bool:
    mean_is_one = setup.model.frailty in ("none", "dirichlet")
    return setup.is_closed and mean_is_one and not setup.design.columns


def _closed_draws(setup: Setup, draws: int, rng: np.random.Generator) -> Values:
    total = rng.standard_gamma(setup.searched.counts, (draws, 1)) / len(setup.causes.observed)
    law = Parametric("none", np.zeros(draws))
    return setup.values(np.ones((draws, 1)), total, np.empty((draws, 0)), law, rng)


def _gamma_estimates(
    kind: str, setup: Setup, power: Floats, rate: Floats, level: float
) -> dict[str, Estimate]:
    ends = gammaincinv(power, np.array([[0.5 - level / 2], [0.5 + level / 2]]))
    figures = (np.vstack([power, np.sqrt(power), ends]) / rate).T
    return {
        f"{kind}:{name}": Estimate.of(*own)
        for name, own in zip(setup.names, figures, strict=True)
        if own[0] > 0
    }


def _laplace(surface: Surface) -> tuple[Floats, Floats]:
    mode = surface.peak()
    if not len(mode):
        return mode, np.empty((0, 0))
    curvature = np.nan_to_num(surface.curvature(mode, np.ones_like(mode)), posinf=0, neginf=0)
    bends, directions = np.linalg.eigh(curvature)
    return mode, directions / np.maximum(bends, _WIDEST**-2) @ directions.T
