"""The Dirichlet-process sampler: against the paper's scheme, end to end, and by fleet size."""

import time

import numpy as np

from fleetcast_core.competing import api
from fleetcast_core.competing.dirichlet import Chain, sample
from fleetcast_core.competing.setup import Setup
from fleetcast_core.model import Model
from fleetcast_core.runner import Runner
from fleetcast_core.sampling.diagnostics import bulk_ess
from tests.support.causes import simulate
from tests.support.slice_hmc import frailty_variances

MODEL = Model("competing_risks", frailty="dirichlet", method="bayes")
ITERATIONS = 10_000  # of each of the baseline's four chains, a fifth of them warm-up


def warranty(units):
    """Like the paper's cars: most have no claim."""
    rng = np.random.default_rng(0)
    return simulate(rng, [0.3, 0.41, 0.7], [0.17, 0.2, 0.25], rng.gamma(0.57, 1.755, units), 3000)


def busy(units):
    """Like the paper's simulations: 22 events a unit."""
    rng = np.random.default_rng(0)
    return simulate(rng, [0.75, 1.25], [9.46, 12.69], rng.gamma(1, 1, units), 20)


def timed(work, *arguments, clock=time.process_time, **options):
    began = clock()
    return work(*arguments, **options), clock() - began


def papers_chains(counts, leaps):
    streams = np.random.default_rng(0).spawn(4)
    chains = np.array([frailty_variances(counts, ITERATIONS, rng, leaps) for rng in streams])
    return chains[:, ITERATIONS // 5 :]


def against_the_paper():
    print("| Fleet | Effective draws a second of one core | Slice and HMC, at its best | Ratio |")
    print("|---|---|---|---|")
    frailty_variances(np.ones(3), 1, np.random.default_rng(0), 1)
    for name, fleet in (("439 cars", warranty(439)), ("100 units, 22 events each", busy(100))):
        found, seconds = timed(sample, Setup(fleet, MODEL), 4000, 0, Runner(1))
        ours, theirs = bulk_ess(found.variance) / seconds, 0.0
        for leaps in (3, 6, 12):
            chains, seconds = timed(papers_chains, fleet.failures.astype(float), leaps)
            if abs(chains.mean() - found.variance.mean()) > 0.3 * found.variance.std():
                raise SystemExit(f"The two samplers disagree on {name}.")
            theirs = max(theirs, bulk_ess(chains) / seconds)
        print(f"| {name} | {ours:,.0f} | {theirs:,.0f} | {ours / theirs:.1f} |", flush=True)


def end_to_end():
    options = {"level": 0.95, "draws": 4000, "seed": 0, "runner": Runner()}
    found, seconds = timed(api.fit, warranty(439), MODEL, clock=time.perf_counter, **options)
    effective = bulk_ess(found.tables["draws"]["parameters.frailty_variance"].reshape(4, -1))
    print("\n| A whole fit | Seconds | Effective draws of the frailty variance |\n|---|---|---|")
    print(f"| 439 cars | {seconds:.2f} | {effective:,.0f} |")


def by_size():
    print("\n| Units | Milliseconds a sweep | Nanoseconds a unit | Components |\n|---|---|---|---|")
    for units in (500, 5000, 50_000):
        chain = Chain(Setup(warranty(units), MODEL), 5, np.random.default_rng(0))
        sweeps = 10_000_000 // units
        draw, seconds = timed(chain.draw, sweeps)
        each, components = seconds / sweeps, len(draw.components.T)
        print(f"| {units:,} | {1e3 * each:.2f} | {1e9 * each / units:.0f} | {components} |")


def main():
    api.warm_up()
    api.fit(warranty(50), MODEL, level=0.95, draws=400, seed=0, runner=Runner())
    against_the_paper()
    end_to_end()
    by_size()


if __name__ == "__main__":
    main()
