"""Single settings in words, with their units. An empty text leaves a setting unmentioned."""

from backtester.settings.account import Delisting
from backtester.settings.inputs import DataSummary, SeriesSummary
from backtester.settings.investor import Investor
from backtester.settings.schedule import NEVER, PERIOD_ENDS, Schedule
from strategies import ExitModel
from strategies.checks import duration_in_words
from strategies.checks import percent as percent
from strategies.exits import Threshold


def time_held(bars: int, exits: ExitModel, data: DataSummary) -> str:
    """As it was given. The moments between those that were given in calendar time are named so too, if they can be."""
    if given := dict(exits.given_as).get(bars):
        return duration_in_words(given)
    return ((exits.given_as or exits.description) and data.calendar_time(bars)) or data.duration(bars)


def moments(exits: ExitModel, data: DataSummary) -> str:
    in_bars = ", ".join([*map(str, exits.moments[:-1]), data.duration(exits.horizon)])
    if not exits.given_as or time_held(exits.horizon, exits, data) == data.duration(exits.horizon):
        return in_bars
    return f"{', '.join(time_held(bars, exits, data) for bars in exits.moments)} ({in_bars})"


def intensity(exits: ExitModel) -> str:
    ends = dict.fromkeys(exits.intensity)
    rates = " to ".join(f"{end:g}" for end in ends)
    chances = " to ".join(f"{exits.chance_of_event(end):.0%}" for end in ends)
    panic = f"; events come {exits.panic:g} times as fast after the market falls 10%" if exits.has_panic else ""
    if exits.description:
        return f"{rates} times the hazard of that exit{panic}"
    return f"{rates} per horizon: a {chances} chance that an outside event ends a holding period early{panic}"


def thresholds(exits: ExitModel) -> str:
    trailing = "" if exits.trailing_stop is None else f", trailing stop {_level(exits.trailing_stop)}"
    own = "".join(f", {rule!r}" for rule in exits.exit_rules)
    return f"take-profit {_level(exits.take_profit)}, stop-loss {_level(exits.stop_loss)}{trailing}{own}"


def exit_bounds(exits: ExitModel) -> str:
    if exits.bounds is None:
        return ""
    pairs = zip(exits.bounds.lower, exits.bounds.upper, strict=True)
    return ", ".join(f"{percent(low)} to {percent(high)}" for low, high in pairs) + " (given)"


def behaviour(exits: ExitModel) -> str:
    rates = " to ".join(f"{end:.12g}" for end in dict.fromkeys(exits.intensity))
    panic = f", panic {exits.panic:.12g}" if exits.has_panic else ""
    hazard = "" if exits.hazard is None else f", hazards with fingerprint {SeriesSummary.hash(exits.calm_hazard)[:8]}"
    return f"intensity {rates}, {thresholds(exits)}{panic}{hazard}"


def belief(exits: ExitModel) -> str:
    return ", ".join(filter(None, [behaviour(exits), f"{exits.rule} rule", exit_bounds(exits)]))


def investor(given: Investor | None, believed: ExitModel) -> str:
    if given is None:
        return ""
    truth = given.behaviour(believed)
    rate = truth.intensity[0]
    own = "" if thresholds(truth) == thresholds(believed) else f", {thresholds(truth)}"
    own += "" if truth.panic == believed.panic else f", panic {truth.panic:g}"
    chance = "" if truth.description else f" ({truth.chance_of_event(rate):.0%} chance)"
    return f"true intensity {rate:g}{chance}{own}; {given.paths:,} simulated, seed {given.seed}"


def investors_costs(given: Investor | None) -> str:
    if given is None:
        return ""
    if given.round_trip:
        return "investors pay to buy in and to sell"
    return "investors pay to sell early but not to buy back in"


def schedule(rebalance: Schedule | None, exits: ExitModel, data: DataSummary) -> str:
    if isinstance(rebalance, tuple):
        return f"on {rebalance[0]}" if len(rebalance) == 1 else f"on {len(rebalance):,} dates to {rebalance[-1]}"
    if isinstance(rebalance, int):
        return f"every {time_held(rebalance, exits, data) if rebalance == exits.horizon else data.duration(rebalance)}"
    return "once" if rebalance == NEVER else f"at each {rebalance}" if rebalance in PERIOD_ENDS else rebalance or ""


def window(bars: int, data: DataSummary, *, expanding: bool) -> str:
    if not bars:
        return "no warm-up"
    length, time = data.duration(bars), data.calendar_time(bars)
    return f"{'expanding window from' if expanding else 'window'} {length}" + f" ({time})" * (
        time not in (None, length)
    )


def series(summary: SeriesSummary | None, otherwise: str) -> str:
    return otherwise if summary is None else f"{summary.label}, fingerprint {summary.fingerprint[:8]}"


def cost(rate: float | dict[str, float]) -> str:
    if isinstance(rate, dict):
        return f"cost {1e4 * min(rate.values()):g} to {1e4 * max(rate.values()):g} bp by asset"
    return f"cost {1e4 * rate:g} bp of the value traded" if rate else "no trading cost"


def cash_rate(rate: float | str) -> str:
    return f"cash rate: {rate}" if isinstance(rate, str) else annual("cash earns", rate)


def rate(annual_rate: float | str, fingerprint: str | None = None) -> str:
    if isinstance(annual_rate, str):
        return f"a series, fingerprint {fingerprint[:8]}" if fingerprint else annual_rate
    return f"{100 * annual_rate:.12g}%"


def annual(label: str, rate: float) -> str:
    return f"{label} {percent(rate)} a year" if rate else ""


def delisting(rule: Delisting, data: DataSummary) -> str:
    carry, haircut = data.duration(rule.carry or 0), percent(rule.haircut)
    return f"a position with no price is carried for {carry}, then sold at a {haircut} haircut"


def _level(threshold: Threshold) -> str:
    if isinstance(threshold, tuple):
        return " / ".join(map(_level, threshold))
    return "none" if threshold is None else percent(threshold)
