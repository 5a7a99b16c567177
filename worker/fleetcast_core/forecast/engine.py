"""Runs any source over a whole fleet, in chunks that depend on the request alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetcast_core.arrays import Arrays, Floats, Ints
from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast.marks import Costs, TypeShares
from fleetcast_core.forecast.quantities import FIGURES, figures
from fleetcast_core.forecast.source import Batch, Frame, Source
from fleetcast_core.forecast.tally import Breakdown, Ledger, Tally, add_by_unit
from fleetcast_core.notices import Notice, Unsuitable
from fleetcast_core.runner import Runner

# `timing` is the mean offset at which a unit's events are expected.
UNIT_FIGURES = (*FIGURES, "probability", "variance", "timing")

_STEPS_PER_BLOCK = 400_000  # lanes and events
_LEAST_PER_CHUNK = 300_000
_MOST_CHUNKS = 48
_MOST_EVENTS = 2e10
_MOST_CELLS = 4e7  # in one breakdown
_EVENTS_TO_AVERAGE = 400  # for a draw's expected count
_AVERAGING_BUDGET = 1e6  # steps


@dataclass(frozen=True)
class Paths:
    counts: Mapping[Breakdown, Floats]  # (paths, groups, types, periods)
    expected: Mapping[Breakdown, Floats]  # (draws, groups, types, periods)
    units: Floats | None  # (units, UNIT_FIGURES)
    types_were_split: bool
    notices: Sequence[Notice]
    load: float  # roughly, the events on a path


def simulate_paths(
    fleet: Fleet,
    source: Source,
    frame: Frame,
    breakdowns: Sequence[Breakdown],
    runner: Runner,
    *,
    group_of: Ints | None = None,
    unit_level: float | None = None,
    expectations: bool = True,
    name: str = "paths",
    load: float | None = None,
) -> Paths:
    """Totals on every path and, given `unit_level`, each unit's figures at that level.

    Breakdowns of costs are left out if the fleet has none. `name` is unique within a job.
    Two runs share all their random numbers only if the second is given the first's `load`.
    """
    if not (frame.until > frame.begin).any():
        raise Unsuitable(
            "Every unit is retired, so there is nothing to forecast. Check the `retired` column, "
            "and `where`.",
            "fleet",
        )
    costs = Costs.of(fleet, frame) if any(breakdown.cost for breakdown in breakdowns) else None
    wanted = list(dict.fromkeys(b for b in breakdowns if costs or not b.cost))
    group_of = np.zeros(fleet.units, dtype=np.int64) if group_of is None else group_of
    ledger = Ledger(wanted, group_of, int(group_of.max()) + 1, TypeShares.of(fleet, frame), costs)
    cells = frame.paths * max(math.prod(ledger.shape(breakdown, frame)) for breakdown in wanted)
    events = _events_per_path(source, frame, runner)
    _refuse_if_absurd(events * frame.paths, cells)
    events = events if load is None else load
    if expectations:
        affordable = _AVERAGING_BUDGET / (frame.draws * (fleet.units * len(frame.bounds) + events))
        replicates = min(_EVENTS_TO_AVERAGE / max(events, 1e-9), affordable, 1000)
        frame = replace(frame, replicates=math.ceil(replicates))
    chunks = _chunks(fleet.units, frame, events, cells)

    def chunk(index: int) -> Arrays:
        return _tally(source, frame, ledger, chunks[index], unit_level, runner.alone())

    totals: dict[str, np.ndarray] = {}
    by_unit = []
    for arrays in runner.spread(name, len(chunks), chunk):
        by_unit.append(arrays["units"])
        for key in arrays.keys() - {"units"}:
            totals[key] = totals[key] + arrays[key] if key in totals else arrays[key]
    return Paths(
        {breakdown: totals[f"counts{index}"] for index, breakdown in enumerate(wanted)},
        {breakdown: totals[f"expected{index}"] for index, breakdown in enumerate(wanted)},
        None if unit_level is None else np.vstack(by_unit),
        bool(totals["split"]),
        [*(costs.notices if costs else ()), *_runaway_notices(int(totals["cut_short"]), frame)],
        events,
    )


def _tally(
    source: Source,
    frame: Frame,
    ledger: Ledger,
    blocks: Sequence[range],
    unit_level: float | None,
    runner: Runner,
) -> Arrays:
    tally, by_unit = Tally(ledger, frame), [np.empty((0, len(UNIT_FIGURES)))]
    for units in blocks:
        counts: np.ndarray = np.zeros((len(units), frame.paths), dtype=np.int32)
        expected = np.zeros((len(units), frame.draws))
        by_period = np.zeros((len(units), len(frame.bounds)))
        running = (frame.until > frame.begin)[units.start : units.stop].any()
        for part in source.simulate(frame, units, np.arange(frame.draws)) if running else ():
            runner.report()
            if isinstance(part, Batch):
                tally.add_events(part)
                add_by_unit(counts, units.start, part.unit, part.path)
            else:
                tally.add_expected(units, part)
                expected[:, part.draws] = part.by_period.sum(axis=2).T
                by_period += part.by_period.sum(axis=0)
        if unit_level is not None:
            any_event = np.count_nonzero(counts, axis=1) / frame.paths
            middles = frame.bounds - np.diff(frame.bounds, prepend=0) / 2
            timing = by_period @ middles / by_period.sum(axis=1).clip(1e-300)
            more = any_event, counts.var(axis=1), timing
            by_unit.append(np.column_stack([figures(counts, expected, unit_level), *more]))
    return {
        **{f"counts{index}": table for index, table in enumerate(tally.counts)},
        **{f"expected{index}": table for index, table in enumerate(tally.expected)},
        "cut_short": np.array(tally.cut_short),
        "split": np.array(int(tally.split_types)),
        "units": np.vstack(by_unit),
    }


def _events_per_path(source: Source, frame: Frame, runner: Runner) -> float:
    """From a few paths of a few units."""
    running = frame.until > frame.begin
    candidates, paths = np.flatnonzero(running), min(frame.draws, 16)
    firsts = np.unique(candidates[np.linspace(0, len(candidates) - 1, 4).astype(int)] // 16) * 16
    pilot = replace(frame, paths=paths, draws=paths, replicates=0)
    events = seen = 0
    for first in firsts.tolist():
        units = range(first, min(first + 16, len(running)))
        seen += running[units.start : units.stop].sum()
        for part in source.simulate(pilot, units, np.arange(paths)):
            runner.report()
            events += len(part.path) if isinstance(part, Batch) else 0
    return events / paths * len(candidates) / seen


def _chunks(units: int, frame: Frame, events: float, cells: int) -> list[list[range]]:
    """Blocks of units that are simulated at once, gathered into chunks that share a tally."""
    steps = frame.paths * (1 + events / units) + frame.draws * len(frame.bounds)
    size = max(1, int(_STEPS_PER_BLOCK / steps))
    blocks = [range(first, min(first + size, units)) for first in range(0, units, size)]
    worthwhile = int(steps * units / max(_LEAST_PER_CHUNK, 4 * cells))
    count = max(1, min(len(blocks), _MOST_CHUNKS, worthwhile))
    return [blocks[i * len(blocks) // count : (i + 1) * len(blocks) // count] for i in range(count)]


def _refuse_if_absurd(events: float, cells: int) -> None:
    if events > _MOST_EVENTS:
        raise Unsuitable(
            f"This forecast would simulate about {events:.0e} events. Shorten `horizon`, or lower "
            "`draws`.",
            "horizon",
        )
    if cells > _MOST_CELLS:
        raise Unsuitable(
            "This forecast has too many groups, types and periods for its number of paths. Lower "
            "`draws` or `periods`, or group by an attribute with fewer values.",
            "draws",
        )


def _runaway_notices(cut_short: int, frame: Frame) -> list[Notice]:
    share = cut_short / (frame.paths * (frame.until > frame.begin).sum())
    if share < 1e-4:
        return []
    message = (
        f"On {share:.2%} of the units' simulated futures the failures came ever faster, and were "
        "cut short, so the mean and the upper bounds are too low for this model. Shorten "
        "`horizon`, or use a model that does not run away."
    )
    return [Notice("runaway", message)]
