"""Charts of a spares plan and of a maintenance plan."""

from fleetcast_service.charts import drawing as draw
from fleetcast_service.charts.drawing import Spec
from fleetcast_service.charts.subject import JobSubject
from fleetcast_service.charts.wording import figure, percent

_MARKER = {"size": 110, "opacity": 1, "stroke": "white", "strokeWidth": 1.5}
_HEADROOM = 2.5  # times the least cost: very short intervals cost so much that they hide the rest


def stock(subject: JobSubject) -> Spec:
    name = subject.chosen(list(subject.result["parts"]))
    part, target = subject.result["parts"][name], subject.result["service_level"]
    measures = {"Service level": "service_level", "Fill rate": "fill_rate"}
    rows = [
        {
            "stock": point["stock"],
            "share": point[field],
            "series": label,
            "tip": f"{point['stock']:,} pieces: {label.lower()} {percent(point[field])}",
        }
        for label, field in measures.items()
        for point in part["curve"]
    ]
    chosen = {"stock": part["stock"], "share": 1 - part["stockout_probability"]}
    axes = {
        "x": draw.number("stock", "Stock (pieces)", {"tickMinStep": 1, "format": ",d"}, zero=False),
        "y": draw.number("share", "Service level and fill rate", {"format": ".0%"}, domain=[0, 1]),
        "color": draw.colours(
            {"Service level": draw.BLUE, "Fill rate": draw.GREY, "Advised": draw.RED}
        ),
    }
    return draw.chart(
        f"Stock against service level: {name}",
        "The service level is the chance that the stock lasts the horizon, and the fill rate is "
        f"the share of demand that it meets. The dashed line is the target, {100 * target:.4g}%.",
        draw.layer(rows, "line", **axes),
        draw.layer(rows, "circle", {"opacity": 0, "size": 60}, **axes),
        draw.reference("y", target),
        draw.layer(
            [{**chosen, "series": "Advised", "tip": f"Stock {part['stock']:,}"}],
            "circle",
            _MARKER,
            **axes,
        ),
    )


def cost(subject: JobSubject) -> Spec:
    result, band = subject.result, f"{subject.level} interval"
    best, untouched = result["best"], result["run_to_failure"]["cost_rate"]
    least = min(point["cost_rate"] for point in result["curve"])
    top = max(_HEADROOM * least, 1.25 * untouched)
    rows = [
        {
            **point,
            "tip": f"Every {figure(point['interval'])}: {figure(point['cost_rate'])}",
        }
        for point in result["curve"]
    ]
    series = {"Expected cost": draw.BLUE, band: draw.PALE, "No maintenance": draw.INK}
    colour = draw.colours(series | ({"Best": draw.RED} if best else {}))
    title = f"Cost per unit per {subject.one_time_unit}"
    x = draw.number(
        "interval", f"Maintenance interval ({subject.time_unit})", nice=False, zero=True
    )
    lower, middle = (draw.number(field, title, domain=[0, top]) for field in ("lower", "cost_rate"))
    line, clip = draw.tagged(rows, "Expected cost"), {"clip": True}
    level = [{"cost_rate": untouched, "series": "No maintenance"}]
    layers = [
        draw.layer(
            draw.tagged(rows, band), "area", clip, x=x, y=lower, y2=draw.to("upper"), color=colour
        ),
        draw.layer(level, "rule", {"strokeDash": [4, 4]}, y=middle, color=colour),
        draw.layer(line, "line", clip, x=x, y=middle, color=colour),
        draw.layer(line, "circle", {**clip, "opacity": 0, "size": 60}, x=x, y=middle, color=colour),
    ]
    if best:
        point = {**best, "series": "Best", "tip": f"Every {figure(best['interval'])}"}
        layers.append(draw.layer([point], "circle", _MARKER, x=x, y=middle, color=colour))
    return draw.chart(
        "Cost against maintenance interval",
        "Failures and maintenance together. Where the curve is flat, the interval matters little.",
        *layers,
        height=300,
    )
