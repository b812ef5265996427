"""What given weights would have lost in the past, and what they would lose in a shock. Cash earns nothing here."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strategies import InputError
from strategies.checks import FloatArray, numbers_by_name, percent, require_known, some_names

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
_YEARS_FOR_SHOCKS = 10
# Shocks that are this many times as rare together as the rarest alone, in standard deviations, contradict each other.
_AT_ODDS = 3


class Stress(NamedTuple):
    """One replay or shock: a row of `Assessment.stress`, and each asset's part in its return, and any doubt of it."""

    name: str
    figures: dict[str, Any]
    by_asset: "pd.Series[float]"
    doubt: str = ""


class Replays:
    """The weights, bought at some close in the past and held.

    Before an asset was listed it moves with the rest of the portfolio, by its beta to that. Each replay gives the
    share of the positions that was `estimated` in this way. `before_listing` names the crises that the prices cover,
    but in which that share would be too large.
    """

    def __init__(self, prices: pd.DataFrame, weights: "pd.Series[float]", *, daily: bool) -> None:
        self._weights, self._daily = weights[weights != 0], daily
        held = prices[self._weights.index].ffill()
        sizes = np.abs(self._weights.to_numpy())
        estimated = held.isna().to_numpy() @ sizes / (sizes.sum() or 1)
        first = int((estimated <= MOST_ESTIMATED).argmax())
        self._dates, self._estimated = pd.DatetimeIndex(held.index[first:]), estimated[first:]
        self._prices = _backfilled(held.to_numpy()[first:], sizes)
        self.before_listing = [
            name
            for name, (start, end) in CRISES.items()
            if held.index[0] <= pd.Timestamp(start) < self._dates[0] and pd.Timestamp(end) <= self._dates[-1]
        ]

    def crises(self) -> Iterator[Stress]:
        """Those of the named crises that the prices cover from peak to trough."""
        for name, dates in CRISES.items():
            if bars := self._bars(*map(pd.Timestamp, dates)):
                yield self._replay(name, "crisis", *bars)

    def between(self, name: str, dates: Any) -> Stress:
        """From the close on the first of two dates to the close on the second. A year or a month counts whole."""
        start, end = _two_dates(name, dates, self._dates[-1])
        if not (bars := self._bars(start, end)):
            raise InputError(
                f"The stress period {name!r} runs from {start:%Y-%m-%d} to {end:%Y-%m-%d}, and most of the portfolio "
                f"has prices from {self._dates[0]:%Y-%m-%d} to {self._dates[-1]:%Y-%m-%d}: choose dates within those "
                "that are at least a bar apart, or give more prices."
            )
        return self._replay(name, "own dates", *bars)

    def worst_periods(self, horizon: int) -> Iterator[Stress]:
        """The worst losses over `horizon` bars, no two of which share a bar's return; with none, the least gain."""
        returns = (self._prices[horizon:] / self._prices[:-horizon] - 1) @ self._weights.to_numpy()
        for rank in range(1, WORST_PERIODS + 1):
            if not returns.size or (rank > 1 and returns.min() >= 0):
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

    def _replay(self, name: str, kind: str, first: int, last: int) -> Stress:
        gains = (self._prices[first:] / self._prices[first] - 1) * self._weights.to_numpy()
        path, dates = gains.sum(axis=1), self._dates[first:]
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
            "estimated": self._estimated[first],
        }
        return Stress(name, figures, pd.Series(gains[last - first], self._weights.index))


def shock(prices: pd.DataFrame, weights: "pd.Series[float]", moves: Mapping[Any, float], *, daily: bool) -> Stress:
    """Some assets move at once by given amounts, and each of the others by its regression on them.

    The regression is of log returns over the last ten years. For daily prices it takes returns over five bars, so
    that markets which close at different hours still move together.
    """
    given = numbers_by_name("shock", moves)
    require_known("shock", given, prices.columns)
    if not given or min(given.values()) <= -1:
        raise InputError("A shock names assets and their moves, each a fraction above -1: a fall of 30% is -0.3.")
    held, step = weights[weights != 0], 5 if daily else 1
    recent = prices.loc[prices.index[-1] - pd.DateOffset(years=_YEARS_FOR_SHOCKS) :].ffill()
    logs = recent.apply(np.log).diff(step)
    causes, sizes = logs[list(given)].to_numpy(), np.log1p(list(given.values()))
    moved = {}
    for asset in held.index:
        if asset in given:
            moved[asset] = given[asset]
        elif (betas := _betas(causes, logs[asset].to_numpy())) is not None:
            moved[asset] = math.expm1(betas @ sizes)
        else:
            raise InputError(
                f"{asset} shares too few prices with {some_names(given)} to say how they move together: "
                "give it a shock of its own."
            )
    by_asset = held * pd.Series(moved, dtype=float)
    name = ", ".join(f"{asset} {'+' * (move > 0)}{percent(move)}" for asset, move in given.items())
    doubt = ""
    if any(asset not in given for asset in held.index) and _at_odds(causes, sizes):
        doubt = (
            f"{some_names(given)} have never moved apart as in {name}, so the other assets' moves are a guess: "
            "shock fewer assets, or give each position a shock of its own."
        )
    return Stress(name, {"kind": "shock", "return": by_asset.sum()}, by_asset, doubt)


def stress_tables(cases: list[Stress]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row a case: its figures, and its return by asset. Of two cases with one name, the later is kept."""
    named = {case.name: case for case in cases}
    index = pd.Index(list(named), name="stress", dtype=str)
    table = pd.DataFrame([case.figures for case in named.values()], index, _COLUMNS)
    dates = {name: pd.to_datetime(table[name]) for name in ("start", "end", "recovered")}
    numbers = dict.fromkeys(("return", "lowest", "days_to_recover", "estimated"), float)
    return table.assign(**dates).astype(numbers), pd.DataFrame([case.by_asset for case in named.values()], index)


def _at_odds(causes: FloatArray, sizes: FloatArray) -> bool:
    """Whether the moves' Mahalanobis distance is far beyond that of the largest alone."""
    whole = causes[np.isfinite(causes).all(axis=1)]
    if len(sizes) < 2 or not (spreads := whole.std(axis=0)).all():
        return False
    scores, correlation = sizes / spreads, np.corrcoef(whole.T) + 1e-3 * np.eye(len(sizes))
    return bool(scores @ np.linalg.solve(correlation, scores) > _AT_ODDS**2 * (scores**2).max())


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


def _backfilled(prices: FloatArray, sizes: FloatArray) -> FloatArray:
    if not (late := np.isnan(prices[0])).any():
        return prices
    returns, filled = np.diff(np.log(prices), axis=0), prices.copy()
    rest = returns[:, ~late] @ sizes[~late] / sizes[~late].sum()
    for asset in np.flatnonzero(late):
        listed = int(np.isnan(prices[:, asset]).argmin())
        betas = _betas(rest[:, None], returns[:, asset])
        beta = 1.0 if betas is None else betas[0]
        filled[:listed, asset] = prices[listed, asset] * np.exp(-beta * rest[:listed][::-1].cumsum()[::-1])
    return filled


def _betas(causes: FloatArray, effect: FloatArray) -> FloatArray | None:
    """Least-squares slopes over the rows that have every figure; None if there are too few."""
    whole = np.isfinite(causes).all(axis=1) & np.isfinite(effect)
    if whole.sum() < _FEWEST_RETURNS + causes.shape[1]:
        return None
    centred = causes[whole] - causes[whole].mean(axis=0)
    return np.asarray(np.linalg.lstsq(centred, effect[whole] - effect[whole].mean(), rcond=None)[0], dtype=float)
