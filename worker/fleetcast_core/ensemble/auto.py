"""`auto`: of a constant rate and a power law, with and without frailty, the one of least AIC."""

from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fitting.maximum import maximum_of
from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast.predictor import Needs, Predictor
from fleetcast_core.forecast.single import from_maximum
from fleetcast_core.model import Model


def automatic(fleet: Fleet, model: Model, needs: Needs) -> Predictor:
    maxima = [
        maximum_of(
            Likelihood(fleet, Model("nhpp", trend, frailty=frailty, covariates=model.covariates)),
            needs.runner,
            rough=True,
        )
        for trend in ("constant", "power_law")
        for frailty in ("none", "gamma")
    ]
    return from_maximum(min(maxima, key=lambda maximum: maximum.criteria.aic), needs)
