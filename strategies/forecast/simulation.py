"""Filtered historical simulation of one portfolio, with volatility that goes on moving along each path."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray, require_memory
from strategies.estimates.means import error_of_mean, prior_mean, prior_share
from strategies.estimates.past import PastReturns, run_length
from strategies.estimates.volatility import VolatilityModel, lasting_share, variance_levels
from strategies.forecast.draws import draws
from strategies.jit import jit
from strategies.valuation.paths import ALL, Chosen, Paths

# Returns that differ by less than this differ by rounding alone.
_NO_RISK = 1e-13
_CELLS_AT_ONCE = 500_000
# How many tables of moments × paths a forecast holds at its peak, beside those of the mixes.
_TABLES_BY_MOMENT = 10


class _Walk(NamedTuple):
    """All that decides the paths. The first three arrays run over the bars of history, and the others over paths."""

    shocks: FloatArray
    carried: FloatArray  # The share of a path's variance that is left after that bar.
    worst_first: NDArray[np.intp]
    ranks: FloatArray
    expected: FloatArray
    variance: FloatArray
    pull: FloatArray

    def of(self, paths: NDArray[np.intp]) -> "_Walk":
        """The same for some of the paths."""
        return _Walk(*self[:3], *(values.take(paths, axis=-1) for values in self[3:]))


class SimulatedPaths(Paths):
    """The portfolio's past bars, divided by their volatility then, redrawn in runs of a week at the path's own.

    The long side, the short side and the market each compound on their own, on the same draws. Within a side the
    weights stay constant. All arrays by asset are for the assets `among` only, but for those of the public methods.

    Args:
        factors: by their place among the assets, prices that are followed one by one, each with the portfolio's
            sensitivity to it. Instruments are valued from these.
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
        factors: Mapping[int, float],
    ) -> None:
        self._past, self._among, self.moments, self._lag = past, among, moments, lag
        self._members = [side for side in (weights > 0, weights < 0) if side.any()]
        weights = weights[among]
        sides = [weights * side[among] / weights[side[among]].sum() for side in self._members]
        alone = [np.flatnonzero(among) == place for place in factors]
        self._factors = slice(len(sides), len(sides) + len(alone))
        self._mixes = np.array([*sides, *alone, *([] if market is None else [market[among]])], dtype=float)
        self._asset_means = np.full(len(past.returns), 1 / len(past.returns)) @ past.returns
        self._deviations = self._deviations_of(self._mixes)
        exposures = np.array([*(weights[side[among]].sum() for side in self._members), *factors.values()])
        own = exposures @ self._deviations[: len(exposures)]
        spread = own.std()
        self._own = own / spread if spread > _NO_RISK * np.abs(exposures).sum() else np.zeros_like(own)

        self._filter(volatility)
        self._run = run_length(len(own), past.bars_a_year)
        runs = math.ceil((lag + moments[-1]) / self._run)
        # The ranks are held twice while they are drawn. The tables by moment come later, beside one copy of them.
        require_memory(
            paths * (runs + max(runs, (len(self._mixes) + _TABLES_BY_MOMENT) * len(moments))),
            f"{paths:,} forecast paths of {lag + moments[-1]:,} bars, with {len(moments):,} exit moments,",
            "give a shorter horizon" if runs > _TABLES_BY_MOMENT * len(moments) else "give fewer exit moments",
        )
        self._draws = draws(paths, runs, seed)
        self.probabilities = self._draws.probabilities
        # Each instrument is replaced by as much of its factors as moves with it today.
        equivalent = weights + np.array(list(factors.values())) @ np.array(alone) if factors else None
        self._expect(cash_rate, believed, equivalent)
        self._walk = self._prepare()
        self._returns = self._follow(self._walk, moments)[0] - 1
        self.market = None if market is None else self._returns[-1]

    def gains(self, positions: FloatArray, bars: Sequence[int]) -> FloatArray:
        returns = self._mix_returns(bars)
        by_side = (positions[side].sum() * returns[place] for place, side in enumerate(self._members))
        return np.asarray(sum(by_side, np.zeros(returns.shape[1:])))

    def by_asset(self, bars: Sequence[int], paths: Chosen = ALL) -> Iterator[FloatArray]:
        """Since the weights stay constant within a side, each position grows as its side does."""
        returns, members = self._mix_returns(bars), np.reshape(self._members, (-1, len(self._among)))
        for place in range(len(bars)):
            yield np.einsum("sp,sa->pa", returns[: len(members), place][:, paths], members.astype(float))

    @property
    def means(self) -> FloatArray:
        """Each position's expected return a bar; 0 for an asset that is not held."""
        found = np.zeros(len(self._among))
        for side, means in zip(self._members, self._means, strict=False):
            found[side] = means[side[self._among]]
        return found

    def yearly_returns(self, bars_a_year: float) -> FloatArray:
        """These are the assumed means. Over decades their error lifts the mean of the paths well above them."""
        return np.asarray((1 + self.means) ** bars_a_year - 1)

    def factor_returns(self, bars: Sequence[int]) -> FloatArray:
        """The returns of the `factors`: bars × paths × factors."""
        return np.moveaxis(self._mix_returns(bars)[self._factors], 0, -1)

    def _mix_returns(self, bars: Sequence[int]) -> FloatArray:
        if tuple(bars) == tuple(self.moments):
            return self._returns
        if set(bars) <= set(self.moments):
            return self._returns[:, np.searchsorted(self.moments, bars)]
        paths = len(self.probabilities)
        require_memory(
            self._draws.ranks.size + paths * (3 * len(self._mixes) + 1) * len(bars),
            f"{paths:,} forecast paths, valued on {len(bars):,} dates of deposits and exits,",
            "join the deposits into fewer, such as one a year",
        )
        returns = self._follow(self._walk, bars)[0]
        returns -= 1
        return returns

    def mean_returns(self, mass: FloatArray) -> FloatArray:
        """A side gains its value so far times each bar's return, which is a sum over its assets."""
        in_tail, every_bar = np.flatnonzero(mass.any(axis=0)), range(1, self.moments[-1] + 1)
        mixes, bars = self._deviations.shape
        by_row, by_path = np.zeros((mixes, bars)), np.zeros((mixes, mass.shape[1]))
        for chosen in np.array_split(in_tail, 1 + len(in_tail) * len(every_bar) // _CELLS_AT_ONCE):
            walk = self._walk.of(chosen)
            values, rows, scales = self._follow(walk, every_bar)
            still_held = np.cumsum(mass[::-1, chosen], axis=0)[::-1][np.searchsorted(self.moments, every_bar)]
            # Where a side is wiped out, only the part of the fall that takes it to nothing is counted.
            overshoot = np.minimum(walk.expected[:, None] + scales * walk.shocks[:, rows], 0)
            stakes = np.insert(values[:, :-1], 0, 1, axis=1) * still_held / (1 - overshoot)
            by_row += [np.bincount(rows.ravel() % bars, (stake * scales).ravel(), bars) for stake in stakes]
            by_path[:, chosen] = stakes.sum(axis=1)
        deviations = self._past.returns - self._asset_means
        errors = self._mean_error * (self._own @ deviations) / bars
        by_side = (
            by_row @ self._standardised(deviations.T).T
            + by_path.sum(axis=1)[:, None] * self._means
            + np.outer(by_path @ self._draws.mean_errors, errors)
        )
        found = np.zeros(len(self._among))
        for side, returns in zip(self._members, by_side, strict=False):
            found[side] = returns[side[self._among]]
        return found

    def _filter(self, model: VolatilityModel) -> None:
        """Set each past bar's volatility, today's variance and its level ahead, all relative to those of all bars."""
        bars_a_year = self._past.bars_a_year
        self._model, levels = model.at_frequency(bars_a_year), variance_levels(self._own, bars_a_year)
        levelled = self._own / np.sqrt(levels[:-1])
        levels *= levelled @ levelled / len(levelled) or 1
        variances = levels * self._model.variances(levelled)
        self._variance_now, self._divisors = variances[-1], np.sqrt(variances[:-1])
        self._level = levels[-1] ** lasting_share(self._lag + self.moments[-1], bars_a_year)
        self._divisors *= (self._own / self._divisors).std() or 1

    def _standardised(self, deviations: FloatArray) -> FloatArray:
        shocks = deviations / self._divisors
        return np.asarray(shocks - shocks.mean(axis=-1, keepdims=True))

    def _expect(self, cash_rate: float, believed: FloatArray | None, equivalent: FloatArray | None) -> None:
        """Set each asset's mean a bar within each mix.

        A factor gets the mean that it would have on its side of the `equivalent` portfolio, whether it is held itself
        or through an instrument. A prior of its own would pay it for risk that the portfolio diversifies away.
        """
        self._means = self._shrunk_means(self._mixes, self._deviations, cash_rate)
        if equivalent is not None:
            sides = np.maximum([equivalent, -equivalent], 0)
            sides = sides / np.maximum(sides.sum(axis=1), _NO_RISK)[:, None]
            long, short = self._shrunk_means(sides, self._deviations_of(sides), cash_rate)
            self._means[: self._factors.stop] = np.where(equivalent < 0, short, long)
        if believed is not None:
            self._means = np.where(np.isnan(believed), self._means, believed - 1)
        self._mean_error = error_of_mean(len(self._past.returns), self._past.bars_a_year)

    def _deviations_of(self, mixes: FloatArray) -> FloatArray:
        """Mixes × past bars: each mix's return less its mean."""
        return np.asarray(mixes @ self._past.returns.T - (mixes @ self._asset_means)[:, None])

    def _shrunk_means(self, mixes: FloatArray, deviations: FloatArray, cash_rate: float) -> FloatArray:
        """Mixes × assets. The prior is on the mix's Sharpe ratio, and is shared out by covariance with the mix."""
        returns, bars_a_year = self._past.returns, self._past.bars_a_year
        bars, volatilities = len(returns), deviations.std(axis=1)
        betas = deviations @ returns / (bars * np.maximum(volatilities, _NO_RISK)[:, None])
        gaps = cash_rate + prior_mean(betas, bars_a_year) - self._asset_means
        shares = prior_share((mixes * gaps).sum(axis=1), volatilities, bars, bars_a_year)
        return np.asarray(self._asset_means + shares[:, None] * gaps)

    def _prepare(self) -> _Walk:
        model, bars, found = self._model, len(self._own), self._draws
        own = self._standardised(self._own)
        # History is joined end to start, so that every bar is drawn equally often.
        ring = np.arange(bars + self._run - 1) % bars
        errors = self._mean_error * (self._deviations @ self._own) / bars
        misjudged = np.exp(math.sqrt(2 / bars) * found.variance_errors + 1 / bars)
        return _Walk(
            shocks=self._standardised(self._deviations).take(ring, axis=1),
            carried=(model.memory + model.news(own))[ring],
            worst_first=np.argsort(np.convolve(own[ring], np.ones(self._run), "valid")),
            ranks=found.ranks,
            expected=1 + (self._mixes * self._means).sum(axis=1)[:, None] + np.outer(errors, found.mean_errors),
            variance=self._variance_now * misjudged,
            pull=model.pull * self._level * misjudged,
        )

    def _follow(self, walk: _Walk, bars: Sequence[int]) -> tuple[FloatArray, NDArray[np.int64], FloatArray]:
        """At each of those bars: each mix's value (mixes × bars × paths), and each path's row and scale."""
        mixes, paths = walk.expected.shape
        values, scales = np.ones((mixes, len(bars), paths)), np.empty((len(bars), paths))
        rows = np.empty(scales.shape, dtype=np.int64)
        walk = walk._replace(variance=walk.variance.copy())
        _step_through(walk, self._run, self._lag, np.array(bars, dtype=np.int64), values, rows, scales)
        return values, rows, scales


@jit
def _step_through(
    walk: _Walk,
    run: int,
    lag: int,
    bars: NDArray[np.int64],
    values: FloatArray,
    rows: NDArray[np.int64],
    scales: FloatArray,
) -> None:
    """Fill the last three arguments. The place of the next bar wanted holds the running figures until it comes."""
    mixes, wanted, paths = values.shape
    place = 0
    for step in range(lag + bars[wanted - 1]):
        before = place
        if step - lag == bars[place]:
            place += 1
        for path in range(paths):
            if step % run:
                rows[place, path] = rows[before, path] + 1
            else:
                rows[place, path] = walk.worst_first[int(walk.ranks[step // run, path] * len(walk.worst_first))]
        for path in range(paths):
            scales[place, path] = math.sqrt(walk.variance[path])
            walk.variance[path] = walk.variance[path] * walk.carried[np.uint64(rows[place, path])] + walk.pull[path]
        for mix in range(mixes if step >= lag else 0):
            for path in range(paths):
                shock = scales[place, path] * walk.shocks[mix, np.uint64(rows[place, path])]
                values[mix, place, path] = values[mix, before, path] * max(walk.expected[mix, path] + shock, 0.0)
