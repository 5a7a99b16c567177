"""How near can a forecast come to the true family's, when another family fits the past alike?

The forecaster is told that a fleet comes from one of two families, and their memories. It mixes
their forecasts, with log odds of a + b times the difference in log-likelihood, and a and b are
chosen with hindsight. `auto` knows less. The fleets are those of `validation.auto`, at its long
horizon. Argument: the fleets from each family.
"""

import sys
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import special

from fleetcast_core.estimation import fit
from fleetcast_core.runner import Runner
from validation.auto import HORIZONS, MOST_CRPS, TRUTHS, forecasts, textbook

PAIRS = (("kijima2", "ara"), ("kijima2", "ari"), ("renewal", "geometric"))
RULES = list(product(np.arange(-6, 6.1, 0.25), (0, 0.2, 0.4, 0.6, 0.8, 1, 1.5)))
COUNTS = np.arange(600)  # far beyond any true future; a geometric forecast may have no end


def distribution(fleet, model, seed):
    counts = next(forecasts(fleet, HORIZONS[-1:], model, seed))
    return np.searchsorted(np.sort(counts), COUNTS, "right") / len(counts)


def trial(name, pair, seed):
    """The CRPS and the coverage under each rule, and last under the true family alone."""
    fleet, truth = textbook(name, seed)
    future = distribution(fleet, truth, seed + 10**6)
    models = [replace(TRUTHS[one], fixed={}) for one in pair]
    first, second = (distribution(fleet, model, seed) for model in models)
    lead = np.diff([fit(fleet, model, runner=Runner(1)).criteria.loglik for model in models])[0]
    weights = [*(special.expit(a + b * lead) for a, b in RULES), pair.index(name)]
    mixed = first + np.outer(weights, second - first)
    loss = ((mixed - future) ** 2 + future * (1 - future)).sum(axis=1)
    inside = (mixed >= 0.025) & (np.pad(mixed[:, :-1], ((0, 0), (1, 0))) < 0.975)
    return loss, inside @ np.diff(future, prepend=0)


def main(fleets=100):
    print(
        "| First | Second | Least CRPS / its family's, on the worse of the two | "
        f"With the first within {MOST_CRPS}: the second's least ratio | Its best coverage |\n"
        "|---|---|---|---|---|"
    )
    for pair in PAIRS:
        means = [np.mean([trial(name, pair, s) for s in range(fleets)], axis=0) for name in pair]
        first, second = (loss[:-1] / loss[-1] for loss, _ in means)
        allowed = first <= MOST_CRPS
        print(
            f"| {' | '.join(pair)} | {np.maximum(first, second).min():.2f} | "
            f"{second[allowed].min():.2f} | {means[1][1][:-1][allowed].max():.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
