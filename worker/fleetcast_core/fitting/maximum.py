"""Maximum likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from fleetcast_core.arrays import Floats
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fitting.results import Criteria
from fleetcast_core.fitting.search import Peaks, Surface, find_peaks
from fleetcast_core.fitting.space import Values
from fleetcast_core.layout import MEMORY
from fleetcast_core.model import Model
from fleetcast_core.notices import Unsuitable
from fleetcast_core.runner import Runner


@dataclass(frozen=True)
class Maximum:
    """The estimates alone. `uncertainty.py` and `posterior.py` say how far to trust them."""

    likelihood: Likelihood
    peaks: Peaks
    row: Floats

    @property
    def memory_searched(self) -> bool:
        return "memory" in self.likelihood.family.options and not self.likelihood.model.memory

    @property
    def model(self) -> Model:
        return replace(self.likelihood.model, memory=int(self.row[MEMORY]) or None)

    @property
    def values(self) -> Values:
        return self.likelihood.space.values(self.row[None])

    @property
    def criteria(self) -> Criteria:
        count = len(self.likelihood.space.free) + self.memory_searched
        return Criteria(float(self.peaks.logliks[0]), count, self.likelihood.events)


def maximum_of(likelihood: Likelihood, runner: Runner, rough: bool = False) -> Maximum:
    """Raises rather than return a point that is no maximum, unless a `rough` start will do."""
    likelihood.require_estimable()
    surface = Surface(likelihood, runner)
    peaks = find_peaks(surface)
    if not (peaks.converged or (rough and np.isfinite(peaks.logliks[0]))):
        raise _no_maximum(likelihood, peaks.logliks[0])
    return Maximum(likelihood, peaks, surface.rows(peaks.points[:1])[0])


def _no_maximum(likelihood: Likelihood, loglik: float) -> Unsuitable:
    if not np.isfinite(loglik) and likelihood.model.fixed:
        return Unsuitable(
            "The data are impossible under the `fixed` values. Change them, or leave them free.",
            "model.fixed",
        )
    return Unsuitable(
        f"The fit of `{likelihood.family.name}` did not converge: the data do not pin down its "
        "parameters. Use a simpler model, such as `nhpp`, or fix some of them.",
        "model",
    )
