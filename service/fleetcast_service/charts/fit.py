"""Charts that show how well a fit describes the fleet."""

import math
from collections.abc import Sequence
from typing import Any

from fleetcast_service.charts import drawing as draw
from fleetcast_service.charts.drawing import Spec
from fleetcast_service.charts.subject import JobSubject, no_chart
from fleetcast_service.charts.wording import figure, some_of

_DOTS = {"size": 26, "opacity": 0.85}


def mcf(subject: JobSubject) -> Spec:
    points = _field(subject, "mcf", "curve of observed events")
    band, title = f"{subject.level} interval", "Cumulative events per unit"
    bounded = draw.tagged([point for point in points if point["lower"] is not None], band)
    series = {"Observed": draw.INK, "Fitted": draw.BLUE} | ({band: "#dde3e9"} if bounded else {})
    shared = {"x": draw.number("time", subject.age), "color": draw.colours(series)}
    dots = [
        {
            **point,
            "series": "Observed",
            "tip": f"Age {figure(point['time'])}: {_observed_and_fitted(point)}",
        }
        for point in points
    ]
    layers = [
        draw.layer(bounded, "area", **shared, y=draw.number("lower", title), y2=draw.to("upper")),
        draw.layer(draw.tagged(points, "Fitted"), "line", **shared, y=draw.number("fitted", title)),
        draw.layer(
            dots, "circle", {**_DOTS, "size": 16}, **shared, y=draw.number("observed", title)
        ),
    ]
    return draw.chart(
        "Fitted against observed",
        "The fitted curve should stay close to the observed one, and within any band around it.",
        *layers,
    )


def cox_snell(subject: JobSubject) -> Spec:
    points = _field(subject, "cox_snell", "residuals")
    most = max(max(point.values()) for point in points)
    diagonal = [{"residual": end, "cumulative_hazard": end} for end in (0, most)]
    axes = {
        "x": draw.number("residual", "Cox-Snell residual (expected events)"),
        "y": draw.number("cumulative_hazard", "Cumulative hazard of residuals"),
    }
    return draw.chart(
        "Cox-Snell plot",
        "Under a good model the points follow the diagonal. The last few scatter by chance.",
        draw.layer(
            diagonal, "line", {"color": draw.GREY, "strokeDash": [4, 4], "strokeWidth": 1}, **axes
        ),
        draw.layer(points, "circle", {**_DOTS, "color": draw.BLUE}, **axes),
    )


def duane(subject: JobSubject) -> Spec:
    causes = subject.result["causes"] or {}
    largest = sorted(causes, key=lambda name: -causes[name]["events"])
    curves = {name: causes[name]["duane"] for name in largest if causes[name]["duane"]}
    curves = curves or {"All events": _field(subject, "duane", "Duane plot")}
    series = draw.palette(list(curves))
    rows = [
        {
            **point,
            "series": name,
            "tip": f"{name}, age {figure(point['time'])}: {_observed_and_fitted(point)}",
        }
        for name in series
        for point in curves[name]
        if min(point.values()) > 0
    ]
    if not rows:
        raise no_chart("A Duane plot needs events after age 0.")
    colour = draw.colours(series) | ({} if len(series) > 1 else {"legend": None})
    x = _log_axis("time", f"Age ({subject.time_unit})", [row["time"] for row in rows])
    title = f"Mean events per unit per {subject.one_time_unit}"
    rates = [row[field] for row in rows for field in ("fitted", "observed")]
    fitted, observed = (_log_axis(field, title, rates) for field in ("fitted", "observed"))
    return draw.chart(
        "Duane plot",
        "Dots are observed and lines fitted. On these log scales a power law is straight, and "
        "rises if units wear." + some_of(len(series), len(curves), "causes", "the largest"),
        draw.layer(rows, "line", x=x, y=fitted, color=colour),
        draw.layer(rows, "circle", {"size": 18, "opacity": 0.6}, x=x, y=observed, color=colour),
    )


def _log_axis(field: str, title: str, values: Sequence[float]) -> Spec:
    """With ticks at 1, 2 and 5, or over many powers of ten at those alone."""
    powers = range(math.floor(math.log10(min(values))), math.floor(math.log10(max(values))) + 1)
    steps = (1, 2, 5) if len(powers) <= 4 else (1,)
    ticks = [float(f"{step}e{power}") for power in powers for step in steps]
    axis = {"values": ticks, "format": ",~g", "tickCount": 100}  # with fewer, Vega hides labels
    domain = [min(*values, ticks[0]) if len(powers) == 1 else min(values) / 1.2, max(values) * 1.2]
    return draw.number(field, title, axis, type="log", nice=False, domain=domain)


def _field(subject: JobSubject, name: str, what: str) -> Sequence[dict[str, Any]]:
    if not subject.result[name]:
        raise no_chart(f"This fit has no {what}: its model or its records do not allow one.")
    return subject.result[name]


def _observed_and_fitted(point: dict[str, Any]) -> str:
    return f"{figure(point['observed'])} observed, {figure(point['fitted'])} fitted"
