"""Single limits, and their checks: on weights, their total, weighted sums of them, and tracking error."""

import math
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from strategies.checks import (
    OTHERS,
    ByName,
    Named,
    PerName,
    as_dict,
    number,
    numbers_by_name,
    per_name,
    percent,
    require_known,
    some_names,
    stated,
)
from strategies.errors import InputError

# No real weight is ten times the capital: such a limit is a percentage, and would silently never bind.
LARGEST_WEIGHT = 10.0
# Published weights are rounded, and may add up to this much over 1.
_ROUNDED_WEIGHTS = 0.01


def weight_limit(setting: str, given: Any, low: float = -LARGEST_WEIGHT) -> float | ByName[float]:
    """A limit on weights, as one number or by name."""
    checked = per_name(setting, given)
    for value in stated(checked).values():
        if abs(value) >= LARGEST_WEIGHT:
            raise InputError(f"{setting} is a fraction of the portfolio: for {value:g}% write {value / 100:g}.")
        number(setting, value, low)
    return checked


def checked_budget(given: Any, cash: bool | None) -> float | tuple[float, float] | None:
    """What the weights add up to: one number, or the least and the most."""
    if given is None:
        return None
    is_pair = isinstance(given, list | tuple)
    ends = [number("budget", end) for end in (given if is_pair else [given])]
    for end in ends:
        weight_limit("budget", end)
    if not is_pair:
        return ends[0]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"budget must be one number, or the least and then the most; found {ends}.")
    if cash:
        raise InputError("A budget with two ends already says how much may be cash: leave out cash=True.")
    return ends[0], ends[1]


def common_budget(first: tuple[float, float], second: tuple[float, float]) -> dict[str, Any]:
    """The settings for the totals that both ranges allow."""
    least, most = max(first[0], second[0]), min(first[1], second[1])
    if least > most:
        raise InputError(f"No total is both at least {percent(least)} and at most {percent(most)}: state one budget.")
    return {"budget": most if least in (most, -math.inf) else (least, most), "cash": least == -math.inf or None}


def checked_tracking(benchmark: Any, most: Any) -> dict[str, Any]:
    """The settings of a limit on tracking error."""
    if benchmark is None and most is None:
        return {}
    if benchmark is None or most is None:
        raise InputError("max_tracking_error and benchmark go together: give both, the benchmark as weights by asset.")
    weights = numbers_by_name("benchmark", benchmark)
    if not weights or OTHERS in weights:
        raise InputError("benchmark needs its weights by name, such as {'SPY': 0.6, 'AGG': 0.4}.")
    if not -1e-6 <= (total := sum(weights.values())) <= 1 + _ROUNDED_WEIGHTS:
        raise InputError(
            f"The benchmark's weights add up to {total:g}: give fractions that add up to 1, or less if it holds cash."
        )
    return {"benchmark": ByName(weights), "max_tracking_error": number("max_tracking_error", most, 0, 1)}


def one_benchmark(benchmarks: list[Any]) -> Any:
    if benchmarks[0] != benchmarks[-1]:
        raise InputError("These constraints limit the tracking error against different benchmarks: keep one.")
    return benchmarks[0]


def benchmark_within(weights: dict[Any, float], assets: Collection[Any]) -> dict[Any, float]:
    """The benchmark's weights in these assets, scaled to its whole total."""
    kept = {name: weight for name, weight in weights.items() if name in assets}
    if len(kept) == len(weights):
        return kept
    if (left := sum(kept.values())) <= 0:
        raise InputError(
            f"The benchmark cannot be tracked without {some_names(name for name in weights if name not in kept)}, "
            "whose prices do not cover the window: choose dates that they cover, or another benchmark."
        )
    factor = sum(weights.values()) / left
    return {name: weight * factor for name, weight in kept.items()}


@dataclass(frozen=True)
class LinearLimit:
    """`lower` ≤ Σ coefficient × weight ≤ `upper`. Coefficients are by asset name; `"*"` stands for all others."""

    coefficients: Named
    lower: float | None = None
    upper: float | None = None
    name: str = "the linear limit"

    def __post_init__(self) -> None:
        coefficients = ByName(numbers_by_name(f"The coefficients of {self.name}", self.coefficients))
        object.__setattr__(self, "coefficients", coefficients)
        if self.lower is None and self.upper is None:
            raise InputError(f"LinearLimit {self.name!r} limits nothing: give it lower, upper or both.")
        for side in ("lower", "upper"):
            if getattr(self, side) is not None:
                object.__setattr__(self, side, number(f"{side} of {self.name}", getattr(self, side)))

    @property
    def range(self) -> tuple[float, float]:
        """Both sides, infinite where there is no limit."""
        return -math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper

    def restricted_to(self, assets: Collection[Any]) -> "LinearLimit":
        """The same limit when every asset but these has weight 0."""
        kept = {name: value for name, value in self.coefficients.items() if name in assets or name == OTHERS}
        return replace(self, coefficients=kept)


@dataclass(frozen=True)
class GroupLimit:
    """Limits on the net weight of each group, such as a sector.

    `members` maps assets to groups; an asset that it leaves out is in none. A limit is one number for every
    group, or a mapping by group in which `"*"` stands for all others.
    """

    members: Named
    min_weight: "PerName | None" = None
    max_weight: "PerName | None" = None
    name: str = "group"

    def __post_init__(self) -> None:
        members = as_dict(f"The members of {self.name}", self.members)
        if not members or OTHERS in members:
            raise InputError(f"GroupLimit {self.name!r} needs its members by name, such as {{'AAPL': 'Tech'}}.")
        if blank := [asset for asset, group in members.items() if not pd.api.types.is_scalar(group) or pd.isna(group)]:
            raise InputError(f"GroupLimit {self.name!r} needs one group for {blank[0]}, not {members[blank[0]]!r}.")
        self._warn_of_near_duplicates(members.values())
        object.__setattr__(self, "members", ByName(members))
        if self.min_weight is None and self.max_weight is None:
            raise InputError(f"GroupLimit {self.name!r} limits nothing: give it min_weight, max_weight or both.")
        for side in ("min_weight", "max_weight"):
            if getattr(self, side) is not None:
                limit = weight_limit(f"{side} of {self.name}", getattr(self, side))
                require_known(f"{side} of {self.name}", stated(limit), [*members.values(), OTHERS], "groups")
                object.__setattr__(self, side, limit)

    def as_linear(self) -> list[LinearLimit]:
        """A linear limit for each group that has a limit."""
        by_group: dict[Any, dict[Any, float]] = {}
        for asset, group in self.members.items():
            by_group.setdefault(group, {})[asset] = 1.0
        sides = stated(self.min_weight), stated(self.max_weight)
        limits = []
        for group in sorted(by_group, key=str):
            lower, upper = (side.get(group, side.get(OTHERS)) for side in sides)
            if lower is not None or upper is not None:
                limits.append(LinearLimit(by_group[group], lower, upper, f"{self.name} {group}"))
        return limits

    def _warn_of_near_duplicates(self, groups: Iterable[Any]) -> None:
        spellings: dict[Any, Any] = {}
        for group in dict.fromkeys(groups):
            first = spellings.setdefault("".join(group.casefold().split()) if isinstance(group, str) else group, group)
            if first != group:
                warnings.warn(
                    f"GroupLimit {self.name!r} limits {first!r} and {group!r} each by itself, though they differ only "
                    "in case or spaces: if they are one group, spell it one way.",
                    stacklevel=4,
                )
