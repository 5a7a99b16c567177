"""Maps an awkward target with a crowd of random walkers.

Importance sampling can shrink a proposal quickly, but grows one along a curved ridge or into a
funnel only by luck. Walkers follow such shapes, the more so those that see a flattened target.
"""

import math

import numpy as np

from fleetcast_core.arrays import Floats
from fleetcast_core.sampling.mixture import Mixture
from fleetcast_core.sampling.target import Target
from fleetcast_core.sampling.weights import log_sum_exp, normalised, resample, tempered

_MOVES_PER_FIT = 5
_MOST_FITS = 20
_STILL_SPREADING = 1.15  # growth of a coordinate's range between fits


def explore(
    target: Target, shape: Mixture, walkers: Floats, heights: Floats, rng: np.random.Generator
) -> Mixture:
    """A mixture that covers the target generously, from walkers and their log densities."""
    count, dimension = walkers.shape
    flat = flattening(dimension)
    power = np.where(np.arange(count) < count // 3, 1.0, flat)
    low = high = np.median(walkers, axis=0)
    settled = 0
    for _ in range(_MOST_FITS):
        trail = []
        for _ in range(_MOVES_PER_FIT):
            walkers, heights = _walk(target, shape, walkers, heights, power, rng)
            trail.append((walkers, heights))
        points, values = (np.concatenate(part) for part in zip(*trail[-3:], strict=True))
        crowding = shape.refitted(points, np.full(len(points), 1 / len(points)), steps=2)
        # Walkers are sent on from where they are too few, which outruns plain diffusion.
        density = crowding.widened(1.0, 6 + dimension).log_density(points)
        core, outskirts = (normalised(tempered(p * values - density, count)) for p in (1, flat))
        chosen = np.r_[
            resample(core, count // 3, rng), resample(outskirts, count - count // 3, rng)
        ]
        walkers, heights, weight = points[chosen], values[chosen], (core + 2 * outskirts) / 3
        if (more := crowding.room(2 * count)) > 0:
            crowding = crowding.grown(points, weight, more, rng)
        shape = crowding.refitted(points, weight).widened(1.0, 6 + dimension)
        before = high - low
        bottom, top = np.quantile(points, [0.01, 0.99], axis=0)
        low, high = np.minimum(low, bottom), np.maximum(high, top)
        settled = settled + 1 if np.all(high - low <= _STILL_SPREADING * before) else 0
        if settled == 2:
            break
    return shape


def flattening(dimension: int) -> float:
    """A power of the target that reaches well past its bulk and still overlaps it."""
    return 1 / (1 + 3 / math.sqrt(dimension))


def _walk(
    target: Target,
    shape: Mixture,
    walkers: Floats,
    heights: Floats,
    power: Floats,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """One Metropolis step each, shaped like a component that claims the walker."""
    count, dimension = walkers.shape
    before = shape.log_parts(shape.distances(walkers))
    part = np.argmax(before + rng.gumbel(size=before.shape), axis=0)
    stride = 3.5 / np.sqrt(dimension) * 0.25 ** rng.random((count, 1))
    moved = walkers + stride * shape.noise(part, rng)
    after, values = shape.log_parts(shape.distances(moved)), target(moved)
    claim = (after - before)[part, np.arange(count)] - log_sum_exp(after) + log_sum_exp(before)
    taken = power * (values - heights) + claim + rng.standard_exponential(count) > 0
    return np.where(taken[:, None], moved, walkers), np.where(taken, values, heights)
