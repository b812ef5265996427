"""Solve a relaxation with few explicit scenarios, add those that cross α, and repeat."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from strategies.checks import FloatArray
from strategies.errors import SolverError
from strategies.optimize.certificate import LEAST_RISK, Certificate, Tradeoff, certify
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.fast.formulation import Formulation
from strategies.optimize.fast.program import Hinges, Point
from strategies.optimize.fast.simplex import InnerSolver, by_kernel
from strategies.optimize.outcomes import Outcomes
from strategies.optimize.portfolio import Portfolio
from strategies.valuation.pieces import Pieces

METHOD = "simplex"

# These settings were measured. They change how long a solve takes, never what it finds.
# Without a start, more scenarios than this are first solved on one in _THINNING of them, until the hinges left out
# would add less than _NEAR_ENOUGH typical returns to the risk.
THIN_ABOVE = 1_200
_THINNING = 4
_NEAR_ENOUGH = 0.01
# From a point that misses more than this, the next round goes back to where the last one started.
_OVERSHOT = 0.1
# The explicit scenarios at first, as a multiple of the root of assets held × scenarios in the tail.
CLOSE, ROUGH, BLIND = 4.0, 6.0, 40.0
_MOST_HELD = 250
_SCENARIOS_AN_ASSET = 200
_ROWS_FOR_SPREAD = 200


class Screening:
    """A relaxation around a guess, which is CLOSE, ROUGH or BLIND (`spread`), and the rounds that tighten it."""

    def __init__(self, guess: Portfolio, tradeoff: Tradeoff, spread: float, inner: InnerSolver | None = None) -> None:
        self._outcomes, self._mandate, self._tradeoff = guess.outcomes, guess.mandate, tradeoff
        self._inner = inner or by_kernel
        self._model = model = Formulation(guess, tradeoff)
        count = _first_batch(guess, spread)
        loadings, width = model.program.loadings, len(model.start)
        self._hinges = [*model.kinks, *(working.nearest(count, loadings) for working in model.working_sets)]
        if not self._hinges:
            self._hinges = [Hinges(np.zeros((0, width)), np.zeros((0, len(loadings))), np.zeros(0, np.intp))]

    def rounds(self, near_enough: float = 0.0) -> Iterator[tuple[Point | None, Portfolio | None]]:
        """Each round's point and portfolio. The last is optimal, out of time, or None for no feasible point."""
        program, working_sets, start = self._model.program, self._model.working_sets, self._model.start
        while True:
            point = self._inner(program, Hinges.joined(self._hinges), start)
            portfolio = self._portfolio(point) if point and point.values.size else None
            yield point, portfolio
            if point is None or portfolio is None or point.timed_out:
                return
            found = [working.crossed(portfolio, point.values, program.loadings) for working in working_sets]
            missing = sum(working.missing for working in working_sets)
            if not any(found) or missing < near_enough:
                return
            self._hinges += filter(None, found)
            if missing < _OVERSHOT and not program.integers:
                start = point.values

    def finish(self) -> Certificate | None:
        *_, (point, portfolio) = self.rounds()
        if point is None or portfolio is None:
            return None
        return certify(portfolio, self._tradeoff, point.bound * self._outcomes.scale, METHOD)

    def _portfolio(self, point: Point) -> Portfolio:
        """The weights that a point stands for, with the program's α and worst mixture, which spare a search."""
        outcomes, assets = self._outcomes, len(self._mandate.assets)
        weights = self._mandate.tidy(point.values[:assets] / point.values[assets + 1])
        portfolio = Portfolio(outcomes, self._mandate, weights)
        if self._tradeoff.involves_risk and point.prices is not None and not outcomes.has_one_distribution:
            working = self._model.working_sets[-1]
            prices = point.prices[working.sums]
            if (total := sum(prices.tolist())) > 0:
                shares = np.minimum(np.maximum(prices / total, outcomes.bounds.lower), outcomes.bounds.upper)
                if abs(sum(shares.tolist()) - 1) < 1e-12:
                    portfolio.saddle = float(point.values[working.column]) * outcomes.scale, shares
        return portfolio


def _first_batch(guess: Portfolio, spread: float) -> int:
    """About as many scenarios end on α as assets are held. Those that cross it grow as the root of assets × tail."""
    held = min(int(np.count_nonzero(guess.weights)) + 10, len(guess.weights), _MOST_HELD)
    return 20 + int(spread * max(held, math.sqrt(held * len(guess.outcomes) * (1 - guess.outcomes.beta))))


def first_guess(outcomes: Outcomes, mandate: Mandate, tradeoff: Tradeoff) -> tuple[FloatArray, float]:
    """The optimum for a fraction of the scenarios, from a guess made likewise; and how near it is likely to be."""
    has_tail = tradeoff.involves_risk or mandate.max_tracking_error is not None
    # With free shorts every asset is held, and the optimum for a fraction of the scenarios is mostly noise.
    holds_all = mandate.has_only_bounds and mandate.benchmark is None and mandate.lower.max() < 0
    if has_tail and holds_all and len(outcomes) < _SCENARIOS_AN_ASSET * len(mandate.assets):
        return _least_variance(outcomes) * mandate.budget[1], CLOSE
    if has_tail and len(outcomes) > THIN_ABOVE * len(outcomes.spans) and (thinned := outcomes.thinned(_THINNING)):
        # A fraction of the scenarios may be unable to keep a limit on risk that all of them can, unless cash does.
        easier = tradeoff if tradeoff.max_risk is None or mandate.budget[0] <= 0 else LEAST_RISK
        weights, spread = first_guess(thinned, mandate, easier)
        with suppress(SolverError):  # A guess decides only the time taken, so the one below will do as well.
            *_, (_, portfolio) = Screening(Portfolio(thinned, mandate, weights), easier, spread).rounds(_NEAR_ENOUGH)
            if portfolio:
                return portfolio.weights, ROUGH
    return _plain_guess(outcomes, mandate), BLIND


def _least_variance(outcomes: Outcomes) -> FloatArray:
    """Markowitz's closed form. A heavier diagonal keeps duplicate and riskless assets from making it singular."""
    rows = outcomes.samples[-1] / outcomes.scale
    squares = rows.T @ rows / len(rows)
    np.fill_diagonal(squares, 1.01 * squares.diagonal() + 1e-6)
    weights = np.linalg.solve(squares, np.ones(len(squares))).astype(np.float64)
    return weights / float(weights.sum())


def _plain_guess(outcomes: Outcomes, mandate: Mandate) -> FloatArray:
    """What the rules keep a portfolio near to; or else the calmest assets, each filled up to its cap."""
    if mandate.max_turnover is not None:
        return mandate.holdings
    if mandate.benchmark is not None:
        return mandate.benchmark
    weights = np.minimum(np.maximum(mandate.lower, 0), mandate.upper)
    spreads, curves = np.abs(outcomes.samples[-1][:_ROWS_FOR_SPREAD]).mean(axis=0), outcomes.legs.curves
    most = mandate.upper if curves is None else np.minimum(mandate.upper, _cheapest_pieces(spreads, curves))
    calmest = spreads.argsort()
    room = np.maximum(most - weights, 0)[calmest]
    left = min(mandate.budget[1], 1) - weights.sum() - (room.cumsum() - room)
    weights[calmest] += np.minimum(np.maximum(left, 0), room)
    return weights


def _cheapest_pieces(spreads: FloatArray, curves: Pieces) -> FloatArray:
    """Weights that add up to 1 or a little more, from the pieces with the least risk plus cost of closing."""
    ends = curves.knots[curves.knots > 0]
    slopes = curves.slopes[:, :, -1 - len(ends) : -1].mean(axis=0)
    assets, pieces = np.divmod((spreads[:, None] + slopes).argsort(axis=None), len(ends))
    lengths = np.diff(ends, prepend=0)[pieces]
    taken = lengths.cumsum().searchsorted(1) + 1
    return np.bincount(assets[:taken], lengths[:taken], len(spreads)).astype(float)
