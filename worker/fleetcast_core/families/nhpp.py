"""The non-homogeneous Poisson process: a repair changes nothing.

λ(t) = λ₀(t). With the power law this is the Crow-AMSAA model (Wu 2019, section 2).
"""

from fleetcast_core.arrays import Floats
from fleetcast_core.compiling import lean_kernel
from fleetcast_core.curves.kernels import curve_of
from fleetcast_core.families.ages import on_real_age, passage, repair_linearly
from fleetcast_core.families.contract import Family, Leg, Run, Stride, Terms
from fleetcast_core.layout import TREND


@lean_kernel
def _terms(row: Floats, run: Run, out: Terms) -> None:
    on_real_age(curve_of(row, TREND), run, out.intensity, out.integral)


@lean_kernel
def _advance(row: Floats, state: Floats, failures: Floats, leg: Leg) -> tuple[float, float]:
    time, used, _ = passage(row, leg.now, 1.0, leg)
    return time, used


NHPP = Family(
    "nhpp",
    _terms,
    _advance,
    stride=Stride(repair_linearly, lambda rows: (1.0, 0.0)),
    memoryless=True,
)
