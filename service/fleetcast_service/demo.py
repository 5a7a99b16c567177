"""The simulated fleet that `fleetcast serve --demo` loads."""

import httpx
import numpy as np

FLEET = "demo"
HORIZON = 360  # days
PERIODS = 4

_PUMPS = 60
_SHAPE, _SCALE, _FRAILTY_VARIANCE = 1.4, 400.0, 0.3


def load(client: httpx.Client) -> None:
    """Stores pumps that wear by a power law, some of them faster than others."""
    random = np.random.default_rng(2)
    rows = ["unit,time,event"]
    for pump in range(1, _PUMPS + 1):
        end = random.integers(300, 1500)
        frailty = random.gamma(1 / _FRAILTY_VARIANCE, _FRAILTY_VARIANCE)
        failures = random.poisson(frailty * (end / _SCALE) ** _SHAPE)
        ages = np.sort(end * random.random(failures) ** (1 / _SHAPE))
        rows += [f"pump-{pump},{age:.1f},failure" for age in ages]
        rows.append(f"pump-{pump},{end},end")
    client.put(
        f"/v1/fleets/{FLEET}",
        files={"events": ("pumps.csv", "\n".join(rows))},
        data={"options": '{"time_unit": "days"}'},
    ).raise_for_status()
