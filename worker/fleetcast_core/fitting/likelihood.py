"""The log-likelihood of one model on one fleet."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from fleetcast_core import frailty
from fleetcast_core.arrays import Floats
from fleetcast_core.compiling import pointer_to
from fleetcast_core.covariates.design import design_for, require_distinct
from fleetcast_core.families import FAMILIES
from fleetcast_core.families.contract import CARRIED_STATE, TERMS, Family, Setting, Terms
from fleetcast_core.fitting.history import prepare
from fleetcast_core.fitting.scan import Sums, compiled_scan
from fleetcast_core.fitting.space import Space
from fleetcast_core.fleet import Fleet
from fleetcast_core.layout import FRAILTY, LEVEL, MEMORY
from fleetcast_core.model import Model
from fleetcast_core.notices import Unsuitable, name_some
from fleetcast_core.runner import Runner

_WORK_WIDTH = 1024
_LEAST_PER_THREAD = 40_000  # segment evaluations; fewer take less time than handing them over
_MOST_PER_CALL = 4_000_000  # so that a cancellation is noticed soon


class Likelihood:
    """Σ log λ(T_j) − ∫λ in the user's time unit, with frailty integrated out."""

    def __init__(self, fleet: Fleet, model: Model, family: Family | None = None) -> None:
        self.fleet = fleet
        self.family = family or _family_of(model)
        model, cautions = self.family.adapt(model, fleet)
        self.time_scale = _time_scale(fleet, model)
        self.design = design_for(fleet, model.covariates)
        self.model = replace(_with_defaults(model, self.family), covariates=self.design.covariates)
        self.history, notices = prepare(fleet, self.family, self.design, self.time_scale)
        self.notices = [*cautions, *notices, *self.design.notices]

        inspected = self.history.inspections
        self.counts = self.history.events + np.bincount(
            inspected[:, 0], inspected[:, 3], fleet.units
        )
        self.events = int(self.counts.sum())
        self._constant = (
            -self.history.events.sum() * math.log(self.time_scale)
            - special.gammaln(inspected[:, 3] + 1).sum()
        )
        self._width = max(_WORK_WIDTH, int(np.diff(self.history.offsets).max()) + 1)

        setting = Setting(self.model, int(self.counts.max()), len(fleet.maintenance) > 0)
        parameters = (
            *self.family.baseline(self.model).parameters,
            *self.family.own(setting),
            *frailty.PARAMETERS[model.frailty],
            *self.design.parameters,
        )
        self.space = Space(self.model, self.family, parameters, self.time_scale, self.design.origin)

    def require_estimable(self) -> None:
        """Refuses data that cannot tell the free parameters."""
        if not self.space.free:
            return
        if not self.events:
            raise Unsuitable(
                "There are no events to fit. Upload the fleet's failures, or check that `events`, "
                "`where` and the roles of the event types leave some to count.",
                "events",
            )
        if self.design.columns:
            require_distinct(self.design.columns, self._covariate_values(), self.model.fixed)

    def __call__(self, rows: Floats, runner: Runner) -> Floats:
        return self._in_batches(rows, None, runner)[0]

    def levelled(self, rows: Floats, extra: Floats, runner: Runner) -> tuple[Floats, Floats]:
        """The log-likelihoods, and the levels, once each row's intensity has been scaled.

        It is scaled so that its integral is exp(`extra`) times the number of events. With no
        frailty, `extra` = 0 is the maximum over the level.
        """
        logliks, shifts = self._in_batches(rows, extra, runner)
        power = self.family.boost_power(self.model, rows)
        assert power is not None
        return logliks, rows[:, LEVEL] + shifts / power

    def sums(self, rows: Floats, units: range | None = None, with_state: bool = False) -> Sums:
        units = range(self.fleet.units) if units is None else units
        return self._scan(rows, units, Terms.of_width(self._width), with_state)

    def segment_terms(self, row: Floats) -> Terms:
        """The terms of every segment of `history`, for one row."""
        size = len(self.history.end)
        work = Terms.of_width(size + 1)
        self._scan(row[None], range(self.fleet.units), work, False)
        return Terms(*(part[..., :size] for part in work))

    def cost(self, memory: float) -> float:
        """Roughly, the curve evaluations in one log-likelihood."""
        remembered = min(memory, self._typical_past) if self.family.sums_over_memory else 1
        return len(self.history.end) * remembered + 10 * self.fleet.units * (
            self.model.frailty == "lognormal"
        )

    @cached_property
    def _typical_past(self) -> float:
        return float(self.history.seen.mean()) + 1

    def _scan(self, rows: Floats, units: range, work: Terms, with_state: bool) -> Sums:
        out = Sums(
            np.empty(len(rows)),
            np.empty((len(rows), len(units))),
            np.empty((len(rows) * with_state, len(units), CARRIED_STATE)),
        )
        terms, rows = pointer_to(self.family.terms, TERMS), np.ascontiguousarray(rows)
        compiled_scan()(terms, rows, self.history, units.start, work, out)
        return out

    def _in_batches(self, rows: Floats, extra: Floats | None, runner: Runner) -> Floats:
        cost = self.cost(rows[:, MEMORY].max())
        size = max(-(-len(rows) // runner.threads), _LEAST_PER_THREAD / cost)
        size = max(1, int(min(size, _MOST_PER_CALL / cost)))

        def batch(first: int) -> Floats:
            part = slice(first, first + size)
            return self._evaluate(rows[part], None if extra is None else extra[part])

        return np.hstack(list(runner.part(0, 0).map(batch, range(0, len(rows), size))))

    def _evaluate(self, rows: Floats, extra: Floats | None) -> Floats:
        log_intensity, integral, _ = self.sums(rows)
        shift = np.zeros(len(rows))
        with np.errstate(all="ignore"):
            if extra is not None:
                shift = np.log(self.events / integral.sum(axis=1)) + extra
                integral *= np.exp(shift)[:, None]
            mixed = frailty.log_marginal(
                self.model.frailty, rows[:, FRAILTY], self.counts, integral
            )
            loglik = log_intensity + self.events * shift + mixed + self._constant
        return np.array([np.where(np.isfinite(loglik), loglik, -np.inf), shift])

    def _covariate_values(self) -> Floats:
        past = self.history
        if not self.design.series:
            return past.static[self.fleet.end > 0]
        lasting = np.flatnonzero(past.end > past.start)
        lasting = lasting[:: 1 + len(lasting) // 200_000]
        unit = np.searchsorted(past.offsets, lasting, side="right") - 1
        return np.hstack([past.static[unit], past.varying[0][:, lasting].T])


def _family_of(model: Model) -> Family:
    if model.family not in FAMILIES:
        known = name_some(list(FAMILIES), len(FAMILIES))
        raise Unsuitable(
            f"There is no family {model.family!r}. Use one of {known}.", "model.family"
        )
    return FAMILIES[model.family]


def _with_defaults(model: Model, family: Family) -> Model:
    return replace(
        model,
        trend=(model.trend or "power_law") if "trend" in family.options else None,
        renewal=(model.renewal or "weibull") if "renewal" in family.options else None,
        memory=model.memory if "memory" in family.options else None,
    )


def _time_scale(fleet: Fleet, model: Model) -> float:
    """The greatest age. A fleet that has yet to run can still be simulated from fixed values."""
    if fleet.end.max() > 0:
        return float(fleet.end.max())
    if not model.fixed:
        raise Unsuitable(
            "No unit has been observed for any time. Give each unit an end above 0.", "fleet"
        )
    return abs(model.fixed.get("scale") or model.fixed.get("a4") or 1.0)
