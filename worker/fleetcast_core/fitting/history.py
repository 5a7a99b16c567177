"""Prepares a fleet for `scan`, once per fit."""

import numpy as np

from fleetcast_core.arrays import Floats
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

    failed = segments.ending == FAILURE
    earlier = np.cumsum(failed) - failed
    history = History(
        start=segments.start / time_scale,
        end=segments.end / time_scale,
        ending=segments.ending,
        seen=earlier - earlier[segments.offsets[:-1]][segments.unit],
        latest=earlier - 1,
        failures=segments.end[failed] / time_scale,
        offsets=segments.offsets,
        failed=segments.count.astype(float),
        events=np.add.reduceat(segments.count, segments.offsets[:-1]).astype(float),
        static=design.static,
        weights=weights,
        varying=varying,
        inspections=inspections(fleet, segments),
    )
    return history, notices


def _at_three_nodes(design: Design, segments: Segments) -> Floats:
    values = np.empty((3, len(design.series), len(segments)))
    middle = (segments.start + segments.end) / 2
    for column, series in enumerate(design.series):
        joined = series.covariate.interpolation == "linear"
        for node, ages in enumerate((segments.end, middle, segments.start)):
            raw = series.before(segments.offsets, ages if joined else segments.end)
            values[node, column] = series.standardised(raw)
    return values
