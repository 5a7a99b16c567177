"""Makes one family of the two-kernel contract ready to forecast."""

from collections.abc import Sequence

import numpy as np

from fleetcast_core.arrays import Arrays, Floats
from fleetcast_core.fitting import bayes
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fitting.maximum import Maximum
from fleetcast_core.fitting.posterior import plausible_rows
from fleetcast_core.forecast.fitted import FittedSource
from fleetcast_core.forecast.outlook import Habits
from fleetcast_core.forecast.predictor import Needs, Predictor
from fleetcast_core.forecast.rhythm import Rhythm
from fleetcast_core.layout import MAINTENANCE, REPLACEMENT
from fleetcast_core.model import Model
from fleetcast_core.notices import Notice, Unsuitable
from fleetcast_core.streams import key_for
from fleetcast_core.subsystem.replacements import ReplacementCounts, Replacements
from fleetcast_core.usage.futures import FutureReadings


def from_maximum(maximum: Maximum, needs: Needs) -> Predictor:
    rows, notices = _parameter_rows(maximum, needs)
    return from_rows(maximum.likelihood, maximum.model, rows, needs, notices)


def from_stored(likelihood: Likelihood, stored: Arrays, needs: Needs) -> Predictor:
    """From the draws of a Bayesian fit, to this revision of the fleet or another."""
    prefix = "" if needs.uncertain else bayes.CENTRAL
    values = {
        name.removeprefix(prefix): draws
        for name, draws in stored.items()
        if name.startswith(bayes.CENTRAL) != needs.uncertain
    }
    return from_values(likelihood, values, needs)


def from_values(likelihood: Likelihood, values: Arrays, needs: Needs) -> Predictor:
    rows = likelihood.space.rows_of(values)
    if not np.isfinite(rows).all():
        raise Unsuitable(
            "The fit's scale is too extreme to store, as happens when a covariate is far from 0. "
            "Subtract a typical value from it, or forecast with `model` instead of `fit`.",
            "fit",
        )
    return from_rows(likelihood, likelihood.model, _thinned(rows, needs), needs)


def from_rows(
    likelihood: Likelihood, model: Model, rows: Floats, needs: Needs, notices: Sequence[Notice] = ()
) -> Predictor:
    """Usage drives the replacements, and both drive the failures (Xu et al. 2015, section 4)."""
    fleet, heeded = likelihood.fleet, likelihood.family.actions
    readings = [FutureReadings.of(fleet, series, needs) for series in likelihood.design.series]
    habits = Habits(
        covariates=[one for one in readings if one],
        maintenance=Rhythm.of(fleet) if MAINTENANCE in heeded else None,
        replacements=Replacements.of(likelihood, needs) if REPLACEMENT in heeded else None,
    )
    return Predictor(
        model,
        FittedSource(likelihood, rows, habits),
        [*likelihood.notices, *notices],
        ReplacementCounts(habits) if habits.replacements else None,
    )


def _parameter_rows(maximum: Maximum, needs: Needs) -> tuple[Floats, list[Notice]]:
    likelihood, key = maximum.likelihood, key_for(needs.seed, "parameters")
    if likelihood.model.method == "bayes" and likelihood.space.free:
        sampled = bayes.sample(maximum, max(needs.draws, 1600), key, needs.runner)
        rows = _thinned(sampled.rows, needs) if needs.uncertain else sampled.central_row[None]
        return rows, sampled.chains.diagnostics.notices()
    if needs.uncertain:
        return plausible_rows(maximum, needs.draws, key, needs.runner)
    return maximum.row[None], []


def _thinned(rows: Floats, needs: Needs) -> Floats:
    return np.random.default_rng(key_for(needs.seed, "thinning")).permutation(rows)[: needs.draws]
