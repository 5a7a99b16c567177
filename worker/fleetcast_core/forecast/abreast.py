"""The commonest walk, many lanes abreast so that it vectorises: several times as fast.

It serves a power law in a family that has a `Stride`, with nothing else on the way. It uses the
random numbers that `walk.py` would, and gives the same events up to rounding.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from fleetcast_core import streams, vector_math
from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.compiling import entry_point, kernel, lean_kernel, pointer_to
from fleetcast_core.curves.kernels import POWER
from fleetcast_core.families.contract import STEP, Abreast, Family
from fleetcast_core.forecast.source import Batch
from fleetcast_core.forecast.walk import EVENTS_PER_CALL, Outset, Route, examples, or_only
from fleetcast_core.layout import MEMORY, TREND

_WIDTH = 256
_MOST_EVENTS = 4000  # of a lane, so that the work space stays small

Events = tuple[Ints, Ints, Floats]  # unit, stream and offset


def suits(family: Family, outset: Outset, route: Route) -> bool:
    return (
        family.stride is not None
        and outset.rows[0, TREND] == POWER
        and len(route.steps) == 1
        and not len(route.action_time)
        and outset.most_events.max() <= _MOST_EVENTS
    )


def walk_abreast(family: Family, outset: Outset, route: Route, scale: float) -> Iterator[Batch]:
    assert family.stride is not None
    laws = np.empty((len(outset.rows), 4))
    laws[:, 0], laws[:, 3] = outset.rows[:, TREND + 1], outset.rows[:, MEMORY]
    laws[:, 1], laws[:, 2] = family.stride.constants(outset.rows)
    if family.memoryless:
        outset = outset._replace(state=np.zeros_like(outset.state) + outset.age[:, None])
    step, ages = pointer_to(family.stride.step, STEP), np.empty((outset.most_events.max(), _WIDTH))
    lane, size = 0, ages.size + EVENTS_PER_CALL
    while lane < len(outset.age) * len(route.draw):
        out = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64), np.empty(size)
        lane, count, cut_short = _compiled_walk()(step, outset, route, laws, scale, lane, ages, out)
        yield Batch(out[0][:count], out[1][:count], out[2][:count], None, cut_short)


@kernel
def _walk(
    step: Callable[[Abreast, int, float], None],
    outset: Outset,
    route: Route,
    laws: Floats,
    scale: float,
    lane: int,
    ages: Floats,
    out: Events,
) -> tuple[int, int, int]:
    """Round r takes every live lane to its next failure, whose age goes into row r of `ages`."""
    columns, written, cut_short, remembers = len(route.draw), 0, 0, laws[0, 3] > 0
    own, places = np.empty((10, _WIDTH)), np.empty((3, _WIDTH), dtype=np.int64)
    futures = Abreast(own[0], own[1], own[2], own[3], own[4], own[5], own[6], own[7], own[8])
    shape, first, second, now, state, other_state, need, forgotten, _ = futures
    live, counts, memory = places[0], places[1], places[2]
    pace, opened = own[9], np.empty(_WIDTH, dtype=np.uint64)
    while lane < len(outset.age) * columns and written <= EVENTS_PER_CALL:
        unit, column = divmod(lane, columns)
        width = alive = min(_WIDTH, columns - column)
        base = outset.age[unit] - outset.begin[unit]
        lane, stop = lane + width, base + outset.until[unit]
        if outset.until[unit] <= outset.begin[unit]:
            continue
        past = outset.failures[outset.failure_offsets[unit] : outset.failure_offsets[unit + 1]]
        factors = route.factor[or_only(unit, len(route.factor))]
        for i in range(width):
            draw, stream = route.draw[column + i], route.stream[column + i]
            law = or_only(draw, len(laws))
            frailty = outset.frailty[or_only(draw, len(outset.frailty)), unit]
            factor = factors[or_only(column + i, len(factors)), 0]
            pace[i] = -1 / (outset.boost[law, unit] * factor * frailty)
            now[i], live[i], counts[i], memory[i] = outset.age[unit], i, 0, laws[law, 3]
            state[i], other_state[i] = outset.state[law, unit, 0], outset.state[law, unit, 1]
            shape[i], first[i], second[i] = laws[law, 0], laws[law, 1], laws[law, 2]
            opened[i] = streams.open_stream(route.key, outset.first_unit + unit, stream)

        rank = 0
        while alive and rank < outset.most_events[unit]:
            for i in range(alive):
                need[i] = streams.uniform(opened[i], rank)
            for i in range(alive):
                need[i] = vector_math.log(need[i]) * pace[i]
            for i in range(alive if remembers else 0):
                back = rank - memory[live[i]]
                earlier = past[back] if -len(past) <= back < 0 else 0.0
                forgotten[i] = ages[back, live[i]] if back >= 0 else earlier
            step(futures, alive, stop)
            j = np.uint64(0)
            for i in range(alive):  # packs the lanes that live on, without a branch
                time = now[i]
                now[j], live[j], opened[j], pace[j] = time, live[i], opened[i], pace[i]
                shape[j], first[j], second[j] = shape[i], first[i], second[i]
                state[j], other_state[j] = state[i], other_state[i]
                j += np.uint64(time < stop)
            alive, rank = int(np.int64(j)), rank + 1
            for i in range(alive):
                ages[rank - 1, live[i]], counts[live[i]] = now[i], rank
        cut_short += alive
        streams_here = route.stream[column : column + width]
        written = _by_lane(
            outset.first_unit + unit, streams_here, counts, ages, (base, scale), out, written
        )
    return lane, written, cut_short


@lean_kernel
def _by_lane(
    unit: int,
    lanes: Ints,
    counts: Ints,
    ages: Floats,
    clock: tuple[float, float],
    out: Events,
    written: int,
) -> int:
    """Appends each lane's events in turn. `clock` is the age at offset 0, and the time scale."""
    for lane in range(len(lanes)):
        for rank in range(counts[lane]):
            out[0][written], out[1][written] = unit, lanes[lane]
            out[2][written] = (ages[rank, lane] - clock[0]) * clock[1]
            written += 1
    return written


@cache
def _compiled_walk() -> Callable[..., Any]:
    table, ints = np.empty((0, 0)), np.empty(0, dtype=np.int64)
    rest = *examples(), table, 1.0, 0, table, (ints, ints, np.empty(0))
    return entry_point(_walk, types.FunctionType(STEP), *map(numba.typeof, rest))
