"""Prepares a fleet for `scan`, once per fit."""

import numpy as np

from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.compiling import kernel
from fleetcast_core.covariates.design import Design
from fleetcast_core.families.contract import Family
from fleetcast_core.fitting.scan import History
from fleetcast_core.fitting.segments import Segments, cut_histories, inspections, observed
from fleetcast_core.fleet import Actions, Fleet
from fleetcast_core.layout import FAILURE
from fleetcast_core.notices import Notice

# ∫ m dΛ over the two halves of a segment, from m at its end, middle and start. These weights give
# Simpson's rule plus the term for the slope of λ, so that the error is of fourth order.
_HALF_WEIGHTS = np.array([[-1 / 6, 1 / 2], [2 / 3, 2 / 3], [1 / 2, -1 / 6]])


def prepare(
    fleet: Fleet, family: Family, design: Design, time_scale: float, cuts: Actions | None = None
) -> tuple[History, list[Notice]]:
    further = [series.cuts() for series in design.series] + ([cuts] if cuts else [])
    whole, notices = cut_histories(fleet, family, further)
    joined = any(series.covariate.interpolation == "linear" for series in design.series)
    segments = whole.halved() if joined else whole
    seen = observed(fleet, segments)
    if joined:
        weights = np.tile(_HALF_WEIGHTS, len(whole)) * seen
        varying = np.repeat(_at_three_nodes(design, whole), 2, axis=2)
    elif design.series or not seen.all():
        weights = seen[None].astype(float)
        varying = np.array(
            [one.standardised(one.before(whole.offsets, whole.end)) for one in design.series]
        ).reshape(1, len(design.series), len(whole))
    else:
        weights, varying = np.empty((0, 0)), np.empty((0, 0, 0))

    end = segments.end / time_scale
    start, seen_before, latest, failures, events = _counted(
        segments.offsets, end, segments.ending, segments.count
    )
    history = History(
        start=start,
        end=end,
        ending=segments.ending,
        seen=seen_before,
        latest=latest,
        failures=failures,
        offsets=segments.offsets,
        failed=segments.count.astype(float),
        events=events,
        static=design.static,
        weights=weights,
        varying=varying,
        inspections=inspections(fleet, segments),
    )
    return history, notices


@kernel
def _counted(
    offsets: Ints, end: Floats, ending: Ints, count: Ints
) -> tuple[Floats, Ints, Ints, Floats, Floats]:
    """A history's `start`, `seen`, `latest`, `failures` and `events`, in one pass."""
    start, failures, events = np.empty(len(end)), np.empty(len(end)), np.empty(len(offsets) - 1)
    seen, latest, found = np.empty(len(end), np.int64), np.empty(len(end), np.int64), 0
    for unit in range(len(events)):
        age, first, total = 0.0, found, 0
        for index in range(offsets[unit], offsets[unit + 1]):
            start[index], seen[index], latest[index] = age, found - first, found - 1
            age = failures[found] = end[index]
            found += ending[index] == FAILURE
            total += count[index]
        events[unit] = total
    return start, seen, latest, failures[:found], events


def _at_three_nodes(design: Design, segments: Segments) -> Floats:
    values = np.empty((3, len(design.series), len(segments)))
    middle = (segments.start + segments.end) / 2
    for column, series in enumerate(design.series):
        joined = series.covariate.interpolation == "linear"
        for node, ages in enumerate((segments.end, middle, segments.start)):
            raw = series.before(segments.offsets, ages if joined else segments.end)
            values[node, column] = series.standardised(raw)
    return values
