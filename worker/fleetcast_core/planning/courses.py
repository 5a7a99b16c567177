"""A source whose units follow different plans, and age at different paces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetcast_core.arrays import Ints
from fleetcast_core.forecast.source import Batch, Expected, Frame, Plan, Source
from fleetcast_core.planning.usage import Paces


@dataclass(frozen=True)
class Courses:
    """Units on one course share a plan, and a pattern of paces."""

    plans: Sequence[Plan]
    course: Ints  # of each unit
    paces: Paces


@dataclass(frozen=True)
class Steered:
    """Runs the source once for each course, with the other units standing still."""

    source: Source
    courses: Courses

    def simulate(self, frame: Frame, units: range, draws: Ints) -> Iterator[Batch | Expected]:
        course, paces, own = self.courses.course, self.courses.paces, slice(units.start, units.stop)
        running = (frame.until > frame.begin)[own]
        present = np.unique(course[own][running])
        by_period = np.zeros((len(draws) * bool(frame.replicates), len(units), len(frame.bounds)))
        shares = None
        for one in present.tolist():
            members = course[own] == one
            pattern = int(paces.pattern[own][members][0])
            begin = paces.ages(frame.begin, pattern)
            until = np.where(course == one, paces.ages(frame.until, pattern), begin)
            bounds, plan = paces.ages(frame.bounds, pattern), self.courses.plans[one]
            steered = replace(frame, bounds=bounds, begin=begin, until=until, plan=plan)
            for part in self.source.simulate(steered, units, draws):
                if isinstance(part, Batch):
                    yield part._replace(offset=paces.offsets(part.offset, pattern))
                    continue
                cells = np.ix_(np.searchsorted(draws, part.draws), members)
                by_period[cells] = part.by_period[:, members]
                if part.type_shares is not None:
                    if shares is None:
                        shares = np.zeros((*by_period.shape[:2], part.type_shares.shape[2]))
                    shares[cells] = part.type_shares[:, members]
        if frame.replicates:
            yield Expected(draws, by_period, shares)
