"""The rules that a portfolio must keep, by asset name."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from strategies.checks import (
    OTHERS,
    Named,
    PerName,
    Unstated,
    names_in,
    number,
    numbers_by_name,
    require_known,
    spread,
    stated,
    tighter,
    whole_number,
)
from strategies.errors import InputError
from strategies.optimize.constraints.limits import (
    GroupLimit,
    LinearLimit,
    benchmark_within,
    checked_budget,
    checked_tracking,
    common_budget,
    one_benchmark,
    weight_limit,
)
from strategies.optimize.constraints.mandate import Mandate, in_order
from strategies.optimize.constraints.rules import rules_of

_LONG_ONLY, _NO_CAP, _TEN_SECONDS = Unstated(0), Unstated(1), Unstated(10)
_LAST_READ: list[tuple[Any, tuple[Any, ...]]] = [(None, ())]
Limit = TypeVar("Limit", GroupLimit, LinearLimit)


@dataclass(frozen=True, repr=False)
class Constraints:
    """What a portfolio may hold. By default it is long only and fully invested.

    `a & b` keeps the rules of both; what one leaves unstated does not override the other.

    Attributes:
        min_weight, max_weight: one number, or a mapping by asset in which `"*"` stands for all others.
            A negative minimum allows short positions.
        groups, linear: limits on groups of assets, and on any weighted sum.
        max_turnover: the most that Σ|weight − holding| may be: buys plus sells. Without holdings it does not apply.
        max_gross: the most that Σ|weight| may be: 1.6 for a 130/30 portfolio.
        cash: whether the weights may add up to less than 1. Unless stated, they may not.
        max_holdings, min_position: how many assets may be held, and the least size of a position, long or short.
            Either makes the program mixed-integer.
        time_limit: the seconds allowed for each mixed-integer program.
        budget: what the weights add up to, in place of 1: 0 for a market-neutral portfolio, 1.3 for a geared one, or
            a (least, most) pair. What they leave of 1 is cash, lent or borrowed at cash's return. With `cash`, one
            number is the most.
        benchmark, max_tracking_error: weights by asset name, and the most that the tracking error may be. That is the
            WCVaR of the portfolio's return less the benchmark's, per holding period and before costs, with the same
            beta and exit distributions as the portfolio's own. To track an index that cannot be bought, make it an
            asset whose `max_weight` is 0.
    """

    min_weight: PerName = _LONG_ONLY
    max_weight: PerName = _NO_CAP
    _: KW_ONLY
    groups: Sequence[GroupLimit] = ()
    linear: Sequence[LinearLimit] = ()
    max_turnover: float | None = None
    max_gross: float | None = None
    cash: bool | None = None
    max_holdings: int | None = None
    min_position: float | None = None
    time_limit: float = _TEN_SECONDS
    budget: float | tuple[float, float] | None = None
    benchmark: "Named | None" = None
    max_tracking_error: float | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "min_weight": weight_limit("min_weight", self.min_weight),
            "max_weight": weight_limit("max_weight", self.max_weight),
            "groups": _limits("groups", self.groups, GroupLimit),
            "linear": _limits("linear", self.linear, LinearLimit),
        }
        for name in ("max_turnover", "max_gross"):
            if getattr(self, name) is not None:
                checked[name] = weight_limit(name, number(name, getattr(self, name)), low=0)
        if self.max_holdings is not None:
            checked["max_holdings"] = whole_number("max_holdings", self.max_holdings, 1)
        if self.min_position is not None:
            checked["min_position"] = number("min_position", self.min_position, 0, 1)
        if not isinstance(self.time_limit, Unstated):
            checked["time_limit"] = number("time_limit", self.time_limit, 0, strict=True)
        if not isinstance(self.cash, bool | None):
            raise InputError(f"cash must be True or False, not {self.cash!r}.")
        checked |= {
            "budget": checked_budget(self.budget, self.cash),
            **checked_tracking(self.benchmark, self.max_tracking_error),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        shown = [f"{name}={value!r}" for name, value in settings.items() if _is_stated(value)]
        return f"Constraints({', '.join(shown)})"

    def __and__(self, other: "Constraints") -> "Constraints":
        if not isinstance(other, Constraints):
            return NotImplemented
        caps = "max_turnover", "max_gross", "cash", "max_holdings", "time_limit", "max_tracking_error"
        strictest: dict[str, Any] = dict.fromkeys(caps, min) | {"min_position": max, "benchmark": one_benchmark}
        settings = {
            name: pick(values)
            for name, pick in strictest.items()
            if (values := [value for value in (getattr(self, name), getattr(other, name)) if _is_stated(value)])
        }
        if self.budget is not None and other.budget is not None:
            settings |= common_budget(self._total, other._total)
        elif (budget := other.budget if self.budget is None else self.budget) is not None:
            settings["budget"] = budget
        return Constraints(
            tighter(self.min_weight, other.min_weight, max),
            tighter(self.max_weight, other.max_weight, min),
            groups=tuple(dict.fromkeys((*self.groups, *other.groups))),
            linear=tuple(dict.fromkeys((*self.linear, *other.linear))),
            **settings,
        )

    def check_names(self, all_assets: Iterable[Any]) -> None:
        """Raise InputError if a rule names something that is not one of these assets."""
        known = [*all_assets, OTHERS] if self._names else []
        for setting, names in self._names:
            require_known(setting, names, known)

    def restricted_to(self, assets: Iterable[Any]) -> "Constraints":
        """The rules when only these assets can be held. The others lose their bounds and count as weight 0.

        The benchmark's weight in the others is spread over the rest of it in proportion, as an index would do.
        """
        kept = {*assets, OTHERS} if self._names else set()
        if all(kept.issuperset(names) for _, names in self._names):
            return self
        bounds: dict[str, Any] = {
            side: {name: value for name, value in entries.items() if name in kept}
            for side in ("min_weight", "max_weight")
            if set(entries := stated(getattr(self, side))) - kept
        }
        if self.benchmark is not None:
            bounds["benchmark"] = benchmark_within(dict(self.benchmark.items()), kept)
        return replace(self, groups=(), linear=[limit.restricted_to(kept) for limit in self._sums], **bounds)

    def max_short(self, assets: Iterable[Any]) -> float:
        """The greatest total short weight that the bounds, the gross limit and the number of positions allow.

        It is never too low. Other limits, and bounds that differ by asset, may keep a portfolio from reaching it.
        """
        if all(least >= 0 for least in stated(self.min_weight).values()):
            return 0.0
        return self.resolve(assets).max_short()

    def violations(
        self, weights: Named, holdings: "Named | None" = None, *, tracking_error: float | None = None
    ) -> list[str]:
        """A sentence for each rule that these weights break. An asset that they leave out has weight 0.

        Turnover is tested if `holdings` are given, and the `tracking_error` if it is: `evaluate` reports it.
        """
        given = numbers_by_name("weights", weights)
        named = [name for _, names in self._names for name in names if name != OTHERS]
        assets = list(dict.fromkeys([*given, *named]))
        mandate = self.resolve(assets, holdings)
        values = np.array([given.get(asset, 0.0) for asset in assets])
        return [breach for rule in rules_of(mandate, tracking_error) if (breach := rule.breach(values))]

    def describe(self) -> list[str]:
        """The rules in words, a line each."""
        named = dict.fromkeys([*(name for _, names in self._names for name in names), OTHERS])
        return [rule.text for rule in rules_of(self.resolve(named, holdings={})) if not rule.idle]

    def resolve(self, assets: Iterable[Any], holdings: "Named | None" = None) -> Mandate:
        """The rules as arrays in the order of `assets`."""
        mandate = _resolved(self, _labels(assets))
        if holdings is None:
            return mandate
        held, sold = in_order("holdings", holdings, assets if isinstance(assets, pd.Index) else mandate.assets)
        return mandate._replace(holdings=held, sold=sold, max_turnover=self.max_turnover)

    def _from_cash(self, names: list[Any]) -> Mandate:
        coefficients = [spread(limit.coefficients, names, 0) for limit in self._sums]
        return Mandate(
            assets=names,
            lower=spread(self.min_weight, names, _LONG_ONLY),
            upper=spread(self.max_weight, names, _NO_CAP),
            own_lower=frozenset(stated(self.min_weight)) - {OTHERS},
            own_upper=frozenset(stated(self.max_weight)) - {OTHERS},
            budget=self._total,
            sums=np.array(coefficients).reshape(len(coefficients), len(names)),
            sum_ranges=np.array([limit.range for limit in self._sums]).reshape(-1, 2),
            sum_names=[limit.name for limit in self._sums],
            holdings=np.zeros(len(names)),
            sold={},
            max_turnover=None,
            max_gross=self.max_gross,
            max_holdings=self.max_holdings,
            min_position=self.min_position or None,
            time_limit=float(self.time_limit),
            benchmark=None if self.benchmark is None else spread(self.benchmark, names, 0),
            max_tracking_error=self.max_tracking_error,
        )

    @property
    def _total(self) -> tuple[float, float]:
        """The least and the most that the weights may add up to."""
        if isinstance(self.budget, tuple):
            return self.budget
        most = 1.0 if self.budget is None else self.budget
        return -math.inf if self.cash else most, most

    @cached_property
    def _sums(self) -> list[LinearLimit]:
        return [*(limit for group in self.groups for limit in group.as_linear()), *self.linear]

    @cached_property
    def _names(self) -> list[tuple[str, list[Any]]]:
        """Each setting that names assets, with those names."""
        settings = [
            ("min_weight", stated(self.min_weight)),
            ("max_weight", stated(self.max_weight)),
            ("benchmark", stated(self.benchmark)),
            *((f"GroupLimit {group.name!r}", group.members) for group in self.groups),
            *((f"LinearLimit {limit.name!r}", limit.coefficients) for limit in self.linear),
        ]
        return [(setting, list(entries.keys())) for setting, entries in settings if len(entries)]


def _labels(assets: Iterable[Any]) -> tuple[Any, ...]:
    """Reading an index costs a tenth of a small solve, so the last one is remembered. An index cannot change."""
    if not isinstance(assets, pd.Index):
        return tuple(assets)
    index, labels = _LAST_READ[0]
    if not assets.is_(index):
        _LAST_READ[0] = _, labels = assets, tuple(names_in(assets))
    return labels


@lru_cache(maxsize=16)
def _resolved(constraints: Constraints, assets: tuple[Any, ...]) -> Mandate:
    """A backtest asks for the same arrays several times a decision. They are shared, and so are read-only."""
    mandate = constraints._from_cash(list(assets))
    for value in mandate:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    return mandate


def _is_stated(value: object) -> bool:
    return value is not None and value != () and not isinstance(value, Unstated)


def _limits(setting: str, given: Any, kind: type[Limit]) -> tuple[Limit, ...]:
    limits = tuple(given) if isinstance(given, Iterable) else (given,)
    if not all(isinstance(limit, kind) for limit in limits):
        raise InputError(f"{setting} must be a list of {kind.__name__} objects, not {given!r}.")
    return limits
