"""Future replacements of the subsystem, given the future usage (Xu et al. 2015, Algorithm 2).

Each round finds every lane's next replacement: the earlier of the unplanned and the planned one.
The first of each is drawn given the wear so far, so nothing is drawn twice.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fleetcast_core import streams
from fleetcast_core.arrays import Floats, Ints, offsets_of
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fitting.posterior import plausible_rows
from fleetcast_core.forecast.fitted import FittedSource
from fleetcast_core.forecast.future import Future, Lanes, Outlook, Schedule, future_of, lanes_of
from fleetcast_core.forecast.predictor import Needs
from fleetcast_core.forecast.source import Batch, Expected, Frame
from fleetcast_core.layout import REPLACEMENT
from fleetcast_core.subsystem.clocks import Clock, Given, Scheduled, Unplanned
from fleetcast_core.subsystem.scheduled import ServicePlan, fit_scheduled
from fleetcast_core.subsystem.unplanned import fit_unplanned

_MOST_ROUNDS = 500


@dataclass(frozen=True)
class Replacements:
    """The influence that adds them. Those that a scenario has planned are there already."""

    unplanned: FittedSource | None
    plan: ServicePlan | None
    plan_parameters: Floats

    @classmethod
    def of(cls, component: Likelihood, needs: Needs) -> "Replacements":
        key, source = streams.key_for(needs.seed, "subsystem parameters"), None
        if maximum := fit_unplanned(component, needs.runner):
            rows = maximum.row[None]
            if needs.uncertain:
                rows, _ = plausible_rows(maximum, needs.draws, key, needs.runner)
            source = FittedSource(maximum.likelihood, rows)
        plan = fit_scheduled(component)
        drawn = plan.parameters(needs.draws * needs.uncertain, key // 2) if plan else np.empty(0)
        return cls(source, plan, drawn)

    def cuts(self, frame: Frame) -> Floats:
        return np.empty(0)

    def apply(self, future: Future, lanes: Lanes) -> Future:
        given = (
            future.actions.keep(future.actions.ending == REPLACEMENT) if future.actions else None
        )
        clocks: list[Clock] = [Given(given)] if given else []
        if self.unplanned:
            clocks.append(Unplanned(self.unplanned, future, lanes))
        if self.plan and not lanes.frame.plan.replacements:
            clocks.append(Scheduled(self.plan, self.plan_parameters, future, lanes))
        until = np.repeat(lanes.frame.until[lanes.rows], len(lanes.draw))
        active, found = np.arange(len(lanes)), [(np.empty(0, dtype=np.int64), np.empty(0))]
        for number in range(1, _MOST_ROUNDS if clocks else 0):
            due = np.array([clock.due[active] for clock in clocks])
            within = due.min(axis=0) < until[active]
            if not within.any():
                break
            active, due = active[within], due[:, within]
            offset, first = due.min(axis=0), due.argmin(axis=0)
            new = first >= bool(given)
            found.append((active[new], offset[new]))
            for index, clock in enumerate(clocks):
                clock.replaced(active, offset, first == index, number)
        lane, offset = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(lane, kind="stable")
        endings = np.full(len(lane), REPLACEMENT)
        return future.with_actions(Schedule(offsets_of(lane, len(lanes)), offset[order], endings))


@dataclass(frozen=True)
class ReplacementCounts:
    """The replacements as a source of events, on the very paths that the failures follow."""

    outlook: Outlook

    def simulate(self, frame: Frame, units: range, draws: Ints) -> Iterator[Batch | Expected]:
        influences = self.outlook.influences(frame.plan)

        def batches(replicates: int) -> Iterator[tuple[Ints, Batch]]:
            for lanes, position in lanes_of(influences, frame, units, draws, replicates):
                actions = future_of(influences, lanes).actions
                assert actions is not None
                unit, column = np.divmod(actions.unit, len(position))
                unit += units.start
                counted = (actions.ending == REPLACEMENT) & (actions.time < frame.until[unit])
                unit, column = unit[counted], column[counted]
                offset = actions.time[counted]
                yield position[column], Batch(unit, lanes.stream[column], offset, 0 * unit)

        yield from (batch for _, batch in batches(0))
        if frame.replicates:
            counts = np.zeros((len(draws), len(units), len(frame.bounds)))
            for position, batch in batches(frame.replicates):
                period = np.searchsorted(frame.bounds[:-1], batch.offset)
                np.add.at(counts, (position, batch.unit - units.start, period), 1)
            yield Expected(draws, counts / frame.replicates)
