"""Checks and defaults for every request that simulates the future."""

from typing import TypeVar

from sqlalchemy import Connection

from fleetcast_service.analyses.forecasts.schemas import PredictionRequest
from fleetcast_service.analyses.models import (
    ModelSpec,
    checked_model,
    counted_events,
    fitting_seconds,
    require_events,
)
from fleetcast_service.fleets.snapshot import Outline
from fleetcast_service.jobs.results import earlier_job
from fleetcast_service.problems import invalid_field

Request = TypeVar("Request", bound=PredictionRequest)

LONGEST_HORIZON = 100  # times the greatest age observed
SHORTEST_HORIZON = 1e-9
LONGEST_DATED_HORIZON = 365_000


def check_fit(request: Request, outline: Outline, connection: Connection) -> Request:
    """A forecast from a fit counts what the fit counted."""
    if request.fit is None:
        return request
    if request.model is not None:
        raise invalid_field("fit", "Give `model` or `fit`, not both.")
    fitted = earlier_job(connection, outline.fleet_id, "fits", request.fit).request
    return request.model_copy(
        update={"events": fitted["events"], "where": request.where or fitted["where"]}
    )


def check_prediction(request: Request, outline: Outline) -> Request:
    model = None if request.fit else checked_model(request.model or ModelSpec(), outline)
    if model:
        require_events(request.events, outline, model)
    _check_horizon(request.horizon, outline)
    if not outline.active_units:
        raise invalid_field(
            "fleet", "Every unit is retired, so there is nothing to forecast. Check `retired`."
        )
    if request.group_by is not None and request.group_by not in outline.attributes:
        known = ", ".join(repr(name) for name in outline.attributes)
        advice = f"It has {known}." if known else "Add it as a column of the units table."
        raise invalid_field(
            "group_by", f"This fleet has no attribute {request.group_by!r}. {advice}"
        )
    draws = request.draws or (4000 if outline.units <= 5000 else 1000)
    return request.model_copy(update={"model": model, "draws": draws})


def prediction_seconds(request: PredictionRequest, outline: Outline, periods: int = 1) -> float:
    rate = counted_events(request.events, outline) / (outline.exposure or 1)
    steps = (request.draws or 0) * (1 + rate * request.horizon) + 250 * periods
    fitting = fitting_seconds(request.model, request.events, outline) if request.model else 0
    return 3 * fitting + 1e-7 * outline.active_units * steps


def _check_horizon(horizon: float, outline: Outline) -> None:
    unit = f" {outline.time_unit}" if outline.time_unit else ""
    longest = LONGEST_HORIZON * outline.latest_end
    longest = min(longest, LONGEST_DATED_HORIZON) if outline.as_of else longest
    if outline.latest_end and not SHORTEST_HORIZON * outline.latest_end <= horizon <= longest:
        raise invalid_field(
            "horizon",
            f"A horizon of {horizon:g}{unit} is out of all proportion to this fleet, whose oldest "
            f"unit has run for {outline.latest_end:g}{unit}. Give it in the fleet's time unit, and "
            f"at most {longest:g}.",
        )
