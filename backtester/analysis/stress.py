"""What given weights would have lost in the past. Cash earns nothing here."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strategies import InputError
from strategies.checks import FloatArray
from strategies.market import Repricing
from strategies.valuation import AssetPaths, HeldPortfolio

# From the closing peak of the S&P 500 to its closing trough.
CRISES = {
    "1987 crash": ("1987-08-25", "1987-12-04"),
    "2000-02 dot-com bust": ("2000-03-24", "2002-10-09"),
    "2008 financial crisis": ("2007-10-09", "2009-03-09"),
    "2020 pandemic": ("2020-02-19", "2020-03-23"),
    "2022 rate rises": ("2022-01-03", "2022-10-12"),
}
WORST_PERIODS = 5
# A replay in which most of the portfolio is a guess would say more about the guess than about the past.
MOST_ESTIMATED = 0.5

_COLUMNS = ["kind", "start", "end", "return", "lowest", "recovered", "days_to_recover", "estimated"]
_FEWEST_RETURNS = 10
_LONGEST_HOLIDAY = 6
# An asset is not moved with something that has less than this share of its volatility.
_CALMEST_DRIVER = 0.05


class Stress(NamedTuple):
    """One replay or shock: a row of `Assessment.stress`, and each asset's part in its return, and any doubt of it."""

    name: str
    figures: dict[str, Any]
    by_asset: "pd.Series[float]"
    doubt: str = ""


class Replays:
    """The weights, bought at some close in the past and held.

    Before an asset was listed, and in a gap of its prices, it moves by its beta to the rest of the portfolio, or to
    the mean of all the assets if that explains more. Each replay gives the share of the positions that was
    `estimated` in this way, at its start or its end.

    Args:
        repricing: for weights that hold instruments. `prices` then has their factors, whose past moves are applied to
            today's prices, while the instruments age from today.

    Attributes:
        unpriced: the assets that have such bars.
    """

    def __init__(
        self, prices: pd.DataFrame, weights: "pd.Series[float]", *, daily: bool, repricing: Repricing | None = None
    ) -> None:
        self._weights, self._daily = weights[weights != 0], daily
        self._repricing = repricing
        held = prices[repricing.drivers if repricing else self._weights.index]
        # Over a holiday the last price stands, as it does after the last quote of all.
        known = held.ffill()
        gap_lengths = held.apply(lambda column: column.isna().groupby(column.notna().cumsum()).transform("sum"))
        missing = known.isna() | (held.isna() & (gap_lengths > _LONGEST_HOLIDAY * daily) & held.bfill().notna())
        sizes = np.abs(self._weights.to_numpy())
        if repricing:
            in_instruments, sizes = sizes[repricing.repriced].sum(), repricing.plain_weights(sizes)
            sizes[repricing.factors] += in_instruments / len(repricing.factors)
        self.unpriced = list(held.columns[missing.any()])
        self._dates, self._estimated = pd.DatetimeIndex(held.index), missing.to_numpy() @ sizes / (sizes.sum() or 1)
        self._prices = _filled(known.mask(missing).to_numpy(), sizes, prices.drop(columns=self.unpriced).to_numpy())

    def crises(self) -> Iterator[Stress]:
        """Those of the named crises that the prices cover from peak to trough."""
        for name, dates in CRISES.items():
            if (bars := self._bars(*map(pd.Timestamp, dates))) and self._is_known(*bars):
                yield self._replay(name, "crisis", *bars)

    def unknown_crises(self) -> list[str]:
        """Those that the dates cover, but in which too much of the portfolio has no price."""
        spans = {name: self._bars(*map(pd.Timestamp, dates)) for name, dates in CRISES.items()}
        return [name for name, bars in spans.items() if bars and not self._is_known(*bars)]

    def between(self, name: str, dates: Any) -> Stress:
        """From the close on the first of two dates to the close on the second. A year or a month counts whole."""
        start, end = _two_dates(name, dates, self._dates[-1])
        if not (bars := self._bars(start, end)) or not self._is_known(*bars):
            known = self._dates[self._estimated <= MOST_ESTIMATED]
            gap = ", but for a gap" if known[0] <= start and bars else ""
            raise InputError(
                f"The stress period {name!r} runs from {start:%Y-%m-%d} to {end:%Y-%m-%d}, and most of the portfolio "
                f"has prices from {known[0]:%Y-%m-%d} to {known[-1]:%Y-%m-%d}{gap}: choose dates within those "
                "that are at least a bar apart, or give more prices."
            )
        return self._replay(name, "own dates", *bars)

    def worst_periods(self, horizon: int) -> Iterator[Stress]:
        """The worst losses over `horizon` bars, no two of which share a bar's return; with none, the least gain."""
        starts = np.arange(len(self._prices) - horizon)
        returns = held_returns(self._asset_returns(starts, starts + horizon), self._weights)
        returns[np.maximum(self._estimated[horizon:], self._estimated[:-horizon]) > MOST_ESTIMATED] = math.inf
        for rank in range(1, WORST_PERIODS + 1):
            if returns.min(initial=math.inf) >= (math.inf if rank == 1 else 0):
                return
            start = int(returns.argmin())
            yield self._replay(f"worst period {rank}", "worst period", start, start + horizon)
            returns[max(start - horizon + 1, 0) : start + horizon] = math.inf

    def _bars(self, start: pd.Timestamp, end: pd.Timestamp) -> tuple[int, int] | None:
        """A day takes the last close up to it. With longer bars that could miss a whole crash, so the nearest."""
        if start < self._dates[0] or end > self._dates[-1]:
            return None
        first, last = self._dates.get_indexer(pd.Index([start, end]), "pad" if self._daily else "nearest").tolist()
        return (first, last) if first < last else None

    def _is_known(self, first: int, last: int) -> bool:
        return bool(self._estimated[[first, last]].max() <= MOST_ESTIMATED)

    def _replay(self, name: str, kind: str, first: int, last: int) -> Stress:
        by_asset = self._asset_returns(np.array([first]), np.arange(first, len(self._dates)))
        path, dates = held_returns(by_asset, self._weights), self._dates[first:]
        trough = int(path[: last - first + 1].argmin())
        # A rally within a period that ends in a loss is no recovery, and none follows the loss of everything.
        since = last - first if path[last - first] < -1e-12 else trough
        regained = since + np.flatnonzero((path[since:] >= -1e-12) & (np.minimum.accumulate(path)[since:] > -1))
        recovered = dates[regained[0]] if regained.size else None
        figures = {
            "kind": kind,
            "start": dates[0],
            "end": self._dates[last],
            "return": path[last - first],
            "lowest": path[trough],
            "recovered": recovered,
            "days_to_recover": math.nan if recovered is None else (recovered - dates[0]).days,
            "estimated": self._estimated[[first, last]].max(),
        }
        return Stress(name, figures, by_asset[last - first] * self._weights.rename(None))

    def _asset_returns(self, starts: np.ndarray, ends: np.ndarray) -> FloatArray:
        """The positions' returns from some bars to others: a row for each pair."""
        moves = self._prices[ends] / self._prices[starts] - 1
        if not self._repricing:
            return np.asarray(moves)
        dates = self._dates.to_numpy()
        return self._repricing.returns(moves, (dates[ends] - dates[starts]) / np.timedelta64(1, "D"))


def held_returns(by_asset: FloatArray, weights: "pd.Series[float]") -> FloatArray:
    """For each row of the assets' returns, the return of the weights, bought with no costs and held."""
    return np.asarray(HeldPortfolio(AssetPaths([by_asset], [1]), np.asarray(weights, dtype=float)).returns()[0])


def stress_tables(cases: list[Stress]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row a case: its figures, and its return by asset. Of two cases with one name, the later is kept."""
    named = {case.name: case for case in cases}
    index = pd.Index(list(named), name="stress", dtype=str)
    table = pd.DataFrame([case.figures for case in named.values()], index, _COLUMNS)
    dates = {name: pd.to_datetime(table[name]) for name in ("start", "end", "recovered")}
    numbers = dict.fromkeys(("return", "lowest", "days_to_recover", "estimated"), float)
    return table.assign(**dates).astype(numbers), pd.DataFrame([case.by_asset for case in named.values()], index)


def _two_dates(name: str, dates: Any, latest: pd.Timestamp) -> tuple[pd.Timestamp, pd.Timestamp]:
    try:
        first, last = (str(date).strip() for date in dates)
        if any(re.match(r"\d\d?[-/.]\d\d?[-/.]", text) for text in (first, last)):
            raise ValueError  # the day and the month could be either way round
        start, end = (pd.Timestamp(text).tz_localize(None).normalize() for text in (first, last))
        if re.fullmatch(r"\d{4}([-/]\d\d?)?", last):
            end = max(end, min(pd.Period(last).end_time.normalize(), latest))
    except (TypeError, ValueError, AttributeError):
        raise InputError(
            f"The stress period {name!r} needs a first and a last date, such as ('2020-02-19', '2020-03-23'), "
            f"not {dates!r}."
        ) from None
    return start, end


def _filled(prices: FloatArray, sizes: FloatArray, market: FloatArray) -> FloatArray:
    """A missing price follows other assets. What they leave of the move across a gap is spread evenly."""
    logs, bars, filled = np.log(prices), np.arange(len(prices)), prices.copy()
    for asset in np.flatnonzero(np.isnan(prices).any(axis=0)):
        known = prices[:, asset] > 0
        rest = _mean_returns(np.delete(prices, asset, axis=1), np.delete(sizes, asset))
        drivers = [rest, _mean_returns(market, np.ones(market.shape[1]))]
        common = np.append(0, np.nancumsum(_explained(np.diff(logs[:, asset]), drivers)))
        own = np.interp(bars, bars[known], (logs[:, asset] - common)[known])
        filled[~known, asset] = np.exp(common + own)[~known]
    return filled


def _mean_returns(prices: FloatArray, sizes: FloatArray) -> FloatArray:
    """Each bar's weighted mean log return, over the assets that have one."""
    returns = np.diff(np.log(prices), axis=0)
    total = np.isfinite(returns) @ sizes
    return np.asarray(np.nan_to_num(returns) @ sizes / np.where(total > 0, total, np.nan))


def _explained(returns: FloatArray, drivers: list[FloatArray]) -> FloatArray:
    """The part of the returns that goes with the best driver; with too few to tell, the first driver itself.

    A slope within two standard errors of 0 counts as none, since noise in a beta to a deposit would compound.
    """
    best, surest = np.zeros_like(returns), 4.0
    if np.isfinite(returns).sum() <= _FEWEST_RETURNS:
        return drivers[0]
    for driver in drivers:
        both = np.isfinite(driver + returns)
        if (beta := slopes(driver[:, None], returns)) is not None and min(driver[both].std(), returns[both].std()) > 0:
            fit = min((beta[0] * driver[both].std() / returns[both].std()) ** 2, 1 - 1e-12)
            t_squared = (both.sum() - 2) * fit / (1 - fit)
            if t_squared > surest and driver[both].std() > _CALMEST_DRIVER * returns[both].std():
                best, surest = beta[0] * driver, t_squared
    return best


def slopes(causes: FloatArray, effect: FloatArray) -> FloatArray | None:
    """Least-squares slopes over the rows that have every figure; None if there are too few."""
    whole = np.isfinite(causes).all(axis=1) & np.isfinite(effect)
    if whole.sum() < _FEWEST_RETURNS + causes.shape[1]:
        return None
    centred = causes[whole] - causes[whole].mean(axis=0)
    return np.asarray(np.linalg.lstsq(centred, effect[whole] - effect[whole].mean(), rcond=None)[0], dtype=float)
