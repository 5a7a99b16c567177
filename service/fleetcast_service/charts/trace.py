"""The chart of a fit's Markov chains."""

import numpy as np

from fleetcast_service.charts import drawing as draw
from fleetcast_service.charts.drawing import Spec
from fleetcast_service.charts.subject import JobSubject, no_chart
from fleetcast_service.charts.wording import some_of

_DRAWS_IN_A_TRACE = 250


def trace(subject: JobSubject) -> Spec:
    columns = subject.table("draws").columns
    names = [name for name in subject.result["parameters"] if f"parameters.{name}" in columns]
    if not names:
        raise no_chart('Only a fit with `"method": "bayes"` has chains.')
    name = subject.chosen(names)
    chain, values = np.asarray(columns["chain"]), np.asarray(columns[f"parameters.{name}"], float)
    series = draw.palette([f"Chain {number}" for number in np.unique(chain)])
    rows = [
        {"draw": step, "value": value, "series": label}
        for label, number in zip(series, np.unique(chain), strict=False)
        for step, value in draw.spread(
            list(enumerate(values[chain == number].tolist(), 1)), _DRAWS_IN_A_TRACE
        )
        if np.isfinite(value)
    ]
    lines = draw.layer(
        rows,
        "line",
        {"strokeWidth": 0.8, "opacity": 0.7},
        x=draw.number("draw", "Draw", nice=False),
        y=draw.number("value", name, zero=False),
        color=draw.colours(series, "stroke"),
    )
    description = "Sound chains overlap in one level band, with no drift."
    description += some_of(len(rows), len(values), "draws", "an even selection of")
    return draw.chart(f"Trace of {name}", description, lines, height=200)
