"""Why no portfolio keeps the constraints."""

from dataclasses import replace

import numpy as np

from strategies.checks import percent
from strategies.optimize.certificate import ANY_PORTFOLIO
from strategies.optimize.compiled import CompiledProblem
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.constraints.rules import Rule, rules_of
from strategies.optimize.fast.formulation import formulate
from strategies.optimize.fast.simplex import Simplex

_ROUNDING = 1e-10
_MOST_SHOWN = 12


def plain_conflict(mandate: Mandate) -> str | None:
    """A conflict between the bounds and the budget, which needs no solver to find."""
    lower, upper, count = mandate.lower, mandate.upper, len(mandate.assets)
    if (lower > upper).any():
        place = int((lower > upper).argmax())
        return (
            f"The minimum weight of {mandate.assets[place]}, {percent(lower[place])}, is above its maximum, "
            f"{percent(upper[place])}: change one of them."
        )
    if lower.sum() > 1 + _ROUNDING:
        return (
            f"The minimum weights of the {count} assets add up to {percent(lower.sum())}: lower them to 100% or less."
        )
    if upper.sum() < mandate.budget[0] - _ROUNDING:
        return f"The maximum weights of the {count} assets add up to {percent(upper.sum())}: raise them, or allow cash."
    return None


def minimal_conflict(instance: CompiledProblem) -> str | None:
    """Rules that cannot hold together, though they could without any one of them. None if all of them can hold."""
    free = replace(instance, rates=None, forced_fee=0.0)
    if _can_hold(free):
        return None
    # Reversed, the integer rules go first: where they are not to blame, no later step needs a search.
    needed = _needed(free, rules_of(instance.mandate)[::-1])[1][::-1]
    texts = [rule.text for rule in needed]
    more = f"; and {len(texts) - _MOST_SHOWN} more" if len(texts) > _MOST_SHOWN else ""
    if len(texts) == 1:
        return f"No portfolio of these assets can keep this rule: {texts[0]}. Relax it."
    return f"These rules cannot hold together: {'; '.join(texts[:_MOST_SHOWN])}{more}. Relax one of them."


def _needed(instance: CompiledProblem, rules: list[Rule]) -> tuple[CompiledProblem, list[Rule]]:
    """Lift as many of the rules as leaves the conflict standing, by halves. Return what is left, and those kept."""
    mandate = instance.mandate
    for rule in rules:
        mandate = rule.lift(mandate)
    if not _can_hold(lifted := replace(instance, mandate=mandate)):
        return lifted, []
    if len(rules) == 1:
        return instance, rules
    instance, first = _needed(instance, rules[: len(rules) // 2])
    instance, second = _needed(instance, rules[len(rules) // 2 :])
    return instance, first + second


def _can_hold(instance: CompiledProblem) -> bool:
    program = formulate(instance, ANY_PORTFOLIO, instance.bounds.lower, instance.bounds.upper)
    return Simplex(program, np.zeros((0, 0)), instance.mandate.time_limit).solve() is not None
