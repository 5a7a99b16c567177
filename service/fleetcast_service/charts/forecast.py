"""Charts of a forecast."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from fleetcast_service.charts import drawing as draw
from fleetcast_service.charts.drawing import Row, Spec
from fleetcast_service.charts.history import past_counts
from fleetcast_service.charts.subject import JobSubject, no_chart
from fleetcast_service.charts.wording import (
    days_name,
    expected,
    figure,
    percent,
    period_name,
    some_of,
)
from fleetcast_service.intake.dates import date_of

_MOST_ROWS, _FEWEST_MEMBERS = 15, 6
_SHORTEST = {"week": 7, "month": 28, "quarter": 90}
_BAND_COLOURS = ("#d3e6f3", "#a6cce6", "#79b3d9")
_RECORDED, _EXPECTED = "Recorded", "Expected"


def fan(subject: JobSubject) -> Spec:
    periods, asked = subject.result["periods"], subject.job.request["periods"]
    lengths = [period["end"] - period["start"] for period in periods]
    calendar = asked if max(lengths) >= _SHORTEST.get(asked, math.inf) else None
    shortest = _SHORTEST[calendar] if calendar else 0.999 * max(lengths)
    whole = [period for period, own in zip(periods, lengths, strict=True) if own >= shortest]
    per = calendar or f"{figure(max(lengths))} {subject.time_unit}"
    edges, counts = past_counts(subject, max(lengths), calendar)
    past = [
        {
            "at": _moment(subject, (start + end) / 2),
            "count": count,
            "series": _RECORDED,
            "tip": f"{_past_name(subject, start, end)}: {count:,.0f} recorded",
        }
        for start, end, count in zip(edges[:-1], edges[1:], counts, strict=True)
    ]
    middles = [((period["start"] + period["end"]) / 2, period) for period in whole]
    points = [
        {
            "at": _moment(subject, middle),
            "count": period["mean"],
            "series": _EXPECTED,
            "tip": f"{period_name(period)}: {expected(period)}",
        }
        for middle, period in middles
    ]
    outline = [(whole[0]["start"], whole[0]), *middles, (whole[-1]["end"], whole[-1])]
    description = f"Each period's count has a {subject.level} chance of falling in the outer band."
    if past and not subject.fleet.summary.dated:
        description += " The past is counted back from each running unit's end of observation."
    if len(whole) < len(periods):
        description += " Shorter periods at either end are left out."
    layers = _fan(subject, f"Events per {per}", outline, points, past)
    return draw.chart("History and forecast", description, *layers, height=300)


def cumulative(subject: JobSubject) -> Spec:
    periods = subject.result["periods"]
    start = {"lower": 0, "upper": 0, "quantiles": []}
    outline = [(0, start), *((period["end"], period["cumulative"]) for period in periods)]
    points = [{"at": _moment(subject, 0), "count": 0, "series": _EXPECTED, "tip": "The start"}]
    points += [
        {
            "at": _moment(subject, period["end"]),
            "count": period["cumulative"]["mean"],
            "series": _EXPECTED,
            "tip": f"To the end of {period_name(period)}: {expected(period['cumulative'])}",
        }
        for period in periods
    ]
    return draw.chart(
        "Running total",
        f"Events from the start of the forecast, with a {subject.level} interval.",
        *_fan(subject, "Cumulative events", outline, points, []),
    )


def types(subject: JobSubject) -> Spec:
    return _parts(subject, subject.result["by_type"], "event type")


def groups(subject: JobSubject) -> Spec:
    if not subject.result["groups"]:
        raise no_chart("This forecast has no groups. Send the request again with `group_by`.")
    return _parts(subject, subject.result["groups"], subject.job.request["group_by"])


def units(subject: JobSubject) -> Spec:
    rows = [
        {
            **{key: unit[key] for key in ("mean", "lower", "upper")},
            "name": unit["unit"],
            "tip": f"{unit['unit']}: {expected(unit)}",
        }
        for unit in subject.greatest("units", "mean", _MOST_ROWS)
    ]
    return draw.chart(
        "Units most at risk",
        f"Expected events, with {subject.level} intervals."
        + some_of(len(rows), subject.result["units"], "units", "the top"),
        *draw.ranges(rows, "Unit", "Events within the horizon"),
        height=draw.rows_high(len(rows)),
    )


def weights(subject: JobSubject) -> Spec:
    members = sorted(
        subject.result["members"] or (), key=lambda one: (-one["weight"], -one["score"])
    )
    if not members:
        raise no_chart("This forecast comes from one model. The family `auto` blends several.")
    rows = [
        {
            "name": one["name"],
            "value": one["weight"],
            "label": percent(round(one["weight"], 6)),
            "tip": one["why"],
        }
        for one in members[: max(_FEWEST_MEMBERS, sum(member["weight"] > 0 for member in members))]
    ]
    return draw.chart(
        "Models in the blend",
        "A model weighs more the better it predicted this fleet's own past."
        + some_of(len(rows), len(members), "models", "the best"),
        *draw.bars(rows, "Model", "Share of the simulated futures"),
        height=draw.rows_high(len(rows)),
    )


def _fan(
    subject: JobSubject,
    title: str,
    outline: Sequence[tuple[float, Mapping[str, Any]]],
    points: Sequence[Row],
    past: Sequence[Row],
) -> list[Spec]:
    """`outline` holds an offset and a quantity for each corner of the bands."""
    level = subject.job.request["level"]
    asked = {round(one, 9) for one in subject.job.request["quantiles"]}
    inner = sorted(
        q for q in asked if (1 - level) / 2 + 1e-9 < q < 0.5 and round(1 - q, 9) in asked
    )
    tails = {
        f"{subject.level} interval": None,
        **{f"{1 - 2 * q:.0%} interval": q for q in inner[:2]},
    }
    series = {_RECORDED: draw.INK} if past else {}
    series |= {_EXPECTED: draw.BLUE, **dict(zip(tails, _BAND_COLOURS, strict=False))}
    shared = {"x": _time_axis(subject, bool(past)), "color": draw.colours(series)}

    layers = []
    for name, tail in tails.items():
        rows = [
            {"at": _moment(subject, offset), **_band(quantity, tail), "series": name}
            for offset, quantity in outline
        ]
        band = {"y": draw.number("lower", title), "y2": draw.to("upper")}
        layers.append(draw.layer(rows, "area", {"opacity": 1}, **shared, **band))
    y = draw.number("count", title)
    if past:
        now = [{"at": _moment(subject, 0)}]
        layers.append(
            draw.layer(now, "rule", {"color": draw.GREY, "strokeDash": [3, 3]}, x=shared["x"])
        )
    for line, width in ((past, 1.5), (points, 2.5)):
        dots = {"size": 30, "opacity": int(len(line) <= 60)}
        layers.append(draw.layer(line, "line", {"strokeWidth": width}, **shared, y=y))
        layers.append(draw.layer(line, "circle", dots, **shared, y=y))
    return [one for one in layers if one["data"]["values"]]


def _band(quantity: Mapping[str, Any], tail: float | None) -> dict[str, float]:
    if tail is None:
        return {"lower": quantity["lower"], "upper": quantity["upper"]}
    value = {round(one["level"], 9): one["value"] for one in quantity["quantiles"]}
    return {"lower": value.get(tail, 0), "upper": value.get(round(1 - tail, 9), 0)}


def _time_axis(subject: JobSubject, with_past: bool) -> Spec:
    if subject.fleet.summary.dated:
        return draw.day("at")
    which = "from the end of observation" if with_past else "ahead"
    return draw.number("at", f"Time {which} ({subject.time_unit})", nice=False)


def _moment(subject: JobSubject, offset: float) -> float | str:
    summary = subject.fleet.summary
    if not summary.dated:
        return float(offset)
    since_1970 = timedelta(days=summary.last_day + 1 + offset)  # `as_of` lasts until its midnight
    return f"{datetime(1970, 1, 1, tzinfo=UTC) + since_1970:%Y-%m-%dT%H:%M:%SZ}"


def _past_name(subject: JobSubject, start: float, end: float) -> str:
    summary = subject.fleet.summary
    if not summary.dated:
        return f"{figure(start)} to {figure(end)}"
    first, last = math.floor(start) + 1, max(math.floor(end), math.floor(start) + 1)
    return days_name(date_of(summary.last_day + first), date_of(summary.last_day + last))


def _parts(subject: JobSubject, parts: Mapping[str, Any], what: str) -> Spec:
    rows = [
        {
            **{key: parts[name][key] for key in ("mean", "lower", "upper")},
            "name": name,
            "tip": f"{name}: {expected(parts[name])}",
        }
        for name in sorted(parts, key=lambda name: -parts[name]["mean"])[:_MOST_ROWS]
    ]
    return draw.chart(
        f"Forecast by {what}",
        f"Expected events, with {subject.level} intervals."
        + some_of(len(rows), len(parts), "values", "the largest"),
        *draw.ranges(rows, what[:1].upper() + what[1:], "Events within the horizon"),
        height=draw.rows_high(len(rows)),
    )
