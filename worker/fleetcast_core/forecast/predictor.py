"""A model made ready to forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fleetcast_core.forecast.source import Source
from fleetcast_core.model import Model
from fleetcast_core.notices import Notice
from fleetcast_core.runner import Runner


@dataclass(frozen=True)
class Needs:
    """What a forecast wants of its model."""

    horizon: float
    draws: int
    uncertain: bool  # False holds the parameters at their estimates
    seed: int
    runner: Runner
    one_sided: bool = False  # one quantile must hold, as for a stock, so a lean either way is bias


@dataclass(frozen=True)
class Predictor:
    model: Model  # resolved
    source: Source
    notices: Sequence[Notice] = ()
    subsystem: Source | None = None  # the replacements on the same paths
    details: Mapping[str, Any] = field(default_factory=dict)  # further fields of the result
