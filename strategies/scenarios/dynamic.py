"""Scenarios for choosing weights: the long past, volatility that moves along each path, and uncertain means."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray, number
from strategies.context import Context
from strategies.estimates.means import error_of_mean, shrunk_means
from strategies.estimates.past import bars_wanted, past_returns, run_length
from strategies.estimates.volatility import VolatilityModel
from strategies.exits.model import ExitModel
from strategies.scenarios.generator import ScenarioGenerator, check_simulation
from strategies.scenarios.loops import NO_VARIANCE, add_rows, centred, standardised
from strategies.scenarios.sample import Scenarios, empty_paths

# An asset's present level of variance is half forgotten after this many of the moving average's half-lives.
_FADING = 4
_SHORTEST_HALF_LIFE = 12
_TRIES = 8
_IMAGES = 4
# Images 0 and 1 are a pair, as are 2 and 3: the same move of the safest portfolio, with the rest either way up.
_SAFEST_SIGNS = np.array([1.0, 1.0, -1.0, -1.0])
_REST_SIGNS = np.array([1.0, -1.0, 1.0, -1.0])
# For each run of each path: its tries, its row, the scale of each image, and the safest portfolio's move.
_NUMBERS_A_RUN = _TRIES + _IMAGES + 2
_FEWER_PATHS = "ask for fewer scenario paths (--scenarios dynamic --scenario-param paths=N)"
_IN_TAIL = 0.6
# Block pivoting can go round in a cycle, and a portfolio that is nearly the safest serves as well.
_MOST_PASSES = 20


@dataclass(frozen=True)
class Dynamic(ScenarioGenerator):
    """Weeks drawn from up to ten years of the past, at a volatility that rises as the market falls along each path.

    Means are shrunk by a prior on the Sharpe ratio, and each path draws its own error of the mean. Every draw comes
    with three mirror images, which leave the optimiser no accident of the sample to fit. Bad paths are kept in
    greater number than others, each with a smaller probability, so weigh them by `probabilities`. docs/forecast.md
    has the formulae and the reasons.

    Args:
        paths: how many paths to make.
        years: how far back to go where the assets have prices. The window is used if it is longer.
        half_life: the memory, in bars, of the moving average that sets each asset's level of variance. By default it
            is half a year's bars, and at least 12. A shorter one trades more.
        rescale: how far each asset's level goes from its long-run variance (0) to that average (1), in logarithms.
            It fades over a long horizon.
    """

    paths: int = 2000
    years: float = 10.0
    half_life: float | None = None
    rescale: float = 0.75

    def __post_init__(self) -> None:
        check_simulation(self.paths)
        number("years", self.years, 0, strict=True)
        if self.half_life is not None:
            number("half_life", self.half_life, 0, strict=True)
        number("rescale", self.rescale, 0, 1)

    def check(self, assets: int, exits: ExitModel, window: int) -> None:
        check_simulation(self.paths, assets, exits, remedy=_FEWER_PATHS)

    def bars_used(self, context: Context) -> int:
        return bars_wanted(context, self.years)

    def caveat_on_means(self) -> str:
        return (
            "Expected returns were moved most of the way to a Sharpe ratio of 0.3 for the market, and the return "
            "asked for refers to those. To use your own, give expected_returns (--expected-returns)."
        )

    def generate(self, context: Context) -> Scenarios:
        exits = context.exits
        returns, bars_a_year, own_bars, _ = past_returns(context, self.years)
        drawn = _NUMBERS_A_RUN * exits.horizon // run_length(len(returns), bars_a_year)
        check_simulation(self.paths, len(context.assets), exits, drawn=drawn, remedy=_FEWER_PATHS)
        deviations = centred(np.log1p(returns))
        moves = self._restated(deviations, bars_a_year, exits.horizon)
        walk = _Walk(deviations, moves, bars_a_year, self.paths, context)
        expected_growth = 1 + shrunk_means(returns, context.cash_rate, bars_a_year)
        samples, share = walk.paths(exits.moments, self.paths)
        for moment, growth in zip(exits.moments, samples, strict=True):
            np.exp(growth, out=growth)
            # Chance would otherwise move each mean by more than the prior leaves between two assets.
            growth *= expected_growth**moment / (share @ growth)
            growth -= 1
        independent = min(self.paths, own_bars.max() / walk.run)
        return Scenarios.from_paths(samples, share, assets=context.assets, independent=independent)

    def _restated(self, deviations: FloatArray, bars_a_year: float, horizon: int) -> FloatArray:
        """The bars with their own time's volatility taken out, and each asset's present level put in."""
        shocks, usual, _ = standardised(deviations, 2 * math.sqrt(bars_a_year))
        half_life = self.half_life or max(bars_a_year / 2, _SHORTEST_HALF_LIFE)
        decay = 0.5 ** (1 / half_life)
        ages = decay ** np.arange(len(deviations) - 1, -1, -1)
        recent = (1 - decay) * ages @ deviations**2 + decay * ages[0] * usual
        fading = horizon * math.log(2) / (_FADING * half_life)
        share = self.rescale * -math.expm1(-fading) / fading
        return np.asarray(shocks * np.sqrt(usual ** (1 - share) * recent**share))


class _Step(NamedTuple):
    """A stretch of every path: its rows of a table of moves, their scales (images × draws), and the safest's move."""

    table: FloatArray
    rows: NDArray[np.int64]
    scales: FloatArray
    safest: FloatArray
    is_exit: bool


class _Walk:
    """Sums of runs of past bars, each in four images.

    A run's move is split into the part that goes with the portfolio of least variance and the rest, and each part
    takes both signs. In the tail of that portfolio the rest then cancels exactly, so a few hundred draws place the
    optimum as well as a great many plain ones would.
    """

    def __init__(
        self, deviations: FloatArray, moves: FloatArray, bars_a_year: float, drawn: int, context: Context
    ) -> None:
        bars, horizon = len(moves), context.exits.horizon
        self.run = run_length(bars, bars_a_year)
        runs = max(horizon // self.run, 1)
        self._edges = [*range(0, runs * self.run, self.run), horizon]
        self._rows = _rows_by_date(bars, context.position, runs + 1, drawn, context.seed)
        # History is joined end to start, so that every bar is drawn equally often.
        self._running = np.cumsum(moves.take(np.arange(-1, bars + 2 * self.run), 0, mode="wrap"), axis=0)
        self._bars, self._tables = bars, dict[tuple[int, int], FloatArray]()
        unbroken = self._table(0, self.run)[: bars + 1 - self.run]
        covariance = unbroken.T @ unbroken / len(unbroken)
        self._safest = _least_variance(covariance)
        self._loadings = covariance @ self._safest / (self._safest @ covariance @ self._safest + NO_VARIANCE)
        spreads = np.sqrt(np.diag(covariance))
        market = np.divide(1, spreads, out=np.zeros_like(spreads), where=spreads > 1e-10)
        self._market = market / math.sqrt(market @ covariance @ market / self.run + NO_VARIANCE)
        # One factor carries the market's quick changes of volatility to every asset, which leaves the weights alone.
        past, usual = deviations @ market, (moves @ market).var()
        today = VolatilityModel().at_frequency(bars_a_year).variances(past)[-1] * past.var()
        self._variance_now = today / usual if usual else 1.0
        self._model = VolatilityModel().at_frequency(bars_a_year / self.run)
        self._mean_error = error_of_mean(bars, bars_a_year) / math.sqrt(self.run)

    def paths(self, moments: tuple[int, ...], count: int) -> tuple[FloatArray, FloatArray]:
        """The log returns (paths × assets) up to each exit moment, and the paths' probabilities."""
        steps = list(self._steps(moments))
        kept, probabilities = _thinned(self._worst_moves(steps), count)
        draws, images = np.divmod(kept, _IMAGES)
        places = images * self._rows.shape[1] + draws
        totals, extras = np.zeros((count, len(self._safest))), np.zeros(count)
        sums = empty_paths(len(moments), *totals.shape)
        unfilled = iter(sums)
        # A move has two parts: the least-variance portfolio's, and the rest. A mirror image gives each a sign of its
        # own. So the whole move is added with the rest's sign, and the first part is then corrected to its sign.
        whole_sign, extra_sign = _REST_SIGNS[images], (_SAFEST_SIGNS - _REST_SIGNS)[images]
        for step in steps:
            rows, scales = step.rows.take(draws), step.scales.take(places)
            add_rows(totals, step.table, rows, whole_sign * scales)
            extras += extra_sign * scales * step.safest[draws]
            if step.is_exit:
                np.add(np.outer(self._loadings, extras), totals.T, out=next(unfilled).T)
        return sums, probabilities

    def _steps(self, moments: tuple[int, ...]) -> Iterator[_Step]:
        """The runs, cut at the exit moments. Just before each moment comes the error of the mean since the last."""
        shape, reached = (_IMAGES, self._rows.shape[1]), 0
        variance, share = np.full(shape, self._variance_now), self._loadings @ self._market
        whole, errors = self._table(0, self.run), self._rows[-1]
        error = _Step(whole, errors, variance, (whole @ self._safest)[errors], True)
        for (first, last), rows in zip(pairwise(self._edges), self._rows, strict=False):
            scales, safest, market = np.sqrt(variance), np.zeros(len(rows)), np.zeros(len(rows))
            for begin, end in pairwise([first, *(moment for moment in moments if first < moment < last), last]):
                table = self._table(begin - first, end - first)
                step = _Step(table, rows, scales, (table @ self._safest)[rows], False)
                safest, market = safest + step.safest, market + (table @ self._market)[rows]
                yield step
                if end in moments:
                    yield error._replace(scales=np.broadcast_to((end - reached) * self._mean_error, shape))
                    reached = end
            if last < moments[-1]:
                shock = _SAFEST_SIGNS[:, None] * (share * safest) + _REST_SIGNS[:, None] * (market - share * safest)
                variance = self._model.pull + variance * (self._model.memory + self._model.news(shock))

    def _worst_moves(self, steps: list[_Step]) -> FloatArray:
        """The safest portfolio's log return at its worst exit moment, images × draws."""
        move, worst = np.zeros(steps[0].scales.shape), np.full(steps[0].scales.shape, np.inf)
        for step in steps:
            move += step.scales * step.safest
            if step.is_exit:
                np.minimum(worst, _SAFEST_SIGNS[:, None] * move, out=worst)
        return worst

    def _table(self, begin: int, end: int) -> FloatArray:
        """For each bar at which a run can start, the sum of the moves from `begin` to `end` bars into that run."""
        if (begin, end) not in self._tables:
            self._tables[begin, end] = self._running[end:][: self._bars] - self._running[begin:][: self._bars]
        return self._tables[begin, end]


def _thinned(worst_moves: FloatArray, count: int) -> tuple[NDArray[np.intp], FloatArray]:
    """Which `count` paths to keep, numbered draw by draw, and their probabilities.

    All of the worst pairs are kept, and the first of the others stand for the rest. CVaR looks only at the tail, so
    that is where the paths are needed: with few there, a wide range of weights ties and the portfolio trades on noise.
    """
    pairs = (worst_moves[0::2] + worst_moves[1::2]).T.ravel()
    bad_pairs = int(_IN_TAIL * count) // 2
    is_bad = np.zeros(len(pairs), dtype=bool)
    is_bad[np.argpartition(pairs, bad_pairs)[:bad_pairs]] = True
    is_bad = is_bad.repeat(2)
    bad, others = np.flatnonzero(is_bad), np.flatnonzero(~is_bad)
    shown = count - len(bad)
    probabilities = np.repeat([1, len(others) / shown], [len(bad), shown]) / len(is_bad)
    return np.concatenate([bad, others[:shown]]), probabilities


def _least_variance(covariance: FloatArray) -> FloatArray:
    """The long-only portfolio of least variance, by block pivoting (Júdice and Pires, 1994).

    Each pass drops the assets that would be short, and takes back those that would lower the variance.
    """
    variances = np.diag(covariance)
    weights, risky = np.zeros(len(variances)), variances > 1e-20
    regular, held = covariance + np.diag(1e-6 * variances), risky.copy()
    for _ in range(_MOST_PASSES):
        weights[:] = 0
        weights[held] = np.linalg.solve(regular[held][:, held], np.ones(held.sum()))
        better = np.where(held, weights > 0, risky & (regular @ weights < 1))
        if (better == held).all():
            break
        held = better
    weights = np.maximum(weights, 0)
    return np.asarray(weights / (weights.sum() or 1))


def _rows_by_date(bars: int, position: int, runs: int, drawn: int, seed: int) -> NDArray[np.int64]:
    """Rows of the past (runs × drawn), evenly spread, that stay on the same dates from one decision to the next.

    Each draw is a remainder, and takes the bar whose number leaves it, or tries another if the past has no such bar.
    Fresh draws at every decision would make the portfolio trade on noise.
    """
    period = 1 << (bars - 1).bit_length()
    tries = _remainders(runs, drawn, seed)
    ages = (position - tries[0].ravel()) & (period - 1)
    missed = np.flatnonzero(ages >= bars)
    for other in tries[1:]:
        ages[missed] = retried = (position - other.take(missed)) & (period - 1)
        missed = missed[retried >= bars]
    ages[missed] -= bars
    return np.asarray(bars - 1 - ages.reshape(runs, drawn))


@lru_cache(maxsize=2)
def _remainders(runs: int, drawn: int, seed: int) -> NDArray[np.int64]:
    return np.random.default_rng(seed).integers(1 << 40, size=(_TRIES, runs, drawn))
