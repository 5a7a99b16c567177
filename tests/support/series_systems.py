"""The simulated machines of Wu (2019, section 3.1), and the eleven models that he fits to them."""

import numpy as np

from fleetcast_core.fleet import Fleet
from fleetcast_core.model import Model

MODELS = {
    "RP": Model("renewal"),
    "NHPP": Model("nhpp"),
    "GP": Model("geometric"),
    "Kijima I": Model("kijima1"),
    "Kijima II": Model("kijima2"),
    "ARI": Model("ari"),
    "ARA": Model("ara"),
    "BBIP": Model("nhpp", "bounded_bathtub"),
    "Model II": Model("wu_scarf"),
    "ESI": Model("esi"),
    "MAI": Model("mai"),
}


def series_system(components, failures, rng):
    """Each part has a Weibull law of its own, and is replaced when it fails. Ends at a failure."""
    shapes, scales = rng.uniform(0.5, 4, components), rng.uniform(12, 60, components)
    lives = scales * rng.weibull(shapes, (failures, components))
    ages = np.sort(lives.cumsum(axis=0).ravel())[:failures]
    return Fleet.from_histories([ages], ages[-1:])
