"""How each model did on a fleet's past, under each motion of the level, and the weights."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetcast_core.arrays import Bools, Floats
from fleetcast_core.ensemble.candidates import CONSTANT, POWER_LAW, TRUST, Candidate, Entrant
from fleetcast_core.ensemble.causes import COMPETING, score_causes
from fleetcast_core.ensemble.horizons import horizon_scores
from fleetcast_core.ensemble.modes import Mode
from fleetcast_core.ensemble.motions import SEASON
from fleetcast_core.ensemble.scoring import Past, Scored, score
from fleetcast_core.forecast.predictor import Needs
from fleetcast_core.layout import MAINTENANCE, REPLACEMENT
from fleetcast_core.model import Model
from fleetcast_core.notices import Unsuitable

_LEAST_WEIGHT = 0.01
_SURELY = 4  # a power, which leaves little of a probability that is not near 1
_UNRULY, _WORTH_A_LOOK = 0.3, 0.1
_DOUBT_OF_NO_TREND = 2.5  # in log odds: undoes its prior, and what a trend pays for its parameter
_BY_HORIZONS = 0.6  # of the weight, in an unruly fleet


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
    unruly: float  # near 1 only if no model fits without a level that moves
    by_horizons: Bools  # the contenders that were scored on whole horizons too

    @classmethod
    def of(
        cls, entrants: list[Entrant], by_cause: bool, must_move: bool, needs: Needs
    ) -> "Standing":
        past, runner = Past.of(entrants[0].mode.likelihood.fleet, needs.horizon), needs.runner
        contenders = []
        for done, entrant in enumerate(entrants, 1):
            candidate, mode = entrant.candidate, entrant.mode
            with suppress(Unsuitable):
                scored = score(mode, past, needs.horizon)
                contenders.append(Contender(candidate, mode.model, mode, scored))
                if by_cause and candidate is POWER_LAW:
                    model, scored = score_causes(mode, past, runner.part(0, 0))
                    contenders.append(Contender(COMPETING, model, None, scored))
            runner.report(done / len(entrants))
        of_models = np.log([[one.candidate.prior] for one in contenders])
        if needs.one_sided:
            of_models[[one.candidate is CONSTANT for one in contenders]] -= _DOUBT_OF_NO_TREND
        of_motions = np.where(past.motions.still & must_move, -np.inf, past.motions.log_prior)
        joint = of_motions + [one.scored.score for one in contenders]
        evidence = special.logsumexp(joint, axis=1, keepdims=True)
        weights = special.softmax(of_models + joint - (1 - TRUST) * evidence)
        moves = np.delete(past.motions.table, SEASON, axis=1).any(axis=1)
        unruly = float(weights[:, moves].sum() ** _SURELY)
        leader = contenders[weights.sum(axis=1).argmax()]
        scores = np.full(weights.shape, -np.inf)
        if unruly > _UNRULY and not _heeds_actions(leader):
            for index, one in enumerate(contenders):
                simple = one.candidate in (CONSTANT, POWER_LAW)
                if simple or (one.model.family == "nhpp" and weights[index].sum() > _WORTH_A_LOOK):
                    scores[index] = horizon_scores(past, one.scored, needs.horizon)
            second = special.softmax(of_models + of_motions + scores)
            weights += unruly * _BY_HORIZONS * (second - weights)
        weights[weights.sum(axis=1) < _LEAST_WEIGHT] = 0.0
        by_horizons = scores.max(axis=1) > -np.inf
        return cls(past, contenders, weights / weights.sum(), unruly, by_horizons)

    @property
    def repairs_matter(self) -> float:
        """Near 1 only if no Poisson model fits."""
        poisson = [not one.mode or one.mode.likelihood.family.memoryless for one in self.contenders]
        return float(max(1 - self.weights[poisson].sum(), 0) ** _SURELY)


def _heeds_actions(contender: Contender) -> bool:
    """Then the Poisson models, which are blind to them, are no fair alternative."""
    if contender.mode is None:
        return False
    likelihood = contender.mode.likelihood
    maintained = MAINTENANCE in likelihood.family.actions and len(likelihood.fleet.maintenance) > 0
    return maintained or REPLACEMENT in likelihood.family.actions
