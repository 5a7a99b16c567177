"""Compiles the families' kernels, or loads them from the cache, by using each once."""

from dataclasses import replace

import numpy as np

from fleetcast_core import frailty
from fleetcast_core.compiling import pointer_to
from fleetcast_core.families import FAMILIES
from fleetcast_core.families.contract import ADVANCE, STEP, TERMS
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fleet import Fleet, Readings
from fleetcast_core.model import Covariate, Model
from fleetcast_core.prediction import forecast
from fleetcast_core.runner import Runner


def tiny_fleet() -> Fleet:
    fleet = Fleet.from_histories([[1.0, 2.5, 3.0], [2.0, 4.5]], [4.0, 5.0])
    events = replace(fleet.events, type=np.array([0, 1, 0, 0, 1]), cost=np.arange(5.0))
    usage = Readings(events.offsets, events.time, 2 * events.time)
    return replace(fleet, event_types=["one", "other"], events=events, readings={"usage": usage})


def families() -> None:
    for family in FAMILIES.values():
        pointer_to(family.terms, TERMS)
        pointer_to(family.advance, ADVANCE)
        if family.stride:
            pointer_to(family.stride.step, STEP)


def likelihoods() -> None:
    for kind in frailty.PARAMETERS:
        likelihood = Likelihood(tiny_fleet(), Model(frailty=kind))
        likelihood(likelihood.space.rows(np.ones((1, len(likelihood.space.free))), 0), Runner(1))


def forecasts() -> None:
    fixed = {"shape": 1.0, "scale": 1.0, "frailty_sd": 0.5}
    model = Model(frailty="lognormal", fixed=fixed)
    forecast(tiny_fleet(), 1.0, model, draws=8, runner=Runner(1))
    forecast(
        tiny_fleet(),
        1.0,
        replace(model, covariates=(Covariate("usage"),), fixed={**fixed, "coef:usage": 0.1}),
        draws=8,
        runner=Runner(1),
    )
