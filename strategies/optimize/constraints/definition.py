"""The rules that a portfolio must keep, by asset name."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from strategies.checks import (
    OTHERS,
    Named,
    PerName,
    Unstated,
    number,
    numbers_by_name,
    require_known,
    spread,
    stated,
    tighter,
    whole_number,
)
from strategies.errors import InputError
from strategies.optimize.constraints.limits import GroupLimit, LinearLimit, weight_limit
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.constraints.rules import rules_of

_LONG_ONLY, _NO_CAP, _TEN_SECONDS = Unstated(0), Unstated(1), Unstated(10)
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
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        shown = [f"{name}={value!r}" for name, value in settings.items() if _is_stated(value)]
        return f"Constraints({', '.join(shown)})"

    def __and__(self, other: "Constraints") -> "Constraints":
        if not isinstance(other, Constraints):
            return NotImplemented
        strictest = dict.fromkeys(("max_turnover", "max_gross", "cash", "max_holdings", "time_limit"), min)
        settings = {
            name: pick(values)
            for name, pick in (strictest | {"min_position": max}).items()
            if (values := [value for value in (getattr(self, name), getattr(other, name)) if _is_stated(value)])
        }
        return Constraints(
            tighter(self.min_weight, other.min_weight, max),
            tighter(self.max_weight, other.max_weight, min),
            groups=tuple(dict.fromkeys((*self.groups, *other.groups))),
            linear=tuple(dict.fromkeys((*self.linear, *other.linear))),
            **settings,
        )

    def check_names(self, all_assets: Iterable[Any]) -> None:
        """Raise InputError if a rule names something that is not one of these assets."""
        known = [*all_assets, OTHERS]
        for setting, names in self._names:
            require_known(setting, names, known)

    def restricted_to(self, assets: Iterable[Any]) -> "Constraints":
        """The rules when only these assets can be held. The others lose their bounds and count as weight 0."""
        kept = {*assets, OTHERS}
        if all(kept.issuperset(names) for _, names in self._names):
            return self
        bounds: dict[str, Any] = {
            side: {name: value for name, value in entries.items() if name in kept}
            for side in ("min_weight", "max_weight")
            if set(entries := stated(getattr(self, side))) - kept
        }
        return replace(self, groups=(), linear=[limit.restricted_to(kept) for limit in self._sums], **bounds)

    def max_short(self, assets: Iterable[Any]) -> float:
        """The greatest total short weight that the bounds, the gross limit and the number of positions allow.

        It is never too low. Other limits, and bounds that differ by asset, may keep a portfolio from reaching it.
        """
        return self.resolve(assets).max_short()

    def violations(self, weights: Named, holdings: "Named | None" = None) -> list[str]:
        """A sentence for each rule that these weights break. An asset that they leave out has weight 0."""
        given = numbers_by_name("weights", weights)
        named = [name for _, names in self._names for name in names if name != OTHERS]
        assets = list(dict.fromkeys([*given, *named]))
        mandate = self.resolve(assets, None if holdings is None else numbers_by_name("holdings", holdings))
        values = np.array([given.get(asset, 0.0) for asset in assets])
        return [breach for rule in rules_of(mandate) if (breach := rule.breach(values))]

    def describe(self) -> list[str]:
        """The rules in words, a line each."""
        named = dict.fromkeys([*(name for _, names in self._names for name in names), OTHERS])
        return [rule.text for rule in rules_of(self.resolve(named, holdings={})) if not rule.idle]

    def resolve(self, assets: Iterable[Any], holdings: dict[Any, float] | None = None) -> Mandate:
        """The rules as arrays in the order of `assets`."""
        names = list(assets)
        held, elsewhere = np.zeros(len(names)), dict(holdings or {})
        if holdings:
            held = np.array([elsewhere.pop(name, 0.0) for name in names])
        coefficients = [spread(limit.coefficients, names, 0) for limit in self._sums]
        return Mandate(
            assets=names,
            lower=spread(self.min_weight, names, _LONG_ONLY),
            upper=spread(self.max_weight, names, _NO_CAP),
            own_lower=frozenset(stated(self.min_weight)) - {OTHERS},
            own_upper=frozenset(stated(self.max_weight)) - {OTHERS},
            budget=(-math.inf if self.cash else 1.0, 1.0),
            sums=np.array(coefficients).reshape(len(coefficients), len(names)),
            sum_ranges=np.array([limit.range for limit in self._sums]).reshape(-1, 2),
            sum_names=[limit.name for limit in self._sums],
            holdings=held,
            sold={name: weight for name, weight in elsewhere.items() if weight},
            max_turnover=None if holdings is None else self.max_turnover,
            max_gross=self.max_gross,
            max_holdings=self.max_holdings,
            min_position=self.min_position or None,
            time_limit=float(self.time_limit),
        )

    @cached_property
    def _sums(self) -> list[LinearLimit]:
        return [*(limit for group in self.groups for limit in group.as_linear()), *self.linear]

    @cached_property
    def _names(self) -> list[tuple[str, list[Any]]]:
        """Each setting that names assets, with those names."""
        settings = [
            ("min_weight", stated(self.min_weight)),
            ("max_weight", stated(self.max_weight)),
            *((f"GroupLimit {group.name!r}", group.members) for group in self.groups),
            *((f"LinearLimit {limit.name!r}", limit.coefficients) for limit in self.linear),
        ]
        return [(setting, list(entries.keys())) for setting, entries in settings if len(entries)]


def _is_stated(value: object) -> bool:
    return value is not None and value != () and not isinstance(value, Unstated)


def _limits(setting: str, given: Any, kind: type[Limit]) -> tuple[Limit, ...]:
    limits = tuple(given) if isinstance(given, Iterable) else (given,)
    if not all(isinstance(limit, kind) for limit in limits):
        raise InputError(f"{setting} must be a list of {kind.__name__} objects, not {given!r}.")
    return limits
