"""Unit attributes as standardised columns."""

from dataclasses import dataclass, replace

import numpy as np

from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.fleet import Fleet
from fleetcast_core.model import Covariate
from fleetcast_core.notices import Unsuitable, name_some

MOST_LEVELS = 50
FIELD = "model.covariates"


@dataclass(frozen=True)
class Column:
    """The coefficient `coef:{label}` multiplies (x − centre)/spread inside the kernels."""

    label: str
    centre: float
    spread: float

    @classmethod
    def describing(cls, label: str, values: Floats) -> "Column":
        centre, spread = float(values.mean()), float(values.std())
        return cls(label, centre, spread if spread > 1e-12 * abs(centre) else 1.0)

    def standardised(self, values: Floats) -> Floats:
        return (values - self.centre) / self.spread


def attribute_columns(
    fleet: Fleet, covariate: Covariate
) -> tuple[Covariate, list[tuple[Column, Floats]]]:
    """The covariate with its defaults filled in, and its columns with each unit's raw value."""
    name = covariate.name
    levels, level_of = fleet.levels(name)
    if (level_of < 0).any():
        units = name_some(fleet.ids_of(level_of < 0))
        raise Unsuitable(
            f"Units {units} have no value of {name!r}. Fill it in, or leave them out with `where`.",
            FIELD,
        )
    numbers = np.array([_number(level) for level in levels])
    categorical = covariate.categorical
    if categorical is None:
        categorical = covariate.base is not None or (
            covariate.transform is None and np.isnan(numbers).mean() >= 0.5
        )
    if categorical:
        return _indicators(replace(covariate, categorical=True), levels, level_of)
    if np.isnan(numbers).any():
        words = name_some([levels[index] for index in np.flatnonzero(np.isnan(numbers))])
        raise Unsuitable(
            f"{name!r} is taken as a number, but has the values {words}. Mend those, or set "
            "`categorical` to true.",
            FIELD,
        )
    if covariate.transform == "log":
        if numbers.min() <= 0:
            raise Unsuitable(
                f"{name!r} has values ≤ 0, which have no log. Drop `transform`.", FIELD
            )
        numbers = np.log(numbers)
    values = numbers[level_of]
    return replace(covariate, categorical=False), [(Column.describing(name, values), values)]


def _indicators(
    covariate: Covariate, levels: list[str], level_of: Ints
) -> tuple[Covariate, list[tuple[Column, Floats]]]:
    name, base = covariate.name, levels[0] if covariate.base is None else covariate.base
    if base not in levels:
        raise Unsuitable(
            f"The base {base!r} is no value of {name!r}. Choose from {name_some(levels)}.", FIELD
        )
    if len(levels) == 1:
        raise Unsuitable(f"{name!r} is {base!r} for every unit. Leave this covariate out.", FIELD)
    if len(levels) > MOST_LEVELS:
        raise Unsuitable(
            f"{name!r} has {len(levels):,} values, and a categorical covariate may have "
            f"{MOST_LEVELS}. Merge rare values, or let `frailty` account for the differences.",
            FIELD,
        )
    columns = []
    for index, level in enumerate(levels):
        if level != base:
            values = (level_of == index).astype(float)
            columns.append((Column(f"{name}={level}", float(values.mean()), 1.0), values))
    return replace(covariate, base=base), columns


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        return np.nan
    return number if abs(number) < 1e150 else np.nan
