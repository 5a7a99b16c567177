"""Charts of how a fit's units differ."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fleetcast_service.charts import drawing as draw
from fleetcast_service.charts.drawing import Spec
from fleetcast_service.charts.subject import JobSubject, no_chart
from fleetcast_service.charts.wording import figure, interval

_MOST_UNITS = 12
_LEAST_SPREAD = 0.01


def frailty(subject: JobSubject) -> Spec:
    points = subject.result["frailty_density"] or density_at_estimate(subject.result)
    if not points:
        raise no_chart("This fit finds no differences between units, or has no `frailty`.")
    x, title = draw.number("frailty", "Frailty (factor on a unit's rate)", nice=False), "Density"
    density = draw.number("density", title)
    description = "How failure-proneness is spread over the units. A long tail means bad actors."
    if points[0].get("lower") is None:
        shade = draw.layer(points, "area", {"color": draw.PALE}, x=x, y=density)
    else:
        shade = draw.layer(
            points,
            "area",
            {"color": draw.PALE},
            x=x,
            y=draw.number("lower", title),
            y2=draw.to("upper"),
        )
        description += f" The band is a {subject.level} interval."
    line = draw.layer(points, "line", {"color": draw.BLUE}, x=x, y=density)
    return draw.chart("Frailty density", description, shade, line)


def bad_actors(subject: JobSubject) -> Spec:
    rows = [
        {
            "name": unit["unit"],
            "mean": own["estimate"],
            "lower": own["lower"],
            "upper": own["upper"],
            "tip": f"{unit['unit']}: {figure(own['estimate'])} ({interval(own)})",
        }
        for unit in subject.greatest("units", "frailty.estimate", _MOST_UNITS)
        if (own := unit["frailty"])["estimate"] is not None
    ]
    if not rows:
        raise no_chart("This fit does not let units differ. Fit again with a `frailty`.")
    return draw.chart(
        "Bad actors",
        f"The most failure-prone units, with {subject.level} intervals. A typical unit is at 1.",
        *draw.ranges(rows, "Unit", "Frailty (factor on a unit's rate)"),
        draw.reference("x", 1),
        height=draw.rows_high(len(rows)),
    )


def density_at_estimate(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A gamma of mean 1, or a lognormal of median 1."""
    estimates = {name: one["estimate"] or 0 for name, one in result["parameters"].items()}
    spread = estimates.get("frailty_sd") or math.sqrt(estimates.get("frailty_variance", 0))
    if spread < _LEAST_SPREAD or result["model"]["frailty"] not in ("gamma", "lognormal"):
        return []
    z = np.linspace(max(1 - 4 * spread, 0), 1 + 4.5 * spread, 121)[1:]
    if result["model"]["frailty"] == "gamma":
        k = spread**-2
        log_density = k * math.log(k) - math.lgamma(k) + (k - 1) * np.log(z) - k * z
    else:
        log_density = -0.5 * (np.log(z) / spread) ** 2 - np.log(z * spread * math.sqrt(2 * math.pi))
    pairs = zip(z.tolist(), np.exp(log_density).tolist(), strict=True)
    return [{"frailty": frailty, "density": density} for frailty, density in pairs]
