"""Limits on weighted sums of the weights."""

import math
from collections.abc import Collection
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
    require_known,
    stated,
)
from strategies.errors import InputError

# No real weight is ten times the capital: such a limit is a percentage, and would silently never bind.
LARGEST_WEIGHT = 10.0


def weight_limit(setting: str, given: Any, low: float = -LARGEST_WEIGHT) -> float | ByName[float]:
    """A limit on weights, as one number or by name."""
    checked = per_name(setting, given)
    for value in stated(checked).values():
        if abs(value) >= LARGEST_WEIGHT:
            raise InputError(f"{setting} is a fraction of the portfolio: for {value:g}% write {value / 100:g}.")
        number(setting, value, low)
    return checked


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
