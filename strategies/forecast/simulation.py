"""Filtered historical simulation of one portfolio, with volatility that goes on moving along each path."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray
from strategies.estimates.means import error_of_mean, prior_mean, prior_share
from strategies.estimates.past import PastReturns, run_length
from strategies.estimates.volatility import VolatilityModel
from strategies.forecast.draws import draws
from strategies.forecast.paths import PortfolioPaths

# Returns that differ by less than this differ by rounding alone.
_NO_RISK = 1e-13


class SimulatedPaths(PortfolioPaths):
    """The portfolio's past bars, divided by their volatility then, redrawn in runs of a week at the path's own.

    The long side, the short side and the market each compound on their own, on the same draws. Within a side the
    weights stay constant. All arrays by asset are for the assets `among` only, but for those of the two public methods.
    """

    def __init__(
        self,
        past: PastReturns,
        among: NDArray[np.bool_],
        weights: FloatArray,
        market: FloatArray | None,
        *,
        moments: Sequence[int],
        lag: int,
        cash_rate: float,
        believed: FloatArray | None,
        volatility: VolatilityModel,
        paths: int,
        seed: int,
    ) -> None:
        self._past, self._among, self._moments, self._lag = past, among, moments, lag
        self._members = [side for side in (weights > 0, weights < 0) if side.any()]
        weights = weights[among]
        sides = [weights * side[among] / weights[side[among]].sum() for side in self._members]
        self._mixes = np.array([*sides, *([] if market is None else [market[among]])])
        self._asset_means = np.full(len(past.returns), 1 / len(past.returns)) @ past.returns
        self._deviations = self._mixes @ past.returns.T - (self._mixes @ self._asset_means)[:, None]
        exposures = np.array([weights[side[among]].sum() for side in self._members])
        own = exposures @ self._deviations[: len(sides)]
        risky = own.std() > _NO_RISK * np.abs(exposures).sum()
        self._own = own / own.std() if risky else np.zeros_like(own)

        self._filter(volatility)
        self._run = run_length(len(own), past.bars_a_year)
        self._draws = draws(paths, math.ceil((lag + moments[-1]) / self._run), seed)
        self.probabilities = self._draws.probabilities
        self._expect(cash_rate, believed)
        self._returns = self._compound(moments)
        self.market = None if market is None else self._returns[-1]

    def gains(self, positions: FloatArray, bars: Sequence[int] | None = None) -> FloatArray:
        returns = self._returns if bars is None else self._compound(bars)
        return np.asarray(sum(positions[side].sum() * returns[place] for place, side in enumerate(self._members)))

    def asset_returns(self, mass: FloatArray) -> FloatArray:
        """A side gains its value so far times each bar's return, which is a sum over its assets."""
        chosen = np.flatnonzero(mass.any(axis=0))
        still_held = np.cumsum(mass[::-1, chosen], axis=0)[::-1]
        sides, bars = self._deviations.shape
        values, by_row, by_path = np.ones((sides, len(chosen))), np.zeros((sides, bars)), np.zeros((sides, len(chosen)))
        for bar, (rows, scale, growth) in enumerate(self._bars(chosen), 1):
            # Where a side is wiped out, only the part of the fall that takes it to nothing is counted.
            counted = np.where(growth < 0, 1 / (1 - np.minimum(growth, 0)), 1)
            stakes = values * counted * still_held[np.searchsorted(self._moments, bar)]
            by_row += [np.bincount(rows % bars, stake * scale, bars) for stake in stakes]
            by_path += stakes
            values *= np.maximum(growth, 0)
        deviations = self._past.returns - self._asset_means
        errors = self._mean_error * (self._own @ deviations) / bars
        by_side = (
            by_row @ self._standardised(deviations.T).T
            + by_path.sum(axis=1)[:, None] * self._means
            + np.outer(by_path @ self._draws.mean_errors[chosen], errors)
        )
        found = np.zeros(len(self._among))
        for side, returns in zip(self._members, by_side, strict=False):
            found[side] = returns[side[self._among]]
        return found

    def _filter(self, model: VolatilityModel) -> None:
        self._model = model.at_frequency(self._past.bars_a_year)
        variances = self._model.variances(self._own)
        self._variance_now, self._divisors = variances[-1], np.sqrt(variances[:-1])
        self._divisors *= (self._own / self._divisors).std() or 1

    def _standardised(self, deviations: FloatArray) -> FloatArray:
        shocks = deviations / self._divisors
        return np.asarray(shocks - shocks.mean(axis=-1, keepdims=True))

    def _expect(self, cash_rate: float, believed: FloatArray | None) -> None:
        """Set each asset's mean a bar within each mix. The prior is on the mix, and is shared out by covariance."""
        returns, bars_a_year, _ = self._past
        bars, volatilities = len(returns), self._deviations.std(axis=1)
        betas = self._deviations @ returns / (bars * np.maximum(volatilities, _NO_RISK)[:, None])
        gaps = cash_rate + prior_mean(betas, bars_a_year) - self._asset_means
        shares = prior_share((self._mixes * gaps).sum(axis=1), volatilities, bars, bars_a_year)
        self._means = self._asset_means + shares[:, None] * gaps
        if believed is not None:
            self._means = np.where(np.isnan(believed), self._means, believed - 1)
        self._mean_error = error_of_mean(bars, bars_a_year)

    def _compound(self, bars: Sequence[int]) -> FloatArray:
        """Each mix's return by each of those bars: mixes × bars × paths."""
        places = {bar: place for place, bar in enumerate(bars)}
        values = np.ones((len(self._mixes), len(self.probabilities)))
        kept = np.empty((len(values), len(bars), values.shape[1]))
        for bar, (_, _, growth) in enumerate(self._bars(slice(None)), 1):
            values *= growth
            if values.min() < 0:
                np.maximum(values, 0, out=values)
            if bar in places:
                np.subtract(values, 1, out=kept[:, places[bar]])
        return kept

    def _bars(self, chosen: slice | NDArray[np.intp]) -> Iterator[tuple[NDArray[np.intp], FloatArray, FloatArray]]:
        """For each bar after entry: the row of history that each path takes, its scale, and each mix's growth."""
        model, run, bars = self._model, self._run, len(self._own)
        own = self._standardised(self._own)
        # History is joined end to start, so that every bar is drawn equally often.
        ring = np.arange(bars + run - 1) % bars
        shocks, carried = self._standardised(self._deviations)[:, ring], (model.memory + model.news(own))[ring]
        worst_first = np.argsort(np.convolve(own[ring], np.ones(run), "valid"))
        errors = self._mean_error * (self._deviations @ self._own) / bars
        expected = 1 + (self._mixes * self._means).sum(axis=1)[:, None]
        expected = expected + np.outer(errors, self._draws.mean_errors[chosen])
        level = np.exp(math.sqrt(2 / bars) * self._draws.variance_errors[chosen] + 1 / bars)
        variance, pull = self._variance_now * level, model.pull * level
        for bar in range(self._lag + self._moments[-1]):
            if not bar % run:
                starts = worst_first.take((self._draws.ranks[bar // run, chosen] * bars).astype(np.intp))
            rows = starts + bar % run
            if bar >= self._lag:
                scale = np.sqrt(variance)
                growth = shocks.take(rows, axis=1)
                growth *= scale
                growth += expected
                yield rows, scale, growth
            variance *= carried.take(rows)
            variance += pull
