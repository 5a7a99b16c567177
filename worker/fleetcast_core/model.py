"""A model as the user asks for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Covariate:
    """A unit attribute, or a column of readings."""

    name: str
    categorical: bool | None = None  # by default, when the values are not numbers
    base: str | None = None
    transform: str | None = None
    interpolation: str | None = None
    future: str | None = None


@dataclass(frozen=True)
class NamedPrior:
    """A prior on a parameter in the user's units. `fitting/priors.py` lists the distributions."""

    distribution: str
    settings: Mapping[str, float]


@dataclass(frozen=True)
class Model:
    """An option left at None takes the family's default."""

    family: str = "nhpp"
    trend: str | None = None
    renewal: str | None = None
    frailty: str = "none"
    method: str = "ml"
    covariates: tuple[Covariate, ...] = ()
    fixed: Mapping[str, float] = field(default_factory=dict)
    memory: int | None = None
    priors: Mapping[str, NamedPrior] = field(default_factory=dict)
    zeta: float | None = None
