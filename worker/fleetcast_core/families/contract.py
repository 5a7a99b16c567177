"""What a model family supplies: two kernels and a list of parameters.

`terms(row, run, out)` walks the past. For each segment it gives the integrated intensity, the
intensity at its end, and the unit's state there.

`advance(row, state, failures, leg)` walks the future from such a state. It returns the age of the
next failure, or `leg.stop` if there is none before, with the integrated intensity used on the way,
and updates `state`.

Frailty, covariates, fitting, residuals and forecasts are built on these two alone.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numba
import numpy as np
from numba import types

from fleetcast_core.arrays import Floats, Ints
from fleetcast_core.curves.catalogue import TRENDS, Baseline
from fleetcast_core.fleet import Fleet
from fleetcast_core.model import Model
from fleetcast_core.notices import Notice
from fleetcast_core.parameters import Parameter

SCRATCH_ROWS = 8  # the last is not for families: it holds the boost
CARRIED_STATE = 2  # the numbers that `terms` hands to `advance`
STATE_SIZE = 6  # the rest start as NaN, for `advance` to remember what it likes


class Run(NamedTuple):
    """Segments that cover whole histories without a gap. Each unit's last one ends in `END`."""

    start: Floats
    end: Floats
    ending: Ints
    seen: Ints  # the unit's failures before this segment
    latest: Ints  # where the latest of them is in `failures`
    failures: Floats
    boost: Floats  # the factor from the level and covariates
    # If not, the terms of segments that end in `NOTHING` may be left to the next that does not.
    by_segment: bool = True


class Terms(NamedTuple):
    """Outputs and work space, each longer than the run."""

    intensity: Floats  # without the boost at that instant, which the caller applies
    integral: Floats
    state: Floats  # (CARRIED_STATE, n); row 0 is the virtual age, in a family that has one
    scratch: Floats  # (SCRATCH_ROWS, n)

    @classmethod
    def of_width(cls, width: int) -> "Terms":
        state, scratch = np.zeros((CARRIED_STATE, width)), np.empty((SCRATCH_ROWS, width))
        return cls(np.empty(width), np.empty(width), state, scratch)


class Leg(NamedTuple):
    """A stretch of the future over which the boost is constant."""

    now: float
    stop: float
    ending: int  # what happens at `stop`
    boost: float
    budget: float  # the unit fails once its integrated intensity reaches this
    # If not, `advance` may keep the rest of the budget in its state, and report none as used.
    metered: bool = True


class Abreast(NamedTuple):
    """Many futures of one unit under the power law t^shape, each just after a failure or now."""

    shape: Floats
    first: Floats  # the two constants of the family's `Stride`
    second: Floats
    now: Floats  # the real age
    state: Floats  # the two numbers that `terms` hands on
    other_state: Floats
    need: Floats  # the next failure comes once the bare intensity has added up to this
    forgotten: Floats  # the age at the failure that the next one pushes out of memory, or 0
    work: Floats


@dataclass(frozen=True)
class Stride:
    """Optional, for speed: `advance` for many futures at once, in loops that vectorise.

    `step(futures, count, stop)` takes the first `count` to their next failure, or to `stop` or
    beyond if that comes later.
    """

    step: Callable[[Abreast, int, float], None]
    constants: Callable[[Floats], tuple[Floats | float, Floats | float]]  # from rows


_F, _I = np.empty(0), np.empty(0, dtype=np.int64)
_ROW = numba.typeof(_F)
TERMS = types.void(
    _ROW, numba.typeof(Run(_F, _F, _I, _I, _I, _F, _F)), numba.typeof(Terms.of_width(2))
)
ADVANCE = types.UniTuple(types.float64, 2)(
    _ROW, _ROW, _ROW, numba.typeof(Leg(0.0, 0.0, 0, 0.0, 0.0))
)
STEP = types.void(numba.typeof(Abreast(*[_F] * len(Abreast._fields))), types.int64, types.float64)


@dataclass(frozen=True)
class Setting:
    """What a family's list of parameters may depend on."""

    model: Model
    most_failures: int
    has_maintenance: bool


def trend_of(model: Model) -> Baseline:
    return TRENDS[model.trend or "power_law"]


@dataclass(frozen=True)
class Family:
    name: str
    terms: Callable[[Floats, Run, Terms], None]
    advance: Callable[[Floats, Floats, Floats, Leg], tuple[float, float]]
    own: Callable[[Setting], tuple[Parameter, ...]] = lambda setting: ()
    options: tuple[str, ...] = ("trend",)  # of `trend`, `renewal` and `memory`
    baseline: Callable[[Model], Baseline] = trend_of
    # Fills in, for rows of parameters, the slots that follow from the others.
    complete: Callable[[Model, Floats], None] = lambda model, rows: None
    # The whole intensity goes as the boost to this power; None if it does not.
    boost_power: Callable[[Model, Floats], Floats | float | None] = lambda model, rows: 1.0
    # Quantities to report beside the parameters, from the user's values of those.
    derived: Callable[[Mapping[str, Floats]], dict[str, Floats]] = lambda values: {}
    # For each of those that may take a prior, the parameter whose prior that replaces.
    stands_for: Mapping[str, str] = field(default_factory=dict)
    # The model as this fleet can support it, and what the user should know about the data.
    adapt: Callable[[Model, Fleet], tuple[Model, list[Notice]]] = lambda model, fleet: (model, [])
    stride: Stride | None = None
    actions: tuple[int, ...] = ()  # of MAINTENANCE and REPLACEMENT, those that it responds to
    memoryless: bool = False  # the intensity does not depend on earlier failures
    has_virtual_age: bool = False
    sums_over_memory: bool = False  # each segment costs one evaluation per remembered failure
