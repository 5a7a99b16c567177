"""Turns a scenario into what the engine runs, and says what the model cannot respond to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetcast_core.arrays import Bools, Floats, offsets_of
from fleetcast_core.covariates.varying import series_of
from fleetcast_core.families import FAMILIES
from fleetcast_core.fleet import Actions, Fleet
from fleetcast_core.forecast.predictor import Predictor
from fleetcast_core.forecast.source import Frame, Plan, Source
from fleetcast_core.layout import MAINTENANCE, REPLACEMENT
from fleetcast_core.model import Model
from fleetcast_core.notices import Notice, Unsuitable, name_some
from fleetcast_core.planning.changes import Changes, Servicing, Usage
from fleetcast_core.planning.courses import Courses, Steered
from fleetcast_core.planning.schedules import Planned, every, time_since
from fleetcast_core.planning.usage import Paces, PlannedReadings, PlannedUsage

_MOST_ACTIONS = 20_000_000
_MOST_COURSES = 200


@dataclass(frozen=True)
class Staging:
    """A scenario on a fleet that holds its newcomers already, so that one fit serves both."""

    baseline: Frame  # the newcomers stand still
    frame: Frame
    courses: Courses | None
    notices: Sequence[Notice]

    def steered(self, source: Source) -> Source:
        return Steered(source, self.courses) if self.courses else source


def stage(changes: Changes, fleet: Fleet, predictor: Predictor, frame: Frame) -> Staging:
    """`frame` has every unit of `fleet` that is not retired running throughout."""
    starts = np.repeat([entry.at for entry in changes.add], [entry.count for entry in changes.add])
    begin = np.append(frame.begin[: fleet.units - len(starts)], starts).clip(0, frame.horizon)
    is_new = np.arange(fleet.units) >= fleet.units - len(starts)
    baseline = replace(frame, until=np.where(is_new, 0.0, frame.until))

    paces, usage, notices = _usage(changes.usage, fleet, predictor.model, frame.horizon)
    until = _retirements(changes, fleet, begin, frame.until, paces)
    frame = replace(frame, begin=begin, until=np.maximum(until, begin))
    notices += _too_late(changes, frame.horizon)
    if not changes.alters_rates:
        return Staging(baseline, frame, None, notices)

    replaced = np.minimum(
        *(time_since(done, fleet.end) for done in (fleet.subsystem, fleet.scheduled_subsystem))
    )
    maintained = time_since(fleet.maintenance, fleet.end)
    serviced, services = _actions(changes, "maintenance", fleet, maintained, frame, paces)
    renewed, renewals = _actions(changes, "replacements", fleet, replaced, frame, paces)
    kinds, course = np.unique(4 * paces.pattern + 2 * serviced + renewed, return_inverse=True)
    if len(kinds) > _MOST_COURSES:
        raise Unsuitable(
            "The entries split the fleet into too many differently used sets of units. Merge some.",
            "scenario.usage",
        )
    plans = [
        Plan(
            usage,
            Planned(services, MAINTENANCE) if kind & 2 else None,
            Planned(renewals, REPLACEMENT) if kind & 1 else None,
        )
        for kind in kinds.tolist()
    ]
    notices += _unheeded(changes, fleet, predictor)
    return Staging(baseline, frame, Courses(plans, course, paces), notices)


def _usage(
    entries: Sequence[Usage], fleet: Fleet, model: Model, horizon: float
) -> tuple[Paces, PlannedUsage | None, list[Notice]]:
    modelled = {one.name: one for one in model.covariates if one.name in fleet.readings}
    by_column: dict[str | None, list[tuple[Usage, Bools]]] = {}
    for position, entry in enumerate(entries):
        place = f"scenario.usage.{position}"
        if not entry.covariate and (len(modelled) > 1 or not (modelled or entry.multiplier)):
            raise Unsuitable(
                f"Say which readings are planned: set `covariate` to one of "
                f"{name_some(list(modelled or fleet.readings))}.",
                f"{place}.covariate",
            )
        name = entry.covariate or next(iter(modelled), None)
        by_column.setdefault(name, []).append((entry, entry.chosen(fleet, place)))
    paced, notices = by_column.pop(None, []), []
    if paced:
        message = (
            "The model has no readings of usage, so the `multiplier` was taken to make units age "
            "that much faster. That holds if they wear by use and not by standing."
        )
        notices.append(Notice("usage_as_age", message))
    if ignored := [name for name in by_column if name and name not in modelled]:
        message = (
            f"The model does not use {name_some(ignored)}, so the planned usage changes nothing. "
            "Add it to `model.covariates`, or leave `model` out."
        )
        notices.append(Notice("scenario_ignored", message))
    columns = [
        PlannedReadings(series_of(fleet, modelled[name])[0], fleet.end, own)
        for name, own in by_column.items()
        if name in modelled
    ]
    return (
        Paces.of(paced, fleet.units, horizon),
        PlannedUsage(columns) if columns else None,
        notices,
    )


def _retirements(
    changes: Changes, fleet: Fleet, begin: Floats, until: Floats, paces: Paces
) -> Floats:
    until, leaving = until.copy(), np.zeros(fleet.units, dtype=bool)
    for position, entry in enumerate(changes.retire):
        place = f"scenario.retire.{position}"
        chosen = entry.chosen(fleet, place)
        if entry.at is not None and entry.units is None:
            chosen &= (begin < entry.at) | (fleet.end > 0)  # not those that arrive later
        if entry.oldest:
            candidates = np.flatnonzero(chosen & ~leaving)
            if len(candidates) < entry.oldest:
                raise Unsuitable(
                    f"Only {len(candidates):,} units are left to retire. Lower `oldest`.",
                    f"{place}.oldest",
                )
            order = np.argsort((begin - fleet.end)[candidates], kind="stable")
            chosen = np.isin(np.arange(fleet.units), candidates[order[: entry.oldest]])
        if entry.age is None:
            stop = np.full(fleet.units, entry.at)
        else:
            left = (entry.age - fleet.end).clip(0)
            stop = paces.offsets(paces.ages(begin, paces.pattern) + left, paces.pattern)
        until[chosen] = np.minimum(until, stop)[chosen]
        leaving |= chosen
    return until


def _actions(
    changes: Changes, part: str, fleet: Fleet, since: Floats, frame: Frame, paces: Paces
) -> tuple[Bools, Actions]:
    """The units that have a plan, and its times on their own clocks."""
    entries: Sequence[Servicing] = getattr(changes, part)
    entry_of = np.full(fleet.units, -1)
    for position, entry in enumerate(entries):
        entry_of[entry.chosen(fleet, f"scenario.{part}.{position}")] = position
    interval = np.array([*(entry.interval or np.inf for entry in entries), np.inf])[entry_of]
    listed = np.array([*(len(entry.at or ()) for entry in entries), 0])[entry_of]
    if (frame.horizon / interval + listed).sum() > _MOST_ACTIONS:
        raise Unsuitable(
            "This plans too many actions to simulate. Plan fewer, or shorten `horizon`.",
            f"scenario.{part}",
        )
    periodic = every(interval, since, frame.begin, frame.until)
    units, times = [periodic.unit], [periodic.time]
    for position, entry in enumerate(entries):
        own, at = np.flatnonzero(entry_of == position), np.unique(entry.at or ())
        units.append(np.repeat(own, len(at)))
        times.append(np.tile(at, len(own)))
    unit, time = np.concatenate(units), np.concatenate(times)
    rows = np.flatnonzero((time >= frame.begin[unit]) & (time < frame.until[unit]))
    rows = rows[np.argsort(unit[rows], kind="stable")]
    ages = paces.ages(time[rows], paces.pattern[unit[rows]])
    return entry_of >= 0, Actions(offsets_of(unit[rows], fleet.units), ages)


def _too_late(changes: Changes, horizon: float) -> list[Notice]:
    firsts = {
        "add": [entry.at for entry in changes.add],
        "retire": [entry.at or 0 for entry in changes.retire],
        "usage": [entry.start for entry in changes.usage],
        "maintenance": [min(entry.at or [0]) for entry in changes.maintenance],
        "replacements": [min(entry.at or [0]) for entry in changes.replacements],
    }
    return [
        Notice(
            "scenario_too_late",
            f"`scenario.{part}.{position}` begins when the forecast has ended, so it does not "
            "show. Its times count from the end of observation. Check them, or lengthen `horizon`.",
        )
        for part, times in firsts.items()
        for position, time in enumerate(times)
        if time >= horizon
    ]


def _unheeded(changes: Changes, fleet: Fleet, predictor: Predictor) -> Iterator[Notice]:
    members = predictor.details.get("members") or [{"model": predictor.model, "weight": 1.0}]
    parts = (
        (changes.maintenance, MAINTENANCE, "maintenance", "`kijima1` or `kijima2`"),
        (changes.replacements, REPLACEMENT, "replacements", "`mtrp`"),
    )
    for entries, ending, part, instead in parts:
        share = sum(
            member["weight"]
            for member in members
            if (family := FAMILIES.get(member["model"].family)) and ending in family.actions
        )
        if not entries:
            continue
        if share < 0.005:
            message = (
                f"`{predictor.model.family}` cannot respond to `scenario.{part}` here, so that "
                f"changes nothing. Use {instead}."
            )
            yield Notice("scenario_ignored", message)
            continue
        if share < 0.9:
            message = (
                f"Only {share:.0%} of the weight is on models that respond to `scenario.{part}`, "
                f"which dilutes its effect. To see it in full, use {instead}."
            )
            yield Notice("scenario_diluted", message)
        yield from _assumed(ending, fleet, predictor.model)


def _assumed(ending: int, fleet: Fleet, model: Model) -> Iterator[Notice]:
    if ending == MAINTENANCE and not (len(fleet.maintenance) or "maintenance_q" in model.fixed):
        yield Notice(
            "effect_assumed",
            "The fleet has no events with the role `maintenance`, so their effect is unknown, and "
            "was taken to be the greatest possible: `maintenance_q` is 0. Upload past maintenance, "
            "or put your own value in `model.fixed`.",
        )
    if ending == REPLACEMENT and not len(fleet.subsystem) + len(fleet.scheduled_subsystem):
        yield Notice(
            "effect_assumed",
            "The fleet has no past replacements of the subsystem, so a planned one was taken to "
            "renew only the failing part. Upload past ones with the role `subsystem`.",
        )
