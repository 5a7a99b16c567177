"""What lies ahead of a unit besides its own failures: usage, maintenance, replacements, shocks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from fleetcast_core import ragged
from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.fleet import Rows
from fleetcast_core.forecast.source import Frame, Plan

_STEPS_AT_ONCE = 400_000


@dataclass(frozen=True)
class Lanes:
    """Units × columns to simulate together; lane u·columns + c is unit u of these in column c.

    What is unknown today must depend on a column's `draw` alone, and chance on its `stream` alone.
    Expected counts are found by running every draw on the same few streams.
    """

    frame: Frame
    units: range
    draw: Ints
    stream: Ints

    def __len__(self) -> int:
        return len(self.units) * len(self.draw)

    @property
    def rows(self) -> slice:
        """Picks these units from a per-unit array."""
        return slice(self.units.start, self.units.stop)


@dataclass(frozen=True)
class Schedule(Rows):
    """Actions by lane, in order."""

    time: Floats  # offsets
    ending: Ints  # MAINTENANCE or REPLACEMENT

    def merged(self, other: "Schedule | None") -> "Schedule":
        if other is None:
            return self
        order = np.argsort(
            np.concatenate(
                ragged.merged_positions(self.offsets, self.time, other.offsets, other.time)
            )
        )
        time, ending = np.append(self.time, other.time), np.append(self.ending, other.ending)
        return Schedule(self.offsets + other.offsets, time[order], ending[order])


@dataclass(frozen=True)
class Future:
    """Arrays are (units, columns, steps), where either of the first two may be 1."""

    steps: Floats  # the end of each stretch over which the values below hold
    factor: Floats  # on the trend
    covariates: Mapping[str, Floats] = field(default_factory=dict)  # raw; else the last reading
    actions: Schedule | None = None
    paces: Mapping[str, Floats] = field(default_factory=dict)  # (units, columns): how meters rise

    def with_covariate(self, name: str, values: Floats, pace: Floats | None = None) -> "Future":
        """Values that replace earlier ones change the pace by as much as they depart from them."""
        if pace is None and name in self.paces:
            middles = self.steps - np.diff(self.steps, prepend=0) / 2
            pace = self.paces[name] + (values - self.covariates[name]) @ middles / (
                middles @ middles
            )
        paces = self.paces if pace is None else {**self.paces, name: pace}
        return replace(self, covariates={**self.covariates, name: values}, paces=paces)

    def with_actions(self, actions: Schedule) -> "Future":
        return replace(self, actions=actions.merged(self.actions))


class Influence(Protocol):
    """One ingredient of the future. Each sees what those before it have added."""

    def cuts(self, frame: Frame) -> Floats:
        """Offsets at which its values may change."""

    def apply(self, future: Future, lanes: Lanes) -> Future: ...


class Outlook(Protocol):
    def influences(self, plan: Plan) -> Sequence[Influence]: ...


def steps_of(influences: Sequence[Influence], frame: Frame) -> Floats:
    cuts = np.concatenate([[frame.horizon], *(one.cuts(frame) for one in influences)])
    return np.unique(cuts[(cuts > 0) & (cuts <= frame.horizon)])


def lanes_of(
    influences: Sequence[Influence], frame: Frame, units: range, draws: Ints, replicates: int = 0
) -> Iterator[tuple[Lanes, Ints]]:
    """The paths of these draws, or else `replicates` common streams for each, a few at a time.

    With each set of lanes comes every column's position in `draws`.
    """
    if replicates:
        position, stream = np.divmod(np.arange(replicates * len(draws)), replicates)
    else:
        stream = frame.paths_of(draws)
        position = np.searchsorted(draws, stream % frame.draws)
    width = max(1, _STEPS_AT_ONCE // (len(steps_of(influences, frame)) * len(units)))
    for first in range(0, len(position), width):
        own = slice(first, first + width)
        yield Lanes(frame, units, draws[position[own]], stream[own]), position[own]


def future_of(influences: Sequence[Influence], lanes: Lanes) -> Future:
    steps = steps_of(influences, lanes.frame)
    future = Future(steps, np.ones((1, 1, len(steps))))
    for influence in influences:
        future = influence.apply(future, lanes)
    return future
