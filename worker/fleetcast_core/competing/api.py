"""Fits and forecasts under the family `competing_risks`."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fleetcast_core.competing import report
from fleetcast_core.competing.causes import Causes
from fleetcast_core.competing.dirichlet import Chain
from fleetcast_core.competing.likeliest import Likeliest
from fleetcast_core.competing.posterior import Posterior, plausible_values
from fleetcast_core.competing.setup import Setup, static_design
from fleetcast_core.competing.source import CauseSource
from fleetcast_core.competing.values import Values
from fleetcast_core.fitting.bayes import draws_table, sampler_report
from fleetcast_core.fitting.results import Criteria, Fit
from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast.outlook import Habits
from fleetcast_core.forecast.predictor import Needs, Predictor
from fleetcast_core.forecast.source import Frame
from fleetcast_core.model import Model
from fleetcast_core.notices import Notice
from fleetcast_core.runner import Runner
from fleetcast_core.sampling.diagnostics import geweke
from fleetcast_core.streams import key_for

if TYPE_CHECKING:
    from fleetcast_core.prediction import EarlierFit

_LEAST_CHAIN_DRAWS = 2000


def fit(fleet: Fleet, model: Model, *, level: float, draws: int, seed: int, runner: Runner) -> Fit:
    setup = Setup(fleet, model)
    if _is_sampled(setup):
        found, values = _bayesian_fit(setup, level, draws, seed, runner.part(0, 0.85))
    else:
        likeliest = Likeliest.of(setup, runner)
        estimates, notices = likeliest.estimates(level)
        found, values = Fit(setup.model, estimates, likeliest.criteria, notices), likeliest.values
    frailties, density = None, []
    if model.frailty != "none":
        frailties = report.unit_frailties(
            setup, values, key_for(seed, "units"), runner.part(0.85, 1)
        )
        density = report.frailty_density(values, frailties, level)
    units = report.unit_table(setup, values, frailties, level)
    means = units.get("frailty.estimate", np.ones(fleet.units))
    count, key = found.criteria.parameter_count, key_for(seed, "goodness of fit")
    checks, tables = report.residual_checks(setup, values, count, key)
    p_value = checks["goodness_of_fit"].get("cramer_von_mises", {}).get("p_value")
    details = {
        **checks,
        **report.curves(setup, values, found.parameters, means, level, runner.part(1, 1)),
        "summary": report.summary(setup.names, found.parameters, p_value),
        "reference_age": values.reference_age,
        "frailty_density": density,
    }
    return found.with_more(details, {"units": units, **tables}, setup.notices)


def criteria(fleet: Fleet, model: Model, runner: Runner) -> Criteria:
    """By maximum likelihood, except for a Dirichlet frailty, which has to be sampled."""
    setup = Setup(fleet, model)
    if model.frailty == "dirichlet":
        return Posterior.of(setup, _LEAST_CHAIN_DRAWS, 0, runner).criteria(runner)[0]
    return Likeliest.of(setup, runner).criteria


def predictor(
    fleet: Fleet, model: Model, needs: Needs, earlier: "EarlierFit | None" = None
) -> Predictor:
    notices: list[Notice] = []
    if earlier and earlier.draws:
        values = _posterior_for(Values.from_arrays(earlier.draws), needs)
    else:
        setup = Setup(earlier.fleet if earlier else fleet, model)
        values, notices = _values_for(setup, needs)
        model, notices = setup.model, [*setup.notices, *notices]
    design = static_design(fleet, model)
    values = values.carried_to(fleet.event_types, design.columns)
    causes = Causes.of(fleet, values.reference_age)
    return Predictor(model, CauseSource(fleet, causes, design.static, values, Habits()), notices)


def _is_sampled(setup: Setup) -> bool:
    model = setup.model
    parameters = 2 * len(setup.names) + len(setup.design.columns) + (model.frailty != "none")
    return model.frailty == "dirichlet" or (
        model.method == "bayes" and len(model.fixed) < parameters
    )


def _bayesian_fit(
    setup: Setup, level: float, draws: int, seed: int, runner: Runner
) -> tuple[Fit, Values]:
    posterior = Posterior.of(setup, draws, key_for(seed, "parameters"), runner)
    values, checks, named = posterior.values, posterior.diagnostics, posterior.draws
    best, details = posterior.criteria(runner.part(1, 1))
    found = Fit(
        replace(setup.model, method="bayes"),
        posterior.estimates(level),
        best,
        setup.steep_shape_notices(),
        details,
        {"draws": draws_table(named, checks.chains, len(values) // checks.chains)},
        values.as_arrays(),
    )
    if posterior.is_exact:
        return found, values
    more = {"converged": checks.converged, "sampler": sampler_report(checks, len(values))}
    if "frailty_variance" in named and np.ptp(named["frailty_variance"]) > 0:
        scores = geweke(named["frailty_variance"].reshape(checks.chains, -1))
        more["geweke"] = [float(score) if np.isfinite(score) else None for score in scores]
    return found.with_more(more, notices=checks.notices()), values


def _values_for(setup: Setup, needs: Needs) -> tuple[Values, list[Notice]]:
    key = key_for(needs.seed, "parameters")
    if _is_sampled(setup):
        draws = min(max(needs.draws, _LEAST_CHAIN_DRAWS), 2 * _LEAST_CHAIN_DRAWS)
        posterior = Posterior.of(setup, draws, key, needs.runner)
        notices = [] if posterior.is_exact else posterior.diagnostics.notices()
        return _posterior_for(posterior.values, needs), notices
    if not needs.uncertain:
        return Likeliest.of(setup, needs.runner).values, []
    values, reliable = plausible_values(setup, needs.draws, key, needs.runner)
    message = (
        "The uncertainty of this model's parameters was hard to sample, so the intervals are "
        'rough. Use fewer causes or covariates, or `"method": "bayes"`.'
    )
    return values, [] if reliable else [Notice("rough_uncertainty", message)]


def _posterior_for(values: Values, needs: Needs) -> Values:
    shuffled = values.take(
        np.random.default_rng(key_for(needs.seed, "thinning")).permutation(len(values))
    )
    return shuffled if needs.uncertain else shuffled.central()


def warm_up() -> None:
    fleet = Fleet.from_histories([[1.0, 2.5, 3.0], [2.0, 4.5]], [4.0, 5.0])
    setup = Setup(fleet, Model("competing_risks", frailty="dirichlet"))
    Chain(setup, 1, np.random.default_rng(0)).draw(sweeps=1)
    held = Model("competing_risks", fixed={"shape:failure": 1.0, "alpha:failure": 1.0})
    source = predictor(fleet, held, Needs(1.0, 1, False, 0, Runner(1))).source
    list(source.simulate(Frame.over(fleet, np.ones(1), 1, 0), range(2), np.arange(1)))
