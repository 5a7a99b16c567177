"""What the default forecast says about its own make-up."""

from fleetcast_service.schemas import Schema


class EnsembleDetails(Schema):
    """The fields that `ForecastResult` takes from `auto`."""
