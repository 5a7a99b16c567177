"""Kijima's virtual-age models (Wu 2019, section 2): λ(t) = λ₀(v + t − T_N).

After a gap x, a repair sets v ← v + q·x in model I and v ← q·(v + x) in model II. Preventive
maintenance applies the same rule with `maintenance_q`.
"""

from fleetcast_core.arrays import Floats
from fleetcast_core.compiling import inline_kernel, lean_kernel
from fleetcast_core.families.ages import on_virtual_age, passage, repair_linearly
from fleetcast_core.families.contract import Family, Leg, Run, Setting, Stride, Terms
from fleetcast_core.layout import END, FAILURE, MAINTENANCE, OWN, SECOND_CURVE
from fleetcast_core.model import Model
from fleetcast_core.parameters import Parameter, share

_Q, _MAINTENANCE_Q = OWN, OWN + 1
_KEEPS_OLD_WEAR = SECOND_CURVE  # 1 in model I, 0 in model II


@inline_kernel
def _repaired(row: Floats, ending: int, age: float, last_repaired: float) -> float:
    q = row[_Q] if ending == FAILURE else row[_MAINTENANCE_Q]
    return q * age + (1 - q) * row[_KEEPS_OLD_WEAR] * last_repaired


@lean_kernel
def _terms(row: Floats, run: Run, out: Terms) -> None:
    """The state is the virtual age, and what it was just after the last repair."""
    age = repaired = 0.0
    for index in range(len(run.end)):
        out.scratch[0, index] = age
        age += run.end[index] - run.start[index]
        out.state[0, index], out.state[1, index] = age, repaired
        if run.ending[index] == END:
            age = repaired = 0.0
        elif run.ending[index]:
            age = repaired = _repaired(row, run.ending[index], age, repaired)
    on_virtual_age(row, run, out)


@lean_kernel
def _advance(row: Floats, state: Floats, failures: Floats, leg: Leg) -> tuple[float, float]:
    time, used, state[0] = passage(row, state[0], 1.0, leg)
    ending = FAILURE if time < leg.stop else leg.ending
    if ending == FAILURE or ending == MAINTENANCE:  # noqa: SIM109
        state[0] = state[1] = _repaired(row, ending, state[0], state[1])
    return time, used


def _effects(setting: Setting) -> tuple[Parameter, ...]:
    repair = share("q", _Q, renews_at=0)
    if setting.has_maintenance or "maintenance_q" in setting.model.fixed:
        return repair, share("maintenance_q", _MAINTENANCE_Q, renews_at=0)
    return (repair,)


def _model(name: str, keeps_old_wear: bool) -> Family:
    def complete(model: Model, rows: Floats) -> None:
        rows[:, _KEEPS_OLD_WEAR] = keeps_old_wear

    return Family(
        name,
        _terms,
        _advance,
        _effects,
        complete=complete,
        stride=Stride(
            repair_linearly, lambda rows: (rows[:, _Q], (1 - rows[:, _Q]) * keeps_old_wear)
        ),
        actions=(MAINTENANCE,),
        has_virtual_age=True,
    )


KIJIMA1 = _model("kijima1", keeps_old_wear=True)
KIJIMA2 = _model("kijima2", keeps_old_wear=False)
