"""The preventive interval of least cost per unit of time, for a new unit of the fleet.

The choice minimises the cost averaged over the parameters' posterior. Its uncertainty is that of
the interval which would be best under each draw.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fleetcast_core.arrays import Floats
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fitting.maximum import Maximum, maximum_of
from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast.fitted import FittedSource
from fleetcast_core.model import Covariate, Model
from fleetcast_core.notices import Notice, Unsuitable, rounded
from fleetcast_core.planning.intervals import Prices, Search
from fleetcast_core.planning.new_units import NewUnits
from fleetcast_core.planning.policies import Modelled, Renewing, actions_within
from fleetcast_core.runner import Runner

_LEAST_SAVING = 0.005  # a share
_LIKELY, _SURE = 0.75, 0.95  # that there is a saving
_MOST_FAILURES = 20_000  # in a life
_CURVE_POINTS, _CURVE_HEIGHT = 80, 3.0
_EVENTS_FOR_RICHER_MODELS = 12


@dataclass(frozen=True)
class IntervalCost:
    interval: float
    cost_rate: float
    lower: float
    upper: float
    failure_rate: float


@dataclass(frozen=True)
class Best:
    interval: float
    interval_lower: float
    interval_upper: float | None
    cost_rate: float
    cost_rate_lower: float
    cost_rate_upper: float
    failure_rate: float


@dataclass(frozen=True)
class Saving:
    life: float
    cost: float
    cost_lower: float
    cost_upper: float
    share: float
    probability: float


@dataclass(frozen=True)
class RunToFailure:
    life: float
    cost_rate: float
    failure_rate: float


@dataclass(frozen=True)
class MaintenancePlan:
    best: Best | None
    reason: str | None
    saving: Saving | None
    run_to_failure: RunToFailure
    curve: Sequence[IntervalCost]
    effect: str
    notices: Sequence[Notice]


def likeliest_model(
    fleet: Fleet, covariates: tuple[Covariate, ...], has_life: bool, runner: Runner
) -> Maximum:
    """By AIC. Where maintenance is on record, only models that estimate its effect compete."""

    def fitted(*models: Model) -> list[Maximum]:
        found = []
        for model in models:
            with suppress(Unsuitable):
                likelihood = Likelihood(fleet, replace(model, covariates=covariates))
                found.append(maximum_of(likelihood, runner))
        return found

    def best(maxima: list[Maximum]) -> Maximum:
        return min(maxima, key=lambda maximum: maximum.criteria.aic)

    maxima, plenty = [], fleet.failures.sum() >= _EVENTS_FOR_RICHER_MODELS
    if len(fleet.maintenance):  # Kijima I has no long run
        maxima = fitted(Model("kijima2"), *[Model("kijima1")] * has_life)
    if not maxima:
        maxima = [maximum_of(Likelihood(fleet, Model("nhpp", covariates=covariates)), runner)]
        maxima += fitted(Model("renewal"), Model("kijima1"), Model("kijima2")) if plenty else []
    if plenty and np.count_nonzero(fleet.exposure) > 1:
        maxima += fitted(*(replace(one.likelihood.model, frailty="gamma") for one in maxima))
    return best(maxima)


def plan_maintenance(
    units: NewUnits, oldest: float, prices: Prices, life: float | None, level: float, runner: Runner
) -> MaintenancePlan:
    """`oldest` is the greatest age observed."""
    reach = _reach(units, oldest, prices, life)
    ages = np.geomspace(reach * 1e-8, reach, 81)
    rough = units.roughly(ages)
    # The best interval is near the age by which failures have cost as much as one action.
    guess = min(ages[np.searchsorted(rough[:-1], prices.maintenance / prices.failure)], reach / 4)
    policy: Renewing | Modelled
    if units.maintenance_q is None:
        policy = Renewing.of(units, guess / 100, 8 * guess, reach)
    else:
        policy = Modelled(units, reach, runner.part(0, 0))
        if life is None:
            _require_long_run(units, wears=rough[-1] / ages[-1] > 1.01 * rough[-4] / ages[-4])
    search = Search(policy, prices, life, runner)
    smooth = search.run(guess / 100, guess, life or reach / 2)

    interval, tails = search.best, [0.5 - level / 2, 0.5 + level / 2]
    span = life or min(interval * max(2, round(oldest / interval)), reach)
    planned, unplanned = policy.over_life(np.array([interval, span]), span).T
    saved = prices.failure * (unplanned - planned)
    saved -= prices.maintenance * actions_within(span, np.array(interval))
    saving = Saving(
        span,
        float(saved.mean()),
        cost_lower=float(np.quantile(saved, tails[0])),
        cost_upper=float(np.quantile(saved, tails[1])),
        share=float(saved.mean() / max(prices.failure * unplanned.mean(), 1e-300)),
        probability=float((saved > 0).mean()),
    )
    reason = _why_not(search, saving, units, rough, ages, oldest)
    if reason and not life:
        span = min(oldest, reach)
        unplanned = policy.over_life(np.array([span]), span)
    rate = float(unplanned.mean() / span)
    return MaintenancePlan(
        best=None if reason else _best(search, tails, greatest=life or reach / 2),
        reason=reason,
        saving=None if reason else saving,
        run_to_failure=RunToFailure(span, prices.failure * rate, rate),
        curve=_curve(search, smooth, tails),
        effect="renewal" if units.maintenance_q is None else "modelled",
        notices=[] if reason else _cautions(search, saving, oldest),
    )


def _reach(units: NewUnits, oldest: float, prices: Prices, life: float | None) -> float:
    """The greatest age to simulate. By doubling, as a model may explode on the way."""
    ratio, age = prices.maintenance / prices.failure, min(oldest, life or oldest)
    while True:
        failures = units.roughly(np.array([age]))[0]
        if life and age >= life:
            return life
        if life and failures * life / age > _MOST_FAILURES and age >= oldest:
            raise Unsuitable(
                f"Under this model a unit fails {failures:,.0f} times by the age of {age:g}, which "
                "is too often to simulate its whole life. Shorten `horizon`, or leave it out.",
                "horizon",
            )
        telling = failures > min(20 + 50 * ratio, 2000)
        far = age >= (16 if failures > 1 + 2 * ratio else 1024) * oldest
        if not life and (telling or far):
            return age
        age = min(2 * age, life or np.inf)


def _require_long_run(units: NewUnits, wears: bool) -> None:
    assert isinstance(units.source, FittedSource)
    likelihood = units.source.likelihood
    values = likelihood.space.values(units.source.rows)
    if (
        wears
        and likelihood.family.name == "kijima1"
        and (values["q"] + values["maintenance_q"]).any()
    ):
        raise Unsuitable(
            "Under `kijima1` wear builds up whatever the maintenance, so the cost per unit of time "
            "grows without end. Give a unit's planned life as `horizon`, or use `kijima2`.",
            "horizon",
        )


def _why_not(
    search: Search, saving: Saving, units: NewUnits, rough: Floats, ages: Floats, oldest: float
) -> str | None:
    interval, seen = search.best, min(oldest, ages[-1])
    at_the_end = interval >= search.tried[-1]
    if not at_the_end and saving.share > _LEAST_SAVING:
        if saving.probability >= _LIKELY:
            return None
        return (
            f"The records do not show clearly enough that maintenance pays: at best, every "
            f"{rounded(interval)}, the chance of any saving is {saving.probability:.0%}. Run to "
            "failure, and plan again when there are more records."
        )
    early, late = np.interp([seen / 8, seen], ages, rough / ages)
    if late <= 1.02 * early:
        return (
            "Under this model units do not fail more often as they age, so making them younger "
            "gains nothing. Run them to failure."
        )
    if units.maintenance_q is not None and np.median(units.maintenance_q) > 0.8:
        return (
            "Maintenance as it is done takes off too little wear to earn back its cost: "
            f"`maintenance_q` is about {np.median(units.maintenance_q):.2f}, where 1 is no effect."
        )
    return (
        f"No interval up to {rounded(search.tried[-1])} avoids enough failures to earn back its "
        "cost. Run to failure, unless `failure_cost` leaves something out, such as downtime."
    )


def _point(search: Search, interval: float, tails: list[float]) -> IntervalCost:
    costs = search.costs(np.array([interval]))[:, 0]
    lower, upper = np.quantile(costs, tails).tolist()
    mean, failures = float(costs.mean()), float(search.rates[interval].mean())
    return IntervalCost(interval, mean, min(lower, mean), max(upper, mean), failures)


def _best(search: Search, tails: list[float], greatest: float) -> Best:
    point, tried = _point(search, search.best, tails), search.tried
    lower, upper = np.quantile(tried[search.costs(tried).argmin(axis=1)], tails, method="nearest")
    return Best(
        point.interval,
        min(float(lower), point.interval),
        None if upper >= greatest * (1 - 1e-9) else max(float(upper), point.interval),
        point.cost_rate,
        point.lower,
        point.upper,
        point.failure_rate,
    )


def _curve(search: Search, intervals: Floats, tails: list[float]) -> list[IntervalCost]:
    costs = search.costs(intervals).mean(axis=0)
    low = np.flatnonzero(costs <= _CURVE_HEIGHT * costs.min())
    shown = intervals[max(low[0] - 1, 0) : low[-1] + 2]
    wanted = np.geomspace(shown[0], shown[-1], _CURVE_POINTS)
    thinned = shown[np.searchsorted(shown, wanted).clip(0, len(shown) - 1)]
    return [_point(search, one, tails) for one in np.union1d(thinned, [search.best]).tolist()]


def _cautions(search: Search, saving: Saving, oldest: float) -> list[Notice]:
    notices = []
    if saving.probability < _SURE:
        message = (
            f"The chance that this interval saves anything is only {saving.probability:.0%}, as "
            "the records say little about wear. Plan again when there are more."
        )
        notices.append(Notice("saving_uncertain", message))
    if saving.life > 1.25 * oldest:
        what = "interval and its saving rest" if search.best > oldest else "saving rests"
        message = (
            f"The {what} on ages up to {saving.life:g}, and the oldest unit is {oldest:g}. That "
            "assumes that wear goes on as it has."
        )
        notices.append(Notice("extrapolation", message))
    if search.best <= search.tried[0]:
        message = (
            "This is the shortest interval that was tried, and a shorter one may be cheaper still. "
            "Check that `maintenance_cost` holds the whole cost of an action."
        )
        notices.append(Notice("shortest_interval", message))
    return notices
