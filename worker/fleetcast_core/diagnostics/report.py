"""Adds the diagnostics to a fit."""

from typing import Any

import numpy as np

from fleetcast_core.arrays import Floats
from fleetcast_core.diagnostics.goodness import (
    MOST_RESIDUALS,
    NO_GAPS,
    TOO_MANY_GAPS,
    Ranking,
    goodness_of_fit,
)
from fleetcast_core.diagnostics.mean_curve import mean_curves
from fleetcast_core.diagnostics.residuals import Gaps
from fleetcast_core.diagnostics.units import unit_table
from fleetcast_core.diagnostics.wording import summary
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fitting.results import Fit
from fleetcast_core.runner import Runner
from fleetcast_core.streams import key_for


def with_diagnostics(
    fit: Fit, likelihood: Likelihood, row: Floats, *, level: float, seed: int, runner: Runner
) -> Fit:
    """At `row`: the most likely parameters, or the centre of their posterior."""
    units = unit_table(likelihood, row, level)
    frailties = units.get("frailty.estimate", np.ones(likelihood.fleet.units))
    details: dict[str, Any] = {}
    if likelihood.fleet.exposure.any():
        details |= mean_curves(likelihood, row, frailties, level)
    runner.report(0.4)
    tables, goodness = {"units": units}, _untestable(likelihood)
    if goodness is None:
        gaps = Gaps.of(likelihood, row)
        ranking = Ranking.of(gaps)
        tables["residuals"], details["cox_snell"] = _residual_table(gaps), ranking.plot()
        runner.report(0.6)
        goodness = goodness_of_fit(gaps, ranking, key_for(seed, "goodness of fit"))
    p_value = goodness.get("cramer_von_mises", {}).get("p_value")
    details |= {"goodness_of_fit": goodness, "summary": summary(fit.model, fit.parameters, p_value)}
    return fit.with_more(details, tables)


def _untestable(likelihood: Likelihood) -> dict[str, Any] | None:
    if len(likelihood.history.inspections):
        return {"method": NO_GAPS}
    if likelihood.events > MOST_RESIDUALS:
        return {"method": TOO_MANY_GAPS}
    return None


def _residual_table(gaps: Gaps) -> dict[str, Any]:
    likelihood = gaps.likelihood
    end = _tidied(likelihood.history.end[gaps.segment] * likelihood.time_scale)
    return {
        "unit": np.array(likelihood.fleet.unit_ids, dtype=object)[gaps.unit].tolist(),
        "start": np.where(gaps.earlier > 0, np.roll(end, 1), 0.0),
        "end": end,
        "censored": gaps.censored,
        "cox_snell": gaps.residuals,
        "martingale": gaps.earlier + ~gaps.censored - gaps.running(gaps.residuals),
    }


def _tidied(ages: Floats) -> Floats:
    """Without the rounding error of the internal time scale, so that 30 reads as 30."""
    decimals = 13 - int(np.ceil(np.log10(ages.max() or 1.0)))
    return ages.round(decimals) if abs(decimals) < 23 else ages
