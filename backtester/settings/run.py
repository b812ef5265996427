"""The one typed record of a run. Checking, describing, saving, comparing and keying all derive from its fields."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from enum import Enum
from functools import partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from backtester.settings import wording
from backtester.settings.account import Delisting
from backtester.settings.inputs import DataSummary, SeriesSummary, StrategySummary, by_name, yes_or_no
from backtester.settings.investor import Investor
from backtester.settings.schedule import Schedule, checked_schedule
from backtester.settings.trading import Trading
from strategies import ExitBounds, ExitModel, ExitRule
from strategies.checks import number, whole_number
from strategies.exits import SavedRule
from strategies.valuation import checked_rates

# A setting that came later is written only where it is not at its default, so that older runs read and compare alike.
_ALWAYS_WRITTEN = frozenset(
    "data exits window expanding cost cash_rate borrow_fee delisting seed strategy investor lag rebalance capital "  # noqa: SIM905
    "beta benchmark source simulated undated assets bars first last frequency bars_per_year fingerprint moments "
    "intensity take_profit stop_loss rule bounds lower upper paths carry haircut".split()
)


class Role(Enum):
    """What it means for two runs to differ in something."""

    UNIT = "no table or axis could hold both"
    CONDITION = "a gap between their results says nothing about their strategies"
    CHOICE = "it may be just what the user wants to study"


class Aspect(NamedTuple):
    """Something in which runs can differ. They do if their `identity`, by default their `words`, differs.

    `bears_on` marks a circumstance that nobody chooses: "account" if it moves every figure, and "exit" if it moves
    only those at exit. A sweep ranks only cells that agree on the circumstances of its measure.
    """

    role: Role
    topic: str
    words: Callable[["Settings"], object]
    identity: Callable[["Settings"], object] | None = None
    bears_on: Literal["account", "exit"] | None = None


def setting(
    default: Any = MISSING,
    *,
    check: Callable[[str, Any], Any] | None = None,
    group: Callable[..., Any] | None = None,
    rows: Mapping[str, Callable[["Settings"], str]] | None = None,
    aspects: Iterable[Aspect] = (),
) -> Any:
    """Declare a setting.

    Args:
        check: given the name and a value, returns the value to keep or raises InputError.
        group: for a group of settings, what builds it from the keys of its JSON object.
        rows: by the label of a row of `Settings.describe`, the words that this setting adds to it.
        aspects: what it means for two runs to differ in it.
    """
    return field(default=default, metadata={"check": check, "group": group, "rows": rows or {}, "aspects": aspects})


def _exit_model(bounds: Mapping[str, Any] | None, exit_rules: Iterable[str] = (), **others: Any) -> ExitModel:
    return ExitModel(**others, bounds=ExitBounds(**bounds) if bounds else None, exit_rules=map(SavedRule, exit_rules))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Settings(dict[str, Any]):
    """Every setting in force, defaults included. `Backtest` says what each one means.

    The attributes are typed, as in `settings.exits.horizon`. As a dict it holds the same as plain JSON values, as in
    `settings["exits"]["moments"]`. What only a backtest has is None, and no key, in the settings of advice.
    """

    data: DataSummary = setting(
        group=DataSummary,
        rows={
            "Data": lambda run: run.data.describe(),
            "Instruments": lambda run: by_name(run.data.instruments),
            "Signals": lambda run: by_name(run.data.signals),
        },
        aspects=[
            Aspect(Role.UNIT, "the frequency of their data", lambda run: run.data.frequency, bears_on="account"),
            Aspect(Role.UNIT, "whether their data has dates", lambda run: "undated" if run.data.undated else "dated"),
            Aspect(Role.CONDITION, "prices", lambda run: run.data.label, lambda run: run.data.fingerprint),
            Aspect(Role.CONDITION, "dates", lambda run: f"bar {run.first_decision:,} to {run.data.last}"),
            Aspect(
                Role.CHOICE,
                "signals",
                lambda run: by_name(run.data.signals) or "none",
                lambda run: str(run.data.signals),
            ),
            Aspect(Role.CHOICE, "volumes", lambda run: (run.cost_models and run.data.volume) or "none in use"),
        ],
    )
    strategy: StrategySummary = setting(group=StrategySummary.from_json)
    exits: ExitModel = setting(
        group=_exit_model,
        rows={
            "Exit": lambda run: run.exits.description or "",
            "Exit moments": lambda run: wording.moments(run.exits, run.data),
            "Intensity": lambda run: wording.intensity(run.exits),
            "Thresholds": lambda run: f"{wording.thresholds(run.exits)}; {run.exits.rule} rule",
            "Exit bounds": lambda run: wording.exit_bounds(run.exits),
        },
        aspects=[
            Aspect(Role.CONDITION, "exit moments", lambda run: ", ".join(map(str, run.exits.moments)), bears_on="exit"),
            Aspect(Role.CHOICE, "the believed exit model", lambda run: wording.belief(run.exits)),
        ],
    )
    panic_market: SeriesSummary | None = setting(
        None,
        group=SeriesSummary,
        rows={"Panic market": lambda run: run.panic_market.label if run.panic_market else ""},
        aspects=[
            Aspect(
                Role.CONDITION,
                "the panic market",
                lambda run: wording.series(run.panic_market, "the mean"),
                bears_on="exit",
            )
        ],
    )
    investor: Investor | None = setting(
        None,
        group=Investor,
        rows={"Investor": lambda run: wording.investor(run.investor, run.exits)},
        aspects=[
            Aspect(
                Role.CONDITION,
                "the investor's true behaviour",
                lambda run: wording.behaviour(run.behaviour),
                bears_on="exit",
            ),
            Aspect(
                Role.CONDITION, "what investors pay", lambda run: wording.investors_costs(run.investor), bears_on="exit"
            ),
        ],
    )
    rebalance: Schedule | None = setting(
        None,
        check=checked_schedule,
        rows={"Decisions": lambda run: "on the weights' own dates" if run.strategy.is_dated else run.schedule},
        aspects=[Aspect(Role.CHOICE, "the schedule", lambda run: run.schedule, lambda run: run.rebalance)],
    )
    trade_from: str | None = setting(None, rows={"Decisions": lambda run: f"from {run.trade_from}"})
    first_bar: int | None = setting(None)
    window: int = setting(
        check=whole_number,
        rows={"Decisions": lambda run: wording.window(run.window, run.data, expanding=run.expanding)},
    )
    expanding: bool = setting(False, check=yes_or_no)
    lag: int | None = setting(
        None,
        check=whole_number,
        rows={"Decisions": lambda run: f"lag {run.data.duration(run.lag or 0)}"},
        aspects=[Aspect(Role.CONDITION, "the lag", lambda run: run.data.duration(run.lag or 0), bears_on="account")],
    )
    seed: int = setting(0, check=whole_number, rows={"Decisions": lambda run: f"seed {run.seed}"})
    capital: float | None = setting(
        None,
        check=partial(number, low=0, strict=True),
        rows={"Account": lambda run: f"capital {run.capital:,.10g}"},
        aspects=[
            Aspect(
                Role.CHOICE,
                "the capital, where it matters",
                lambda run: (
                    f"{run.capital or 1:,.10g}"
                    if run.flows or run.trading.depends_on_size or run.cost_models
                    else "any"
                ),
                bears_on="account",
            )
        ],
    )
    flows: SeriesSummary | None = setting(
        None,
        group=SeriesSummary,
        rows={"Account": lambda run: run.flows.label if run.flows else ""},
        aspects=[
            Aspect(
                Role.CONDITION,
                "deposits and withdrawals",
                lambda run: wording.series(run.flows, "none"),
                bears_on="account",
            )
        ],
    )
    cost: float | dict[str, float] = setting(
        0.0,
        check=checked_rates,
        rows={"Account": lambda run: wording.cost(run.cost) if run.cost or not run.pays_costs else ""},
        aspects=[
            Aspect(
                Role.CHOICE,
                "trading costs",
                lambda run: "by asset" if isinstance(run.cost, dict) else run.cost,
                lambda run: json.dumps(run.cost, sort_keys=True),
                "account",
            )
        ],
    )
    cost_models: list[str] | None = setting(
        None,
        rows={"Account": lambda run: f"costs by {', '.join(run.cost_models or ())}"},
        aspects=[
            Aspect(Role.CHOICE, "cost models", lambda run: ", ".join(run.cost_models or ["none"]), bears_on="account")
        ],
    )
    trading: Trading = setting(
        Trading(),
        group=Trading,
        rows={
            "Trading": lambda run: run.trading.describe(),
            "Investor": lambda run: wording.investors_costs(run.investor) if run.pays_costs else "",
        },
        aspects=[
            Aspect(
                Role.CHOICE,
                "lots or fees",
                lambda run: replace(run.trading, band=None).describe() or "none",
                lambda run: json.dumps(_as_json(replace(run.trading, band=None)), sort_keys=True),
                "account",
            ),
            Aspect(Role.CHOICE, "the band", lambda run: run.trading.band or "none"),
        ],
    )
    cash_rate: float | str = setting(
        0.0,
        rows={"Account": lambda run: wording.cash_rate(run.cash_rate)},
        aspects=[
            Aspect(
                Role.CONDITION,
                "the cash rate",
                lambda run: wording.rate(run.cash_rate, run.cash_rate_fingerprint),
                bears_on="account",
            )
        ],
    )
    cash_rate_fingerprint: str | None = setting(None)
    borrow_fee: float = setting(
        0.0,
        rows={"Account": lambda run: wording.annual("borrow fee", run.borrow_fee)},
        aspects=[
            Aspect(Role.CONDITION, "the borrow fee", lambda run: wording.rate(run.borrow_fee), bears_on="account")
        ],
    )
    delisting: Delisting = setting(
        group=Delisting,
        rows={"Missing prices": lambda run: wording.delisting(run.delisting, run.data)},
        aspects=[
            Aspect(
                Role.CONDITION,
                "the rule for delisting",
                lambda run: wording.delisting(run.delisting, run.data),
                bears_on="account",
            )
        ],
    )
    forecaster: str | None = setting(
        None,
        rows={"Forecaster": lambda run: run.forecaster or ""},
        aspects=[Aspect(Role.CHOICE, "the risk forecaster", lambda run: run.forecaster or "the default")],
    )
    beta: float = setting(
        check=partial(number, low=0, high=1, strict=True),
        rows={"Risk level": lambda run: f"beta {run.beta:g}: CVaR is the mean of the worst {run.tail}"},
        aspects=[Aspect(Role.UNIT, "the risk level (beta)", lambda run: run.beta)],
    )
    benchmark: bool | None = setting(None)

    def __post_init__(self) -> None:
        for each in fields(self):
            if (value := getattr(self, each.name)) is None:
                continue
            if check := each.metadata["check"]:
                object.__setattr__(self, each.name, value := check(each.name, value))
            if each.name in _ALWAYS_WRITTEN or value != each.default:
                self[each.name] = _as_json(value)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The record of what a saved run or a sweep's store holds. Keys that are a user's own stay in the dict."""
        if isinstance(stored, cls):
            return stored
        groups = {each.name: each.metadata["group"] for each in fields(cls) if each.name in stored}
        record = cls(**{name: group(**stored[name]) if group else stored[name] for name, group in groups.items()})
        record.update({name: value for name, value in stored.items() if name not in groups})
        return record

    @property
    def behaviour(self) -> ExitModel:
        """The exit model that comes true."""
        return (self.investor or Investor()).behaviour(self.exits)

    @property
    def first_decision(self) -> int:
        """The bar number at which the account starts."""
        return self.window if self.first_bar is None else self.first_bar

    @property
    def round_trip(self) -> bool:
        """Whether investors pay to buy in and to sell."""
        return self.investor is not None and self.investor.round_trip

    @property
    def pays_costs(self) -> bool:
        """Whether trading costs anything."""
        return bool(self.cost or self.cost_models or self.trading.has_fees)

    @property
    def watches_market(self) -> bool:
        """Whether the market's return can change an exit, in truth or in belief."""
        return self.exits.has_panic or self.behaviour.has_panic

    @property
    def schedule(self) -> str:
        """When decisions come, in words."""
        return wording.schedule(self.rebalance, self.exits, self.data)

    @property
    def tail(self) -> str:
        """The share of exits that CVaR averages, such as 5%."""
        return wording.percent(1 - self.beta)

    @property
    def horizon(self) -> str:
        """The longest holding period in words, such as 21 trading days."""
        return self.time_held(self.exits.horizon)

    def time_held(self, bars: int) -> str:
        """So many bars after buying, in the terms in which the exit was stated."""
        return wording.time_held(bars, self.exits, self.data)

    def describe(self) -> list[tuple[str, str]]:
        """(label, text) rows of all but the strategy's own parameters, for the terminal and the reports alike."""
        rows: dict[str, list[str]] = {}
        for each in fields(self):
            for label, words in each.metadata["rows"].items():
                if getattr(self, each.name) is not None and (text := words(self)):
                    rows.setdefault(label, []).append(text)
        return [(label, ", ".join(texts)) for label, texts in rows.items()]

    def describe_strategy(self) -> str:
        """The strategy's own parameters; empty if it has none."""
        return self.strategy.describe(self.horizon)

    @classmethod
    def aspects(cls, role: Role) -> Iterator[Aspect]:
        """Everything of that role in which runs can differ."""
        return (aspect for each in fields(cls) for aspect in each.metadata["aspects"] if aspect.role is role)

    def circumstances(self, bears_on: Literal["account", "exit"]) -> tuple[str, ...]:
        """Texts that are equal for runs whose circumstances of that kind are."""
        aspects = (aspect for role in Role for aspect in self.aspects(role) if aspect.bears_on == bears_on)
        return tuple(repr((aspect.identity or aspect.words)(self)) for aspect in aspects)

    def key(self) -> str:
        """Text that is equal for equal settings."""
        return json.dumps(self, sort_keys=True)


def _as_json(value: Any) -> Any:
    if isinstance(value, StrategySummary):
        return value.to_json()
    if isinstance(value, ExitRule):
        return repr(value)
    if is_dataclass(value):
        return {
            each.name: _as_json(getattr(value, each.name))
            for each in fields(value)
            if each.init and (each.name in _ALWAYS_WRITTEN or getattr(value, each.name) != each.default)
        }
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_as_json(entry) for entry in value] if isinstance(value, tuple | list) else value
