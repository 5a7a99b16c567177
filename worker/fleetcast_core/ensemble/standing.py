"""How each model did on a fleet's past, under each motion of the level, and the weights."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fleetcast_core.arrays import Floats
from fleetcast_core.ensemble.candidates import POWER_LAW, Candidate, Entrant
from fleetcast_core.ensemble.causes import COMPETING, score_causes
from fleetcast_core.ensemble.modes import Mode
from fleetcast_core.ensemble.scoring import Past, Scored, score
from fleetcast_core.forecast.predictor import Needs
from fleetcast_core.model import Model
from fleetcast_core.notices import Unsuitable

_LEAST_WEIGHT = 0.01


@dataclass(frozen=True)
class Contender:
    candidate: Candidate
    model: Model  # resolved
    mode: Mode | None  # None for `competing_risks`, which draws its own parameters
    scored: Scored


@dataclass(frozen=True)
class Standing:
    past: Past
    contenders: list[Contender]
    weights: Floats  # (contenders, motions)

    @classmethod
    def of(
        cls, entrants: list[Entrant], by_cause: bool, must_move: bool, needs: Needs
    ) -> "Standing":
        past, runner = Past.of(entrants[0].mode.likelihood.fleet, needs.horizon), needs.runner
        contenders = []
        for done, entrant in enumerate(entrants, 1):
            candidate, mode = entrant.candidate, entrant.mode
            with suppress(Unsuitable):
                contenders.append(Contender(candidate, mode.model, mode, score(mode, past)))
                if by_cause and candidate is POWER_LAW:
                    model, scored = score_causes(mode, past, runner.part(0, 0))
                    contenders.append(Contender(COMPETING, model, None, scored))
            runner.report(done / len(entrants))
        log_weights = np.array(
            [one.scored.score + np.log(one.candidate.prior) for one in contenders]
        )
        log_weights += past.motions.log_prior
        if must_move:
            log_weights[:, past.motions.still] = -np.inf
        weights = np.exp(log_weights - log_weights.max())
        weights[weights.sum(axis=1) < _LEAST_WEIGHT * weights.sum()] = 0.0
        return cls(past, contenders, weights / weights.sum())
