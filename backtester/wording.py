"""The settings in force, in words and with their units, for the terminal and the reports alike."""

from collections.abc import Mapping
from typing import Any

from strategies import Constraints, ExitModel
from strategies.optimize.by_name import percent as percent

_BAR_NAMES = {"daily": "day", "weekly": "week", "monthly": "month", "quarterly": "quarter", "yearly": "year"}
_DEFAULT_OBJECTIVE = "MinRisk("

Settings = Mapping[str, Any]


def describe_settings(settings: Settings) -> list[tuple[str, str]]:
    """(label, text) rows for `Result.settings` or `Advice.settings`, apart from the strategy's own."""
    exits = settings["exits"]
    model = ExitModel(exits["moments"], exits["intensity"])
    rows = [
        ("Data", _data(settings["data"])),
        ("Exit moments", f"{', '.join(map(str, model.moments[:-1]))}, {bars(model.horizon, settings)}".lstrip(", ")),
        ("Intensity", _intensity(model)),
        ("Thresholds", f"{_thresholds(exits)}; {exits['rule']} rule"),
    ]
    if exits["bounds"]:
        pairs = zip(exits["bounds"]["lower"], exits["bounds"]["upper"], strict=True)
        rows.append(
            ("Exit bounds", ", ".join(f"{percent(low)} to {percent(high)}" for low, high in pairs) + " (given)")
        )
    if "investor" in settings:
        rows.append(("Investor", _investor(settings["investor"], exits)))
    return [
        *rows,
        ("Decisions", _decisions(settings)),
        ("Account", _account(settings)),
        ("Risk level", f"beta {settings['beta']:g}: CVaR is the mean of the worst {percent(1 - settings['beta'])}"),
    ]


def describe_parameters(settings: Settings) -> str:
    """The strategy's own parameters; empty if it has none."""
    parameters = dict(settings["strategy"]["parameters"])
    if "constraints" not in parameters or "objective" not in parameters:
        return ", ".join(f"{name} {value}" for name, value in parameters.items())
    target, objective = parameters.pop("target_return", None), parameters.pop("objective")
    horizon, fallback = bars(settings["exits"]["moments"][-1], settings), parameters.pop("on_infeasible", "drop")
    if not objective.startswith(_DEFAULT_OBJECTIVE):
        aim = f"{objective} (if infeasible: {fallback})"
    elif target is None:
        aim = "no target"
    else:
        aim = f"target {percent(target)} per holding of up to {horizon} (if infeasible: {fallback})"
    rules = parameters.pop("constraints")
    rules = ["long only"] if rules == Constraints().describe() else rules
    cost_aware = ["costs in the optimiser"] if parameters.pop("cost_aware", False) else []
    return "; ".join([aim, *cost_aware, *(f"{name} {value}" for name, value in parameters.items()), *_some(rules)])


def bars(count: int, settings: Settings) -> str:
    """A number of bars in the data's own unit: 21 days."""
    return f"{count:,} {_BAR_NAMES[settings['data']['frequency']]}{'' if count == 1 else 's'}"


def _some(rules: list[str], each_end: int = 8) -> list[str]:
    """Rules by asset and by group can be many. They come between the budget and the limits on the whole portfolio."""
    hidden = len(rules) - 2 * each_end
    return rules if hidden < 2 else [*rules[:each_end], f"{hidden} more constraints", *rules[-each_end:]]


def _data(data: Settings) -> str:
    span = "with no dates of its own" if data["undated"] else f"{data['first']} to {data['last']}"
    label = " (simulated)" if data["simulated"] and "simulated" not in data["source"].lower() else ""
    assets = f"{data['assets']:,} asset{'' if data['assets'] == 1 else 's'}"
    return f"{data['source']}{label}: {assets}, {data['bars']:,} {data['frequency']} bars, {span}"


def _intensity(model: ExitModel) -> str:
    ends = dict.fromkeys(model.intensity)
    rates = " to ".join(f"{end:g}" for end in ends)
    chances = " to ".join(f"{model.chance_of_event(end):.0%}" for end in ends)
    return f"{rates} per horizon: a {chances} chance that an outside event ends a holding early"


def _thresholds(exits: Settings) -> str:
    def level(value: float | list[float | None] | None) -> str:
        if isinstance(value, list):
            return " / ".join(level(each) for each in value)
        return "none" if value is None else percent(value)

    return f"take-profit {level(exits['take_profit'])}, stop-loss {level(exits['stop_loss'])}"


def _investor(investor: Settings, exits: Settings) -> str:
    chance = ExitModel(exits["moments"]).chance_of_event(investor["intensity"])
    thresholds = "" if _thresholds(investor) == _thresholds(exits) else f", {_thresholds(investor)}"
    return (
        f"true intensity {investor['intensity']:g} ({chance:.0%} chance){thresholds}; "
        f"{investor['paths']:,} simulated, seed {investor['seed']}"
    )


def _decisions(settings: Settings) -> str:
    window = f"{'expanding window from' if settings['expanding'] else 'window'} {bars(settings['window'], settings)}"
    if "lag" not in settings:
        return f"{window}, seed {settings['seed']}"
    every = settings["rebalance"]
    schedule = every if isinstance(every, str) else f"every {bars(every, settings)}"
    return f"{schedule}, {window}, lag {bars(settings['lag'], settings)}, seed {settings['seed']}"


def _account(settings: Settings) -> str:
    cost, rate, delisting = settings["cost"], settings["cash_rate"], settings["delisting"]
    if isinstance(cost, dict):
        parts = [f"cost {1e4 * min(cost.values()):g} to {1e4 * max(cost.values()):g} bp by asset"]
    else:
        parts = [f"cost {1e4 * cost:g} bp of the value traded" if cost else "no trading cost"]
    if "capital" in settings:
        parts.insert(0, f"capital {settings['capital']:,.10g}")
    if rate:
        parts.append(f"cash rate: {rate}" if isinstance(rate, str) else f"cash earns {percent(rate)} a year")
    if settings["borrow_fee"]:
        parts.append(f"borrow fee {percent(settings['borrow_fee'])} a year")
    carry, haircut = bars(delisting["carry"], settings), percent(delisting["haircut"])
    return f"{', '.join(parts)}; a holding with no price is carried for {carry}, then sold at a {haircut} haircut"
