"""The commonest walk, many lanes abreast so that it vectorises: about three times as fast.

It serves a power law on a virtual age that each repair changes linearly, with nothing else on the
way. It uses the random numbers that `walk.py` would, and gives the same events up to rounding.
"""

from collections.abc import Iterator

import numpy as np

from fleetcast_core import streams, vector_math
from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.compiling import kernel
from fleetcast_core.curves.kernels import POWER
from fleetcast_core.families.contract import Family
from fleetcast_core.forecast.source import Batch
from fleetcast_core.forecast.walk import EVENTS_PER_CALL, Outset, Route, or_only
from fleetcast_core.layout import TREND

_WIDTH = 256
_MOST_EVENTS = 4000  # of a lane, so that the work space stays small


def suits(family: Family, outset: Outset, route: Route) -> bool:
    return (
        family.linear_repair is not None
        and outset.rows[0, TREND] == POWER
        and len(route.steps) == 1
        and not len(route.action_time)
        and outset.most_events.max() <= _MOST_EVENTS
    )


def walk_abreast(family: Family, outset: Outset, route: Route, scale: float) -> Iterator[Batch]:
    assert family.linear_repair is not None
    laws = np.empty((len(outset.rows), 3))
    laws[:, 0] = outset.rows[:, TREND + 1]
    laws[:, 1], laws[:, 2] = family.linear_repair(outset.rows)
    if family.memoryless:
        outset = outset._replace(state=np.zeros_like(outset.state) + outset.age[:, None])
    room = _WIDTH * int(outset.most_events.max())
    rounds, lane = (np.empty(room, dtype=np.int64), np.empty(room)), 0
    while lane < len(outset.age) * len(route.draw):
        size = room + EVENTS_PER_CALL
        out = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64), np.empty(size)
        lane, count, cut_short = _walk(outset, route, laws, scale, lane, rounds, out)
        yield Batch(out[0][:count], out[1][:count], out[2][:count], None, cut_short)


@kernel
def _walk(
    outset: Outset,
    route: Route,
    laws: Floats,
    scale: float,
    lane: int,
    rounds: tuple[Ints, Floats],
    out: tuple[Ints, Ints, Floats],
) -> tuple[int, int, int]:
    """Each round takes every live lane to its next failure. Then the events are sorted by lane."""
    columns, written, cut_short = len(route.draw), 0, 0
    (owners, offsets), (out_unit, out_stream, out_offset) = rounds, out
    numbers, places = np.empty((8, _WIDTH)), np.empty((2, _WIDTH), dtype=np.int64)
    now, age, repaired, pace = numbers[0], numbers[1], numbers[2], numbers[3]
    shape, q, kept, work = numbers[4], numbers[5], numbers[6], numbers[7]
    live, cursor, opened = places[0], places[1], np.empty(_WIDTH, dtype=np.uint64)
    while lane < len(outset.age) * columns and written <= EVENTS_PER_CALL:
        unit, first = divmod(lane, columns)
        width = alive = min(_WIDTH, columns - first)
        lane, until = lane + width, outset.until[unit]
        for i in range(width):
            draw, stream = route.draw[first + i], route.stream[first + i]
            own = or_only(draw, len(laws))
            factor = route.factor[
                or_only(unit, route.factor.shape[0]), or_only(first + i, route.factor.shape[1]), 0
            ]
            frailty = outset.frailty[or_only(draw, len(outset.frailty)), unit]
            pace[i] = -1 / (outset.boost[own, unit] * factor * frailty)
            now[i], live[i], cursor[i] = outset.begin[unit], i, 0
            age[i], repaired[i] = outset.state[own, unit, 0], outset.state[own, unit, 1]
            shape[i], q[i], kept[i] = laws[own, 0], laws[own, 1], laws[own, 2]
            opened[i] = streams.open_stream(route.key, outset.first_unit + unit, stream)

        events = rank = 0
        while alive and rank < outset.most_events[unit]:
            for i in range(alive):
                work[i] = streams.uniform(opened[i], rank)
            for i in range(alive):
                work[i] = vector_math.log(work[i]) * pace[i]
            for i in range(alive):
                work[i] += vector_math.exp(shape[i] * vector_math.log(age[i]))
            for i in range(alive):
                work[i] = vector_math.exp(vector_math.log(work[i]) / shape[i])
            j = np.uint64(0)
            for i in range(alive):  # packs the lanes that live on, without a branch
                time = now[i] + max(work[i] - age[i], 0.0)
                age[j] = repaired[j] = q[i] * work[i] + kept[i] * repaired[i]
                now[j], live[j], opened[j], pace[j] = time, live[i], opened[i], pace[i]
                shape[j], q[j], kept[j] = shape[i], q[i], kept[i]
                j += np.uint64(time < until)
            alive, rank = int(np.int64(j)), rank + 1
            for i in range(alive):
                owners[events + i], offsets[events + i], cursor[live[i]] = live[i], now[i], rank
            events += alive
        cut_short += alive

        for i in range(width):
            count, cursor[i] = cursor[i], written
            for event in range(written, written + count):
                out_unit[event], out_stream[event] = (
                    outset.first_unit + unit,
                    route.stream[first + i],
                )
            written += count
        for event in range(events):
            out_offset[cursor[owners[event]]] = offsets[event] * scale
            cursor[owners[event]] += 1
    return lane, written, cut_short
