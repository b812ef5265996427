"""The fast solver: which screenings to run, and what to do if one falls short."""

from dataclasses import replace

from strategies.checks import FloatArray
from strategies.errors import SolverError
from strategies.optimize.aim import Aim, Answer, judge, no_portfolio_in_time
from strategies.optimize.formulation import weights_in
from strategies.optimize.instance import Instance
from strategies.optimize.rules import rules_of
from strategies.optimize.screening import Guess, Screening, first_guess, without_scenarios
from strategies.optimize.simplex import Simplex

_FALLBACK = "fallback", "The quicker inner solver gave no certified answer, so the plain simplex method was used."


def solve_fast(instance: Instance, aim: Aim, start: FloatArray | None) -> Answer | None:
    if not aim.involves_risk:
        return without_scenarios(instance, aim)
    if instance.mandate.is_integer:
        return _mixed_integer(instance, aim, start)
    return _continuous(instance, aim, start)


def _continuous(instance: Instance, aim: Aim, start: FloatArray | None) -> Answer | None:
    guess = first_guess(instance, aim) if start is None else Guess(start, rough=False)
    try:
        screening = Screening(instance, aim, guess, pin=True)
        answer = screening.finish()
        if answer and not answer.is_certified and screening.is_pinned:
            answer = Screening(instance, aim, Guess(answer.weights, rough=False)).finish()
        if answer and answer.is_certified:
            return answer
    except SolverError:
        pass  # The simplex method below either succeeds, and the note tells of this, or raises its own error.
    answer = Screening(instance, aim, guess, plain=True).finish()
    return answer and replace(answer, notes=(_FALLBACK,))


def _mixed_integer(instance: Instance, aim: Aim, start: FloatArray | None) -> Answer | None:
    """Screen around the optimum without the integer rules. At the time limit, keep the best portfolio seen."""
    loose = replace(instance, mandate=replace(instance.mandate, max_holdings=None, min_position=None))
    if (relaxed := _continuous(loose, aim, start)) is None or _keeps_rules(instance, relaxed.weights):
        return relaxed
    screening = Screening(instance, aim, Guess(relaxed.weights, rough=True), plain=True)
    points = list(screening.rounds())
    if not (last := points[-1]) or not last.timed_out:
        return last and screening.answer(last)
    bound = max(relaxed.bound, *(point.bound * instance.scale for point in points if point))
    seen = [weights_in(instance, point.values) for point in points if point and point.values.size]
    if start is not None and _keeps_rules(instance, start):
        seen.append(instance.mandate.tidy(start))
    answers = [judge(instance, aim, weights, bound, Simplex.name) for weights in seen]
    if not (qualified := [answer for answer in answers if answer.keeps_limits]):
        raise no_portfolio_in_time(instance)
    return replace(min(qualified, key=lambda answer: answer.gap), timed_out=True)


def _keeps_rules(instance: Instance, weights: FloatArray) -> bool:
    return not any(rule.finding(weights) for rule in rules_of(instance.mandate))
