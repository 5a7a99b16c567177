"""Fits a model to a fleet."""

from dataclasses import replace
from typing import Any

import numpy as np

from fleetcast_core.arrays import Floats
from fleetcast_core.competing import api as competing
from fleetcast_core.diagnostics.report import with_diagnostics
from fleetcast_core.fitting import bayes
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fitting.maximum import Maximum, maximum_of
from fleetcast_core.fitting.results import Estimate, Fit
from fleetcast_core.fitting.uncertainty import describe
from fleetcast_core.fleet import Fleet
from fleetcast_core.layout import REPLACEMENT
from fleetcast_core.model import Model
from fleetcast_core.notices import Notice
from fleetcast_core.runner import Runner
from fleetcast_core.streams import key_for
from fleetcast_core.subsystem.scheduled import fit_scheduled
from fleetcast_core.subsystem.unplanned import fit_unplanned
from fleetcast_core.usage.futures import model_of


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
    if model.family == "competing_risks":
        return competing.fit(fleet, model, level=level, draws=draws, seed=seed, runner=runner)
    likelihood = Likelihood(fleet, model)
    found, row = estimate(likelihood, level, draws, seed, runner.part(0, 0.8))
    runner = runner.part(0.8, 1)
    found = with_diagnostics(found, likelihood, row, level=level, seed=seed, runner=runner)
    return _with_side_models(found, likelihood, level, runner)


def estimate(
    likelihood: Likelihood, level: float, draws: int, seed: int, runner: Runner
) -> tuple[Fit, Floats]:
    """The parameters alone, by the model's method, and the row that stands for them."""
    sampling = likelihood.model.method == "bayes" and bool(likelihood.space.free)
    maximum = maximum_of(likelihood, runner, rough=sampling)
    runner.report(0.1)
    if not sampling:
        return _with_derived_intervals(describe(maximum, level, runner), maximum), maximum.row
    sampled = bayes.sample(maximum, draws, key_for(seed, "parameters"), runner.part(0.1, 1))
    return sampled.describe(level), sampled.central_row


def _with_derived_intervals(found: Fit, maximum: Maximum) -> Fit:
    """Where a parameter's interval reaches 0, what derives from it takes that interval over."""
    family, estimates = maximum.likelihood.family, dict(found.parameters)
    for name, base in family.stands_for.items():
        if base in estimates and estimates[base].lower == 0:
            ends = np.array([0.0, estimates[base].upper])
            own = estimates[name]
            derived = family.derived({**maximum.values, base: ends})[name]
            estimates[name] = Estimate.of(own.estimate, own.se, *derived)
    return replace(found, parameters=estimates)


def _with_side_models(found: Fit, likelihood: Likelihood, level: float, runner: Runner) -> Fit:
    """Adds the models that a forecast would use for readings and for subsystem replacements."""
    details: dict[str, Any] = {"covariate_models": {}}
    for series in likelihood.design.series:
        model = model_of(likelihood.fleet, series)
        details["covariate_models"][series.covariate.name] = {
            "future": series.covariate.future,
            "parameters": model.estimates(level) if model else {},
        }
    if REPLACEMENT not in likelihood.family.actions:
        return found.with_more(details)
    notices = []
    if unplanned := fit_unplanned(likelihood, runner):
        details["subsystem"] = subsystem = describe(unplanned, level, runner)
        notices = [
            Notice(notice.code, f"In the subsystem's model: {notice.message}")
            for notice in subsystem.notices
            if notice not in found.notices
        ]
    if plan := fit_scheduled(likelihood):
        details["scheduled_subsystem"] = {
            "measured_by": plan.meter.covariate.name if plan.meter else None,
            "counted_from": "any_replacement" if plan.restarts else "scheduled_replacement",
            "parameters": plan.estimates(level),
        }
    return found.with_more(details, notices=notices)
