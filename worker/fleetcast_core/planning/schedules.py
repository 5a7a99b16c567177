"""Maintenance and replacements at known times, as influences on the future."""

from dataclasses import dataclass

import numpy as np

from fleetcast_core.arrays import Floats, offsets_from_sizes, owners_of
from fleetcast_core.fleet import Actions, Fleet
from fleetcast_core.forecast.future import Future, Lanes, Schedule
from fleetcast_core.forecast.source import Frame
from fleetcast_core.layout import MAINTENANCE

_ACTIONS_PER_CUT = 4
_MOST_ACTIONS = 1000  # of one unit, in a rhythm
_LAPSED = 2.5  # intervals without an action, after which a unit is taken to get none


@dataclass(frozen=True)
class Planned:
    """The same actions on every path, at offsets that lie within each unit's run."""

    actions: Actions
    ending: int

    def cuts(self, frame: Frame) -> Floats:
        return _cuts_for(frame, np.diff(self.actions.offsets).max())

    def apply(self, future: Future, lanes: Lanes) -> Future:
        offsets = self.actions.offsets[lanes.units.start : lanes.units.stop + 1]
        own = Actions(offsets - offsets[0], self.actions.time[offsets[0] : offsets[-1]])
        return future.with_actions(_on_every_path(own, self.ending, len(lanes.draw)))


@dataclass(frozen=True)
class Rhythm:
    """Maintenance at each unit's own interval; inf for none."""

    interval: Floats
    since: Floats  # the time since its last

    def cuts(self, frame: Frame) -> Floats:
        return _cuts_for(frame, min(frame.horizon / self.interval.min(), _MOST_ACTIONS))

    def apply(self, future: Future, lanes: Lanes) -> Future:
        frame, own = lanes.frame, lanes.rows
        interval = np.maximum(self.interval[own], frame.horizon / _MOST_ACTIONS)
        actions = every(interval, self.since[own], frame.begin[own], frame.until[own])
        return future.with_actions(_on_every_path(actions, MAINTENANCE, len(lanes.draw)))


def observed_rhythm(fleet: Fleet) -> Rhythm | None:
    """Each unit keeps the mean interval that it has had, or else takes the fleet's usual one.

    One that has gone without for several such intervals goes on without.
    """
    done, counts = fleet.maintenance, np.diff(fleet.maintenance.offsets)
    if not len(done):
        return None
    since = time_since(done, fleet.end)
    first = np.append(done.time, 0.0)[done.offsets[:-1]]
    own = np.where(counts > 1, (fleet.end - since - first) / (counts - 1).clip(1), 0.0)
    seen = own[own > 0] if (own > 0).any() else first[(counts > 0) & (first > 0)]
    if not len(seen):
        return None
    interval = np.where(own > 0, own, np.median(seen))
    interval[since > _LAPSED * interval] = np.inf
    return Rhythm(interval, since) if np.isfinite(interval).any() else None


def time_since(actions: Actions, end: Floats) -> Floats:
    """From each unit's last action, or from new, to its end."""
    last = np.append(actions.time, 0.0)[actions.offsets[1:] - 1]
    return end - np.where(np.diff(actions.offsets) > 0, last, 0.0)


def every(interval: Floats, since: Floats, begin: Floats, until: Floats) -> Actions:
    """Offsets from `begin` to before `until`. A unit that is overdue has its first at once."""
    periodic = np.isfinite(interval)
    step = np.where(periodic, interval, 1.0)
    first = begin + (step - since).clip(0)
    counts = np.ceil((until - first) / step - 1e-9).clip(0) * periodic
    offsets = offsets_from_sizes(counts.astype(np.int64))
    unit = owners_of(offsets)
    return Actions(offsets, first[unit] + step[unit] * (np.arange(len(unit)) - offsets[unit]))


def _on_every_path(actions: Actions, ending: int, columns: int) -> Schedule:
    offsets = offsets_from_sizes(np.repeat(np.diff(actions.offsets), columns))
    shift = np.repeat(actions.offsets[:-1], columns) - offsets[:-1]
    rows = np.arange(offsets[-1]) + np.repeat(shift, np.diff(offsets))
    return Schedule(offsets, actions.time[rows], np.full(len(rows), ending))


def _cuts_for(frame: Frame, actions: float) -> Floats:
    """Nothing changes at these. The more steps, the fewer lanes at once, which bounds memory."""
    return np.linspace(0, frame.horizon, int(actions) // _ACTIONS_PER_CUT + 1)[1:]
