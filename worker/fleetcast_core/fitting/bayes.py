"""Bayesian fits of any family, by Markov chains on the marginal posterior."""

from dataclasses import dataclass

import numpy as np

from fleetcast_core.arrays import Floats
from fleetcast_core.fitting.maximum import Maximum
from fleetcast_core.fitting.posterior import Posterior
from fleetcast_core.fitting.results import Estimate, Fit
from fleetcast_core.layout import MEMORY
from fleetcast_core.runner import Runner
from fleetcast_core.sampling.diagnostics import Diagnostics
from fleetcast_core.sampling.metropolis import Chains, sample_posterior

DEFAULT_DRAWS = 4000


@dataclass(frozen=True)
class Sampled:
    maximum: Maximum
    posterior: Posterior
    chains: Chains

    @property
    def rows(self) -> Floats:
        return self.posterior.rows(self.chains.points)

    @property
    def central_row(self) -> Floats:
        """The posterior mean on the sampling axes, where the posterior is nearest to normal."""
        return self.posterior.rows(self.chains.points.mean(axis=0, keepdims=True))[0]

    def describe(self, level: float) -> Fit:
        """The criteria are those of the highest likelihood, to compare with other fits."""
        likelihood, rows = self.maximum.likelihood, self.rows
        reported, fixed = likelihood.space.reported(rows), likelihood.model.fixed
        estimates = {
            name: Estimate(fixed[name]) if name in fixed else Estimate.from_draws(draws, level)
            for name, draws in reported.items()
        }
        checks, (chains, length) = self.chains.diagnostics, self.chains.log_density.shape
        free = {name: draws for name, draws in reported.items() if name not in fixed}
        return Fit(
            self.maximum.model,
            estimates,
            self.maximum.criteria,
            [*likelihood.notices, *checks.notices()],
            details={
                "converged": checks.converged,
                "sampler": sampler_report(checks, len(rows)),
                **self._dic(),
            },
            tables={"draws": draws_table(free, chains, length)},
            draws={**likelihood.space.values(rows), **self._central_values()},
        )

    def _central_values(self) -> dict[str, Floats]:
        values = self.maximum.likelihood.space.values(self.central_row[None])
        return {CENTRAL + name: value for name, value in values.items()}

    def _dic(self) -> dict[str, float]:
        """Spiegelhalter's, on the marginal likelihood. Where that fails, Gelman's variance form."""
        logliks = self.chains.log_density.ravel() - self.posterior.log_prior(self.chains.points)
        central = self.maximum.likelihood(self.central_row[None], self.posterior.runner)[0]
        effective = 2 * (central - logliks.mean())
        effective = effective if effective > 0 else 2 * logliks.var()
        return {"dic": float(effective - 2 * logliks.mean()), "effective_parameters": effective}


CENTRAL = "central "  # marks, among a fit's stored draws, the values for `uncertainty: none`


def sample(
    maximum: Maximum, draws: int, seed: int, runner: Runner, name: str = "posterior"
) -> Sampled:
    """Four chains. A searched memory stays at its most likely value."""
    posterior = Posterior(maximum.likelihood, maximum.row[MEMORY], runner)
    centre, covariance = posterior.laplace(maximum.row)
    chains = sample_posterior(
        posterior, centre, covariance, draws=draws, seed=seed, runner=runner, name=name
    )
    return Sampled(maximum, posterior, chains)


def sampler_report(checks: Diagnostics, draws: int) -> dict[str, float | None]:
    rhat, ess = (x if np.isfinite(x) else None for x in (checks.max_rhat, checks.min_ess))
    return {"chains": checks.chains, "draws": draws, "max_rhat": rhat, "min_ess": ess}


def draws_table(draws: dict[str, Floats], chains: int, length: int) -> dict[str, np.ndarray]:
    chain, draw = np.divmod(np.arange(chains * length), length)
    return {
        "chain": chain + 1,
        "draw": draw + 1,
        **{f"parameters.{name}": values for name, values in draws.items()},
    }
