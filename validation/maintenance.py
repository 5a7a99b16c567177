"""Is the chosen maintenance interval as cheap as the best that brute force finds?"""

import sys

import numpy as np

from fleetcast_core.planning.intervals import Prices
from tests.support.wear import Kijima, maintenance_plan

LIFE, TARGET = 1000.0, 0.01
CASES = [
    (Kijima("kijima1", 2.5, 250, 0.6, 0.15), Prices(10, 2)),
    (Kijima("kijima1", 3.0, 400, 0.9, 0.4), Prices(10, 4)),
    (Kijima("kijima2", 2.5, 200, 0.8, 0.4), Prices(10, 1)),
    (Kijima("kijima2", 1.8, 150, 1.0, 0.6), Prices(10, 6)),
]


def brute_force(truth, prices):
    """Every number of actions up to 60, then finely about the best few, on many more units."""
    parts = np.arange(1.0, 61)
    rough = [truth.cost_rate(LIFE, LIFE / count, prices, 5000) for count in parts]
    near = np.unique((parts[np.argsort(rough)[:6], None] - [0, 0.2, 0.4, 0.7]).clip(1))
    closer = [truth.cost_rate(LIFE, LIFE / count, prices, 40_000, 1) for count in near]
    return LIFE / near[np.argmin(closer)]


def main():
    print(
        "| Truth | Brute force: interval | Cost rate | Known parameters: interval | Excess cost "
        "| Error of its cost rate | Fitted: interval | Excess cost |\n" + "|---" * 8 + "|"
    )
    missed = False
    for truth, prices in CASES:
        fleet = truth.fleet(300, LIFE, 170.0, seed=2)
        known = maintenance_plan(fleet, truth.model, prices, LIFE).best
        fitted = maintenance_plan(fleet, None, prices, LIFE, uncertain=True).best
        best = brute_force(truth, prices)
        least, *chosen = (
            truth.cost_rate(LIFE, interval, prices, 300_000, 3)
            for interval in (best, known.interval, fitted.interval)
        )
        excess, error = np.array(chosen) / least - 1, known.cost_rate / chosen[0] - 1
        print(
            f"| `{truth.family}`, shape {truth.shape}, q {truth.q}, maintenance_q "
            f"{truth.maintenance_q} | {best:.1f} | {least:.4f} | {known.interval:.1f} "
            f"| {excess[0]:+.2%} | {error:+.2%} | {fitted.interval:.1f} | {excess[1]:+.2%} |",
            flush=True,
        )
        missed |= bool(excess.max() > TARGET)
    sys.exit(missed and "A chosen interval costs over 1% more than the best.")


if __name__ == "__main__":
    main()
