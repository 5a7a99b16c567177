"""What a fit of several causes says about each cause, each unit and the frailty."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fleetcast_core.arrays import Floats
from fleetcast_core.competing.frailties import Mixtures, Parametric
from fleetcast_core.competing.setup import Setup
from fleetcast_core.competing.values import Values
from fleetcast_core.fitting.results import Estimate
from fleetcast_core.mcf.curve import Sample
from fleetcast_core.mcf.description import Options, by_type, thinned
from fleetcast_core.runner import Runner

BAD_ACTOR = 2.0  # times the fleet's mean frailty
_DUANE_POINTS, _ALL_DUANE_POINTS = 100, 3000
_DENSITY_POINTS = 120
_CELLS_AT_ONCE = 50_000
_MOST_CELLS = 2_000_000


def cause_summaries(
    setup: Setup, values: Values, estimates: Mapping[str, Estimate], runner: Runner
) -> dict[str, dict[str, Any]]:
    """Duane points set the observed MCF over age against the fitted one of an average unit."""
    fleet, central, static = setup.fleet, values.central(), setup.design.static
    law = central.frailty
    level = central.boosts(static)[0, setup.causes.observed].mean()
    level *= law.mean[0] if isinstance(law, Parametric) else 1.0
    most = int(np.clip(_ALL_DUANE_POINTS // len(setup.names), 4, _DUANE_POINTS))
    parts = by_type(fleet, Sample.of(fleet), Options(), runner)
    summaries = {}
    for cause, (name, part) in enumerate(parts.items()):
        curve = thinned(part.curve.take(np.flatnonzero(part.curve.time > 0)), most)
        shape = central.shapes[0, central.group_of[cause]]
        fitted = level * central.alphas[0, cause] * (curve.time / central.reference_age) ** shape
        points = np.array([curve.time, curve.mcf / curve.time, fitted / curve.time]).T.tolist()
        summaries[name] = {
            "events": part.events,
            "pooled": bool(setup.pooling.pooled[cause]),
            "trend": _trend(estimates[f"shape:{name}"]),
            "duane": [dict(zip(("time", "observed", "fitted"), p, strict=True)) for p in points],
        }
    return summaries


def _trend(shape: Estimate) -> str:
    lower, upper = shape.lower or shape.estimate or 1, shape.upper or shape.estimate or 1
    return "rising" if lower > 1 else "falling" if upper < 1 else "unclear"


def unit_frailties(setup: Setup, values: Values, seed: int, runner: Runner) -> Floats:
    """Draws given each unit's history, as [draw, unit]. A mixture's have a mean of 1 in each."""
    causes, units = setup.causes, setup.fleet.units
    count = int(np.clip(_MOST_CELLS // units, 200, 1000))
    rows = np.arange(count) * len(values) // count
    pieces = np.array_split(rows, min(count, 1 + count * units // _CELLS_AT_ONCE))

    def draw(index: int) -> Floats:
        own, rng = values.take(pieces[index]), np.random.default_rng([seed, index])
        drawn = own.frailty.draw(
            causes.unit_counts, own.integrals(causes, setup.design.static), rng
        )
        if isinstance(own.frailty, Mixtures):
            drawn /= drawn[:, causes.observed].mean(axis=1, keepdims=True)
        return drawn.astype(np.float32)

    return np.vstack(list(runner.map(draw, range(len(pieces)))))


def unit_table(
    setup: Setup, values: Values, frailties: Floats | None, level: float
) -> dict[str, Any]:
    counts, central = setup.causes.unit_counts, values.central()
    expected = central.integrals(setup.causes, setup.design.static)[0]
    table = {
        "unit": list(setup.fleet.unit_ids),
        "events": counts.astype(np.int64),
        "expected": expected,
        "martingale_residual": counts - expected,
    }
    if frailties is None:
        return table
    lower, upper = np.quantile(frailties, [0.5 - level / 2, 0.5 + level / 2], axis=0).astype(float)
    fleet_mean = frailties[:, setup.causes.observed].mean(axis=1, keepdims=True)
    return table | {
        "frailty.estimate": frailties.mean(axis=0, dtype=float),
        "frailty.se": frailties.std(axis=0, ddof=1).astype(float),
        "frailty.lower": lower,
        "frailty.upper": upper,
        "bad_actor_probability": (frailties > BAD_ACTOR * fleet_mean).mean(axis=0),
    }


def frailty_density(values: Values, frailties: Floats, level: float) -> list[dict[str, Any]]:
    """Averaged over equal bins, so that a spike or a pole at 0 keeps its area."""
    low, high = np.quantile(frailties[:: 1 + frailties.size // 200_000], [0.002, 0.995])
    if high - low < 1e-4:
        return []
    margin = 0.15 * (high - low)
    edges = np.linspace(max(low - margin, 0), high + margin, _DENSITY_POINTS + 1, dtype=float)
    heights = np.diff(values.spaced(500).frailty.below(edges)) / np.diff(edges)
    columns = {"frailty": (edges[1:] + edges[:-1]) / 2, "density": heights.mean(axis=0)}
    if len(heights) > 1:
        columns["lower"], columns["upper"] = np.quantile(
            heights, [0.5 - level / 2, 0.5 + level / 2], axis=0
        )
    return [
        dict(zip(columns, row, strict=True)) for row in np.array([*columns.values()]).T.tolist()
    ]
