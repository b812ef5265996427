"""A trade-off as a linear program around a guess. docs/solver.md derives each block."""

import math

import numpy as np
from numpy.typing import ArrayLike

from strategies.checks import FloatArray
from strategies.exits.bounds import ExitBounds
from strategies.optimize.certificate import Tradeoff
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.fast.program import Curves, Hinges, LinearProgram
from strategies.optimize.fast.working_set import AnyExitWorkingSet, WorkingSet
from strategies.optimize.outcomes import IntArray
from strategies.optimize.portfolio import Portfolio
from strategies.valuation.pieces import Pieces

_ROUNDING = 1e-14
_NO_PAIRS = np.zeros(0, np.int64)


class Formulation:
    """The variables begin: positions, cash, the value V' after trading, the constant 1, and the size of each leg.

    Weights are positions / V'. An expression is a row of coefficients: one for each variable, and then one for each sum
    of hinges or of curves.

    Attributes:
        start: the variables at the guess.
        working_sets: of the WCVaR, if the trade-off involves it, and then of the tracking error, if that is limited.
        kinks: the hinges of absolute values.
    """

    def __init__(self, guess: Portfolio, tradeoff: Tradeoff) -> None:
        self._guess, self._outcomes, self._mandate = guess, guess.outcomes, guess.mandate
        self._assets = assets = len(guess.weights)
        self._small = min(self._outcomes.scale, 1)
        self._width, sums = _room_needed(guess, tradeoff)
        self._next_variable, self._next_sum = assets + 3, self._width
        self._unit = np.eye(self._width + sums)
        self._value, self._one = self._unit[assets + 1], self._unit[assets + 2]
        self._lower, self._upper, self.start = np.zeros((3, self._width))
        self._limits: list[FloatArray] = []
        self._kinks: list[tuple[IntArray, FloatArray, FloatArray, int]] = []
        self._integers: list[int] = []
        self.working_sets: list[WorkingSet] = []
        self._curves: list[Curves] = []

        capped, caps = self._add_portfolio()
        self._legs = self._add_legs()
        self._add_size_limits()
        if self._mandate.max_tracking_error is not None:
            most = self._mandate.max_tracking_error / self._outcomes.scale
            self._limits.append((self._wcvar(active=True) - most * self._value)[None])
        objective = self._objective(tradeoff)
        totals = 1 + sum(map(len, self._limits))
        self._add_linear_limits()
        if self._mandate.is_integer:
            self._add_integer_limits()

        rows = np.concatenate([objective[None], *self._limits, *caps])
        matrix, loadings = rows[:, : self._width], rows[:totals, self._width :]
        self.kinks = [
            Hinges(lines, sizes[:, None] * loadings[:, place], np.zeros(len(sizes), np.intp))
            for _, lines, sizes, place in self._kinks
        ]
        pairs = [*capped, *(kinked for kinked, *_ in self._kinks)]
        self.program = LinearProgram(
            *(matrix, loadings, self._lower, self._upper, self._integers),
            *(len(rows) - sum(map(len, caps)), np.concatenate(pairs) if pairs else _NO_PAIRS, assets + 1),
            Curves.joined(self._curves),
        )

    def _add_portfolio(self) -> tuple[list[IntArray], list[FloatArray]]:
        """Bound the positions and cash. With costs the bounds move with V': return those variables and their rows."""
        mandate, guess, cash = self._mandate, self._guess, self._assets
        low, high, start = self._lower[: cash + 1], self._upper[: cash + 1], self.start[: cash + 1]
        low[:cash], high[:cash], start[:cash] = mandate.lower, mandate.upper, guess.weights
        low[cash], high[cash], start[cash] = 1 - mandate.budget[1], 1 - mandate.budget[0], guess.cash
        self._lower[cash + 1 : cash + 3] = self._upper[cash + 1 : cash + 3] = self.start[cash + 1 : cash + 3] = 1
        if mandate.rates is None:
            return [], []
        self._lower[cash + 1] = mandate.least_value
        self.start[cash + 1] = value = max(1 - guess.fee, mandate.least_value)
        start[:] = value * start.clip(low, high)
        # Bounds at 0 stay bounds, and without shorts a cap of the whole budget cannot bind.
        idle = np.append((mandate.upper >= mandate.budget[1]) & (mandate.lower.min() >= 0), high[cash] == math.inf)
        floored, capped = low.nonzero()[0], ((high != 0) & ~idle).nonzero()[0]
        floors = low[floored, None] * self._value - self._unit[floored]
        caps = self._unit[capped] - high[capped, None] * self._value
        low[:], high[:] = np.minimum(low, 0), np.maximum(high, 0)
        return [floored, capped], [floors, caps]

    def _add_legs(self) -> slice:
        """A variable for each leg's size. Since a leg only costs, it is never made larger than its position needs."""
        legs = self._outcomes.legs
        if not legs.total:
            return slice(0)
        reach = np.full(legs.total, math.inf)
        reach[: len(legs.assets)] = np.maximum(legs.sides(self._mandate.lower), legs.sides(self._mandate.upper))
        block = self._variables(legs.total, 0, reach)
        self.start[block] = legs.sizes(self.start[: self._assets])
        if legs.curves is not None:
            sizes = self._unit[block][len(legs.assets) :]
            self._limits.append((self._in_pieces(legs.curves, np.zeros(self._assets)) - sizes) / self._small)
        return block

    def _add_size_limits(self) -> None:
        mandate, ones = self._mandate, np.ones(self._assets)
        if mandate.rates is not None:
            paid = self._sizes(mandate.rates, mandate.holdings, self._one) + mandate.forced_fee * self._one
            if mandate.pieces is not None:
                paid += self._in_pieces(mandate.pieces, mandate.holdings)[0]
            self._limits.append((self._value + paid - self._one)[None] / self._small)
        if mandate.max_turnover is not None:
            allowed = mandate.max_turnover - mandate.forced_turnover
            self._limits.append((self._sizes(ones, mandate.holdings, self._value) - allowed * self._value)[None])
        if mandate.max_gross is not None:
            self._limits.append((self._sizes(ones, 0 * ones, self._value) - mandate.max_gross * self._value)[None])

    def _objective(self, tradeoff: Tradeoff) -> FloatArray:
        scale, objective = self._outcomes.scale, np.zeros(len(self._unit))
        fee = 0.0 if self._mandate.rates is None else (self._one - self._value) / scale
        if tradeoff.involves_risk:
            risk = self._wcvar(active=False) + fee
            objective += tradeoff.risk_weight * risk
            if tradeoff.max_risk is not None:
                self._limits.append((risk - tradeoff.max_risk / scale * self._one)[None])
        if tradeoff.involves_return:
            by_distribution = self._outcomes.means @ self._unit[: self._assets + 1] / -scale
            if (leg_costs := self._outcomes.leg_costs) is not None:
                by_distribution[:, self._legs] = leg_costs.means[:, :-1] / scale
            mean_loss = self._worst_mixture(by_distribution, self._outcomes.mean_bounds) + fee
            objective += tradeoff.return_weight * mean_loss
            if tradeoff.min_return is not None:
                self._limits.append((mean_loss + tradeoff.min_return / scale * self._one)[None])
        return objective

    def _add_linear_limits(self) -> None:
        mandate = self._mandate
        budget = np.zeros((2, len(self._unit)))
        budget[0, : self._assets + 1], budget[0, self._assets + 1] = 1, -1
        budget[1] = -budget[0]
        self._limits.append(budget)
        if len((legs := self._outcomes.legs).assets):
            self._limits.append(
                legs.signs[:, None] * self._unit[legs.assets] - self._unit[self._legs][: len(legs.assets)]
            )
        if mandate.sum_names:
            size = np.abs(mandate.sums).max(axis=1, keepdims=True)
            size[size == 0] = 1
            sums, ranges = mandate.sums / size @ self._unit[: self._assets], mandate.sum_ranges / size
            for sign, limit in zip((-1, 1), ranges.T, strict=True):
                stated = np.isfinite(limit)
                self._limits.append(sign * (sums[stated] - limit[stated, None] * self._value))

    def _add_integer_limits(self) -> None:
        """A position is a long part less a short part. Each has a switch, and at most one of the two is on."""
        mandate, each, least = self._mandate, self._assets, self._mandate.min_position
        unexplained, switched_on = self._unit[:each].copy(), np.zeros((each, len(self._unit)))
        for sign, reach in _sides(mandate):
            parts, switches = self._variables(each, 0, reach), self._variables(each, 0, reach > 0)
            self._integers += range(switches.start, switches.stop)
            self.start[switches] = (sign * self._guess.weights > 0) & (reach > 0)
            part, switch = self._unit[parts], self._unit[switches]
            self._limits.append(part - reach[:, None] * switch)
            if least:
                self._limits.append(least * (switch + self._value - self._one) - part)
            unexplained -= sign * part
            switched_on += switch
        count = switched_on.sum(axis=0) - (mandate.max_holdings or each) * self._one
        self._limits += [unexplained, -unexplained, switched_on - self._one, count[None]]

    def _wcvar(self, active: bool) -> FloatArray:
        """α plus the worst mixture of the tails."""
        outcomes = self._outcomes
        column, sums = self._variables(1, -math.inf, math.inf).start, self._sums(len(outcomes.bounds))
        kind = AnyExitWorkingSet if outcomes.any_exit else WorkingSet
        own_sums = slice(sums.start - self._width, sums.stop - self._width)
        working = kind(self._guess, active, self._width, column, own_sums, self._legs)
        self.working_sets.append(working)
        self.start[column], tails = working.threshold, self._unit[sums].copy()
        tails[:, : self._width] = working.slopes()
        wcvar: FloatArray = self._unit[column] + self._worst_mixture(tails, outcomes.bounds)
        return wcvar

    def _worst_mixture(self, harm: FloatArray, bounds: ExitBounds) -> FloatArray:
        """The greatest λ·harm within the bounds: the λ that is worst at the guess, plus what moving from it could add.

        By (21) that is the least, over a level z, of Σ (upper − λ)·[harm − z]⁺ + (λ − lower)·[z − harm]⁺. z is counted
        from the harm of the last distribution to be given more than its lower bound. So for as long as λ stays the
        worst, every row is slack and the kernel can take long steps.
        """
        lower, upper = bounds.lower.tolist(), bounds.upper.tolist()
        if lower == upper:
            return harm[0] if len(lower) == 1 else bounds.lower @ harm
        now = harm[:, : self._width] @ self.start
        shares = bounds.worst_distribution(now)
        given, count = shares.tolist(), len(lower)
        raised = [place for place in range(count) if given[place] > lower[place] + _ROUNDING] or [int(now.argmax())]
        marginal = min(raised, key=lambda place: (given[place] > upper[place] - _ROUNDING, now[place]))
        slack = self._variables(count + 1, 0, math.inf)
        level = harm[marginal] + self._unit[slack.start + marginal] - self._unit[slack.stop - 1]
        others = [place for place in range(count) if place != marginal and lower[place] < upper[place]]
        signs = np.array([-1.0 if place in raised else 1.0 for place in others])
        self._limits.append(signs[:, None] * (harm[others] - level) - self._unit[slack][others])
        worst: FloatArray = shares @ harm
        worst[slack] = [*(bounds.upper - bounds.lower).tolist(), upper[marginal] - given[marginal]]
        worst[slack.start + marginal] = given[marginal] - lower[marginal]
        return worst

    def _sizes(self, rates: FloatArray, centres: FloatArray, unit: FloatArray) -> FloatArray:
        """Σ rate × |position − centre × unit|. Where the difference t can be negative, |t| is 2·[t]⁺ − t."""
        kinked = (((centres > 0) | (self._mandate.lower < 0)) & (rates > 0)).nonzero()[0]
        place, signed = self._sums(1).start, rates.copy()
        signed[kinked] *= -1
        rows = (self._unit[kinked] - centres[kinked, None] * unit)[:, : self._width]
        self._kinks.append((kinked, rows, 2 * rates[kinked], place - self._width))
        total: FloatArray = self._unit[place] - (signed @ centres) * unit
        total[: self._assets] = signed
        return total

    def _in_pieces(self, pieces: Pieces, centres: FloatArray) -> FloatArray:
        """Each of the sums of those pieces, at position − centre."""
        sums = self._sums(len(pieces.slopes))
        places = np.arange(sums.start, sums.stop) - self._width
        self._curves.append(Curves(pieces, np.tile(centres, (len(places), 1)), places))
        return self._unit[sums]

    def _variables(self, count: int, lower: float, upper: ArrayLike) -> slice:
        block = slice(self._next_variable, self._next_variable + count)
        self._next_variable, self._lower[block], self._upper[block] = block.stop, lower, upper
        return block

    def _sums(self, count: int) -> slice:
        self._next_sum += count
        return slice(self._next_sum - count, self._next_sum)


def _room_needed(guess: Portfolio, tradeoff: Tradeoff) -> tuple[int, int]:
    """How many variables, and how many sums of hinges, the program has."""
    outcomes, mandate, assets = guess.outcomes, guess.mandate, len(guess.weights)
    cvars = tradeoff.involves_risk + (mandate.max_tracking_error is not None)
    width = assets + 3 + outcomes.legs.total
    width += cvars * (1 if outcomes.has_one_distribution else len(outcomes.bounds) + 2)
    width += tradeoff.involves_return * (len(outcomes.mean_bounds) + 1)
    width += 2 * assets * len(_sides(mandate)) if mandate.is_integer else 0
    sizes = sum(limit is not None for limit in (mandate.rates, mandate.max_turnover, mandate.max_gross))
    curves = sum(len(pieces.slopes) for pieces in (mandate.pieces, outcomes.legs.curves) if pieces is not None)
    return width, cvars * len(outcomes.bounds) + sizes + curves


def _sides(mandate: Mandate) -> list[tuple[int, FloatArray]]:
    """Long (1) and, if allowed, short (−1), each with the largest position in each asset."""
    long, short = (1, mandate.upper.clip(0)), (-1, (-mandate.lower).clip(0))
    return [long, short] if short[1].any() else [long]
