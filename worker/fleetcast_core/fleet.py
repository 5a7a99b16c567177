"""A fleet as flat arrays with per-unit offsets."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fleetcast_core.arrays import (
    Bools,
    Floats,
    Ints,
    offsets_from_sizes,
    offsets_of,
    owners_of,
    sums_by,
)


@dataclass(frozen=True)
class Rows:
    """Rows sorted by unit, then time. Unit `i` owns rows `offsets[i]:offsets[i + 1]`."""

    offsets: Ints

    @cached_property
    def unit(self) -> Ints:
        return owners_of(self.offsets)

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def keep(self, rows: Bools) -> Self:
        return self._take(rows, offsets_of(self.unit[rows], len(self.offsets) - 1))

    def of_units(self, units: Bools) -> Self:
        return self._take(units[self.unit], offsets_from_sizes(np.diff(self.offsets)[units]))

    def _take(self, rows: Bools, offsets: Ints) -> Self:
        columns = {column.name: getattr(self, column.name)[rows] for column in fields(self)[1:]}
        return replace(self, offsets=offsets, **columns)


@dataclass(frozen=True)
class Events(Rows):
    time: Floats
    type: Ints  # an index into the fleet's `event_types`
    count: Ints
    cost: Floats  # of the whole row; NaN when not given
    since: Floats  # the events fell in (since, time]; NaN for an exact time


@dataclass(frozen=True)
class Windows(Rows):
    """Observed spans (start, end]. One that starts at 0 includes age 0."""

    start: Floats
    end: Floats


@dataclass(frozen=True)
class Actions(Rows):
    time: Floats

    @classmethod
    def none(cls, units: int) -> Self:
        return cls(np.zeros(units + 1, dtype=np.int64), np.empty(0))


@dataclass(frozen=True)
class Readings(Rows):
    time: Floats
    value: Floats


@dataclass(frozen=True)
class Fleet:
    """Histories of repairable units, by age. `events` holds only the types that are counted."""

    unit_ids: Sequence[str]
    end: Floats
    retired: Bools
    event_types: Sequence[str]
    events: Events
    windows: Windows
    maintenance: Actions
    subsystem: Actions
    scheduled_subsystem: Actions
    attributes: Mapping[str, Sequence[str | None]] = field(default_factory=dict)
    readings: Mapping[str, Readings] = field(default_factory=dict)
    in_service: Floats | None = None  # days since 1970-01-01, for dated fleets

    @classmethod
    def from_histories(cls, failures: Sequence[ArrayLike], ends: ArrayLike) -> Self:
        """Units observed from new to their `ends`, each with its ages at failure."""
        ages = [np.sort(np.asarray(own, dtype=float)) for own in failures]
        offsets = offsets_from_sizes(np.array([len(own) for own in ages], dtype=np.int64))
        return cls.from_arrays(offsets, np.concatenate(ages), np.asarray(ends, dtype=float))

    @classmethod
    def from_arrays(cls, offsets: Ints, time: Floats, end: Floats) -> Self:
        """As `from_histories`, from ages that are already sorted and flat."""
        units, rows = len(end), len(time)
        return cls(
            unit_ids=[str(number) for number in range(1, units + 1)],
            end=end,
            retired=np.zeros(units, dtype=bool),
            event_types=["failure"],
            events=Events(
                offsets=offsets,
                time=time,
                type=np.zeros(rows, dtype=np.int64),
                count=np.ones(rows, dtype=np.int64),
                cost=np.full(rows, np.nan),
                since=np.full(rows, np.nan),
            ),
            windows=Windows(np.arange(units + 1), np.zeros(units), end),
            maintenance=Actions.none(units),
            subsystem=Actions.none(units),
            scheduled_subsystem=Actions.none(units),
        )

    @property
    def units(self) -> int:
        return len(self.end)

    @cached_property
    def failures(self) -> Ints:
        """The number of counted events of each unit."""
        running = np.concatenate([[0], np.cumsum(self.events.count)])
        return np.diff(running[self.events.offsets])

    @cached_property
    def exposure(self) -> Floats:
        """The observed time of each unit."""
        return sums_by(self.windows.unit, self.windows.end - self.windows.start, self.units)

    def ids_of(self, units: Bools) -> list[str]:
        return [self.unit_ids[unit] for unit in np.flatnonzero(units).tolist()]

    def levels(self, attribute: str) -> tuple[list[str], Ints]:
        """An attribute's values in natural order, and each unit's index there (-1 for none)."""
        values = self.attributes[attribute]
        names = sorted({value for value in values if value is not None}, key=natural_key)
        index: dict[str | None, int] = {name: position for position, name in enumerate(names)}
        return names, np.array([index.get(value, -1) for value in values], dtype=np.int64)

    def select(self, units: Bools) -> Self:
        chosen = np.flatnonzero(units).tolist()
        return replace(
            self,
            unit_ids=self.ids_of(units),
            end=self.end[units],
            retired=self.retired[units],
            events=self.events.of_units(units),
            windows=self.windows.of_units(units),
            maintenance=self.maintenance.of_units(units),
            subsystem=self.subsystem.of_units(units),
            scheduled_subsystem=self.scheduled_subsystem.of_units(units),
            attributes={
                name: [values[unit] for unit in chosen] for name, values in self.attributes.items()
            },
            readings={name: rows.of_units(units) for name, rows in self.readings.items()},
            in_service=None if self.in_service is None else self.in_service[units],
        )

    def until(self, ends: Floats) -> Self:
        """The fleet as it was known when each unit had reached its age in `ends`."""
        end = np.clip(ends, 0, self.end)
        windows = self.windows.keep(
            (self.windows.start < end[self.windows.unit]) | (self.windows.start == 0)
        )

        def actions(rows: Actions) -> Actions:
            return rows.keep(rows.time <= ends[rows.unit])

        return replace(
            self,
            end=end,
            events=self.events.keep(self.events.time <= ends[self.events.unit]),
            windows=replace(windows, end=np.minimum(windows.end, end[windows.unit])),
            maintenance=actions(self.maintenance),
            subsystem=actions(self.subsystem),
            scheduled_subsystem=actions(self.scheduled_subsystem),
            readings={
                name: rows.keep(rows.time <= ends[rows.unit])
                for name, rows in self.readings.items()
            },
        )


def natural_key(text: str) -> tuple[list[str | int], str]:
    """Sorts `2` before `10`."""
    parts = re.split(r"([0-9]{1,18})", text.casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)], text
