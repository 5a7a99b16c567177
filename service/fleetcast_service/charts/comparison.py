"""The chart of a comparison."""

from fleetcast_service.charts import drawing as draw
from fleetcast_service.charts.drawing import Spec
from fleetcast_service.charts.subject import JobSubject
from fleetcast_service.charts.wording import percent, some_of

_MOST_MODELS = 10


def ranking(subject: JobSubject) -> Spec:
    models, criterion = subject.result["models"], subject.result["criterion"]
    rows = [
        {
            "name": model["name"],
            "value": model["weight"],
            "label": percent(model["weight"]),
            "tip": f"{model['name']}: {model['difference']:.1f} behind the best",
        }
        for model in models[:_MOST_MODELS]
    ]
    return draw.chart(
        "Weight of evidence",
        f"By {criterion.upper().replace('AICC', 'AICc')}, which rewards fit and charges for each "
        "parameter." + some_of(len(rows), len(models), "models", "the best"),
        *draw.bars(rows, "Model", "Share of the evidence"),
        height=draw.rows_high(len(rows)),
    )
