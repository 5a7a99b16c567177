"""The ensemble as one source: each draw belongs to one member, with a level still or moving."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.competing.source import CauseSource
from fleetcast_core.ensemble.level_paths import LevelPaths
from fleetcast_core.forecast.fitted import FittedSource
from fleetcast_core.forecast.outlook import Habits
from fleetcast_core.forecast.source import Batch, Expected, Frame, Source

_UNITS_TO_PART = 100
_DRAWS_TO_METER = 600  # enough for the interval of the mean; the others repeat them


@dataclass(frozen=True)
class Member:
    """One model. Its expected counts leave out the moves of the level that are yet to come."""

    source: FittedSource | CauseSource
    paths: LevelPaths | None  # None for a level that stands still

    def simulate(self, frame: Frame, units: range, draws: Ints) -> Iterator[Batch | Expected]:
        yield from self._under(self.paths).simulate(replace(frame, replicates=0), units, draws)
        if not frame.replicates:
            return
        settled = self._memoryless and not self._habits.influences(frame.plan)
        metering = replace(frame, paths=0, replicates=1 if settled else frame.replicates)
        foreseen = self._under(self.paths and replace(self.paths, by_chance=False))
        metered = draws[: -(-len(draws) * _DRAWS_TO_METER // frame.draws)]
        for part in foreseen.simulate(metering, units, metered):
            if isinstance(part, Batch):
                yield part
                continue
            source = np.arange(len(draws)) % len(metered) - np.searchsorted(metered, part.draws[0])
            covered = (source >= 0) & (source < len(part.draws))
            shares = None if part.type_shares is None else part.type_shares[source[covered]]
            yield Expected(draws[covered], part.by_period[source[covered]], shares)

    @property
    def _memoryless(self) -> bool:
        return isinstance(self.source, CauseSource) or self.source.likelihood.family.memoryless

    @property
    def _habits(self) -> Habits:
        assert isinstance(self.source.outlook, Habits)
        return self.source.outlook

    def _under(self, paths: LevelPaths | None) -> Source:
        if paths is None:
            return self.source
        return replace(self.source, outlook=replace(self._habits, shocks=[paths]))


@dataclass(frozen=True)
class Mixture:
    sources: Mapping[int, FittedSource | CauseSource]
    owner: Ints  # of each draw
    paths: LevelPaths

    def simulate(self, frame: Frame, units: range, draws: Ints) -> Iterator[Batch | Expected]:
        own = draws % len(self.owner)
        # Still draws are quicker on their own, which outweighs more calls in a big fleet.
        moving = self.paths.levels.moving[own] | (len(frame.until) <= _UNITS_TO_PART)
        part = 2 * self.owner[own] + moving
        for number in np.unique(part).tolist():
            member = Member(self.sources[number // 2], self.paths if number % 2 else None)
            yield from member.simulate(frame, units, draws[part == number])

    def scaled(self, log_factors: Floats) -> "Mixture":
        """With each draw's rate multiplied from now on."""
        levels = self.paths.levels
        levels = replace(levels, offset=levels.offset + log_factors)
        return replace(self, paths=LevelPaths(self.paths.periods, levels))
