"""Does `auto` keep up with the true model on textbook fleets, and hold on unruly ones?

Each forecast is scored against hundreds of samples of its fleet's true future, so that few fleets
give a precise figure.
"""

import sys
from dataclasses import replace

import numpy as np

from fleetcast_core.arrays import offsets_of
from fleetcast_core.backtest.rolling import BASELINES
from fleetcast_core.backtest.scores import crps
from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast.engine import simulate_paths
from fleetcast_core.forecast.predictor import Needs
from fleetcast_core.forecast.quantities import quantiles_of
from fleetcast_core.forecast.source import Frame
from fleetcast_core.forecast.tally import Breakdown
from fleetcast_core.model import Model
from fleetcast_core.prediction import predictor_for
from fleetcast_core.runner import Runner
from tests.support import causes, vehicles
from tests.support.unruly import KINDS, unruly

FLEETS, UNITS, DRAWS = 60, 20, 1000
HORIZONS = (200, 1000)
MOST_CRPS, COVERAGE, LEAST_UNRULY_COVERAGE = 1.15, (0.92, 0.99), 0.90
PROMISED = ("one level shift", "repeated shifts", "batches", "seasons, dated", "seasons, undated")
AUTO = Model("auto")


def _true(family, trend=None, frailty="none", memory=None, **fixed):
    return Model(family, trend, frailty=frailty, memory=memory, fixed=fixed)


TRUTHS = {
    "constant rate": _true("nhpp", "constant", scale=150),
    "power law": _true("nhpp", shape=1.5, scale=220),
    "steep wear-out": _true("nhpp", shape=2.5, scale=450),
    "reliability growth": _true("nhpp", shape=0.6, scale=25),
    "power law, frailty": _true(
        "nhpp", frailty="gamma", shape=1.5, scale=220, frailty_variance=0.5
    ),
    "log-linear": _true("nhpp", "log_linear", slope=0.001, scale=200),
    "bathtub": _true("nhpp", "bounded_bathtub", a1=0.03, a2=80, a3=0.012, a4=400),
    "renewal": _true("renewal", shape=2.5, scale=120),
    "geometric": _true("geometric", shape=1.8, scale=150, ratio=1.03),
    "trp": _true("trp", shape=1.5, scale=220, renewal_shape=2),
    "kijima1": _true("kijima1", shape=2.2, scale=220, q=0.3),
    "kijima2": _true("kijima2", shape=2.5, scale=200, q=0.6),
    "ara": _true("ara", memory=2, shape=2.2, scale=220, rho=0.5),
    "ari": _true("ari", memory=2, shape=2, scale=200, rho=0.5),
    "esi": _true("esi", memory=3, shape=2, scale=150, rho=0.6),
    "mai": _true("mai", memory=3, shape=2, scale=200),
    "wu_scarf": _true(
        "wu_scarf", memory=2, shape=2.2, scale=220, minimal_shape=1.5, minimal_scale=500
    ),
}


def simulated(truth, seed):
    """A fleet with ends uniform on 500 to 1,500."""
    ends = np.random.default_rng(seed).uniform(500, 1500, UNITS)
    new = Fleet.from_histories([[]] * UNITS, np.zeros(UNITS))
    source = predictor_for(new, truth, Needs(1500, 1, False, seed, Runner(1))).source
    frame = Frame(np.array([1500.0]), np.zeros(UNITS), ends, 1, 1, seed)
    batches = list(source.simulate(frame, range(UNITS), np.arange(1)))
    unit = np.concatenate([batch.unit for batch in batches])
    time = np.concatenate([batch.offset for batch in batches])
    return Fleet.from_arrays(offsets_of(unit, UNITS), time, ends)


def textbook(name, seed):
    """The fleet, its true model, and how many of its time units make one of the horizons'."""
    if name in TRUTHS:
        return simulated(TRUTHS[name], seed), TRUTHS[name], 1
    if name == "mtrp":
        paper = vehicles.PAPER
        fixed = {
            "scale": 1,
            "shape": paper.alpha,
            "renewal_shape": 1 / paper.sigma0,
            "subsystem_shape": 1 / paper.sigma1,
            "coef:usage": paper.gamma,
            "frailty_sd": paper.sigma_r / (paper.sigma0 * paper.sigma1),
        }
        return vehicles.simulate(60, 100, seed), replace(vehicles.HMTRP, fixed=fixed), 0.1
    rng = np.random.default_rng(seed)
    frailties, ends = rng.gamma(2, 0.5, UNITS), rng.uniform(500, 1500, UNITS)
    fleet = causes.simulate(rng, [0.7, 2.0], [6, 10], frailties, ends)
    fixed = {"frailty_variance": 0.5}
    for cause, shape, alpha in zip(fleet.event_types, [0.7, 2.0], [6, 10], strict=True):
        fixed |= {f"shape:{cause}": shape, f"alpha:{cause}": alpha}
    return fleet, Model("competing_risks", frailty="gamma", fixed=fixed), 1


def forecasts(fleet, horizons, model, seed, uncertain=True):
    """The counts on every path at each horizon, from one fit."""
    needs, total = Needs(max(horizons), DRAWS, uncertain, seed, Runner(1)), Breakdown()
    source = predictor_for(fleet, model, needs).source
    for horizon in horizons:
        frame = Frame.over(fleet, np.array([float(horizon)]), DRAWS, seed)
        paths = simulate_paths(fleet, source, frame, [total], Runner(1), expectations=False)
        yield paths.counts[total].ravel()


def scores(counts, futures):
    """The CRPS and the coverage to be expected over these futures, and the interval's width."""
    low, high = quantiles_of(counts[None], [0.025, 0.975])[0]
    loss = np.mean([crps(counts, one) for one in np.quantile(futures, np.arange(0.01, 1, 0.02))])
    return loss, np.mean((low <= futures) & (futures <= high)), high - low


def textbook_trial(name, seed):
    """Scores by model (auto, the true family, the true parameters) and horizon."""
    fleet, truth, unit = textbook(name, seed)
    horizons = np.multiply(HORIZONS, unit)
    futures = list(forecasts(fleet, horizons, truth, seed + 10**6))
    auto = [next(forecasts(fleet, [horizon], AUTO, seed)) for horizon in horizons]
    fitted = forecasts(fleet, horizons, replace(truth, fixed={}), seed)
    return [list(map(scores, counts, futures)) for counts in (auto, fitted, futures)]


def unruly_trial(kind, seed):
    fleet, horizon, futures = unruly(kind, seed)
    entries = (AUTO, True), (BASELINES["Crow-AMSAA"], False)
    return [scores(*forecasts(fleet, [horizon], m, seed, wide), futures) for m, wide in entries]


def textbook_table(names, fleets):
    print(
        "| True model | Horizon | Coverage | Its family's | CRPS / its family's | "
        "Width / its family's | CRPS / true parameters' |\n|---|---|---|---|---|---|---|"
    )
    misses = []
    for name in names:
        means = np.mean([textbook_trial(name, seed) for seed in range(fleets)], axis=0)
        for horizon, auto, fitted, known in zip(HORIZONS, *means, strict=True):
            loss, _, width = auto / fitted
            print(
                f"| {name} | {horizon:,} | {auto[1]:.1%} | {fitted[1]:.1%} | {loss:.2f} | "
                f"{width:.2f} | {auto[0] / known[0]:.2f} |",
                flush=True,
            )
            if loss > MOST_CRPS or not COVERAGE[0] <= auto[1] <= COVERAGE[1]:
                misses.append(f"{name} at {horizon}")
    return misses


def unruly_table(kinds, fleets):
    print("| Fleet | Coverage | Crow-AMSAA's | CRPS / Crow-AMSAA's |\n|---|---|---|---|")
    misses = []
    for kind in kinds:
        auto, usual = np.transpose([unruly_trial(kind, seed) for seed in range(fleets)], (1, 2, 0))
        loss = np.exp(np.log(auto[0] / usual[0]).mean())
        print(f"| {kind} | {auto[1].mean():.1%} | {usual[1].mean():.1%} | {loss:.2f} |", flush=True)
        if kind in PROMISED and auto[1].mean() < LEAST_UNRULY_COVERAGE:
            misses.append(kind)
    return misses


def main():
    misses = textbook_table([*TRUTHS, "mtrp", "competing_risks"], FLEETS)
    print()
    misses += unruly_table(KINDS, 2 * FLEETS)
    sys.exit(f"Missed: {', '.join(misses)}" if misses else 0)


if __name__ == "__main__":
    main()
