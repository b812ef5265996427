"""The fast solver: which screenings to run, and what to do if one falls short."""

from dataclasses import replace

from strategies.checks import FloatArray
from strategies.errors import SolverError
from strategies.optimize.certificate import Candidate, LinearObjective, judge, no_portfolio_in_time
from strategies.optimize.compiled import CompiledProblem
from strategies.optimize.constraints.rules import keeps_rules
from strategies.optimize.fast.conflicts import plain_conflict
from strategies.optimize.fast.formulation import weights_in
from strategies.optimize.fast.screening import Guess, Screening, first_guess, without_scenarios
from strategies.optimize.fast.simplex import Simplex

_FALLBACK = "fallback", "The quicker inner solver gave no certified answer, so the plain simplex method was used."


def solve_fast(instance: CompiledProblem, aim: LinearObjective, start: FloatArray | None) -> Candidate | None:
    if not aim.involves_risk:
        return without_scenarios(instance, aim)
    if instance.mandate.is_integer:
        return _mixed_integer(instance, aim, start)
    return _continuous(instance, aim, start)


def _continuous(instance: CompiledProblem, aim: LinearObjective, start: FloatArray | None) -> Candidate | None:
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


def _mixed_integer(instance: CompiledProblem, aim: LinearObjective, start: FloatArray | None) -> Candidate | None:
    """Solve without the integer rules, round that to a portfolio that keeps them, and search from there."""
    mandate = instance.mandate
    relaxed = _continuous(replace(instance, mandate=mandate.without_integers()), aim, start)
    if relaxed is None or keeps_rules(mandate, relaxed.weights):
        return relaxed
    rounded = _rounded(instance, aim, relaxed.weights)
    screening = Screening(instance, aim, Guess((rounded or relaxed).weights, rough=True), plain=True)
    points = list(screening.rounds())
    if not (last := points[-1]) or not last.timed_out:
        return last and screening.answer(last)

    seen = [weights_in(instance, point.values) for point in points if point and point.values.size]
    seen += [rounded.weights] if rounded else []
    seen += [mandate.tidy(start)] if start is not None and keeps_rules(mandate, start) else []
    bound = max(relaxed.bound, *(point.bound * instance.scale for point in points if point))
    return _best_so_far(instance, [judge(instance, aim, weights, bound, Simplex.name) for weights in seen])


def _rounded(instance: CompiledProblem, aim: LinearObjective, weights: FloatArray) -> Candidate | None:
    narrowed = replace(instance, mandate=instance.mandate.narrowed_to_largest(weights))
    if plain_conflict(narrowed.mandate):
        return None
    return Screening(narrowed, aim, Guess(weights, rough=True), plain=True).finish()


def _best_so_far(instance: CompiledProblem, answers: list[Candidate]) -> Candidate:
    if not (qualified := [answer for answer in answers if answer.keeps_limits]):
        raise no_portfolio_in_time(instance)
    return replace(min(qualified, key=lambda answer: answer.gap), timed_out=True)
