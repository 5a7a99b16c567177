"""`auto`: models that suit the data, under every way that the fleet's level may move.

Each pair of a model and a motion is weighted by its prior and by how well it predicted the fleet's
own past, so a short past leaves the weights near their priors. `recent_level` is the constant rate
alone, with a level that moves.
"""

from dataclasses import replace

import numpy as np

from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.competing import api as competing
from fleetcast_core.competing.source import CauseSource
from fleetcast_core.ensemble import account, drawing
from fleetcast_core.ensemble.batches import Batched, Sizes, occasions_of
from fleetcast_core.ensemble.candidates import CONSTANT, Entrant, entrants, first_mode
from fleetcast_core.ensemble.covariates import useful_covariates, with_newcomers_described
from fleetcast_core.ensemble.level_paths import LevelPaths, Levels
from fleetcast_core.ensemble.mixture import Mixture
from fleetcast_core.ensemble.modes import Mode
from fleetcast_core.ensemble.reversion import Reversion
from fleetcast_core.ensemble.standing import Standing
from fleetcast_core.ensemble.type_mix import Typed, TypeMix
from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast import single
from fleetcast_core.forecast.fitted import FittedSource
from fleetcast_core.forecast.predictor import Needs, Predictor
from fleetcast_core.forecast.source import Source
from fleetcast_core.layout import REPLACEMENT
from fleetcast_core.model import Model
from fleetcast_core.notices import Unsuitable
from fleetcast_core.streams import key_for

_HARDLY_BATCHES = 1.03  # events an occasion
_MOST_CAUSES = 12


def automatic(fleet: Fleet, model: Model, needs: Needs) -> Predictor:
    if not fleet.failures[fleet.end > 0].any():
        raise Unsuitable(
            "There are no events to fit. Upload the fleet's failures, or check that `events`, "
            "`where` and the roles of the event types leave some to count.",
            "events",
        )
    fitting, whole = needs.runner.part(0, 0), model.family == "auto"
    occasions, sizes = occasions_of(fleet, needs)
    covariates = model.covariates
    if whole and not covariates:
        occasions = with_newcomers_described(occasions)
        covariates = useful_covariates(occasions, fitting)
    constant = Entrant(CONSTANT, first_mode(occasions, CONSTANT, covariates, fitting))
    found = entrants(constant, needs.horizon, fitting) if whole else [constant]

    batch_size = fleet.failures.sum() / occasions.failures.sum()
    mix = TypeMix.of(fleet, batch_size, needs)
    by_cause = bool(mix and mix.changes and batch_size < _HARDLY_BATCHES)
    by_cause &= len(fleet.event_types) <= _MOST_CAUSES and not (occasions.events.since >= 0).any()
    standing = Standing.of(
        found, by_cause, not whole, replace(needs, runner=needs.runner.part(0.4, 0.9))
    )
    needs = replace(needs, runner=needs.runner.part(0.9, 0.9))
    mixture, mixed = _mixed(standing, occasions, needs)
    reversion = Reversion()
    if whole:
        counted, size = _dressed(mixture, sizes, None), sizes.mean if sizes else 1.0
        reversion = Reversion.of(standing, counted, mixture.paths.levels, size, needs)
        mixture = mixture.scaled(reversion.log_factors(mixture.paths.levels.moving))
    return replace(
        mixed,
        model=replace(model, covariates=constant.mode.model.covariates),
        source=_dressed(mixture, sizes, mix),
        notices=[*mixed.notices, *account.cautions(standing, needs.horizon)],
        details=account.details(standing, sizes, reversion),
    )


def _dressed(source: Source, sizes: Sizes | None, mix: TypeMix | None) -> Source:
    """Adds types and batches. A batch is of one type if most of those seen were."""
    if sizes and sizes.one_type and mix:
        return Batched(Typed(source, mix), sizes)
    source = Batched(source, sizes) if sizes else source
    return Typed(source, mix) if mix and mix.changes else source


def _mixed(standing: Standing, fleet: Fleet, needs: Needs) -> tuple[Mixture, Predictor]:
    weights, past = standing.weights, standing.past
    member, motion = np.divmod(drawing.deal(weights.ravel(), needs.draws), weights.shape[1])
    levels = Levels.still(needs.draws)
    sources, notices, subsystem = {}, [], None
    for index, contender in enumerate(standing.contenders):
        draws, mode, scored = np.flatnonzero(member == index), contender.mode, contender.scored
        if not len(draws) and not (mode and REPLACEMENT in mode.likelihood.family.actions):
            continue
        rng = np.random.default_rng(key_for(needs.seed, contender.candidate.name))
        point = drawing.pick_points(scored, motion[draws], draws, needs.uncertain)
        runs = point, motion[draws]
        drawing.set_levels(levels, draws, past, scored, runs, rng if needs.uncertain else None)
        if mode:
            points = scored.points[point]
            if needs.uncertain:
                points = drawing.with_the_rest_drawn(mode, points, rng)
            else:
                points[motion[draws] == 0] = mode.point
            rows = _rows(mode, points, draws, needs.draws)
            levels.power[draws] = mode.likelihood.family.boost_power(mode.model, rows[draws])
            own = single.from_rows(mode.likelihood, mode.model, rows, needs)
        else:
            own = competing.predictor(fleet, contender.model, needs)
        assert isinstance(own.source, FittedSource | CauseSource)
        sources[index] = own.source
        notices += [notice for notice in own.notices if account.concerns_the_data(notice)]
        subsystem = subsystem or own.subsystem
    mixture = Mixture(sources, member, LevelPaths(past.periods, levels))
    return mixture, Predictor(Model("auto"), mixture, [*dict.fromkeys(notices)], subsystem)


def _rows(mode: Mode, points: Floats, draws: Ints, count: int) -> Floats:
    """Parameters for every draw, of which only the member's own matter."""
    found = mode.density.evaluate(np.vstack([mode.point, points]))[1]
    rows, usable = np.repeat(found[:1], count, axis=0), np.isfinite(found[1:]).all(axis=1)
    rows[draws[usable]] = found[1:][usable]
    return rows
