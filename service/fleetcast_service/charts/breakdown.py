"""Charts that break a forecast down: by type, group, unit and model."""

from collections.abc import Mapping
from typing import Any

from fleetcast_service.charts import drawing as draw
from fleetcast_service.charts.drawing import Spec
from fleetcast_service.charts.subject import JobSubject, no_chart
from fleetcast_service.charts.wording import (
    expected,
    percent,
    some_of,
)

_MOST_ROWS, _FEWEST_MEMBERS = 15, 6
# On a line of its own, as a narrow chart would cut off all that tells two members apart.
_MEMORY_BELOW: dict[str, Any] = {
    "labelExpr": "split(datum.label, ', ')",
    "labelLineHeight": 11,
    "labelOffset": {"expr": "indexof(datum.label, ', ') < 0 ? 0 : -5"},
}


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
        *draw.bars(rows, "Model", "Share of futures", **_MEMORY_BELOW),
        height=draw.rows_high(len(rows)),
    )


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
