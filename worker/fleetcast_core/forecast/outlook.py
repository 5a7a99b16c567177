"""Everything but failures that a fitted model needs to know about the future."""

from collections.abc import Sequence
from dataclasses import dataclass

from fleetcast_core.forecast.future import Influence
from fleetcast_core.forecast.source import Plan


@dataclass(frozen=True)
class Habits:
    """The fleet goes on as it has, except where a plan says otherwise."""

    covariates: Sequence[Influence] = ()
    maintenance: Influence | None = None
    replacements: Influence | None = None
    shocks: Sequence[Influence] = ()

    def influences(self, plan: Plan) -> list[Influence]:
        chain = [
            *self.covariates,
            plan.usage,
            plan.maintenance or self.maintenance,
            plan.replacements,
            self.replacements,
            *self.shocks,
        ]
        return [influence for influence in chain if influence]
