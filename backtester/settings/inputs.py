"""What a run's record keeps of the two things that it cannot hold whole: the prices and the strategy."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from datafeeds import bars_per_year, detect_frequency, fingerprint
from strategies import Constraints, Strategy
from strategies.checks import percent

_BAR_NAMES = {"daily": "day", "weekly": "week", "monthly": "month", "quarterly": "quarter", "yearly": "year"}
_DEFAULT_OBJECTIVE = "MinRisk("


@dataclass(frozen=True)
class DataSummary:
    """Where the prices came from, their size and span, and a hash of them."""

    source: str
    simulated: bool
    undated: bool
    assets: int
    bars: int
    first: str
    last: str
    frequency: str
    bars_per_year: float
    fingerprint: str

    @classmethod
    def of(cls, prices: pd.DataFrame) -> Self:
        return cls(
            source=str(prices.attrs.get("source", "a price table")),
            simulated=bool(prices.attrs.get("simulated", False)),
            undated=bool(prices.attrs.get("undated", False)),
            assets=prices.shape[1],
            bars=len(prices),
            first=f"{prices.index[0]:%Y-%m-%d}",
            last=f"{prices.index[-1]:%Y-%m-%d}",
            frequency=detect_frequency(prices.index).value,
            bars_per_year=bars_per_year(prices.index),
            fingerprint=fingerprint(prices),
        )

    @property
    def label(self) -> str:
        return f"{self.source}, fingerprint {self.fingerprint[:8]}"

    def duration(self, bars: int) -> str:
        """A number of bars in the data's own unit: 21 days."""
        return f"{bars:,} {_BAR_NAMES[self.frequency]}{'' if bars == 1 else 's'}"

    def describe(self) -> str:
        span = "with no dates of its own" if self.undated else f"{self.first} to {self.last}"
        label = " (simulated)" if self.simulated and "simulated" not in self.source.lower() else ""
        assets = f"{self.assets:,} asset{'' if self.assets == 1 else 's'}"
        return f"{self.source}{label}: {assets}, {self.bars:,} {self.frequency} bars, {span}"


@dataclass(frozen=True)
class StrategySummary:
    """The name of a strategy's class, and its parameters as plain JSON values."""

    kind: str
    parameters: dict[str, Any]

    @classmethod
    def of(cls, strategy: Strategy) -> Self:
        as_json = json.dumps(strategy.reported_parameters(), default=repr)
        return cls(type(strategy).__name__, json.loads(as_json, parse_constant=str))

    @classmethod
    def from_json(cls, **stored: Any) -> Self:
        return cls(stored["class"], stored["parameters"])

    def to_json(self) -> dict[str, Any]:
        return {"class": self.kind, "parameters": self.parameters}

    def describe(self, horizon: str) -> str:
        """The parameters in words. Those of a CVaR strategy lead with its objective, and end with its constraints."""
        parameters = dict(self.parameters)
        if "constraints" not in parameters or "objective" not in parameters:
            return ", ".join(f"{name} {value}" for name, value in parameters.items())
        target, objective = parameters.pop("target_return", None), parameters.pop("objective")
        fallback = parameters.pop("on_infeasible", "drop")
        if not objective.startswith(_DEFAULT_OBJECTIVE):
            aim = f"{objective} (if infeasible: {fallback})"
        elif target is None:
            aim = "no target"
        else:
            aim = f"target {percent(target)} per holding period of up to {horizon} (if infeasible: {fallback})"
        rules = parameters.pop("constraints")
        rules = ["long only"] if rules == Constraints().describe() else rules
        cost_aware = ["costs in the optimiser"] if parameters.pop("cost_aware", False) else []
        return "; ".join([aim, *cost_aware, *(f"{name} {value}" for name, value in parameters.items()), *_some(rules)])


def confidence_of(strategies: Iterable[Strategy]) -> float:
    """The β that those strategies optimise for, if they agree on one; otherwise 0.95."""
    levels = {strategy.risk_level() for strategy in strategies} - {None}
    return (levels.pop() if len(levels) == 1 else None) or 0.95


def _some(rules: list[str], each_end: int = 8) -> list[str]:
    """Rules by asset and by group can be many. They come between the budget and the limits on the whole portfolio."""
    hidden = len(rules) - 2 * each_end
    return rules if hidden < 2 else [*rules[:each_end], f"{hidden} more constraints", *rules[-each_end:]]
