"""What a `competing_risks` fit adds to the result."""

from fleetcast_service.schemas import Schema


class CauseDetails(Schema):
    """The fields that `FitResult` takes from a fit with several causes."""
