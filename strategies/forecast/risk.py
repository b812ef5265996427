"""The forecast for one portfolio, and what can be read from it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from strategies.checks import FloatArray, number, whole_number
from strategies.exits.model import ExitModel
from strategies.measures import weighted_tail
from strategies.valuation.paths import Paths
from strategies.valuation.portfolio import HeldPortfolio

INTEREST = "interest on cash"
# Sums of the same returns in another order differ by less than this.
_ROUNDING = 1e-12


class Tail(NamedTuple):
    """VaR and CVaR, positive for a loss."""

    var: float
    cvar: float


class Shortfall(NamedTuple):
    """The chance of leaving with less than a goal, the mean amount missing when that happens, and the mean wealth."""

    probability: float
    mean: float
    mean_wealth: float


class Assumed(NamedTuple):
    """The annual rates on which a forecast rests: the portfolio's expected return before costs, and that on cash."""

    expected_return: float
    cash_rate: float


class RiskForecast:
    """The distribution of a portfolio's return at exit, as fractions of the money at entry and after costs.

    `RiskForecaster.forecast` makes one. Everything but `var` and `cvar` is worked out when first read.

    Attributes:
        var, cvar: value at risk and conditional value at risk at exit, positive for a loss.
        beta: their confidence level.
        intensity: the rate of exogenous events that was used.
        returns: the return on leaving at each moment of each path (paths × moments).
        probabilities: the probability of each of those outcomes. They add up to 1.
        notes: what the reader should know about the history behind the figures, by kind.
        years: the horizon in years; None for prices with no dates.
    """

    def __init__(
        self,
        paths: Paths,
        portfolio: HeldPortfolio,
        assets: "pd.Index[Any]",
        exits: ExitModel,
        intensity: float,
        beta: float,
        notes: dict[str, str],
        forced_sales: Mapping[Any, float] | None = None,
        bars_a_year: float | None = None,
    ) -> None:
        self._bars_a_year, self.years = bars_a_year, bars_a_year and exits.horizon / bars_a_year
        self._forced_sales = dict(forced_sales or {})
        self._paths, self._portfolio, self._assets, self._moments = paths, portfolio, assets, exits.moments
        self.intensity, self.beta, self.notes = intensity, beta, notes
        gross = portfolio.returns()
        market = None if paths.market is None else paths.market.T
        self.returns: FloatArray = (gross - portfolio.exit_costs()).T
        self.probabilities: FloatArray = (
            exits.probabilities(exits.reached(gross.T), intensity, market) * paths.probabilities[:, None]
        )
        self.var, self.cvar = _tail(self.returns.T.ravel(), self.probabilities.T.ravel(), beta)

    def __repr__(self) -> str:
        return f"<RiskForecast at {100 * self.beta:g}%: VaR {self.var:.2%}, CVaR {self.cvar:.2%}>"

    @cached_property
    def mean(self) -> float:
        """The expected return at exit."""
        return float((self.returns * self.probabilities).sum())

    @cached_property
    def assumed(self) -> Assumed | None:
        """The `expected_return` and the `cash_rate`, both a year; None for prices with no dates."""
        if (year := self._bars_a_year) is None:
            return None
        return Assumed(self._portfolio.yearly_return(year), self._portfolio.terms.yearly_cash_rate(year))

    @cached_property
    def chance_of_loss(self) -> float:
        """The probability of leaving with less than was put in."""
        return float(self.probabilities[self.returns < -_ROUNDING].sum())

    @cached_property
    def by_moment(self) -> pd.DataFrame:
        """For each moment, the `probability` of leaving then, and `var`, `cvar` and `mean` if everyone left then."""
        mass = self._paths.probabilities
        rows = [
            (chance, *_tail(returns, mass, self.beta), mass @ returns)
            for chance, returns in zip(self.probabilities.sum(axis=0), self.returns.T, strict=True)
        ]
        return pd.DataFrame(rows, pd.Index(self._moments, name="moment"), ["probability", "var", "cvar", "mean"])

    @cached_property
    def worst_exit(self) -> Tail:
        """The `var` and `cvar` of leaving each path at its worst moment. No rule for leaving does worse."""
        return _tail(self.returns.min(axis=1), self._paths.probabilities, self.beta)

    @cached_property
    def contributions(self) -> "pd.Series[float]":
        """Euler's contributions: each asset's mean loss over the outcomes in the tail. They add up to `cvar`.

        An asset carries its own trading costs and borrow fee. Interest on cash, where there is any, is a last row
        named "interest on cash", which is negative when it is earned.
        """
        losses, mass = -self.returns.T, self.probabilities.T
        beyond, on_edge = mass * (losses > self.var), mass * (losses == self.var)
        missing = max(1 - self.beta - beyond.sum(), 0)
        in_tail = (beyond + on_edge * (missing / (on_edge.sum() or 1))) / (1 - self.beta)
        by_asset, on_cash = self._portfolio.losses(in_tail)
        found = pd.Series(by_asset + 0.0, self._assets, name="contribution")
        others = self._forced_sales | ({INTEREST: on_cash} if on_cash else {})
        return pd.concat([found, pd.Series(others, name=found.name)]) if others else found

    def shortfall(self, goal: float, capital: float = 1.0, deposits: Mapping[int, float] | None = None) -> Shortfall:
        """How a saver stands against `goal` at the uncertain exit.

        Args:
            goal, capital: the money wanted at exit, and the money at entry.
            deposits: amounts by bar after entry, negative for a withdrawal. Each buys the portfolio at its value on
                that bar and pays for that, if the saver has not left before. An account that runs dry holds nothing.
        """
        number("goal", goal, 0)
        flows = {
            whole_number("A deposit's bar", bar): number("A deposit", amount)
            for bar, amount in ({} if deposits is None else deposits).items()
        }
        missing = goal - self._portfolio.wealth(number("capital", capital, 0), flows).T
        short = self.probabilities * (missing > _ROUNDING * goal)
        chance = float(short.sum())
        mean_missing = float((short * missing).sum() / chance) if chance else 0.0
        return Shortfall(chance, mean_missing, goal - float((self.probabilities * missing).sum()))


def _tail(returns: FloatArray, mass: FloatArray, beta: float) -> Tail:
    var, cvar = weighted_tail(-returns, beta, mass)
    return Tail(float(var) + 0.0, float(cvar) + 0.0)
