"""A problem compiled to checked arrays, and what any given weights are worth in it."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from strategies.checks import FloatArray, names_in, number, numbers_by_name, per_name, some_names, spread
from strategies.errors import InputError
from strategies.exits.bounds import TOLERANCE, ExitBounds
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.problem import Problem
from strategies.optimize.stacked import StackedScenarios
from strategies.optimize.worst_case import Hint, WorstCase, worst_case

_ROWS_FOR_SCALE = 128
_CERTAIN = ExitBounds.at_horizon(1)


class Stake(NamedTuple):
    """What one unit of capital has become after trading: values in the assets, in cash, and lost to costs."""

    positions: FloatArray
    cash: float
    fee: float


class PortfolioRisk(NamedTuple):
    """A portfolio's losses before its fee, and its worst case after it."""

    losses: FloatArray
    fee: float
    worst: WorstCase

    @property
    def wcvar(self) -> float:
        return self.worst.wcvar + self.fee


@dataclass(frozen=True, eq=False)
class CompiledProblem:
    """Only the moments that can happen are kept.

    Attributes:
        means: expected returns, moments × assets.
        rates: the cost of trading each asset, or None where trading is free.
        forced_fee: the cost of selling what is held outside the assets.
        scale: a typical size of return. The solvers count in this unit, so that their tolerances are relative.
    """

    market: StackedScenarios
    means: FloatArray
    bounds: ExitBounds
    beta: float
    mandate: Mandate
    rates: FloatArray | None
    forced_fee: float
    scale: float

    @classmethod
    def of(cls, problem: Problem) -> Self:
        scenarios, assets = problem.scenarios, names_in(problem.scenarios.assets)
        problem.constraints.check_names(assets)
        holdings = None if problem.holdings is None else numbers_by_name("holdings", problem.holdings)
        mandate = problem.constraints.resolve(assets, holdings)
        rates, forced_fee = _costs(problem.cost, mandate)
        live = np.flatnonzero(problem.bounds.upper)
        market = whole_market(problem).only(live)
        return cls(
            market=market,
            means=scenarios.means[live],
            bounds=_live_bounds(problem.bounds),
            beta=problem.beta,
            mandate=mandate,
            rates=rates,
            forced_fee=forced_fee,
            scale=_typical_return(market),
        )

    @property
    def has_one_distribution(self) -> bool:
        return bool((self.bounds.lower == self.bounds.upper).all())

    @property
    def least_value(self) -> float:
        """Half the least that V' can be. At V' = 0, holding nothing would keep even rules that conflict."""
        if self.rates is None:
            return 1.0
        cashed = 1 - self.forced_fee - float(self.rates @ np.abs(self.mandate.holdings))
        if cashed <= 0:
            raise InputError("Selling the holdings would cost more than they are worth: give both as fractions.")
        return cashed / (1 + float(self.rates @ np.maximum(-self.mandate.lower, self.mandate.upper))) / 2

    def stake(self, weights: FloatArray) -> Stake:
        value = 1.0
        if self.rates is not None:
            value = value_after_trading(1 - self.forced_fee, self.mandate.holdings, weights, self.rates)
        return Stake(weights * value, (1 - float(weights.sum())) * value, 1 - value)

    def worst_case_return(self, weights: FloatArray) -> float:
        """The least expected return over the exit distributions: program (24)."""
        positions, cash, fee = self.stake(weights)
        means = self.means @ positions + cash * self.market.cash_return
        return float(means[0] if len(means) == 1 else self.bounds.worst_distribution(-means) @ means) - fee

    def outcome(self, weights: FloatArray, hint: Hint | None = None) -> PortfolioRisk:
        positions, cash, fee = self.stake(weights)
        losses = self.market.losses(positions, cash)
        return PortfolioRisk(losses, fee, worst_case(self.market, losses, self.bounds, self.beta, hint))


def whole_market(problem: Problem) -> StackedScenarios:
    """The scenarios of every moment, including those that cannot happen."""
    moments, given = len(problem.scenarios), problem.cash_return
    listed: list[Any] = list(given) if np.ndim(given) else [given] * moments  # type: ignore[arg-type]
    if len(listed) != moments:
        raise InputError(
            f"cash_return must be one number, or one for each of the {moments} moments, not {len(listed)}."
        )
    interest = np.array([number("cash_return", value) for value in listed])
    return StackedScenarios(problem.scenarios.samples, problem.scenarios.probabilities, interest)


def _costs(cost: Any, mandate: Mandate) -> tuple[FloatArray | None, float]:
    if (checked := per_name("cost", cost, 0, 1)) == 0:
        return None, 0.0
    traded = [*mandate.assets, *mandate.sold]
    rates = spread(checked, traded, np.nan)
    if np.isnan(rates).any():
        missing = some_names(asset for asset, rate in zip(traded, rates, strict=True) if np.isnan(rate))
        raise InputError(f"cost has no figure for {missing}: add one, or give the key '*' for all other assets.")
    own, others = np.split(rates, [len(mandate.assets)])
    return own if rates.any() else None, float(others @ np.abs(list(mandate.sold.values())))


def _live_bounds(bounds: ExitBounds) -> ExitBounds:
    """Without impossible moments; and as equal bounds adding up to 1 where only one distribution fits."""
    if len(bounds) == 1:
        return _CERTAIN
    live = bounds.upper > 0
    for side in (bounds.lower, bounds.upper):
        if abs(side.sum() - 1) <= TOLERANCE:
            only = side[live] / side.sum()
            return _CERTAIN if len(only) == 1 else ExitBounds(only, only)
    return bounds if live.all() else ExitBounds(bounds.lower[live], bounds.upper[live])


def _typical_return(market: StackedScenarios) -> float:
    """The mean size of a return at the wildest moment, from a few rows unless those are all zero."""
    few = max(float(np.abs(sample[:: len(sample) // _ROWS_FOR_SCALE + 1]).mean()) for sample in market.samples)
    return few or max(float(max(sample.max(), -sample.min())) for sample in market.samples) or 1.0


def value_after_trading(value: float, held: FloatArray, targets: FloatArray, cost_rates: FloatArray) -> float:
    """The greatest V' with V' = V − Σ cost·|w·V' − h|, or 0 if the costs would take everything.

    V' plus the costs is convex and piecewise linear in V', so Newton's method from V reaches the root exactly,
    passing each kink once at most.
    """
    after = value
    for _ in range(len(held) + 1):
        direction = np.sign(targets * after - held) * cost_rates
        slope = 1 + direction.dot(targets)
        if slope <= 0:
            return 0.0
        previous, after = after, float((value + direction.dot(held)) / slope)
        if after >= previous:
            break
    return max(after, 0.0)
