"""Fits a model to a fleet."""

from fleetcast_core.fitting import bayes
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fitting.maximum import maximum_of
from fleetcast_core.fitting.results import Fit
from fleetcast_core.fitting.uncertainty import describe
from fleetcast_core.fleet import Fleet
from fleetcast_core.model import Model
from fleetcast_core.runner import Runner
from fleetcast_core.streams import key_for


def fit(
    fleet: Fleet,
    model: Model,
    *,
    level: float = 0.95,
    draws: int = bayes.DEFAULT_DRAWS,
    seed: int = 0,
    runner: Runner | None = None,
) -> Fit:
    """Estimates with intervals at `level`. Raises `Unsuitable` where there is no sound answer."""
    runner = runner or Runner()
    likelihood = Likelihood(fleet, model)
    sampling = model.method == "bayes" and bool(likelihood.space.free)
    maximum = maximum_of(likelihood, runner, rough=sampling)
    runner.report(0.1)
    if sampling:
        key = key_for(seed, "parameters")
        return bayes.sample(maximum, draws, key, runner.part(0.1, 0.8)).describe(level)
    return describe(maximum, level, runner)
