"""A forecast as it is reported. Every figure comes from the same paths, so the means add up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast.engine import UNIT_FIGURES, Paths, simulate_paths
from fleetcast_core.forecast.quantities import Quantity, quantities
from fleetcast_core.forecast.source import Frame, Source
from fleetcast_core.forecast.tally import Breakdown
from fleetcast_core.notices import Notice
from fleetcast_core.runner import Runner

BY_PERIOD = Breakdown(period=True)
BY_TYPE = Breakdown(type=True)
BY_GROUP = Breakdown(group=True)
COST = Breakdown(cost=True)
NO_GROUP = "(none)"

_MOST_CORRELATED_TYPES = 30


@dataclass(frozen=True)
class Forecast:
    total: Quantity
    periods: Sequence[Quantity]
    cumulative: Sequence[Quantity]
    by_type: Mapping[str, Quantity]
    correlations: Mapping[str, Mapping[str, float]]  # of the commonest types' counts
    groups: Mapping[str, Quantity]
    cost: Quantity | None
    units: Mapping[str, Floats]  # each of UNIT_FIGURES, for every unit of the fleet
    notices: Sequence[Notice]
    paths: Paths


def summarise(
    fleet: Fleet,
    source: Source,
    frame: Frame,
    runner: Runner,
    *,
    level: float = 0.95,
    quantiles: Sequence[float] = (),
    group_by: str | None = None,
    name: str = "paths",
) -> Forecast:
    groups, group_of = groups_of(fleet, group_by)
    breakdowns = (BY_PERIOD, BY_TYPE, COST, *([BY_GROUP] if groups else []))
    paths = simulate_paths(
        fleet, source, frame, breakdowns, runner, group_of=group_of, unit_level=level, name=name
    )

    def columns(breakdown: Breakdown) -> tuple[Floats, Floats]:
        counts, expected = paths.counts[breakdown], paths.expected[breakdown]
        return counts.reshape(frame.paths, -1), expected.reshape(frame.draws, -1)

    def each(counts: Floats, expected: Floats) -> list[Quantity]:
        return quantities(counts, expected, level, quantiles)

    cumulative = each(*(table.cumsum(axis=1) for table in columns(BY_PERIOD)))
    assert paths.units is not None
    return Forecast(
        total=cumulative[-1],
        periods=each(*columns(BY_PERIOD)),
        cumulative=cumulative,
        by_type=dict(zip(fleet.event_types, each(*columns(BY_TYPE)), strict=True)),
        correlations=_correlations(fleet.event_types, columns(BY_TYPE)[0]),
        groups=dict(zip(groups, each(*columns(BY_GROUP)), strict=True)) if groups else {},
        cost=each(*columns(COST))[0] if COST in paths.counts else None,
        units=dict(zip(UNIT_FIGURES, paths.units.T, strict=True)),
        notices=[*paths.notices, *_cautions(fleet, frame, paths)],
        paths=paths,
    )


def total_of(
    fleet: Fleet,
    source: Source,
    frame: Frame,
    runner: Runner,
    *,
    level: float,
    quantiles: Sequence[float] = (),
    name: str,
) -> Quantity:
    """The total alone."""
    frame, total = replace(frame, bounds=frame.bounds[-1:]), Breakdown()
    paths = simulate_paths(fleet, source, frame, [total], runner, name=name)
    counts, expected = paths.counts[total][:, 0, 0], paths.expected[total][:, 0, 0]
    return quantities(counts, expected, level, quantiles)[0]


def groups_of(fleet: Fleet, attribute: str | None) -> tuple[list[str], Ints | None]:
    """The groups' names, and each unit's group."""
    if attribute is None:
        return [], None
    names, group_of = fleet.levels(attribute)
    if (group_of < 0).any():
        names = names if NO_GROUP in names else [*names, NO_GROUP]
        group_of[group_of < 0] = names.index(NO_GROUP)
    return names, group_of


def _correlations(types: Sequence[str], counts: Floats) -> dict[str, dict[str, float]]:
    commonest = np.sort(np.argsort(-counts.sum(axis=0), kind="stable")[:_MOST_CORRELATED_TYPES])
    varying = commonest[np.ptp(counts[:, commonest], axis=0) > 0]
    if len(varying) < 2:
        return {}
    names, matrix = [types[index] for index in varying], np.corrcoef(counts[:, varying].T).round(4)
    return {
        name: dict(zip(names, row, strict=True))
        for name, row in zip(names, np.atleast_2d(matrix).tolist(), strict=True)
    }


def _cautions(fleet: Fleet, frame: Frame, paths: Paths) -> list[Notice]:
    notices = []
    if paths.types_were_split and len(fleet.event_types) > 1:
        message = (
            "`by_type` splits one pooled forecast by each type's share so far, allowing for the "
            "uncertainty of those shares. To give each type its own trend, use `competing_risks`."
        )
        notices.append(Notice("types_split", message))
    running, oldest = frame.until > frame.begin, fleet.end.max()
    span = (frame.until - frame.begin)[running]
    reached = fleet.end[running] + span
    beyond = (reached - oldest).clip(0, span).sum() / span.sum()
    if oldest > 0 and reached.max() > 1.25 * oldest and beyond > 0.2:
        message = (
            f"{beyond:.0%} of the forecast lies at ages that no unit has reached: the oldest is "
            f"{oldest:g}, and the forecast runs to {reached.max():g}. It assumes that the pattern "
            "so far goes on. Forecast again as records come in, or shorten `horizon`."
        )
        notices.append(Notice("extrapolation", message))
    if (paths.counts[BY_PERIOD] == 0).all():
        message = (
            "No simulated future had any event: under this model the failures have died out, or "
            "`horizon` is very short. Check that it is in the fleet's time unit."
        )
        notices.append(Notice("no_events_expected", message))
    return notices
