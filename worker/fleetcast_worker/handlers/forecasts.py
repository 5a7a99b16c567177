"""The `forecasts` analysis."""

import math
from datetime import date, timedelta
from typing import Any

import numpy as np

from fleetcast_core import warm_up
from fleetcast_core.forecast.predictor import Needs
from fleetcast_core.forecast.quantities import Quantity
from fleetcast_core.forecast.source import Frame
from fleetcast_core.forecast.summary import summarise, total_of
from fleetcast_service.analyses.forecasts.schemas import ForecastRequest, ForecastResult
from fleetcast_worker.contract import Job, Outcome
from fleetcast_worker.fleets import requested_fleet
from fleetcast_worker.models import as_json
from fleetcast_worker.predictors import requested_predictor

WARM_UPS = [warm_up.forecasts]


def handle(request: ForecastRequest, job: Job) -> Outcome:
    assert request.draws is not None and request.seed is not None
    snapshot = job.snapshot()
    fleet = requested_fleet(snapshot, request)
    edges = np.linspace(0, request.horizon, request.periods + 1)
    frame = Frame.over(fleet, edges[1:], request.draws, request.seed)
    uncertain = request.uncertainty == "full"
    needs = Needs(request.horizon, frame.draws, uncertain, request.seed, job.runner.part(0, 0.4))
    predictor = requested_predictor(request, job, fleet, needs)
    wanted: dict[str, Any] = {"level": request.level, "quantiles": request.quantiles}
    runner = job.runner.part(0.4, 0.8 if predictor.subsystem else 1)
    found = summarise(fleet, predictor.source, frame, runner, group_by=request.group_by, **wanted)
    subsystem = predictor.subsystem and total_of(
        fleet, predictor.subsystem, frame, job.runner.part(0.8, 1), name="subsystem", **wanted
    )
    running = ~fleet.retired
    result = {
        "total": _quantity(found.total),
        "periods": [
            {
                **_quantity(period),
                **_span(start, end, snapshot.outline.as_of),
                "cumulative": _quantity(cumulative),
            }
            for period, cumulative, start, end in zip(
                found.periods, found.cumulative, edges[:-1], edges[1:], strict=True
            )
        ],
        "by_type": {name: _quantity(one) for name, one in found.by_type.items()},
        "correlations": found.correlations,
        "groups": {name: _quantity(one) for name, one in found.groups.items()} or None,
        "cost": found.cost and _quantity(found.cost),
        "subsystem": subsystem and _quantity(subsystem),
        "units": running.sum(),
        "time_unit": snapshot.outline.time_unit,
        **as_json({"model": predictor.model, **predictor.details}),
    }
    units: dict[str, Any] = {
        "unit": fleet.ids_of(running),
        "age": fleet.end[running],
        **{name: column[running] for name, column in found.units.items()},
    }
    warnings = [*predictor.notices, *found.notices]
    return Outcome(ForecastResult.model_validate(result), warnings, {"units": units})


def _quantity(quantity: Quantity) -> dict[str, Any]:
    quantiles = [{"level": level, "value": value} for level, value in quantity.quantiles]
    return {**vars(quantity), "quantiles": quantiles}


def _span(start: float, end: float, as_of: date | None) -> dict[str, Any]:
    if as_of is None:
        return {"start": start, "end": end}
    first, last = (as_of + timedelta(days) for days in (math.floor(start) + 1, math.ceil(end)))
    return {"start": start, "end": end, "start_date": first, "end_date": last}
