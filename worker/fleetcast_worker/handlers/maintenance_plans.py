"""The `maintenance-plans` analysis."""

from fleetcast_core.forecast.predictor import Needs
from fleetcast_core.forecast.single import from_maximum
from fleetcast_core.notices import Unsuitable
from fleetcast_core.planning.intervals import Prices
from fleetcast_core.planning.maintenance import likeliest_model, plan_maintenance
from fleetcast_core.planning.new_units import DRAWS, NewUnits, with_specimens
from fleetcast_service.analyses.maintenance_plans.schemas import (
    MaintenanceRequest,
    MaintenanceResult,
)
from fleetcast_worker.contract import Job, Outcome
from fleetcast_worker.fleets import requested_fleet
from fleetcast_worker.models import as_json, core_model
from fleetcast_worker.predictors import requested_predictor
from fleetcast_worker.prospects import FITTED, requested_model


def handle(request: MaintenanceRequest, job: Job) -> Outcome:
    assert request.seed is not None
    snapshot, model = job.snapshot(), core_model(requested_model(request, job))
    observed = requested_fleet(snapshot, request)
    oldest = float(observed.end.max()) or request.horizon
    if not oldest:
        raise Unsuitable("No unit has run yet. Give a unit's planned life.", "horizon")
    fleet = with_specimens(observed, [one.name for one in model.covariates], model.family)
    uncertain, fitting = request.uncertainty == "full", job.runner.part(0, FITTED)
    needs = Needs(request.horizon or oldest, DRAWS, uncertain, request.seed, fitting)
    if model.family == "auto":
        has_life = request.horizon is not None
        predictor = from_maximum(likeliest_model(fleet, model.covariates, has_life, fitting), needs)
    else:
        predictor = requested_predictor(request, job, fleet, needs)

    runner, specimens = job.runner.part(FITTED, 1), range(observed.units, fleet.units)
    units = NewUnits.of(predictor.source, specimens, uncertain, request.seed, runner)
    prices = Prices(request.failure_cost, request.maintenance_cost)
    plan = plan_maintenance(units, oldest, prices, request.horizon, request.level, runner)
    result = as_json(
        {**vars(plan), "model": predictor.model, "time_unit": snapshot.outline.time_unit}
    )
    del result["notices"]
    return Outcome(MaintenanceResult.model_validate(result), [*predictor.notices, *plan.notices])
