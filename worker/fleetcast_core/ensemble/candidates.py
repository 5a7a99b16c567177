"""The models that the ensemble may use, and which of them are worth scoring on a fleet."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fleetcast_core.ensemble.modes import Mode
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fitting.segments import partly_seen
from fleetcast_core.fleet import Fleet
from fleetcast_core.model import Covariate, Model
from fleetcast_core.notices import Unsuitable
from fleetcast_core.runner import Runner


@dataclass(frozen=True)
class Candidate:
    name: str
    model: Model
    prior: float  # relative
    idea: str


CONSTANT = Candidate("constant rate", Model("nhpp", "constant"), 0.34, "One rate at every age")
POWER_LAW = Candidate(
    "power law", Model("nhpp", "power_law"), 0.3, "The rate rises or falls steadily with age"
)
LOG_LINEAR = Candidate(
    "log-linear trend", Model("nhpp", "log_linear"), 0.03, "The rate changes exponentially with age"
)
CURVED = Candidate(
    "curved trend", Model("nhpp", "weibull_log_linear"), 0.02, "The trend with age turns"
)
BATHTUB = Candidate(
    "levelling trend", Model("nhpp", "bounded_bathtub"), 0.08, "The rate levels off with age"
)
RENEWAL = Candidate("renewal", Model("renewal"), 0.06, "Each repair makes a unit as good as new")
TRP = Candidate(
    "trend-renewal", Model("trp"), 0.05, "Failures come evenly or in bursts, around a trend"
)
REPAIRS = (
    Candidate("Kijima I", Model("kijima1"), 0.03, "A repair undoes part of the latest wear"),
    Candidate("Kijima II", Model("kijima2"), 0.03, "A repair undoes part of all wear"),
)
MTRP = Candidate(
    "multi-level trend-renewal", Model("mtrp"), 0.3, "Replacing the subsystem renews the part"
)

_EVENTS_FOR_ROLES, _EVENTS_FOR_REPAIRS, _EVENTS_FOR_CURVES = 5, 12, 30
_LONGEST_EXPONENTIAL = 2.0  # the horizon for such trends, in multiples of the greatest age
_OUTCLASSED = 3.5  # in log odds, beside a simpler model
_PROMISING = -1.0


@dataclass(frozen=True)
class Entrant:
    candidate: Candidate
    mode: Mode

    @property
    def odds(self) -> float:
        return self.mode.evidence + np.log(self.candidate.prior)


def constant_rate(fleet: Fleet, covariates: tuple[Covariate, ...], runner: Runner) -> Entrant:
    """Units are always allowed to differ: where they do not, the frailty comes out small."""
    frailty = "gamma" if np.count_nonzero(fleet.exposure) > 1 else "none"
    likelihood = Likelihood(fleet, replace(CONSTANT.model, frailty=frailty, covariates=covariates))
    likelihood.require_estimable()
    return Entrant(CONSTANT, Mode.of(likelihood, runner))


def entrants(constant: Entrant, horizon: float, runner: Runner) -> list[Entrant]:
    """A richer model is fitted where a simpler one shows promise, and kept where it keeps up."""
    fleet, shared = constant.mode.likelihood.fleet, constant.mode.likelihood.model
    events = constant.mode.likelihood.events

    def fitted(*candidates: Candidate, near: Entrant = constant) -> Iterator[Entrant]:
        for candidate in candidates:
            model = replace(candidate.model, frailty=shared.frailty, covariates=shared.covariates)
            with suppress(Unsuitable):
                yield Entrant(candidate, Mode.of(Likelihood(fleet, model), runner, near.mode))

    simple = [constant, *fitted(POWER_LAW)]
    best, near = max(one.mode.evidence for one in simple), simple[-1]
    richer: list[Entrant] = []
    if events >= _EVENTS_FOR_CURVES:
        curves = list(fitted(LOG_LINEAR, CURVED, near=near))
        if any(one.mode.evidence > best + _PROMISING for one in curves):
            richer += fitted(BATHTUB, near=near)
        if horizon <= _LONGEST_EXPONENTIAL * fleet.end.max():
            richer += curves
    if not partly_seen(fleet).any() and np.isnan(fleet.events.since).all():
        gaps = list(fitted(RENEWAL, TRP, near=near)) if events >= _EVENTS_FOR_REPAIRS else []
        maintained = len(fleet.maintenance) and events >= _EVENTS_FOR_ROLES
        if maintained or any(one.mode.evidence > best for one in gaps):
            gaps += fitted(*REPAIRS, near=near)
        richer += gaps
        if len(fleet.subsystem) + len(fleet.scheduled_subsystem) and events >= _EVENTS_FOR_ROLES:
            simple += fitted(MTRP, near=near)
    bar = max(one.odds for one in simple[:2]) - _OUTCLASSED
    # A renewal process has no trend, and may yet win with a level that moves.
    bursts = any(one.candidate is TRP and one.odds > bar for one in richer)
    return simple + [
        one for one in richer if one.odds > bar or (bursts and one.candidate is RENEWAL)
    ]
