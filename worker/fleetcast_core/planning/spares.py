"""Stock levels, read off the simulated demand.

With demand D over the horizon, the stock S is the least with P(D ≤ S) ≥ the service level, and its
fill rate is E[min(D, S)] / E[D]. The reorder point is that same quantile over the lead time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fleetcast_core.arrays import Floats
from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast.engine import simulate_paths
from fleetcast_core.forecast.quantities import Quantity, quantiles_of, quantities
from fleetcast_core.forecast.source import Frame, Source
from fleetcast_core.forecast.summary import cautions, groups_of
from fleetcast_core.forecast.tally import Breakdown
from fleetcast_core.notices import Notice, Unsuitable, name_some
from fleetcast_core.runner import Runner

_CURVE_POINTS = 60
_FEWEST_STOCKOUTS = 10  # among the paths
_MOST_CELLS = 500_000  # parts, groups and periods


@dataclass(frozen=True)
class Part:
    name: str
    quantities: Mapping[str, float] = field(default_factory=dict)  # by event type
    lead_time: float | None = None
    on_hand: int | Mapping[str, int] | None = None  # in all, or by group


@dataclass(frozen=True)
class Aim:
    period_ends: Floats  # the last is the horizon
    service_level: float = 0.95
    level: float = 0.95
    quantiles: Sequence[float] = ()

    def bounds(self, parts: Sequence[Part]) -> Floats:
        """What the frame needs. A lead time may reach past the horizon."""
        return np.union1d(self.period_ends, [part.lead_time for part in parts if part.lead_time])


@dataclass(frozen=True)
class Stock:
    stock: int
    stockout_probability: float
    fill_rate: float
    on_hand: int | None
    order: int | None
    on_hand_stockout_probability: float | None
    lead_time: float | None
    reorder_point: int | None
    lead_time_stockout_probability: float | None
    demand: Quantity
    periods: Sequence[tuple[float, int]]  # the mean within each, and the stock to its end


@dataclass(frozen=True)
class SparesPlan:
    parts: Mapping[str, Stock]
    curves: Mapping[str, Sequence[tuple[int, float, float]]]  # stock, service level, fill rate
    groups: Mapping[str, Mapping[str, Stock]]
    notices: Sequence[Notice]


def plan_spares(
    fleet: Fleet,
    source: Source,
    frame: Frame,
    parts: Sequence[Part],
    aim: Aim,
    runner: Runner,
    group_by: str | None = None,
) -> SparesPlan:
    """The frame's bounds are `aim.bounds(parts)`."""
    groups, group_of = groups_of(fleet, group_by)
    _check(parts, groups, aim)
    breakdown = Breakdown(group=True, type=True, period=True)
    paths = simulate_paths(
        fleet, source, frame, [breakdown], runner.part(0, 0.9), group_of=group_of
    )
    tables = paths.counts[breakdown], paths.expected[breakdown]
    stocks, curves = {}, {}
    by_group: dict[str, dict[str, Stock]] = {group: {} for group in groups}
    for position, part in enumerate(parts):
        runner.report(0.9 + 0.1 * position / len(parts))
        types = [fleet.event_types.index(name) for name in part.quantities]
        pieces = np.array(list(part.quantities.values()))
        used, expected = ((pieces @ table[:, :, types]).cumsum(axis=2) for table in tables)
        held = part.on_hand or 0
        pooled = used.sum(axis=1)
        in_all = sum(held.values()) if isinstance(held, Mapping) else held
        stocks[part.name] = _stock(pooled, expected.sum(axis=1), frame, part, in_all, aim)
        curves[part.name] = _curve(_by(pooled, frame, aim.period_ends[-1]), stocks[part.name].stock)
        for index, group in enumerate(groups):
            own = held.get(group, 0) if isinstance(held, Mapping) else (None if held else 0)
            by_group[group][part.name] = _stock(
                used[:, index], expected[:, index], frame, part, own, aim
            )
    notices = [*paths.notices, *cautions(fleet, frame, paths), *_advice(fleet, frame, parts, aim)]
    return SparesPlan(stocks, curves, by_group, notices)


def _by(used: Floats, frame: Frame, offset: float) -> Floats:
    """The demand on each path up to an offset, without the dust of fractional quantities."""
    return used[:, np.searchsorted(frame.bounds, offset)].round(6) * (offset > 0)


def _enough(demand: Floats, service_level: float) -> int:
    return int(np.ceil(quantiles_of(demand[None], [service_level])[0, 0]))


def _fill_rate(demand: Floats, stock: int) -> float:
    return float(np.minimum(demand, stock).sum() / demand.sum()) if demand.any() else 1.0


def _stock(
    used: Floats, expected: Floats, frame: Frame, part: Part, on_hand: int | None, aim: Aim
) -> Stock:
    """`used` is (paths, bounds) and `expected` (draws, bounds), both cumulative."""
    by_end = [_by(used, frame, end) for end in aim.period_ends]
    stocks = [_enough(demand, aim.service_level) for demand in by_end]
    means = np.diff([demand.mean() for demand in by_end], prepend=0)
    demand, stock = by_end[-1], stocks[-1]
    waiting = None if part.lead_time is None else _by(used, frame, part.lead_time)

    def exceeds_on_hand(amounts: Floats | None) -> float | None:
        return None if amounts is None or on_hand is None else float((amounts > on_hand).mean())

    expectation = _by(expected, frame, aim.period_ends[-1])
    return Stock(
        stock=stock,
        stockout_probability=float((demand > stock).mean()),
        fill_rate=_fill_rate(demand, stock),
        on_hand=on_hand,
        order=None if on_hand is None else max(stock - on_hand, 0),
        on_hand_stockout_probability=exceeds_on_hand(demand),
        lead_time=part.lead_time,
        reorder_point=None if waiting is None else _enough(waiting, aim.service_level),
        lead_time_stockout_probability=exceeds_on_hand(waiting),
        demand=quantities(demand[:, None], expectation[:, None], aim.level, aim.quantiles)[0],
        periods=list(zip(means.tolist(), stocks, strict=True)),
    )


def _curve(demand: Floats, chosen: int) -> list[tuple[int, float, float]]:
    low, high = max(_enough(demand, 0.005) - 1, 0), max(_enough(demand, 0.999), chosen) + 1
    stocks = np.union1d(np.linspace(low, high, _CURVE_POINTS).round(), [chosen]).astype(np.int64)
    return [
        (stock, float((demand <= stock).mean()), _fill_rate(demand, stock))
        for stock in stocks.tolist()
    ]


def _check(parts: Sequence[Part], groups: Sequence[str], aim: Aim) -> None:
    if len(parts) * (1 + len(groups)) * (5 + len(aim.period_ends)) > _MOST_CELLS:
        raise Unsuitable(
            "This plan has too many parts, groups and periods. Split it with `where` or `parts`.",
            "parts",
        )
    for part in parts:
        held = part.on_hand if isinstance(part.on_hand, Mapping) else {}
        if unknown := [group for group in held if group not in groups]:
            raise Unsuitable(
                f"The `on_hand` of {part.name!r} names {name_some(unknown)}, but the groups are "
                f"{name_some(groups, 10)}. Check the spelling.",
                f"parts.{next(iter(part.quantities))}",
            )


def _advice(fleet: Fleet, frame: Frame, parts: Sequence[Part], aim: Aim) -> list[Notice]:
    notices = []
    covered = {name for part in parts for name in part.quantities}
    if uncovered := [name for name in fleet.event_types if name not in covered]:
        message = (
            f"Events of type {name_some(uncovered)} are not in `parts`, so no stock is planned for "
            "them. Add them there if they use parts."
        )
        notices.append(Notice("types_without_parts", message))
    if frame.paths * (1 - aim.service_level) < _FEWEST_STOCKOUTS - 1e-6:
        message = (
            f"{frame.paths:,} simulated futures are too few to tell a service level of "
            f"{aim.service_level:g}, so the stock may be too low. Raise `draws`, or leave it out."
        )
        notices.append(Notice("too_few_draws", message))
    if slow := [part.name for part in parts if (part.lead_time or 0) > aim.period_ends[-1]]:
        message = (
            f"An order of {name_some(slow)} arrives only after the horizon, so `stock` does not "
            "last until then. Go by `reorder_point`, or lengthen `horizon`."
        )
        notices.append(Notice("lead_time_beyond_horizon", message))
    return notices
