"""New failure histories from a model whose parameters are all fixed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fleetcast_core import frailty
from fleetcast_core.arrays import Floats, offsets_from_sizes, offsets_of, owners_of
from fleetcast_core.competing import api as competing
from fleetcast_core.covariates.design import design_for
from fleetcast_core.covariates.varying import Series
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.fleet import Actions, Events, Fleet, Readings
from fleetcast_core.forecast.fitted import FittedSource
from fleetcast_core.forecast.future import Future, Lanes, Schedule
from fleetcast_core.forecast.predictor import Needs
from fleetcast_core.forecast.source import Batch, Frame
from fleetcast_core.layout import MAINTENANCE, REPLACEMENT
from fleetcast_core.model import Model
from fleetcast_core.notices import Unsuitable, name_some
from fleetcast_core.prediction import EarlierFit
from fleetcast_core.runner import Runner

MOST_EVENTS = 5_000_000
_MOST_REMEMBERED = 30_000_000  # events of one unit times the memory: a few seconds' work
_UNITS_AT_ONCE = 4096
_READ_UNITS_AT_ONCE = 24  # these share one grid, of all their readings' ages
_LINEAR_PIECES = 4  # for each of the likelihood's own
_ONLY = np.zeros(1, dtype=np.int64)  # one draw, on one path


def planned_fleet(
    ends: ArrayLike,
    *,
    attributes: Mapping[str, Sequence[str | None]] | None = None,
    readings: Mapping[str, Readings] | None = None,
    maintenance_interval: float | None = None,
    replacement_interval: float | None = None,
) -> Fleet:
    """Units that will be observed from new to their `ends`, as yet without failures."""
    end = np.asarray(ends, dtype=float)
    return replace(
        Fleet.from_arrays(np.zeros(len(end) + 1, dtype=np.int64), np.empty(0), end),
        attributes=attributes or {},
        readings=readings or {},
        maintenance=_every(maintenance_interval, end),
        scheduled_subsystem=_every(replacement_interval, end),
    )


def simulate(plan: Fleet, model: Model, seed: int = 0, runner: Runner | None = None) -> Fleet:
    """`plan` with new failures: its units, ends, covariates and actions are kept."""
    runner = runner or Runner()
    frame = Frame(np.array([plan.end.max()]), np.zeros(plan.units), plan.end, 1, 1, seed)
    names, process = ["failure"], _failures
    if model.family == "competing_risks":
        names, process = _causes_named(model), _failures_by_cause
    nothing = plan.events.keep(np.zeros(len(plan.events), dtype=bool))
    plan = replace(plan, event_types=names, events=nothing)
    batches = process(plan, model, frame, runner)
    found, total = [], 0
    for batch in batches:
        total += len(batch.unit)
        if batch.cut_short or total > MOST_EVENTS:
            raise Unsuitable(
                "This model gives too many failures to simulate, or fails ever faster without "
                "end. Check that its scale is in the unit of the ends, or use shorter ends.",
                "model.fixed",
            )
        types = 0 * batch.unit if batch.type is None else batch.type
        found.append((batch.unit, batch.offset, types))
    unit, time, kind = map(np.concatenate, zip(*found, strict=True))
    unknown = np.full(total, np.nan)
    time = np.minimum(time, plan.end[unit])
    events = Events(offsets_of(unit, plan.units), time, kind, np.ones_like(unit), unknown, unknown)
    return replace(plan, events=events)


def _every(interval: float | None, end: Floats) -> Actions:
    if interval is None:
        return Actions.none(len(end))
    offsets = offsets_from_sizes((np.ceil(end / interval * (1 - 1e-12)) - 1).clip(0).astype(int))
    number = 1 + np.arange(offsets[-1]) - offsets[owners_of(offsets)]
    return Actions(offsets, interval * number.astype(float))


def _blocks(units: int, size: int, runner: Runner) -> Iterator[range]:
    for first in range(0, units, size):
        runner.report(first / units)
        yield range(first, min(first + size, units))


def _require_fixed(names: Sequence[str]) -> None:
    if names:
        raise Unsuitable(
            f"A simulation needs the value of every parameter. Add {name_some(names, 20)} to "
            "`fixed`.",
            "model.fixed",
        )


def _newborn(plan: Fleet) -> Fleet:
    """Before any unit has run, but with all readings."""
    return replace(plan.until(np.full(plan.units, -1.0)), readings=plan.readings)


def _causes_named(model: Model) -> list[str]:
    if model.frailty == "dirichlet":
        raise Unsuitable(
            "A `dirichlet` frailty has no parameters to fix. Use `gamma` or `lognormal`.",
            "model.frailty",
        )
    pairs = (name.partition(":") for name in model.fixed)
    names = list(dict.fromkeys(cause for kind, _, cause in pairs if kind in ("shape", "alpha")))
    if not names or not all(names):
        raise Unsuitable(
            "Name the causes in `fixed`, each with `shape:{cause}` and `alpha:{cause}`.",
            "model.fixed",
        )
    return names


def _failures_by_cause(plan: Fleet, model: Model, frame: Frame, runner: Runner) -> Iterator[Batch]:
    """Each alpha is a count by the greatest end."""
    others = (*frailty.PARAMETERS[model.frailty], *design_for(plan, model.covariates).parameters)
    needed = [f"{kind}:{cause}" for cause in plan.event_types for kind in ("shape", "alpha")]
    _require_fixed(
        [name for name in [*needed, *(p.name for p in others)] if name not in model.fixed]
    )
    needs = Needs(frame.horizon, 1, False, frame.seed, runner)
    source = competing.predictor(_newborn(plan), model, needs, EarlierFit(plan, {})).source
    for units in _blocks(plan.units, _UNITS_AT_ONCE, runner):
        yield from (one for one in source.simulate(frame, units, _ONLY) if isinstance(one, Batch))


def _failures(plan: Fleet, model: Model, frame: Frame, runner: Runner) -> Iterator[Batch]:
    likelihood = Likelihood(_newborn(plan), model)
    family, series = likelihood.family, likelihood.design.series
    missing = [parameter.name for parameter in likelihood.space.free]
    if MAINTENANCE in family.actions and len(plan.maintenance):
        missing += {"maintenance_q"} - model.fixed.keys()
    if REPLACEMENT in family.actions and len(plan.subsystem) + len(plan.scheduled_subsystem):
        missing += {"subsystem_shape"} - model.fixed.keys()
    _require_fixed(missing)
    if "memory" in family.options and not model.memory:
        raise Unsuitable("A simulation needs the `memory`. Set it to 1 or more.", "model.memory")
    memory = model.memory or 0
    source = FittedSource(likelihood, likelihood.space.rows(np.empty((1, 0)), memory))
    most = _MOST_REMEMBERED // max(30, memory * family.sums_over_memory)
    cuts, actions = [_changes(one) for one in series], _actions(plan)
    for units in _blocks(plan.units, _READ_UNITS_AT_ONCE if series else _UNITS_AT_ONCE, runner):
        outset = source.outset(frame, units, _ONLY)
        outset = outset._replace(most_events=np.full(len(units), max(most, 5000)))
        future = _known_future(series, cuts, units, frame.horizon)
        offsets = actions.offsets[units.start : units.stop + 1]
        own = slice(offsets[0], offsets[-1])
        future = future.with_actions(
            Schedule(offsets - offsets[0], actions.time[own], actions.ending[own])
        )
        yield from source.walk(outset, Lanes(frame, units, _ONLY, _ONLY), _ONLY, future)


def _actions(plan: Fleet) -> Schedule:
    merged = None
    for ending, given in (
        (REPLACEMENT, plan.scheduled_subsystem),
        (REPLACEMENT, plan.subsystem),
        (MAINTENANCE, plan.maintenance),
    ):
        merged = Schedule(given.offsets, given.time, np.full(len(given), ending)).merged(merged)
    assert merged is not None
    return merged


def _changes(series: Series) -> Actions:
    """Ages between which the covariate is taken to be constant."""
    cuts = series.cuts()
    if series.covariate.interpolation == "step":
        return cuts
    following = np.minimum(np.arange(len(cuts)) + 1, cuts.offsets[cuts.unit + 1] - 1)
    along = np.arange(_LINEAR_PIECES) / _LINEAR_PIECES
    ages = cuts.time[:, None] + along * (cuts.time[following] - cuts.time)[:, None]
    return Actions(_LINEAR_PIECES * cuts.offsets, ages.ravel())


def _known_future(
    series: Sequence[Series], cuts: Sequence[Actions], units: range, horizon: float
) -> Future:
    own = [one.time[one.offsets[units.start] : one.offsets[units.stop]] for one in cuts]
    steps = np.unique(np.concatenate([[horizon], *own]))
    steps = steps[(steps > 0) & (steps <= horizon)]
    future = Future(steps, np.ones((1, 1, len(steps))))
    middles = np.tile(steps - np.diff(steps, prepend=0) / 2, len(units))
    for one in series:
        offsets = len(steps) * (np.arange(len(one.readings.offsets)) - units.start)
        values = one.before(offsets.clip(0, len(middles)), middles)
        future = future.with_covariate(one.covariate.name, values.reshape(len(units), 1, -1))
    return future
