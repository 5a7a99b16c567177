"""What a fit reports."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fleetcast_core.arrays import Arrays, Floats
from fleetcast_core.model import Model
from fleetcast_core.notices import Notice


@dataclass(frozen=True)
class Estimate:
    """None stands where a figure means nothing: for a fixed value, a boundary or a ridge."""

    estimate: float | None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None

    @classmethod
    def of(cls, *figures: float | None) -> "Estimate":
        """With None for each figure that is not finite."""
        return cls(*(float(x) if x is not None and math.isfinite(x) else None for x in figures))

    @classmethod
    def from_draws(cls, draws: Floats, level: float) -> "Estimate":
        """The posterior's mean, standard deviation and equal-tailed interval."""
        with np.errstate(all="ignore"):
            ends = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2])
            return cls.of(draws.mean(), draws.std(ddof=1), *ends)


@dataclass(frozen=True)
class Criteria:
    loglik: float
    parameter_count: int  # free ones, and a searched memory
    events: int

    @property
    def aic(self) -> float:
        return 2 * self.parameter_count - 2 * self.loglik

    @property
    def aicc(self) -> float | None:
        count, spare = self.parameter_count, self.events - self.parameter_count - 1
        return self.aic + 2 * count * (count + 1) / spare if spare > 0 else None

    @property
    def bic(self) -> float:
        return self.parameter_count * math.log(max(self.events, 1)) - 2 * self.loglik


@dataclass(frozen=True)
class Fit:
    model: Model  # with every default, and the memory, filled in
    parameters: Mapping[str, Estimate]
    criteria: Criteria
    notices: Sequence[Notice]
    # Further fields of the result, and its tables by column, under their names in the API.
    details: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    draws: Arrays = field(default_factory=dict)  # what a later forecast needs of a Bayesian fit

    def with_more(
        self,
        details: Mapping[str, Any] | None = None,
        tables: Mapping[str, Mapping[str, Any]] | None = None,
        notices: Sequence[Notice] = (),
    ) -> "Fit":
        return replace(
            self,
            details={**self.details, **(details or {})},
            tables={**self.tables, **(tables or {})},
            notices=list(dict.fromkeys([*self.notices, *notices])),
        )
