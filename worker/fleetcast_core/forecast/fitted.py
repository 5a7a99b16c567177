"""The future under any family of the two-kernel contract, given each unit's history."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetcast_core import frailty
from fleetcast_core.arrays import Floats, Ints, offsets_from_sizes
from fleetcast_core.compiling import pointer_to
from fleetcast_core.families.contract import ADVANCE, CARRIED_STATE
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.forecast import abreast
from fleetcast_core.forecast.future import Future, Lanes, Outlook, future_of, lanes_of
from fleetcast_core.forecast.source import Batch, Expected, Frame
from fleetcast_core.forecast.walk import Outset, Route, Trace, compiled_walk
from fleetcast_core.layout import COEFFICIENTS, FAILURE, FRAILTY, LEVEL
from fleetcast_core.streams import key_for

_MOST_EVENTS = 1_000_000  # of one unit on one path
_NO_INTS = np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class FittedSource:
    """Draw d uses row d of the parameters, going round if there are fewer."""

    likelihood: Likelihood
    rows: Floats
    outlook: Outlook | None = None
    process: str = "failures"  # sources that share this and a seed share their random numbers

    def simulate(self, frame: Frame, units: range, draws: Ints) -> Iterator[Batch | Expected]:
        outset = self.outset(frame, units, draws)
        influences = self.outlook.influences(frame.plan) if self.outlook else ()
        for lanes, position in lanes_of(influences, frame, units, draws):
            yield from self.walk(outset, lanes, position, future_of(influences, lanes))
        if not frame.replicates:
            return
        settled = self.likelihood.family.memoryless and not influences
        replicates = 1 if settled else frame.replicates
        alike = len(outset.rows) == len(outset.frailty) == 1 and not influences
        distinct = draws[:1] if alike else draws
        metered = np.zeros((len(distinct), len(units), len(frame.bounds)))
        for lanes, position in lanes_of(influences, frame, units, distinct, replicates):
            for _ in self.walk(outset, lanes, position, future_of(influences, lanes), metered):
                yield Batch(_NO_INTS, _NO_INTS, np.empty(0), _NO_INTS)  # a chance to cancel
        metered /= replicates
        yield Expected(draws, np.broadcast_to(metered, (len(draws), *metered.shape[1:])))

    def outset(self, frame: Frame, units: range, draws: Ints) -> Outset:
        """Where these units stand under these draws, in rising order."""
        likelihood, own = self.likelihood, slice(units.start, units.stop)
        rows = self.rows if len(self.rows) == 1 else self.rows[draws % len(self.rows)]
        kind, scale = likelihood.model.frailty, likelihood.time_scale
        if likelihood.family.memoryless and kind == "none":
            integral, state = None, np.zeros((len(rows), len(units), CARRIED_STATE))
        else:
            _, integral, state = likelihood.sums(rows, units, with_state=True)
        frailties = np.ones((1, len(units)))
        if integral is not None and kind != "none":
            key = key_for(frame.seed, f"{self.process} frailty")
            frailties = frailty.draw(
                kind,
                np.resize(rows[:, FRAILTY], len(draws)),
                likelihood.counts[own],
                np.resize(integral, (len(draws), len(units))),
                np.random.default_rng([key, units.start, draws[0]]),
            )
        static = likelihood.design.static[own]
        coefficients = rows[:, COEFFICIENTS : COEFFICIENTS + static.shape[1]]
        return Outset(
            rows=np.ascontiguousarray(rows),
            state=state,
            boost=np.exp(rows[:, LEVEL, None] + coefficients @ static.T),
            frailty=frailties,
            age=likelihood.fleet.end[own] / scale,
            begin=frame.begin[own] / scale,
            until=np.minimum(frame.until[own], frame.horizon) / scale,
            most_events=self._most_events(frame, own),
            failure_offsets=self._failure_offsets[units.start : units.stop + 1],
            failures=likelihood.history.failures,
            first_unit=units.start,
        )

    def walk(
        self,
        outset: Outset,
        lanes: Lanes,
        position: Ints,
        future: Future,
        metered: Floats | None = None,
    ) -> Iterator[Batch]:
        """Events with each column's stream as their path. `position` finds its draw in `outset`."""
        family, scale, frame = self.likelihood.family, self.likelihood.time_scale, lanes.frame
        actions = future.actions
        if actions is not None and not (heeded := np.isin(actions.ending, family.actions)).all():
            actions = actions.keep(heeded)
        route = Route(
            key=key_for(frame.seed, self.process),
            draw=np.ascontiguousarray(position),
            stream=np.ascontiguousarray(lanes.stream),
            steps=future.steps / scale,
            factor=self.factor(outset.rows, position, lanes, future),
            action_offsets=_NO_INTS if actions is None else actions.offsets,
            action_time=np.empty(0) if actions is None else actions.time / scale,
            action_ending=_NO_INTS if actions is None else actions.ending,
            bounds=(frame.bounds[-1:] if metered is None else frame.bounds) / scale,
            failing=metered is None or not family.memoryless,
        )
        if metered is None and abreast.suits(family, outset, route):
            yield from abreast.walk_abreast(family, outset, route, scale)
            return
        out = Trace.for_outset(outset, np.empty((0, 0, 0)) if metered is None else metered)
        advance, lane = pointer_to(family.advance, ADVANCE), 0
        while lane < len(lanes):
            lane, count, cut_short = compiled_walk()(advance, outset, route, lane, out)
            unit, path = out.unit[:count].copy(), out.stream[:count].copy()
            yield Batch(unit, path, out.offset[:count] * scale, None, cut_short)

    def factor(self, rows: Floats, position: Ints, lanes: Lanes, future: Future) -> Floats:
        """What the varying covariates and the shocks multiply each step by."""
        design, factor = self.likelihood.design, np.ascontiguousarray(future.factor)
        for slot, series in enumerate(design.series, COEFFICIENTS + design.static.shape[1]):
            values = future.covariates.get(series.covariate.name)
            if values is None:
                latest = series.readings.offsets[1:][lanes.rows] - 1
                values = series.readings.value[latest, None, None]
            factor = factor * series.effect(values, rows[position % len(rows), slot])
        return factor

    def _most_events(self, frame: Frame, own: slice) -> Ints:
        """Far more than the past rate allows for, even under steep wear-out."""
        likelihood = self.likelihood
        if not likelihood.events:
            return np.full(own.stop - own.start, _MOST_EVENTS)
        span = frame.until[own] - frame.begin[own]
        most = 200 + 50 * self._past_rates[own] * span * (1 + span / likelihood.time_scale) ** 2
        return most.clip(200, _MOST_EVENTS).astype(np.int64)

    @cached_property
    def _past_rates(self) -> Floats:
        """Each unit's rate so far, or the fleet's where that is higher."""
        counts, exposure = self.likelihood.counts, self.likelihood.fleet.exposure
        own = counts / np.maximum(exposure, exposure.mean() / 10)
        return np.maximum(own, counts.sum() / exposure.sum())

    @cached_property
    def _failure_offsets(self) -> Ints:
        past = self.likelihood.history
        return offsets_from_sizes(
            np.add.reduceat(past.ending == FAILURE, past.offsets[:-1], dtype=np.int64)
        )
