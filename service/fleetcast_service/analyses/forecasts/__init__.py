"""`forecasts`: the events to come, by period, type, group and unit."""

from fleetcast_service.analyses.forecasts.checks import (
    check_fit,
    check_prediction,
    prediction_seconds,
)
from fleetcast_service.analyses.forecasts.schemas import (
    Figures,
    ForecastRequest,
    ForecastResult,
    UnitForecast,
)
from fleetcast_service.analyses.kind import Columns, Kind


def as_table(result: ForecastResult) -> Columns:
    whole = result.periods[0], result.periods[-1]
    rows = [
        ("total", None, whole, result.total),
        *(("period", None, (period, period), period) for period in result.periods),
        *(("cumulative", None, (whole[0], last), last.cumulative) for last in result.periods),
        *(("type", name, whole, quantity) for name, quantity in result.by_type.items()),
        *(("group", name, whole, quantity) for name, quantity in (result.groups or {}).items()),
        *([("cost", None, whole, result.cost)] if result.cost else []),
        *([("subsystem", None, whole, result.subsystem)] if result.subsystem else []),
    ]
    series, names, spans, quantities = zip(*rows, strict=True)
    return {
        "series": series,
        "name": names,
        "start": [first.start for first, _ in spans],
        "end": [last.end for _, last in spans],
        "start_date": [first.start_date and first.start_date.isoformat() for first, _ in spans],
        "end_date": [last.end_date and last.end_date.isoformat() for _, last in spans],
        **{name: [getattr(one, name) for one in quantities] for name in Figures.model_fields},
        **{
            f"quantile_{quantile.level:g}": [one.quantiles[index].value for one in quantities]
            for index, quantile in enumerate(result.total.quantiles)
        },
    }


KIND = Kind(
    name="forecasts",
    summary="Forecast the events to come, by period, type, group and unit",
    request=ForecastRequest,
    result=ForecastResult,
    check_stored=check_fit,
    check=check_prediction,
    seconds=lambda request, outline: prediction_seconds(request, outline, request.periods),
    as_table=as_table,
    tables={"units": UnitForecast},
)
