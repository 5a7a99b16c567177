"""Cox–Snell residuals: the intensity integrated over each gap between failures.

Frailty is averaged out given the unit's past, so under the model the residuals are independent and
exponential with mean 1, and each unit's last one is censored (Cook and Lawless 2007, as cited in
Wu 2019, section 3.2.2).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetcast_core import frailty
from fleetcast_core.arrays import Bools, Floats, Ints, offsets_from_sizes, owners_of
from fleetcast_core.fitting.likelihood import Likelihood
from fleetcast_core.layout import COEFFICIENTS, END, FRAILTY, LEVEL, MEMORY

_NUDGE = 1e-5


@dataclass(frozen=True)
class Gaps:
    """Each unit's gaps in order: one for every failure, then one that its end cuts short."""

    likelihood: Likelihood
    row: Floats
    offsets: Ints
    segment: Ints  # the one that ends each gap

    @classmethod
    def of(cls, likelihood: Likelihood, row: Floats) -> "Gaps":
        past = likelihood.history
        closes = past.failed.astype(np.int64) + (past.ending == END)
        offsets = offsets_from_sizes(past.events.astype(np.int64) + 1)
        return cls(likelihood, row, offsets, np.repeat(np.arange(len(closes)), closes))

    @property
    def parameter_count(self) -> int:
        return len(self.likelihood.space.free)

    @cached_property
    def unit(self) -> Ints:
        return owners_of(self.offsets)

    @cached_property
    def earlier(self) -> Ints:
        """The unit's failures before each gap."""
        return np.arange(len(self.unit)) - self.offsets[self.unit]

    @cached_property
    def censored(self) -> Bools:
        return self.likelihood.history.ending[self.segment] == END

    @cached_property
    def residuals(self) -> Floats:
        integrals = self._by_gap(self.likelihood.segment_terms(self.row).integral)
        kind, spread = self.likelihood.model.frailty, self.row[FRAILTY : FRAILTY + 1]
        if kind == "none" or spread[0] < 1e-6:
            return integrals
        after, counts = self.running(integrals), self.earlier.astype(float)
        before = (after - integrals).clip(0)
        if kind == "gamma":
            return (counts + 1 / spread) * np.log1p(spread * integrals / (1 + spread * before))
        at_start, at_end = frailty.lognormal_evidence(
            spread.repeat(2), counts, np.array([before, after]), 0
        )
        return np.where(integrals > 0, at_start - at_end, 0.0).clip(0)

    def running(self, values: Floats) -> Floats:
        """Sums within each unit, up to and including each gap."""
        total = values.cumsum()
        return total - (total - values)[self.offsets[:-1]][self.unit]

    def scores(self, gaps: Ints) -> Floats:
        """At the failures that end `gaps`, the slope of the log intensity in each coordinate.

        A parameter that rests on a boundary was not free to follow the data, and is left out.
        """
        space = self.likelihood.space
        centre, (low, high) = space.points_of(self.row[None])[0], space.limits()
        inside = (low + _NUDGE < centre) & (centre < high - _NUDGE)
        points = np.vstack([centre, centre + _NUDGE * np.eye(len(centre))[inside]])
        logs = np.array(
            [self._log_intensity(row, gaps) for row in space.rows(points, self.row[MEMORY])]
        )
        with np.errstate(invalid="ignore"):
            return np.nan_to_num((logs[1:] - logs[0]).T / _NUDGE, nan=0, posinf=0, neginf=0)

    def _by_gap(self, by_segment: Floats) -> Floats:
        """Sums over each gap's segments. Of tied failures, all but the first end an empty gap."""
        firsts = np.append(0, self.segment[:-1] + 1)
        return np.where(firsts > self.segment, 0.0, np.add.reduceat(by_segment, firsts)).clip(0)

    def _log_intensity(self, row: Floats, gaps: Ints) -> Floats:
        past, terms = self.likelihood.history, self.likelihood.segment_terms(row)
        segment, varying = self.segment[gaps], COEFFICIENTS + past.static.shape[1]
        log_boost = row[LEVEL] + past.static[self.unit[gaps]] @ row[COEFFICIENTS:varying]
        if len(row) > varying:
            log_boost += row[varying:] @ past.varying[0][:, segment]
        rates, kind = terms.intensity[segment], self.likelihood.model.frailty
        if kind != "none":
            so_far = self.running(self._by_gap(terms.integral))[None, gaps]
            counts = self.earlier[gaps].astype(float)
            rates *= frailty.posterior_mean(kind, row[FRAILTY : FRAILTY + 1], counts, so_far)[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(rates) + log_boost
