"""Why no portfolio keeps the constraints."""

import time
from functools import partial

import numpy as np

from strategies.checks import percent
from strategies.optimize.certificate import ANY_PORTFOLIO
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.constraints.rules import Rule, rules_of
from strategies.optimize.fast.screening import ROUGH, Screening
from strategies.optimize.fast.simplex import by_highs
from strategies.optimize.outcomes import Outcomes
from strategies.optimize.portfolio import Portfolio

_ROUNDING = 1e-10
_MOST_SHOWN = 12


def plain_conflict(mandate: Mandate) -> str | None:
    """A conflict between the bounds and the budget, which needs no solver to find."""
    lower, upper, count = mandate.lower, mandate.upper, len(mandate.assets)
    if np.count_nonzero(lower > upper):
        place = int((lower > upper).argmax())
        return (
            f"The minimum weight of {mandate.assets[place]}, {percent(lower[place])}, is above its maximum, "
            f"{percent(upper[place])}: change one of them."
        )
    least, most = mandate.budget
    if lower.sum() > most + _ROUNDING:
        return (
            f"The minimum weights of the {count} assets add up to {percent(lower.sum())}: "
            f"lower them to {percent(most)} or less."
        )
    if upper.sum() < least - _ROUNDING:
        return f"The maximum weights of the {count} assets add up to {percent(upper.sum())}: raise them, or allow cash."
    if most <= 0 and lower.min() >= 0:
        return f"A budget of {percent(most)} without short positions leaves nothing to hold: make min_weight negative."
    return None


def minimal_conflict(outcomes: Outcomes, mandate: Mandate) -> str | None:
    """Rules that cannot hold together, though they could without any one of them. None if all of them can hold."""
    free = mandate._replace(rates=None, pieces=None, forced_fee=0.0)
    if _can_hold(outcomes, free):
        return None
    # Reversed, the integer rules go first: where they are not to blame, no later step needs a search.
    needed = _needed(outcomes, free, rules_of(mandate)[::-1])[1][::-1]
    texts = [rule.text for rule in needed]
    more = f"; and {len(texts) - _MOST_SHOWN} more" if len(texts) > _MOST_SHOWN else ""
    if len(texts) == 1:
        return f"No portfolio of these assets can keep this rule: {texts[0]}. Relax it."
    return f"These rules cannot hold together: {'; '.join(texts[:_MOST_SHOWN])}{more}. Relax one of them."


def _needed(outcomes: Outcomes, mandate: Mandate, rules: list[Rule]) -> tuple[Mandate, list[Rule]]:
    """Lift as many of the rules as leaves the conflict standing, by halves. Return what is left, and those kept."""
    lifted = mandate
    for rule in rules:
        lifted = rule.lift(lifted)
    if not _can_hold(outcomes, lifted):
        return lifted, []
    if len(rules) == 1:
        return mandate, rules
    mandate, first = _needed(outcomes, mandate, rules[: len(rules) // 2])
    mandate, second = _needed(outcomes, mandate, rules[len(rules) // 2 :])
    return mandate, first + second


def _can_hold(outcomes: Outcomes, mandate: Mandate) -> bool:
    guess = Portfolio(outcomes, mandate, np.zeros(len(mandate.assets)))
    highs = partial(by_highs, deadline=time.monotonic() + mandate.time_limit)
    *_, (point, _) = Screening(guess, ANY_PORTFOLIO, ROUGH, highs).rounds()
    return point is not None
