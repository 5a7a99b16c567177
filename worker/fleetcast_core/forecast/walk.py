"""The kernel that walks any family into the future, one lane after another."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from fleetcast_core import streams
from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.compiling import entry_point, inline_kernel, lean_kernel
from fleetcast_core.families.contract import ADVANCE, CARRIED_STATE, STATE_SIZE, Leg
from fleetcast_core.layout import NOTHING

EVENTS_PER_CALL = 1 << 16


class Outset(NamedTuple):
    """Some units at the end of their history, under each of some draws."""

    rows: Floats  # (draws or 1, parameters)
    state: Floats  # (draws or 1, units, CARRIED_STATE)
    boost: Floats  # (draws or 1, units): from the level and the static covariates
    frailty: Floats  # (draws or 1, units)
    age: Floats  # at offset `begin`
    begin: Floats
    until: Floats
    most_events: Ints  # a path is cut short here
    failure_offsets: Ints  # into `failures`
    failures: Floats
    first_unit: int


class Route(NamedTuple):
    """What the lanes meet on the way. Times are offsets, on the internal scale."""

    key: int
    draw: Ints  # of each column, as an index into the outset
    stream: Ints
    steps: Floats
    factor: Floats  # (units or 1, columns or 1, steps)
    action_offsets: Ints  # by lane; empty for no actions
    action_time: Floats
    action_ending: Ints
    bounds: Floats  # of the periods to meter; one, the horizon, for none
    failing: bool  # False only meters the intensity


class Trace(NamedTuple):
    unit: Ints
    stream: Ints
    offset: Floats
    metered: Floats  # (draws or 0, units, periods): the intensity is added here
    state: Floats  # work space
    failures: Floats  # work space

    @classmethod
    def for_outset(cls, outset: Outset, metered: Floats) -> "Trace":
        most = int(outset.most_events.max())
        unit, stream = np.empty((2, most + EVENTS_PER_CALL), dtype=np.int64)
        failures = np.empty(most + int(np.diff(outset.failure_offsets).max()))
        return cls(unit, stream, np.empty(len(unit)), metered, np.empty(STATE_SIZE), failures)


@inline_kernel
def or_only(index: int, size: int) -> int:
    return index if size > 1 else 0


@lean_kernel
def _walk(
    advance: Callable[[Floats, Floats, Floats, Leg], tuple[float, float]],
    outset: Outset,
    route: Route,
    first_lane: int,
    out: Trace,
) -> tuple[int, int, int]:
    """Walks lanes until the trace is full: returns the next lane, events, and paths cut short."""
    columns, state, failures = len(route.draw), out.state, out.failures
    unit, column = divmod(first_lane, columns)
    written = cut_short = 0
    while unit < len(outset.age):
        past = outset.failures[outset.failure_offsets[unit] : outset.failure_offsets[unit + 1]]
        for index in range(len(past)):
            failures[index] = past[index]
        base, until = outset.age[unit] - outset.begin[unit], outset.until[unit]
        most = len(past) + outset.most_events[unit]
        while column < columns and until > outset.begin[unit]:
            lane, draw = unit * columns + column, route.draw[column]
            if written > EVENTS_PER_CALL:
                return lane, written, cut_short
            own = or_only(draw, len(outset.rows))
            row, boost = outset.rows[own], outset.boost[own, unit]
            for part in range(STATE_SIZE):
                state[part] = outset.state[own, unit, part] if part < CARRIED_STATE else math.nan
            frailty = outset.frailty[or_only(draw, len(outset.frailty)), unit]
            factor = route.factor[
                or_only(unit, route.factor.shape[0]), or_only(column, route.factor.shape[1])
            ]
            action = last_action = 0
            if len(route.action_offsets):
                action, last_action = route.action_offsets[lane], route.action_offsets[lane + 1]
            opened = streams.open_stream(route.key, outset.first_unit + unit, route.stream[column])
            budget = -math.log(streams.uniform(opened, 0)) / frailty if route.failing else math.inf
            offset, now, count, step, period = outset.begin[unit], outset.age[unit], len(past), 0, 0

            while offset < until and count < most:
                while route.steps[step] <= offset:
                    step += 1
                while route.bounds[period] <= offset:
                    period += 1
                stop, ending = min(until, route.steps[step], route.bounds[period]), NOTHING
                if action < last_action and route.action_time[action] <= stop:
                    stop, ending = (
                        max(route.action_time[action], offset),
                        route.action_ending[action],
                    )
                leg = Leg(
                    now, base + stop, ending, boost * factor[step], budget, len(out.metered) > 0
                )
                now, used = advance(row, state, failures[:count], leg)
                if len(out.metered):
                    out.metered[draw, unit, period] += used * frailty
                if now < leg.stop:
                    out.unit[written] = outset.first_unit + unit
                    out.stream[written] = route.stream[column]
                    out.offset[written], failures[count] = now - base, now
                    written, count = written + 1, count + 1
                    budget = -math.log(streams.uniform(opened, count - len(past))) / frailty
                else:
                    offset, budget, action = stop, budget - used, action + (ending != NOTHING)
            cut_short += count == most
            column += 1
        unit, column = unit + 1, 0
    return unit * columns, written, cut_short


def examples() -> tuple[Outset, Route]:
    """Empty ones, for their types."""
    line, ints, table, cube = (np.empty(0), np.empty(0, int), np.empty((0, 0)), np.empty((0, 0, 0)))
    return (
        Outset(table, cube, table, table, line, line, line, ints, ints, line, 0),
        Route(0, ints, ints, line, cube, ints, line, ints, line, True),
    )


@cache
def compiled_walk() -> Callable[[Any, Outset, Route, int, Trace], tuple[int, int, int]]:
    line, ints = np.empty(0), np.empty(0, np.int64)
    rest = *examples(), 0, Trace(ints, ints, line, np.empty((0, 0, 0)), line, line)
    return entry_point(_walk, types.FunctionType(ADVANCE), *map(numba.typeof, rest))
