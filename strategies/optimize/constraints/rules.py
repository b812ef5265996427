"""A mandate taken apart into single rules, each of which can be put in words, tested and lifted."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray, percent, some_names
from strategies.optimize.constraints.mandate import DUST, Mandate

TOLERANCE = 1e-7
# Stands for "no bound" where a bound is lifted: mixed-integer programs need a finite one.
_FAR = 1e3


@dataclass(frozen=True)
class Rule:
    """One thing that a user asked for.

    Attributes:
        text: the rule in words.
        finding: for given weights, what breaks the rule, or an empty string.
        lift: a mandate without this rule.
        idle: whether the rule follows from the others, and is not worth printing.
    """

    text: str
    finding: Callable[[FloatArray], str]
    lift: Callable[[Mandate], Mandate]
    idle: bool = False

    def breach(self, weights: FloatArray) -> str:
        found = self.finding(weights)
        return found and f"{found}, against the rule: {self.text}"


def rules_of(mandate: Mandate, tracking_error: float | None = None) -> list[Rule]:
    """Weights alone do not tell their `tracking_error`, so its limit is tested only where the figure is given."""
    return [
        _budget_rule(mandate),
        *_bound_rules(mandate, "lower"),
        *_bound_rules(mandate, "upper"),
        *_sum_rules(mandate),
        *_size_rules(mandate),
        *_tracking_rules(mandate, tracking_error),
        *_integer_rules(mandate),
    ]


def keeps_rules(mandate: Mandate, weights: FloatArray) -> bool:
    if mandate.has_only_bounds:  # The usual case, without the cost of putting rules in words.
        outside = np.count_nonzero(np.maximum(mandate.lower - weights, weights - mandate.upper) > TOLERANCE)
        return bool(not outside and mandate.budget[0] - TOLERANCE <= weights.sum() <= mandate.budget[1] + TOLERANCE)
    return not any(rule.finding(weights) for rule in rules_of(mandate))


def _budget_rule(mandate: Mandate) -> Rule:
    least, most = mandate.budget
    if least == most:
        text = f"weights add up to {percent(most)}{' (market-neutral)' * (most == 0)}"
    elif least == -math.inf:
        text = f"weights add up to at most {percent(most)}, the rest in cash"
    else:
        text = f"weights add up to between {percent(least)} and {percent(most)}"
    finding = _outside("the total", np.sum, *mandate.budget)
    return Rule(text, finding, partial(Mandate._replace, budget=(-math.inf, math.inf)))


def _bound_rules(mandate: Mandate, side: str) -> Iterator[Rule]:
    own = mandate.own_lower if side == "lower" else mandate.own_upper
    named = np.array([asset in own for asset in mandate.assets], dtype=bool)
    if not named.all():
        yield _bound_rule(mandate, side, np.flatnonzero(~named), "every other weight" if own else "every weight")
    for place in np.flatnonzero(named):
        yield _bound_rule(mandate, side, np.array([place]), str(mandate.assets[place]))


def _bound_rule(mandate: Mandate, side: str, places: NDArray[np.intp], subject: str) -> Rule:
    limit = float(getattr(mandate, side)[places[0]])
    outward, words = (-1, "at least") if side == "lower" else (1, "at most")

    def finding(weights: FloatArray) -> str:
        beyond = places[outward * (weights[places] - limit) > TOLERANCE]
        return some_names(f"{mandate.assets[place]} is {percent(weights[place])}" for place in beyond)

    idle = side == "upper" and limit >= max(mandate.budget[1], 1) and bool(mandate.lower.min() >= 0)
    return Rule(f"{subject} {words} {percent(limit)}", finding, partial(_with, side, places, outward * _FAR), idle)


def _sum_rules(mandate: Mandate) -> Iterator[Rule]:
    for row, (name, (low, high)) in enumerate(zip(mandate.sum_names, mandate.sum_ranges.tolist(), strict=True)):
        # A sum of whole weights is a share of the portfolio; any other sum has the units of its coefficients.
        show = percent if np.isin(mandate.sums[row], (0, 1)).all() else "{:.6g}".format
        measure = mandate.sums[row].dot
        if low > -math.inf:
            lift = partial(_with, "sum_ranges", (row, 0), -math.inf)
            yield Rule(f"{name} at least {show(low)}", _outside(name, measure, low, math.inf, show), lift)
        if high < math.inf:
            lift = partial(_with, "sum_ranges", (row, 1), math.inf)
            yield Rule(f"{name} at most {show(high)}", _outside(name, measure, -math.inf, high, show), lift)


def _size_rules(mandate: Mandate) -> Iterator[Rule]:
    def turnover(weights: FloatArray) -> float:
        return float(np.abs(weights - mandate.holdings).sum()) + mandate.forced_turnover

    if (most := mandate.max_turnover) is not None:
        finding = _outside("turnover", turnover, 0, most)
        yield Rule(f"turnover at most {percent(most)}", finding, partial(Mandate._replace, max_turnover=None))
    if (most := mandate.max_gross) is not None:
        finding = _outside("gross exposure", lambda weights: np.abs(weights).sum(), 0, most)
        yield Rule(f"gross exposure at most {percent(most)}", finding, partial(Mandate._replace, max_gross=None))


def _tracking_rules(mandate: Mandate, tracking_error: float | None) -> Iterator[Rule]:
    if (most := mandate.max_tracking_error) is not None:
        finding = _outside(
            "tracking error", lambda _: most if tracking_error is None else tracking_error, -math.inf, most
        )
        text = f"tracking error (CVaR against the benchmark) at most {percent(most)}"
        yield Rule(text, finding, partial(Mandate._replace, max_tracking_error=None))


def _integer_rules(mandate: Mandate) -> Iterator[Rule]:
    def too_small(least: float, weights: FloatArray) -> str:
        places = np.flatnonzero((np.abs(weights) > DUST) & (np.abs(weights) < least - TOLERANCE))
        return some_names(f"{mandate.assets[place]} is {percent(weights[place])}" for place in places)

    if (most := mandate.max_holdings) is not None:
        finding = _outside("the number of positions", lambda weights: (np.abs(weights) > DUST).sum(), 0, most, str)
        yield Rule(f"at most {most} position{'s' * (most > 1)}", finding, partial(Mandate._replace, max_holdings=None))
    if (least := mandate.min_position) is not None:
        text = f"no position smaller than {percent(least)}"
        yield Rule(text, partial(too_small, least), partial(Mandate._replace, min_position=None))


def _outside(
    name: str, measure: Callable[[FloatArray], Any], low: float, high: float, show: Callable[[float], str] = percent
) -> Callable[[FloatArray], str]:
    def finding(weights: FloatArray) -> str:
        value = measure(weights)
        slack = TOLERANCE * max(1, abs(value))
        return "" if low - slack <= value <= high + slack else f"{name} is {show(value)}"

    return finding


def _with(field: str, places: Any, value: float, mandate: Mandate) -> Mandate:
    changed = getattr(mandate, field).copy()
    changed[places] = value
    return mandate._replace(**{field: changed})
