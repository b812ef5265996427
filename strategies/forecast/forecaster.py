"""The forecaster: from a context and a portfolio to the risk at exit."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from strategies.base import Weights, checked_weights
from strategies.checks import FloatArray, Named, number, whole_number
from strategies.context import Context
from strategies.errors import InputError
from strategies.estimates.means import believed_growth, checked_beliefs
from strategies.estimates.notes import cash_notes, history_notes
from strategies.estimates.past import past_returns
from strategies.estimates.volatility import VolatilityModel
from strategies.forecast.repriced import RepricedPaths
from strategies.forecast.risk import RiskForecast
from strategies.forecast.simulation import SimulatedPaths
from strategies.scenarios.generator import ScenarioGenerator, check_length, check_simulation
from strategies.scenarios.given import require_no_belief_in_instruments, with_expected_returns
from strategies.scenarios.named import as_generator
from strategies.scenarios.repriced import make_scenarios
from strategies.scenarios.sample import Scenarios
from strategies.valuation.paths import AssetPaths, FlatPaths, Paths
from strategies.valuation.portfolio import HeldPortfolio

_FEWEST_PATHS = 100


@dataclass(frozen=True)
class RiskForecaster:
    """Forecasts VaR and CVaR at exit, by filtered historical simulation of the portfolio's own past returns.

    Past weeks are redrawn at a volatility that follows a GJR-GARCH model with fixed parameters, and goes on moving
    along each path. The mean is shrunk by a prior on the Sharpe ratio, and each path draws its own error of it. The
    exit rules are then applied path by path. docs/forecast.md has the formulae and the evidence.

    A subclass can override `make_scenarios` to bring its own paths, or `forecast` to adjust the result.

    Args:
        paths: how many paths to simulate. The default leaves a noise of about 1% of the CVaR.
        years: how far back to go where the assets have prices. The window is used if it is longer.
        expected_returns: annual expected returns by asset, in place of the shrunk means. `"*"` stands for all the
            other assets. The error of the mean is still counted.
        scenarios: ready paths, a generator or its name, to use in place of the simulation.
    """

    paths: int = 2000
    years: float = 10.0
    expected_returns: "Named | None" = None
    scenarios: str | ScenarioGenerator | Scenarios | None = None

    def __post_init__(self) -> None:
        whole_number("The number of forecast paths", self.paths, _FEWEST_PATHS)
        if self.scenarios is not None:
            as_generator(self.scenarios)
        number("years", self.years, 0, strict=True)
        object.__setattr__(self, "expected_returns", checked_beliefs(self.expected_returns))

    def forecast(
        self,
        context: Context,
        weights: Weights,
        beta: float = 0.95,
        *,
        lag: int | None = None,
        intensity: float | None = None,
        borrow_fee: float | None = None,
    ) -> RiskForecast:
        """The risk of buying `weights` and holding them until the investor of `context.exits` leaves.

        Args:
            context: the past, the exit model, the seed, the cash rate, the cost of trading and the present holdings,
                from which the cost of entering is reckoned.
            weights: by asset, as a strategy returns them. What is left over is cash.
            beta: the confidence level.
            lag: the bars until the purchase, by default the context's. Only volatility moves meanwhile.
            intensity: the rate of exogenous events. By default it is the one that the exit model expects.
            borrow_fee: the fee on short positions, per bar, by default the context's.
        """
        number("beta", beta, 0, 1, strict=True)
        exits, assets = context.exits, context.assets
        try:
            positions = checked_weights(weights, assets)
        except InputError as error:
            raise InputError(f"The portfolio to forecast {str(error).replace('returned', 'has', 1)}") from None
        if lag is not None and lag != context.lag:
            context = copy(context)
            context.lag = whole_number("lag", lag)
        notes: dict[str, str] = {}
        paths = self._paths(context, positions, notes)
        fee = number("borrow_fee", context.borrow_fee if borrow_fee is None else borrow_fee, 0)
        portfolio = HeldPortfolio(paths, positions, replace(context.terms, borrow_fee=fee))
        rate = exits.expected_intensity if intensity is None else intensity
        return RiskForecast(paths, portfolio, assets, exits, rate, beta, notes, context.forced_sales, _year(context))

    def make_scenarios(self, context: Context) -> Scenarios | None:
        """Paths of the assets to use in place of the simulation, or None."""
        if self.scenarios is None:
            return None
        return make_scenarios(as_generator(self.scenarios), context, checked_beliefs(self.expected_returns))

    def _paths(self, context: Context, weights: FloatArray, notes: dict[str, str]) -> Paths:
        exits, beliefs = context.exits, checked_beliefs(self.expected_returns)
        market = np.asarray(context.market_weights, dtype=float) if exits.has_panic else None
        if market is None and not weights.any():
            return FlatPaths(exits.moments, len(weights))
        if (scenarios := self.make_scenarios(context)) is not None:
            scenarios = with_expected_returns(scenarios, beliefs, context) if beliefs else scenarios
            return AssetPaths.of(scenarios, exits.moments, market)
        watched = weights if market is None else np.abs(weights) + np.abs(market)
        if not (repricing := context.repricing) or not watched[repricing.repriced].any():
            return self._simulate(context, weights, market, {}, notes)

        require_no_belief_in_instruments(beliefs, context)
        # The factors of instruments that are not held must not decide how much history is used.
        context = copy(context)
        context.repricing = repricing = context.known.repricing(context.assets, context.assets[watched != 0])
        assert repricing is not None
        if market is not None:
            in_factors, market = repricing.sensitivities(market), repricing.plain_weights(market)
            market[repricing.factors] += in_factors
        factors = dict(zip(repricing.factors.tolist(), repricing.sensitivities(weights).tolist(), strict=True))
        simulated = self._simulate(context.of_drivers(), repricing.plain_weights(weights), market, factors, notes)
        return RepricedPaths(simulated, repricing, lambda bars: context.known.days_in(context.lag + bars))

    def _simulate(
        self,
        context: Context,
        weights: FloatArray,
        market: FloatArray | None,
        factors: Mapping[int, float],
        notes: dict[str, str],
    ) -> SimulatedPaths:
        exits, beliefs, lag = context.exits, checked_beliefs(self.expected_returns), whole_number("lag", context.lag)
        check_simulation(self.paths)
        check_length(self.paths, lag + exits.horizon, 1, "give a shorter horizon")
        among = weights != 0 if market is None else (weights != 0) | (market != 0)
        among[list(factors)] = True
        past, assets = past_returns(context, self.years, among), context.assets[among]
        believed = believed_growth(beliefs, assets, past.bars_a_year) if beliefs else None
        paths = SimulatedPaths(
            past,
            among,
            weights,
            market,
            moments=exits.moments,
            lag=lag,
            cash_rate=context.cash_rate,
            believed=believed,
            volatility=VolatilityModel(),
            paths=self.paths,
            seed=context.seed,
            factors=factors,
        )
        estimated = (weights[among] != 0) & (believed is None or np.isnan(believed))
        notes |= history_notes(past, assets, context) | cash_notes(past, assets, paths.means[among], estimated, context)
        return paths


def _year(context: Context) -> float | None:
    """Ready scenarios need no dates, and without dates there is no year."""
    dates = context.window.dates
    return context.bars_a_year if dates.dtype.kind == "M" and dates[-1] > dates[0] else None
