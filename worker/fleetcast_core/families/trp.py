"""Lindqvist's trend-renewal process (Xu et al. 2015, section 2.1).

λ(t) = h(Λ(t) − Λ(T_N))·λ₀(t), where Λ integrates the trend with its covariates and h is the hazard
of a distribution with mean one. For the Weibull, H(z) = (Γ(1 + 1/s)·z)^s.
"""

import numpy as np
from scipy import special

from fleetcast_core.arrays import Floats
from fleetcast_core.compiling import lean_kernel
from fleetcast_core.curves import kernels
from fleetcast_core.curves.catalogue import HAZARDS
from fleetcast_core.curves.kernels import at, curve_of, invert
from fleetcast_core.families.ages import failure_time, on_clock, on_real_age
from fleetcast_core.families.contract import Family, Leg, Run, Setting, Terms
from fleetcast_core.layout import SECOND_CURVE, TREND
from fleetcast_core.parameters import Parameter, shape


@lean_kernel
def _terms(row: Floats, run: Run, out: Terms) -> None:
    """The state is the trend integrated since the last failure."""
    rates, gains, clock = out.scratch[0], out.scratch[1], out.state[0]
    on_real_age(curve_of(row, TREND), run, rates, gains)
    elapsed = 0.0
    for index in range(len(run.end)):
        clock[index] = elapsed = elapsed + gains[index]
        if run.ending[index]:
            elapsed = 0.0
    on_clock(curve_of(row, SECOND_CURVE), run, clock, out.intensity, out.integral)
    for index in range(len(run.end)):
        out.intensity[index] *= rates[index]


@lean_kernel
def _advance(row: Floats, state: Floats, failures: Floats, leg: Leg) -> tuple[float, float]:
    trend, hazard, clock = curve_of(row, TREND), curve_of(row, SECOND_CURVE), state[0]
    trend_before, before = at(trend, leg.now)[0], at(hazard, clock)[0]
    latest = clock + (at(trend, leg.stop)[0] - trend_before) * leg.boost
    whole = at(hazard, latest)[0] - before
    if whole <= leg.budget:
        state[0] = latest
        return leg.stop, whole
    gain = invert(hazard, before + leg.budget, clock, latest) - clock
    state[0] = 0.0
    time = invert(trend, trend_before + gain / leg.boost, leg.now, leg.stop)
    return failure_time(time, leg), leg.budget


def give_mean_one(rows: Floats, slot: int, renewal: str | None) -> None:
    """Completes the hazard at `slot`, whose shape is set."""
    code, spread = HAZARDS[renewal or "weibull"].code, rows[:, slot + 1]
    rows[:, slot] = code
    if code == kernels.POWER:
        rows[:, slot + 2] = spread * special.gammaln(1 + 1 / spread)
    elif code == kernels.GAMMA_HAZARD:
        rows[:, slot + 2] = 1 / spread
    else:
        rows[:, slot + 2] = np.exp(-(spread**2) / 2)


def _renewal_shape(setting: Setting) -> tuple[Parameter, ...]:
    name = "renewal_sigma" if setting.model.renewal == "lognormal" else "renewal_shape"
    return (shape(name, SECOND_CURVE + 1, (0.8, 2)),)


TRP = Family(
    "trp",
    _terms,
    _advance,
    _renewal_shape,
    options=("trend", "renewal"),
    complete=lambda model, rows: give_mean_one(rows, SECOND_CURVE, model.renewal),
    boost_power=lambda model, rows: (
        rows[:, SECOND_CURVE + 1] if model.renewal == "weibull" else None
    ),
)
