"""`auto`: models that suit the data, under every way that the fleet's level may move.

Each pair of a model and a motion is weighted by its prior and by how well it predicted the fleet's
own past, so a short past leaves the weights near their priors. `recent_level` is the constant rate
alone, with a level that moves.
"""

from dataclasses import dataclass, replace

import numpy as np

from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.ensemble import account, drawing
from fleetcast_core.ensemble.batches import Batched, occasions_of
from fleetcast_core.ensemble.candidates import Entrant, constant_rate, entrants
from fleetcast_core.ensemble.level_paths import LevelPaths, Levels
from fleetcast_core.ensemble.mixture import Member, Mixture
from fleetcast_core.ensemble.scoring import Past, Scored, score
from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast import single
from fleetcast_core.forecast.fitted import FittedSource
from fleetcast_core.forecast.predictor import Needs, Predictor
from fleetcast_core.layout import REPLACEMENT
from fleetcast_core.model import Model
from fleetcast_core.notices import Unsuitable
from fleetcast_core.runner import Runner
from fleetcast_core.streams import key_for

_LEAST_WEIGHT = 0.01
_UNITS_TO_PART = 100


@dataclass(frozen=True)
class Standing:
    """How the entrants did."""

    past: Past
    entrants: list[Entrant]
    scored: list[Scored]
    weights: Floats  # (entrants, motions)

    @classmethod
    def of(cls, past: Past, found: list[Entrant], must_move: bool, runner: Runner) -> "Standing":
        scored = list(runner.map(lambda entrant: score(entrant.mode, past), found))
        log_weights = np.array([one.score for one in scored]) + past.motions.log_prior
        log_weights += np.log([entrant.candidate.prior for entrant in found])[:, None]
        if must_move:
            log_weights[:, 0] = -np.inf
        weights = np.exp(log_weights - log_weights.max())
        weights[weights.sum(axis=1) < _LEAST_WEIGHT * weights.sum()] = 0.0
        return cls(past, found, scored, weights / weights.sum())


def automatic(fleet: Fleet, model: Model, needs: Needs) -> Predictor:
    if not fleet.failures[fleet.end > 0].any():
        raise Unsuitable(
            "There are no events to fit. Upload the fleet's failures, or check that `events`, "
            "`where` and the roles of the event types leave some to count.",
            "events",
        )
    runner, recent_only = needs.runner, model.family == "recent_level"
    occasions, sizes = occasions_of(fleet, needs)
    constant = constant_rate(occasions, model.covariates, runner.part(0, 0))
    found = [constant] if recent_only else entrants(constant, needs.horizon, runner.part(0, 0))
    standing = Standing.of(Past.of(occasions), found, recent_only, runner.part(0.4, 0.9))
    mixed = _mixed(standing, replace(needs, runner=runner.part(0.9, 0.9)))
    return replace(
        mixed,
        model=replace(model, covariates=mixed.model.covariates),
        source=Batched(mixed.source, sizes) if sizes else mixed.source,
        details=account.details(standing.past, found, standing.scored, standing.weights, sizes),
    )


def _mixed(standing: Standing, needs: Needs) -> Predictor:
    weights = standing.weights
    member, motion = np.divmod(drawing.deal(weights.ravel(), needs.draws), weights.shape[1])
    levels = Levels.still(needs.draws)
    paths, members = LevelPaths(standing.past.periods, levels), []
    # Still draws are quicker on their own, which outweighs the cost of more calls in a big fleet.
    apart = len(paths.periods.now) > _UNITS_TO_PART
    owner, notices, subsystem = np.zeros(needs.draws, dtype=np.int64), [], None
    for index, entrant in enumerate(standing.entrants):
        draws, likelihood = np.flatnonzero(member == index), entrant.mode.likelihood
        if not len(draws) and REPLACEMENT not in likelihood.family.actions:
            continue
        rows = _rows(standing, index, draws, motion[draws], levels, needs)
        own = single.from_rows(likelihood, likelihood.model, rows, needs)
        assert isinstance(own.source, FittedSource)
        owner[draws] = len(members) + ((motion[draws] > 0) | (not apart))
        members += [Member(own.source, None), Member(own.source, paths)]
        notices += [notice for notice in own.notices if account.concerns_the_data(notice)]
        subsystem = subsystem or own.subsystem
    model = standing.entrants[0].mode.likelihood.model
    return Predictor(model, Mixture(members, owner), list(dict.fromkeys(notices)), subsystem)


def _rows(
    standing: Standing, index: int, draws: Ints, motion: Ints, levels: Levels, needs: Needs
) -> Floats:
    """A member's parameters for every draw, of which only its own matter. Sets their levels."""
    entrant, scored = standing.entrants[index], standing.scored[index]
    mode, likelihood = entrant.mode, entrant.mode.likelihood
    rows = np.repeat(mode.density.evaluate(mode.point[None])[1], needs.draws, axis=0)
    if not len(draws):
        return rows
    rng = np.random.default_rng(key_for(needs.seed, entrant.candidate.name))
    point = drawing.pick_points(scored, motion, draws, needs.uncertain)
    points = scored.points[point]
    if needs.uncertain:
        points = drawing.with_the_rest_drawn(mode, points, rng)
    drawn = mode.density.evaluate(points)[1]
    wanted = np.isfinite(drawn).all(axis=1) & (needs.uncertain | (motion > 0))
    rows[draws[wanted]] = drawn[wanted]
    runs = point, motion
    drawing.set_levels(levels, draws, standing.past, scored, runs, rng if needs.uncertain else None)
    levels.power[draws] = likelihood.family.boost_power(likelihood.model, rows[draws])
    return rows
