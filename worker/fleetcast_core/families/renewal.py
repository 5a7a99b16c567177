"""The renewal and geometric processes: each repair starts a fresh gap (Wu 2019, section 2).

Renewal: λ(t) = h(t − T_N), for a Weibull, gamma or lognormal hazard h.
Geometric: λ(t) = ratio^N · h(ratio^N · (t − T_N)), for a Weibull h.
"""

import math

from fleetcast_core.arrays import Floats
from fleetcast_core.compiling import lean_kernel
from fleetcast_core.curves.catalogue import HAZARDS, Baseline
from fleetcast_core.curves.kernels import curve_of
from fleetcast_core.families.ages import on_clock, passage, repair_linearly
from fleetcast_core.families.contract import Family, Leg, Run, Setting, Stride, Terms
from fleetcast_core.layout import END, FAILURE, OWN, TREND
from fleetcast_core.model import Model
from fleetcast_core.parameters import Log, Normal, Parameter


@lean_kernel
def _terms(row: Floats, run: Run, out: Terms) -> None:
    """The state is the clock of the present gap, and the pace at which it runs."""
    clock, paces = out.state[0], out.state[1]
    repaired, pace = 0.0, 1.0
    for index in range(len(run.end)):
        clock[index], paces[index] = pace * (run.end[index] - repaired), pace
        if run.ending[index] == FAILURE:
            repaired, pace = run.end[index], pace * row[OWN]
        elif run.ending[index] == END:
            repaired, pace = 0.0, 1.0
    on_clock(curve_of(row, TREND), run, clock, out.intensity, out.integral)
    for index in range(len(run.end)):
        out.intensity[index] *= paces[index]
        out.integral[index] *= run.boost[index]


@lean_kernel
def _advance(row: Floats, state: Floats, failures: Floats, leg: Leg) -> tuple[float, float]:
    time, used, state[0] = passage(row, state[0], state[1], leg)
    if time < leg.stop:
        state[0], state[1] = 0.0, min(state[1] * row[OWN], 1e100)
    return time, used


def _hazard(model: Model) -> Baseline:
    return HAZARDS[model.renewal or "weibull"]


def _even_pace(model: Model, rows: Floats) -> None:
    rows[:, OWN] = 1.0


def _ratio(setting: Setting) -> tuple[Parameter, ...]:
    # The ratio compounds over a history, so the longer that is, the finer its axis.
    stretch = max(1.0, setting.most_failures / 3)
    axis = Log(math.exp(-6 / stretch), math.exp(6 / stretch), stretch)
    return (Parameter("ratio", OWN, axis, Normal(0, 1), (1.0,)),)


RENEWAL = Family(
    "renewal",
    _terms,
    _advance,
    options=("renewal",),
    baseline=_hazard,
    complete=_even_pace,
    stride=Stride(repair_linearly, lambda rows: (0.0, 0.0)),
    has_virtual_age=True,
)
GEOMETRIC = Family("geometric", _terms, _advance, _ratio, options=(), baseline=_hazard)
