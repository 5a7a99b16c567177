"""One model of a comparison, fitted as a chunk that can travel between workers."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fleetcast_core.arrays import Arrays
from fleetcast_core.competing import api as competing
from fleetcast_core.estimation import estimate
from fleetcast_core.fitting.bayes import DEFAULT_DRAWS
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fitting.results import Criteria, Estimate, Fit
from fleetcast_core.fleet import Fleet
from fleetcast_core.model import Covariate, Model
from fleetcast_core.notices import Notice, Unsuitable
from fleetcast_core.runner import Runner

_KEPT_DETAILS = ("converged", "sampler", "dic", "effective_parameters")


def attempt(fleet: Fleet, model: Model, level: float, seed: int, runner: Runner) -> Arrays:
    try:
        fit = _fit(fleet, model, level, seed, runner)
        outcome: dict[str, Any] | str = {
            "model": {**asdict(fit.model), "priors": {}},
            "parameters": {name: asdict(one) for name, one in fit.parameters.items()},
            "criteria": asdict(fit.criteria),
            "notices": [asdict(notice) for notice in fit.notices],
            "details": {name: fit.details[name] for name in _KEPT_DETAILS if name in fit.details},
        }
    except Unsuitable as refusal:
        outcome = str(refusal)
    except (ArithmeticError, np.linalg.LinAlgError):
        outcome = "The fit broke down numerically. Use a simpler model for these data."
    text = json.dumps(outcome, default=lambda number: number.item())
    return {"json": np.frombuffer(text.encode(), dtype=np.uint8)}


def outcome_of(arrays: Arrays, asked: Model) -> Fit | str:
    """The fit, or the reason that there is none."""
    found = json.loads(arrays["json"].tobytes())
    if isinstance(found, str):
        return found
    covariates = tuple(Covariate(**one) for one in found["model"]["covariates"])
    return Fit(
        replace(Model(**found["model"]), covariates=covariates, priors=asked.priors),
        {name: Estimate(**one) for name, one in found["parameters"].items()},
        Criteria(**found["criteria"]),
        [Notice(**notice) for notice in found["notices"]],
        found["details"],
    )


def _fit(fleet: Fleet, model: Model, level: float, seed: int, runner: Runner) -> Fit:
    if model.family == "competing_risks":
        return competing.fit(
            fleet, model, level=level, draws=DEFAULT_DRAWS, seed=seed, runner=runner
        )
    return estimate(Likelihood(fleet, model), level, DEFAULT_DRAWS, seed, runner)[0]
