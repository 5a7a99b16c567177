"""Arithmetic reduction of age, after Doyen and Gaudoin (Wu 2019, section 2).

λ(t) = λ₀(t − ρ Σ_{j<m} (1 − ρ)^j T_{N−j}), where m is the memory.
"""

from fleetcast_core.arrays import Floats
from fleetcast_core.compiling import inline_kernel, lean_kernel
from fleetcast_core.families.ages import age_abreast, on_virtual_age, passage
from fleetcast_core.families.contract import Abreast, Family, Leg, Run, Stride, Terms
from fleetcast_core.layout import END, FAILURE, MEMORY, OWN
from fleetcast_core.model import Model
from fleetcast_core.parameters import share

_RHO, _FADED = OWN, OWN + 1  # the second holds (1 − ρ)^m


@inline_kernel
def _repaired(row: Floats, age: float, forgotten: float) -> float:
    """The age after a repair, which pushes the failure at age `forgotten` out of memory."""
    return (1 - row[_RHO]) * age + row[_RHO] * row[_FADED] * forgotten


@lean_kernel
def _terms(row: Floats, run: Run, out: Terms) -> None:
    memory, age = int(row[MEMORY]), 0.0
    for index in range(len(run.end)):
        out.scratch[0, index] = age
        age += run.end[index] - run.start[index]
        out.state[0, index] = age
        if run.ending[index] == END:
            age = 0.0
        elif run.ending[index] == FAILURE:
            full = run.seen[index] >= memory
            age = _repaired(row, age, run.failures[run.latest[index] + 1 - memory] if full else 0.0)
    on_virtual_age(row, run, out)


@lean_kernel
def _advance(row: Floats, state: Floats, failures: Floats, leg: Leg) -> tuple[float, float]:
    time, used, state[0] = passage(row, state[0], 1.0, leg)
    if time < leg.stop:
        oldest = len(failures) - int(row[MEMORY])
        state[0] = _repaired(row, state[0], failures[oldest] if oldest >= 0 else 0.0)
    return time, used


@lean_kernel
def _step(futures: Abreast, count: int, stop: float) -> None:
    age_abreast(futures, count)
    age, rho = futures.state, futures.first
    for i in range(count):
        age[i] = (1 - rho[i]) * age[i] + rho[i] * futures.second[i] * futures.forgotten[i]


def rho_and_faded(rows: Floats) -> tuple[Floats, Floats]:
    return rows[:, _RHO], rows[:, _FADED]


def fade(model: Model, rows: Floats) -> None:
    rows[:, _FADED] = (1 - rows[:, _RHO]) ** rows[:, MEMORY]


ARA = Family(
    "ara",
    _terms,
    _advance,
    lambda setting: (share("rho", _RHO, renews_at=1),),
    options=("trend", "memory"),
    complete=fade,
    stride=Stride(_step, rho_and_faded),
    has_virtual_age=True,
)
