"""Awkward densities that can also be drawn from exactly, each with the start a fit would give."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit


@dataclass(frozen=True)
class Known:
    log_density: Callable
    exact: Callable  # (rng, count) -> points
    centre: np.ndarray
    covariance: np.ndarray
    other_modes: tuple = ()

    def worst_gap(self, points):
        """The largest Kolmogorov distance from the truth, over coordinates and the log density."""
        truth = self.exact(np.random.default_rng(0), 40_000)
        ours, theirs = (np.sort(np.c_[own, self.log_density(own)].T) for own in (points, truth))
        even = (np.arange(len(points)) + 0.5) / len(points)
        return max(
            np.abs(np.searchsorted(reference, found) / len(truth) - even).max()
            for found, reference in zip(ours, theirs, strict=True)
        )


def log_gammas(dimension, events):
    """Correlated log rates that rest on so many events each: near normal for many, else skewed."""
    mixing = np.eye(dimension) + np.tril(np.ones((dimension, dimension)), -1) * 0.8
    mixing *= np.geomspace(0.01, 100, dimension)[:, None]
    unmixing = np.linalg.inv(mixing)

    def log_density(x):
        rates = x @ unmixing.T
        return events * (rates - np.exp(rates)).sum(axis=1)

    return Known(
        log_density,
        lambda rng, n: np.log(rng.gamma(events, 1 / events, (n, dimension))) @ mixing.T,
        np.zeros(dimension),
        mixing @ mixing.T / events,
    )


def funnel(dimension=4, spread=1.5):
    def log_density(x):
        squares = (x[:, 1:] ** 2).sum(axis=1) * np.exp(-x[:, 0])
        return -((x[:, 0] / spread) ** 2 + squares + (dimension - 1) * x[:, 0]) / 2

    def exact(rng, n):
        neck = rng.normal(0, spread, (n, 1))
        return np.c_[neck, np.exp(neck / 2) * rng.normal(size=(n, dimension - 1))]

    mode = -(dimension - 1) * spread**2 / 2
    others = dimension - 1
    return Known(
        log_density,
        exact,
        np.r_[mode, [0] * others],
        np.diag([spread**2] + [np.exp(mode)] * others),
    )


def ridge():
    def exact(rng, n):
        z = rng.normal(size=(n, 3))
        return np.c_[z[:, 0], z[:, 0] ** 2 + 0.2 * z[:, 1], z[:, 2]]

    return Known(
        lambda x: -(x[:, 0] ** 2 + 25 * (x[:, 1] - x[:, 0] ** 2) ** 2 + x[:, 2] ** 2) / 2,
        exact,
        np.zeros(3),
        np.diag([1, 0.04, 1]),
    )


def two_humps(dimension=4, apart=12.0, width=0.6):
    """The start knows only the smaller hump."""
    other = np.full(dimension, apart / np.sqrt(dimension))

    def log_density(x):
        far = -(((x - other) / width) ** 2).sum(axis=1) / 2 - dimension * np.log(width)
        return np.logaddexp(np.log(0.4) - (x**2).sum(axis=1) / 2, np.log(0.6) + far)

    def exact(rng, n):
        z = rng.normal(size=(n, dimension))
        return np.where(rng.random((n, 1)) < 0.4, z, other + width * z)

    return Known(log_density, exact, np.zeros(dimension), np.eye(dimension), (other,))


def boundary():
    """A share pressed against 0, on the logit scale, that drags a second parameter with it."""

    def log_density(x):
        log_share, log_rest = -np.logaddexp(0, -x[:, 0]), -np.logaddexp(0, x[:, 0])
        return 0.5 * log_share + 3 * log_rest - 8 * (x[:, 1] - 4 * np.exp(log_share)) ** 2

    def exact(rng, n):
        share = rng.beta(0.5, 3, n)
        return np.c_[logit(share), rng.normal(4 * share, 0.25)]

    return Known(log_density, exact, np.array([-12.0, 0]), np.diag([1e5, 0.06]))


def wall():
    """Normal, but impossible on one side of the mode."""
    return Known(
        lambda x: np.where(x[:, 0] >= 0, -(x**2).sum(axis=1) / 2, np.nan),
        lambda rng, n: np.c_[np.abs(rng.normal(size=n)), rng.normal(size=n)],
        np.zeros(2),
        np.eye(2),
    )


def misled(known, factor):
    """With a start that has lost its correlations, and is `factor` times too wide."""
    return replace(known, covariance=np.diag(np.diag(known.covariance)) * factor**2)


TARGETS = {
    "near normal, 6-d": log_gammas(6, 200),
    "five events, 1-d": log_gammas(1, 5),
    "two events each, 6-d": log_gammas(6, 2),
    "twenty events each, 50-d": log_gammas(50, 20),
    "funnel, 4-d": funnel(),
    "curved ridge, 3-d": ridge(),
    "two humps, 4-d": two_humps(),
    "boundary, 2-d": boundary(),
    "wall, 2-d": wall(),
    "start 1,000 times too wide, 6-d": misled(log_gammas(6, 30), 1e3),
    "start 1,000 times too narrow, 6-d": misled(log_gammas(6, 30), 1e-3),
}
