"""The `spares-plans` analysis."""

from dataclasses import replace
from typing import Any

import numpy as np

from fleetcast_core.planning.spares import Aim, Part, Stock, plan_spares
from fleetcast_service.analyses.forecasts.periods import period_ends, spans_of
from fleetcast_service.analyses.spares_plans.schemas import SparesRequest, SparesResult
from fleetcast_worker.contract import Job, Outcome
from fleetcast_worker.prospects import FITTED, Prospect, quantity_json


def handle(request: SparesRequest, job: Job) -> Outcome:
    assert request.periods is not None
    snapshot, parts = job.snapshot(), _parts(request)
    ends = period_ends(request.periods, request.horizon, snapshot.outline.as_of)
    spans = spans_of(ends, snapshot.outline.as_of)
    aim = Aim(np.array(ends), request.service_level, request.level, request.quantiles)
    prospect = Prospect.of(request, job, snapshot, aim.bounds(parts), one_sided=True)
    source, frame = prospect.staging.steered(prospect.predictor.source), prospect.staging.frame
    runner = job.runner.part(FITTED, 1)
    plan = plan_spares(prospect.fleet, source, frame, parts, aim, runner, request.group_by)
    curves = {
        name: [{"stock": s, "service_level": p, "fill_rate": f} for s, p, f in curve]
        for name, curve in plan.curves.items()
    }
    groups = {
        group: {"parts": {name: _stock(stock, spans) for name, stock in stocks.items()}}
        for group, stocks in plan.groups.items()
    }
    result = {
        "parts": {
            name: {**_stock(stock, spans), "curve": curves[name]}
            for name, stock in plan.parts.items()
        },
        "groups": groups or None,
        "service_level": request.service_level,
        **prospect.described(),
    }
    return Outcome(SparesResult.model_validate(result), [*prospect.notices, *plan.notices])


def _parts(request: SparesRequest) -> list[Part]:
    parts: dict[str, Part] = {}
    for event, use in request.uses:
        name = use.part or event
        part = parts.get(name, Part(name))
        parts[name] = replace(
            part,
            quantities={**part.quantities, event: part.quantities.get(event, 0) + use.quantity},
            lead_time=part.lead_time if use.lead_time is None else use.lead_time,
            on_hand=part.on_hand if use.on_hand is None else use.on_hand,
        )
    return list(parts.values())


def _stock(stock: Stock, spans: list[dict[str, Any]]) -> dict[str, Any]:
    periods = [
        {**span, "demand": demand, "stock": enough}
        for span, (demand, enough) in zip(spans, stock.periods, strict=True)
    ]
    return {**vars(stock), "demand": quantity_json(stock.demand), "periods": periods}
