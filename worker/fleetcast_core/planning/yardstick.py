"""What is kept of a forecast, to set it against whatever exposure is later observed.

Its size grows with the units and the periods, and with neither the events nor the paths.
"""

import numpy as np

from fleetcast_core.arrays import Arrays, Floats
from fleetcast_core.ensemble.batches import Batched
from fleetcast_core.fleet import Fleet
from fleetcast_core.forecast.source import Frame, Source
from fleetcast_core.forecast.summary import BY_PERIOD, Forecast

_FEWEST_SLICES = 12
_MOST_PATHS, _FEWEST_PATHS, _MOST_CELLS = 4000, 1000, 400_000


def slices_of(period_ends: Floats) -> Floats:
    """The periods' ends and more between them, so that the rate is near level in each slice."""
    starts = np.append(0.0, period_ends[:-1])
    parts = np.ceil((period_ends - starts) / period_ends[-1] * _FEWEST_SLICES - 0.25).clip(1)
    spans = zip(starts, period_ends, parts.astype(int), strict=True)
    return np.concatenate([np.linspace(start, end, count + 1)[1:] for start, end, count in spans])


def yardstick(fleet: Fleet, source: Source, frame: Frame, found: Forecast) -> Arrays:
    """Of a forecast in which each unit either runs throughout or not at all."""
    running, counts = frame.until > frame.begin, found.paths.counts[BY_PERIOD][:, 0, 0]
    kept = np.clip(_MOST_CELLS // counts.shape[1], _FEWEST_PATHS, _MOST_PATHS)
    start = fleet.end if fleet.in_service is None else fleet.in_service + fleet.end
    return {
        "slice_ends": frame.bounds,
        "counts": counts[:kept].astype(np.min_scalar_type(int(counts.max()))),
        "clumping": np.array(_clumping(source)),
        "unit_ids": np.frombuffer("\0".join(fleet.ids_of(running)).encode(), np.uint8),
        "start": start[running],
        "dated": np.array(fleet.in_service is not None),
        "past_events": fleet.failures[running].astype(np.int32),
        **{
            name: found.units[name][running].astype(np.float32)
            for name in ("mean", "variance", "timing")
        },
    }


def _clumping(source: Source) -> float:
    """The variance of a count over its mean that comes of several events at one time."""
    if not isinstance(source, Batched):
        return 1.0
    shares, sizes = source.sizes.shares.mean(axis=0), source.sizes.values
    return float(shares @ sizes**2 / (shares @ sizes))
