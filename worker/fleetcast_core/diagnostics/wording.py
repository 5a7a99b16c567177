"""One plain sentence on what a fit means. It claims only what the intervals bear out."""

from collections.abc import Mapping

from fleetcast_core.fitting.results import Estimate
from fleetcast_core.model import Model
from fleetcast_core.notices import rounded

Estimates = Mapping[str, Estimate]

_SMOOTHING = ("esi", "mai", "wu_scarf")
_POOR_FIT = 0.01


def summary(model: Model, found: Estimates, p_value: float | None = None) -> str:
    """`p_value` is that of the test of fit, if there was one."""
    return sentence([_ageing(model, found), *_repair(model, found), *other_clauses(found)], p_value)


def sentence(clauses: list[str], p_value: float | None) -> str:
    doubt = "but the gaps between failures do not follow this model, so compare others"
    text = "; ".join([*clauses, doubt] if p_value is not None and p_value < _POOR_FIT else clauses)
    return f"{text[0].upper()}{text[1:]}."


def side_of(figure: Estimate | None, neutral: float) -> int:
    """1 if clearly above `neutral`, −1 if clearly below. Without an interval, the value decides."""
    if figure is None or figure.estimate is None:
        return 0
    lower = figure.estimate if figure.lower is None else figure.lower
    upper = figure.estimate if figure.upper is None else figure.upper
    return (lower > neutral) - (upper < neutral)


def _ageing(model: Model, found: Estimates) -> str:
    if model.trend == "constant":
        return "the failure rate is taken not to change with age"
    if model.trend == "bounded_bathtub":
        new, old = (_number(found[name].estimate) for name in ("a1", "a3"))
        return f"the failure rate starts at {new} per unit of time and levels off at {old}"
    if "sigma" in found:
        return "the risk of failure rises after each repair, peaks, and then falls"
    age = "age"
    if model.family in ("renewal", "geometric"):
        age = "the time since the last repair"
    elif model.family in _SMOOTHING:
        age = "the age of the parts"
    early, late = side_of(found.get("shape"), 1), side_of(found.get("slope"), 0)
    if early * late < 0:
        course = "falls at first and then rises" if late > 0 else "rises at first and then falls"
        return f"the failure rate {course} with {age}"
    if early + late > 0:
        return f"the units wear out: the failure rate rises with {age}"
    if early + late < 0:
        return f"the units do not wear out: the failure rate falls with {age}"
    return f"there is no clear sign that the failure rate rises or falls with {age}"


def _repair(model: Model, found: Estimates) -> list[str]:
    memory = model.memory or 1
    match model.family:
        case "nhpp":
            return ["a repair is taken to leave a unit as it was just before the failure"]
        case "renewal":
            return ["a repair is taken to make a unit as good as new"]
        case "geometric":
            return [_geometric(found["ratio"])]
        case "trp" | "mtrp":
            return _renewals(model, found)
        case "kijima1" | "kijima2":
            what = "age gained since the last one" if model.family == "kijima1" else "unit's age"
            return [
                _restores(action, _complement(found[name]), what)
                for name, action in (("q", "a repair"), ("maintenance_q", "maintenance"))
                if name in found
            ]
        case "ara" | "ari":
            what = "age" if model.family == "ara" else "failure rate"
            span = "since the last one" if memory == 1 else f"over the last {memory} gaps"
            return [_restores("a repair", found["rho"], f"{what} gained {span}")]
    if model.family not in _SMOOTHING:
        return []
    renews = "the whole unit" if memory == 1 else f"the oldest of {memory} parts"
    clause = f"a repair acts as if it renewed {renews}"
    return [clause + (", beside a part that is never renewed" * (model.family == "wu_scarf"))]


def _geometric(ratio: Estimate) -> str:
    if not (side := side_of(ratio, 1)) or not ratio.estimate:
        return "successive gaps between failures do not clearly shrink or grow"
    change = "shorter" if side > 0 else "longer"
    percent = _number(100 * abs(1 / ratio.estimate - 1))
    return f"each gap between failures tends to be {percent}% {change} than the one before"


def _renewals(model: Model, found: Estimates) -> list[str]:
    if "renewal_sigma" in found:
        return ["the risk is low just after a repair, and then peaks"]
    effects = {
        1: "lowers the risk for a while",
        0: "makes no clear difference to the risk",
        -1: "is followed by a spell of higher risk",
    }
    return [
        f"{action} {effects[side_of(found[name], 1)]}"
        for name, action in (
            ("renewal_shape", "a repair"),
            ("subsystem_shape", "replacing the subsystem"),
        )
        if name in found
    ]


def _complement(share: Estimate) -> Estimate:
    ends = (share.estimate, share.upper, share.lower)
    estimate, lower, upper = (None if value is None else 1 - value for value in ends)
    return Estimate(estimate, share.se, lower, upper)


def _restores(action: str, share: Estimate, what: str) -> str:
    if share.lower is None or share.upper is None:
        return f"{action} removes {share.estimate:.0%} of the {what}"
    if share.upper - share.lower > 0.9:
        return f"the data cannot tell how much {action} restores"
    plausible = f"plausibly {share.lower:.0%} to {share.upper:.0%}"
    return f"{action} removes about {share.estimate:.0%} ({plausible}) of the {what}"


def other_clauses(found: Estimates) -> list[str]:
    clauses = []
    effects = {name[5:]: side_of(one, 0) for name, one in found.items() if name.startswith("coef:")}
    for side, word in ((1, "higher"), (-1, "lower")):
        if names := [name for name, own in effects.items() if own == side]:
            more = f" and {len(names) - 3} more" if len(names) > 3 else ""
            clauses.append(f"the rate is {word} with {', '.join(names[:3])}{more}")
    if effects and not clauses:
        clauses.append("no covariate has a clear effect")
    if spread := found.get("frailty_variance") or found.get("frailty_sd"):
        clauses.append(
            "some units are lastingly worse than others"
            if side_of(spread, 1e-6) > 0
            else "the units differ no more than chance explains"
        )
    return clauses


def _number(value: float | None) -> str:
    return "an unknown level" if value is None else rounded(value)
