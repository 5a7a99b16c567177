"""How well a fit describes the fleet, and each unit in it."""

from fleetcast_service.schemas import Schema


class FitDiagnostics(Schema):
    """The fields that `FitResult` takes from the diagnostics."""


TABLES: dict[str, type[Schema]] = {}
