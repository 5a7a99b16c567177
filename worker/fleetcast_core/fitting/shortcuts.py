"""Smaller histories that stand in for a whole one."""

from dataclasses import dataclass

import numpy as np

from fleetcast_core.arrays import Bools, Floats, offsets_from_sizes
from fleetcast_core.families.contract import Family
from fleetcast_core.fitting.scan import History
from fleetcast_core.layout import END, TREND
from fleetcast_core.model import Model


@dataclass(frozen=True)
class PoissonSummary:
    """An NHPP whose log rate is linear in log t and t needs only their sums, and its windows."""

    windows: History  # without cuts at events
    sums: Floats  # of 1, log t and t over the events of the units before each

    @classmethod
    def of(cls, past: History, family: Family, model: Model) -> "PoissonSummary | None":
        plain = not past.varying.shape[1] and not len(past.inspections)
        if not (plain and family.memoryless and model.trend != "bounded_bathtub"):
            return None
        needed = past.ending == END
        if len(past.weights):
            needed[:-1] |= past.weights[0, :-1] != past.weights[0, 1:]
        windows = _segments(past, needed)
        windows.start[1:] = np.where(windows.ending[:-1] == END, 0.0, windows.end[:-1])
        windows.start[0] = windows.failed[:] = 0.0
        logs = past.failed * np.log(np.maximum(past.end, 1e-300))
        by_unit = [np.add.reduceat(x, past.offsets[:-1]) for x in (logs, past.failed * past.end)]
        sums = np.zeros((3, len(past.offsets)))
        np.cumsum([past.events, *by_unit], axis=1, out=sums[:, 1:])
        return cls(windows, sums)

    def log_rates(self, rows: Floats, units: range) -> Floats:
        """The log of the bare trend, summed over the events of these units."""
        events, logs, ages = self.sums[:, units.stop] - self.sums[:, units.start]
        shape, slope = rows[:, TREND + 1], rows[:, TREND + 2]
        shape = np.where(shape > 0, shape, 1.0)  # the slot is empty in a trend without one
        return events * np.log(shape) + (shape - 1) * logs + slope * ages


def some_units(past: History, units: Bools) -> History:
    """For a history without inspection counts."""
    sizes = np.diff(past.offsets)
    return _segments(past, np.repeat(units, sizes))._replace(
        offsets=offsets_from_sizes(sizes[units]),
        events=past.events[units],
        static=past.static[units],
    )


def _segments(past: History, kept: Bools) -> History:
    rows = np.flatnonzero(kept)
    weighted = len(past.weights) > 0
    return past._replace(
        start=past.start[rows],
        end=past.end[rows],
        ending=past.ending[rows],
        seen=past.seen[rows],
        latest=past.latest[rows],
        offsets=np.searchsorted(rows, past.offsets),
        failed=past.failed[rows],
        weights=past.weights.take(rows, axis=1) if weighted else past.weights,
        varying=past.varying.take(rows, axis=2) if weighted else past.varying,
    )
