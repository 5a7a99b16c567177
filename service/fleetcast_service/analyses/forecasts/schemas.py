"""What a forecast's request and its result hold."""

from datetime import date
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from fleetcast_service.analyses.forecasts.ensemble import EnsembleDetails
from fleetcast_service.analyses.kind import FleetRequest
from fleetcast_service.analyses.models import ModelSpec
from fleetcast_service.schemas import Schema


class PredictionRequest(FleetRequest):
    """What every request that simulates the future has."""

    horizon: float = Field(gt=0, description="How far ahead, in the fleet's time unit.")
    model: ModelSpec | None = Field(None, description='Default: `{"family": "auto"}`.')
    fit: str | None = Field(None, description="The id of a fit, to use instead of `model`.")
    draws: int | None = Field(
        None,
        ge=100,
        le=100_000,
        description="Simulated futures. Default: 4,000, or 1,000 for over 5,000 units.",
    )
    uncertainty: Literal["full", "none"] = Field(
        "full", description="`none` takes the estimates as exact, so its intervals are too narrow."
    )
    group_by: str | None = Field(None, description="An attribute: one result for each value.")


class ForecastRequest(PredictionRequest):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"fleet": "engines", "horizon": 365}]}
    )

    periods: int = Field(12, ge=1, le=400, description="Equal parts of the horizon.")
    quantiles: list[Annotated[float, Field(gt=0, lt=1)]] = Field(
        default_factory=list, max_length=99
    )


class Quantile(Schema):
    level: float
    value: float


class Figures(Schema):
    mean: float
    median: float
    lower: float = Field(description="With `upper`, bounds what will happen. Plan with these.")
    upper: float
    mean_lower: float = Field(description="With `mean_upper`, bounds only the expectation.")
    mean_upper: float


class Quantity(Figures):
    quantiles: list[Quantile]


class Period(Quantity):
    start: float = Field(description="An offset from the end of observation.")
    end: float
    start_date: date | None = Field(None, description="Its first day, for a dated fleet.")
    end_date: date | None = Field(None, description="Its last day.")
    cumulative: Quantity = Field(description="From the start of the forecast to `end`.")


class ForecastResult(EnsembleDetails):
    total: Quantity
    periods: list[Period]
    by_type: dict[str, Quantity]
    correlations: dict[str, dict[str, float]] = Field(
        description="Between the counts of the 30 commonest types."
    )
    groups: dict[str, Quantity] | None
    cost: Quantity | None = Field(description="Null if the fleet has no costs.")
    subsystem: Quantity | None = Field(description="`mtrp`: replacements, planned or not.")
    model: ModelSpec
    units: int = Field(description="The units that are forecast: all but the retired.")
    time_unit: str | None


class UnitForecast(Figures):
    unit: str
    age: float = Field(description="At the start of the forecast.")
    probability: float = Field(description="Of any event within the horizon.")
