"""The expected failures of a new unit of the fleet, with and without periodic maintenance."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast.fitted import FittedSource
from fleetcast_core.forecast.source import Expected, Frame, Plan, Source
from fleetcast_core.forecast.walk import Outset
from fleetcast_core.layout import FRAILTY, MAINTENANCE, MEMORY
from fleetcast_core.planning.newcomers import with_newcomers
from fleetcast_core.planning.schedules import Planned, every
from fleetcast_core.runner import Runner

DRAWS = 400

_SPECIMENS, _SPECIMENS_BY_CHANCE = 32, 256
_SHUFFLE = 13  # shares no factor with the number of specimens
_CLOSE_DRAWS, _DRAWS_OF_WALKED_FAMILIES = 4, 200
_MOST_FAILURES = 1e100


def with_specimens(fleet: Fleet, covariates: Sequence[str], family: str) -> Fleet:
    """Adds new units whose covariates are an even sample of those in service."""
    names = [name for name in covariates if name in fleet.attributes]
    units = np.flatnonzero(~fleet.retired | fleet.retired.all())
    if names:
        units = units[np.lexsort([fleet.levels(name)[1][units] for name in reversed(names)])]
    count = _SPECIMENS_BY_CHANCE if family == "competing_risks" else _SPECIMENS
    picked = units[((np.arange(count) + 0.5) / count * len(units)).astype(int)].tolist()
    return with_newcomers(fleet, [{n: fleet.attributes[n][unit] for n in names} for unit in picked])


@dataclass(frozen=True)
class _Stratified(FittedSource):
    """Frailties are spread evenly over their law, so that draws differ by parameters alone."""

    frailties: Floats = field(default_factory=lambda: np.empty(0))  # (rows, units)

    def outset(self, frame: Frame, units: range, draws: Ints) -> Outset:
        outset = super().outset(frame, units, draws)
        own = self.frailties[draws[: len(outset.rows)] % len(self.frailties)]
        # So few units leave frailty and covariates a little correlated, which this undoes.
        unbiased = own.mean(axis=1) * outset.boost.mean(axis=1) / (own * outset.boost).mean(axis=1)
        return outset._replace(frailty=own * unbiased[:, None])


def frailty_strata(kind: str, spread: Floats, count: int) -> Floats:
    """For each spread, the mean of Z within each of `count` equally likely bands."""
    edges, spread = np.linspace(0, 1, count + 1), spread[:, None].clip(1e-6)
    if kind == "gamma":
        below = special.gammainc(1 / spread + 1, special.gammaincinv(1 / spread, edges))
    else:
        below = np.exp(spread**2 / 2) * special.ndtr(special.ndtri(edges) - spread)
    return (count * np.diff(below)).clip(1e-12)


@dataclass(frozen=True)
class NewUnits:
    source: Source
    units: range  # the specimens, which end the fleet
    draws: int
    uncertain: bool
    maintenance_q: Floats | None  # by draw, if the model has an effect of maintenance
    seed: int
    runner: Runner
    step_cost: float = 1.0

    @classmethod
    def of(
        cls, source: Source, units: range, uncertain: bool, seed: int, runner: Runner
    ) -> "NewUnits":
        if not isinstance(source, FittedSource):
            return cls(source, units, DRAWS, uncertain, None, seed, runner.alone())
        likelihood = source.likelihood
        family, rows = likelihood.family, source.rows
        rows = rows if family.memoryless else rows[:_DRAWS_OF_WALKED_FAMILIES]
        source = replace(source, rows=rows)
        if likelihood.model.frailty != "none":
            strata = frailty_strata(likelihood.model.frailty, rows[:, FRAILTY], len(units))
            shuffled = strata[:, np.arange(len(units)) * _SHUFFLE % len(units)]
            source = _Stratified(likelihood, rows, source.outlook, frailties=shuffled)
        effect = likelihood.space.values(rows).get("maintenance_q")
        step = 4 * min(rows[:, MEMORY].mean(), 20) if family.sums_over_memory else 1.0
        return cls(source, units, len(rows), uncertain, effect, seed, runner.alone(), step)

    def roughly(self, ages: Floats) -> Floats:
        """The failures by each age without maintenance, under typical parameters."""
        return np.median(self._run(ages, np.inf, min(self.draws, 7), 1), axis=0)

    def failures(self, ages: Floats, interval: float, effort: float) -> Floats:
        """(draws, ages): the failures by each age, from about `effort` simulated steps.

        All draws run on a few common streams. A few draws on many streams then remove the error
        that those share.
        """
        events = self._run(ages, interval, 1, 1)[0, -1]
        steps = len(ages) + ages[-1] / interval + min(events, 1e6)
        paths = effort / 2 / len(self.units) / steps / self.step_cost
        close = min(self.draws, _CLOSE_DRAWS)
        found = self._run(ages, interval, close, _replicates(paths / close))
        if self.draws > close:
            every_draw = self._run(ages, interval, self.draws, _replicates(paths / self.draws))
            if isinstance(self.source, FittedSource):
                ratios = found / every_draw[:close].clip(1e-300)
                every_draw *= np.where(found.min(axis=0) > 0, ratios.mean(axis=0), 1)
            found = every_draw
        return found if self.uncertain else found.mean(axis=0, keepdims=True)

    def _run(self, ages: Floats, interval: float, draws: int, replicates: int) -> Floats:
        begin = np.zeros(self.units.stop)
        until = np.where(np.arange(len(begin)) >= self.units.start, ages[-1], 0.0)
        frame = Frame(ages, begin, until, 0, self.draws, self.seed, replicates)
        if self.maintenance_q is not None:
            actions = every(np.full(len(begin), interval), begin, begin, until)
            frame = replace(frame, plan=Plan(maintenance=Planned(actions, MAINTENANCE)))
        found = np.zeros((draws, len(ages)))
        for part in self.source.simulate(frame, self.units, np.arange(draws)):
            self.runner.report()
            if isinstance(part, Expected):
                found[part.draws] = part.by_period.mean(axis=1)
        return np.nan_to_num(found, nan=_MOST_FAILURES).clip(0, _MOST_FAILURES).cumsum(axis=1)


def _replicates(affordable: float) -> int:
    """A power of two, so that neighbouring intervals mostly share all their random numbers."""
    return int(2 ** np.clip(np.round(np.log2(affordable)), 0, 9))
