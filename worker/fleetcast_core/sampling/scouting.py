"""Looks further than a Laplace approximation does: for the true scale, and for other humps."""

from collections.abc import Sequence

import numpy as np

from fleetcast_core.arrays import Floats
from fleetcast_core.sampling.mixture import Mixture
from fleetcast_core.sampling.target import Target

_PROBES = 3.0 ** np.arange(-9, 7)
_STRIDES = np.array([0.03, 0.15, 0.5, 1.0, 3.0])
_SCOUTS = 200
_CLIMBERS = 5
_CLIMBS = 6
_MOST_HUMPS = 3
NEGLIGIBLE = 12.0  # a hump this far below the first, in log density, is left alone


def measured_root(target: Target, centre: Floats, root: Floats) -> Floats:
    """`root` with each axis stretched to fit where the log density has fallen by about 2."""
    steps = _PROBES[:, None, None] * root.T
    values = target(centre + np.stack([steps, -steps]))
    with np.errstate(invalid="ignore"):
        fall = values.max(axis=(0, 1)) - values
    reach = np.where(fall <= 4, _PROBES[:, None] / np.sqrt(2 * np.maximum(fall, 0.5)), 0.0)
    return root * np.maximum(reach.max(axis=1).mean(axis=0), _PROBES[0])


def other_humps(
    target: Target, centre: Floats, root: Floats, hints: Sequence[Floats], rng: np.random.Generator
) -> list[Mixture]:
    """Sends scouts far out and lets the likeliest climb. Those that stay away have found mass."""
    dimension = len(centre)
    home = Mixture.student(centre, root, 5)
    near = dimension + 3 * np.sqrt(2 * dimension)
    white = rng.standard_normal((min(_SCOUTS, 12 * dimension**2), dimension))
    radius = np.sqrt(dimension) * np.geomspace(3, 15, len(white))
    white *= (radius / np.linalg.norm(white, axis=1))[:, None]
    scouts = np.array([*(centre + white @ root.T), *hints, centre])
    heights = target(scouts)
    with np.errstate(invalid="ignore"):
        steepness = (heights[-1] - heights[: len(white)]) / radius**2
    # The gentlest slopes may all be one long tail, so some scouts go regardless of theirs.
    spaced = np.linspace(0, len(white) - 1, _CLIMBERS).astype(int)
    chosen = np.r_[np.argsort(steepness)[:_CLIMBERS], spaced, len(white) : len(scouts) - 1]
    scouts, heights, floor = scouts[chosen], heights[chosen], heights[-1] - NEGLIGIBLE
    for _ in range(_CLIMBS):
        away = np.isfinite(heights) & (home.distances(scouts)[0] > near)
        if not away.any():
            return []
        scouts, heights = _climb(target, scouts[away], heights[away], root)
    known = [home]
    for scout in np.argsort(-heights):
        point = scouts[scout]
        new = all(hump.distances(point[None])[0, 0] > near for hump in known)
        if new and heights[scout] > floor and len(known) <= _MOST_HUMPS:
            known.append(Mixture.student(point, measured_root(target, point, root), 5))
    return known[1:]


def _climb(target: Target, points: Floats, heights: Floats, root: Floats) -> tuple[Floats, Floats]:
    """The best of a few strides up the gradient; stride 1 is Newton's if `root` is right."""
    nudge = 1e-3
    slope = (target(points[:, None] + nudge * root.T) - heights[:, None]) / nudge
    slope = np.clip(np.nan_to_num(slope, neginf=0.0), -1e100, 1e100)
    slope /= np.maximum(1, np.abs(slope).max(axis=1, keepdims=True) / 40)
    tried = points[:, None] + _STRIDES[:, None] * (slope @ root.T)[:, None]
    values = target(tried)
    best = np.arange(len(points)), values.argmax(axis=1)
    better = values[best] > heights
    return np.where(better[:, None], tried[best], points), np.maximum(values[best], heights)
