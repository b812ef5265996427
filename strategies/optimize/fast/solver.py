"""The fast solver: which screenings to run, and what to do if one falls short."""

import time
from contextlib import suppress
from functools import partial

import numpy as np

from strategies.checks import FloatArray
from strategies.errors import SolverError
from strategies.optimize.certificate import Certificate, Tradeoff, certify, no_portfolio_in_time
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.constraints.rules import keeps_rules
from strategies.optimize.fast.conflicts import plain_conflict
from strategies.optimize.fast.screening import CLOSE, METHOD, Screening, first_guess
from strategies.optimize.fast.simplex import by_highs
from strategies.optimize.outcomes import Outcomes
from strategies.optimize.portfolio import Portfolio

# In cash alone every scenario ties with α. A trace of each asset tells them apart.
_TRACE = 1e-6
_FALLBACK = "fallback", "The compiled simplex method gave no certified answer, so HiGHS was used."


def solve_fast(
    outcomes: Outcomes, mandate: Mandate, tradeoff: Tradeoff, start: FloatArray | None
) -> Certificate | None:
    return (_mixed_integer if mandate.is_integer else _continuous)(outcomes, mandate, tradeoff, start)


def _continuous(
    outcomes: Outcomes, mandate: Mandate, tradeoff: Tradeoff, start: FloatArray | None
) -> Certificate | None:
    weights, spread = first_guess(outcomes, mandate, tradeoff) if start is None else (start, CLOSE)
    if not np.count_nonzero(weights):
        weights = weights + _TRACE
    guess = Portfolio(outcomes, mandate, np.minimum(np.maximum(weights, mandate.lower), mandate.upper))
    with suppress(SolverError):  # HiGHS then finds the optimum, shows that there is none, or raises its own error.
        certificate = Screening(guess, tradeoff, spread).finish()
        if certificate and certificate.proves_optimal:
            return certificate
    certificate = Screening(guess, tradeoff, spread, by_highs).finish()
    return certificate and certificate._replace(notes=(_FALLBACK,))


def _mixed_integer(
    outcomes: Outcomes, mandate: Mandate, tradeoff: Tradeoff, start: FloatArray | None
) -> Certificate | None:
    """Solve without the integer rules, round that to a portfolio that keeps them, and search from there."""
    relaxed = _continuous(outcomes, mandate.without_integers(), tradeoff, start)
    if relaxed is None or keeps_rules(mandate, relaxed.portfolio.weights):
        return relaxed
    weights = relaxed.portfolio.weights
    narrowed = mandate.narrowed_to_largest(weights)
    rounded = None if plain_conflict(narrowed) else _continuous(outcomes, narrowed, tradeoff, weights)
    guess = Portfolio(outcomes, mandate, (rounded or relaxed).portfolio.weights)
    search = partial(by_highs, deadline=time.monotonic() + mandate.time_limit)
    rounds = list(Screening(guess, tradeoff, CLOSE, search).rounds())
    last, portfolio = rounds[-1]
    if last is None:
        return None
    if portfolio and not last.timed_out:
        return certify(portfolio, tradeoff, last.bound * outcomes.scale, METHOD)

    seen = [portfolio for _, portfolio in rounds if portfolio]
    seen += [guess] if rounded else []
    seen += [] if start is None else [Portfolio(outcomes, mandate, mandate.tidy(start))]
    bound = max(relaxed.bound, *(point.bound * outcomes.scale for point, _ in rounds if point))
    certificates = [certify(portfolio, tradeoff, bound, METHOD) for portfolio in seen]
    if not (qualified := [certificate for certificate in certificates if certificate.keeps_limits]):
        raise no_portfolio_in_time(mandate)
    return min(qualified, key=lambda certificate: certificate.gap)._replace(timed_out=True)
