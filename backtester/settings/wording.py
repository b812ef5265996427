"""Single settings in words, with their units. An empty text leaves a setting unmentioned."""

from backtester.settings.account import Delisting
from backtester.settings.inputs import DataSummary
from backtester.settings.investor import Investor
from strategies import ExitModel
from strategies.checks import percent as percent
from strategies.exits import Threshold


def moments(exits: ExitModel, data: DataSummary) -> str:
    return ", ".join([*map(str, exits.moments[:-1]), data.duration(exits.horizon)])


def intensity(exits: ExitModel) -> str:
    ends = dict.fromkeys(exits.intensity)
    rates = " to ".join(f"{end:g}" for end in ends)
    chances = " to ".join(f"{exits.chance_of_event(end):.0%}" for end in ends)
    return f"{rates} per horizon: a {chances} chance that an outside event ends a holding period early"


def thresholds(exits: ExitModel) -> str:
    return f"take-profit {_level(exits.take_profit)}, stop-loss {_level(exits.stop_loss)}"


def exit_bounds(exits: ExitModel) -> str:
    if exits.bounds is None:
        return ""
    pairs = zip(exits.bounds.lower, exits.bounds.upper, strict=True)
    return ", ".join(f"{percent(low)} to {percent(high)}" for low, high in pairs) + " (given)"


def behaviour(exits: ExitModel) -> str:
    rates = " to ".join(f"{end:.12g}" for end in dict.fromkeys(exits.intensity))
    return f"intensity {rates}, {thresholds(exits)}"


def belief(exits: ExitModel) -> str:
    return ", ".join(filter(None, [behaviour(exits), f"{exits.rule} rule", exit_bounds(exits)]))


def investor(given: Investor | None, believed: ExitModel) -> str:
    if given is None:
        return ""
    truth = given.behaviour(believed)
    rate = truth.intensity[0]
    own = "" if thresholds(truth) == thresholds(believed) else f", {thresholds(truth)}"
    return (
        f"true intensity {rate:g} ({truth.chance_of_event(rate):.0%} chance){own}; "
        f"{given.paths:,} simulated, seed {given.seed}"
    )


def schedule(rebalance: int | str | None, data: DataSummary) -> str:
    return f"every {data.duration(rebalance)}" if isinstance(rebalance, int) else rebalance or ""


def cost(rate: float | dict[str, float]) -> str:
    if isinstance(rate, dict):
        return f"cost {1e4 * min(rate.values()):g} to {1e4 * max(rate.values()):g} bp by asset"
    return f"cost {1e4 * rate:g} bp of the value traded" if rate else "no trading cost"


def cash_rate(rate: float | str) -> str:
    return f"cash rate: {rate}" if isinstance(rate, str) else annual("cash earns", rate)


def annual(label: str, rate: float) -> str:
    return f"{label} {percent(rate)} a year" if rate else ""


def delisting(rule: Delisting, data: DataSummary) -> str:
    carry, haircut = data.duration(rule.carry or 0), percent(rule.haircut)
    return f"a position with no price is carried for {carry}, then sold at a {haircut} haircut"


def _level(threshold: Threshold) -> str:
    if isinstance(threshold, tuple):
        return " / ".join(map(_level, threshold))
    return "none" if threshold is None else percent(threshold)
