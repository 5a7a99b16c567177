"""The predictor that a request names, by `model` or by `fit`."""

from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast.predictor import Needs, Predictor
from fleetcast_core.prediction import EarlierFit, predictor_for
from fleetcast_service.analyses.fits.schemas import FitRequest
from fleetcast_service.analyses.forecasts.schemas import PredictionRequest
from fleetcast_service.analyses.models import ModelSpec
from fleetcast_worker.contract import Job
from fleetcast_worker.fleets import requested_fleet
from fleetcast_worker.models import core_model


def requested_predictor(
    request: PredictionRequest, job: Job, fleet: Fleet, needs: Needs
) -> Predictor:
    if request.fit is None:
        return predictor_for(fleet, core_model(request.model or ModelSpec()), needs)
    stored = job.earlier("fits", request.fit)
    asked = FitRequest.model_validate(stored.request)
    same = (asked.revision, asked.where) == (request.revision, request.where)
    fitted = fleet if same else requested_fleet(job.snapshot(asked.revision), asked)
    model = core_model(ModelSpec.model_validate(stored.result["model"]))
    return predictor_for(fleet, model, needs, EarlierFit(fitted, stored.arrays))
