"""Forecasts a fleet under any model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetcast_core.arrays import Arrays
from fleetcast_core.competing import api as competing
from fleetcast_core.ensemble.auto import automatic
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fitting.maximum import maximum_of
from fleetcast_core.fitting.posterior import plausible_rows
from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast import single
from fleetcast_core.forecast.predictor import Needs, Predictor
from fleetcast_core.forecast.source import Frame
from fleetcast_core.forecast.summary import Forecast, summarise
from fleetcast_core.model import Model
from fleetcast_core.runner import Runner
from fleetcast_core.streams import key_for


@dataclass(frozen=True)
class EarlierFit:
    """A stored fit: the fleet that it saw, and its draws if it was Bayesian."""

    fleet: Fleet
    draws: Arrays


def predictor_for(
    fleet: Fleet, model: Model, needs: Needs, earlier: EarlierFit | None = None
) -> Predictor:
    """Fits `model`, or carries the parameters of an `earlier` fit of it over to `fleet`."""
    if model.family in ("auto", "recent_level"):
        return automatic(fleet, model, needs)
    if model.family == "competing_risks":
        return competing.predictor(fleet, model, needs, earlier)
    likelihood = Likelihood(fleet, model)
    if earlier and earlier.draws:
        return single.from_stored(likelihood, earlier.draws, needs)
    rough = model.method == "bayes"
    if earlier is None or earlier.fleet is fleet:
        return single.from_maximum(maximum_of(likelihood, needs.runner, rough), needs)
    maximum = maximum_of(Likelihood(earlier.fleet, model), needs.runner, rough)
    rows = maximum.row[None]
    if needs.uncertain:
        key = key_for(needs.seed, "parameters")
        rows, _ = plausible_rows(maximum, needs.draws, key, needs.runner)
    return single.from_values(likelihood, maximum.likelihood.space.values(rows), needs)


def forecast(
    fleet: Fleet,
    horizon: float,
    model: Model | None = None,
    *,
    periods: int = 1,
    draws: int = 4000,
    uncertain: bool = True,
    level: float = 0.95,
    quantiles: Sequence[float] = (),
    seed: int = 0,
    runner: Runner | None = None,
) -> Forecast:
    """The events to come within `horizon` of each unit's end, from `draws` simulated futures."""
    runner = runner or Runner()
    frame = Frame.over(fleet, np.linspace(0, horizon, periods + 1)[1:], draws, seed)
    needs = Needs(horizon, frame.draws, uncertain, seed, runner.part(0, 0.3))
    predictor = predictor_for(fleet, model or Model("auto"), needs)
    found = summarise(
        fleet, predictor.source, frame, runner.part(0.3, 1), level=level, quantiles=quantiles
    )
    return replace(found, notices=[*predictor.notices, *found.notices])
