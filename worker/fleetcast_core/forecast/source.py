"""What the forecast engine asks of a model: future events, a few units at a time.

A forecast has `paths` possible futures and fewer `draws` of what is unknown today (parameters,
frailties). Path p continues draw p mod `draws`. Times are offsets from each unit's end.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.fleet import Fleet

if TYPE_CHECKING:
    from fleetcast_core.forecast.future import Influence


@dataclass(frozen=True)
class Plan:
    """What a scenario puts in place of the fleet's own habits."""

    usage: "Influence | None" = None  # sees the modelled covariates, and may change them
    maintenance: "Influence | None" = None  # instead of the observed rhythm
    replacements: "Influence | None" = None  # instead of the modelled scheduled ones


@dataclass(frozen=True)
class Frame:
    """The stretch of the future to simulate, and how finely."""

    bounds: Floats  # the end of each period
    begin: Floats  # when each unit starts to age again
    until: Floats  # when it stops; at `begin` for one that is retired
    paths: int
    draws: int
    seed: int
    replicates: int = 0  # paths to average for a draw's expected counts; 0 asks for none
    plan: Plan = field(default_factory=Plan)

    @classmethod
    def over(cls, fleet: Fleet, bounds: Floats, paths: int, seed: int) -> "Frame":
        """Every unit that is not retired runs through all periods."""
        draws = int(np.clip(1_000_000 // (fleet.units * len(bounds)), 250, max(1000, paths / 5)))
        draws = -(-paths // -(-paths // draws))  # so that each has about as many paths
        until = np.where(fleet.retired, 0.0, bounds[-1])
        return cls(bounds, np.zeros(fleet.units), until, paths, draws, seed)

    @property
    def horizon(self) -> float:
        return float(self.bounds[-1])

    def paths_of(self, draws: Ints) -> Ints:
        paths = (draws[:, None] + np.arange(0, self.paths, self.draws)).ravel()
        return paths[paths < self.paths]


class Batch(NamedTuple):
    """Events. Those of one unit on one path are adjacent, in order, and never split up."""

    unit: Ints  # an index into the fleet
    path: Ints
    offset: Floats
    type: Ints | None = None  # None leaves it to the engine, which splits by the observed shares
    cut_short: int = 0  # unit-paths that were stopped because they ran away


class Expected(NamedTuple):
    """Expected counts, given each draw."""

    draws: Ints
    by_period: Floats  # (draws, units, periods)
    type_shares: Floats | None = None  # (draws, units, types); None as in `Batch`


class Source(Protocol):
    def simulate(self, frame: Frame, units: range, draws: Ints) -> Iterator[Batch | Expected]:
        """The events on all paths of these draws and, if `frame.replicates`, their expectation.

        Depends on the arguments alone, runs on any thread, and yields every few milliseconds.
        """
