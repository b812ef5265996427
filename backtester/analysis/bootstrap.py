"""The stationary bootstrap over holding periods. Each resample has its own standard error, to be studentised by."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.analysis.tails import tails
from strategies.checks import FloatArray, whole_number

DRAWS = 1999
FEWEST_EPISODES = 20
FEWEST_IN_TAIL = 2

_MOST_BATCHES = 400
_HORIZONS_IN_A_BATCH = 2
# Monthly entries with a horizon of 21 days share a bar now and then, which is too little to matter.
_SLIGHT_OVERLAP = 1.15
# Figures closer than this differ by a solver's rounding alone.
NEGLIGIBLE = 1e-9


def independent_episodes(episodes: pd.DataFrame) -> float:
    """The evidence in a table of holding periods: the time that they cover, over the mean length of one.

    That is their number if none overlap, and it does not grow when the same years are entered more often.
    """
    starts, which = np.unique(_ticks(episodes["start"]), return_inverse=True)
    if not len(starts):
        return 0.0
    lengths = np.zeros(len(starts), dtype=np.int64)
    np.maximum.at(lengths, which, _ticks(episodes["end"]) - starts[which])
    covered = np.minimum(np.diff(starts), lengths[:-1]).sum(dtype=float) + lengths[-1]
    return float(len(starts) * (covered / lengths.sum(dtype=float))) if lengths.any() else float(len(starts))


def _ticks(times: "pd.Series[Any]") -> NDArray[np.int64]:
    """Dates as seconds, or bar numbers as they are."""
    values = times.to_numpy()
    return (values.astype("datetime64[s]") if values.dtype.kind == "M" else values).astype(np.int64)


def enough_for_mean(episodes: pd.DataFrame) -> bool:
    return independent_episodes(episodes) >= FEWEST_EPISODES - NEGLIGIBLE


def enough_for_tail(episodes: pd.DataFrame, beta: float) -> bool:
    return enough_for_mean(episodes) and independent_episodes(episodes) * (1 - beta) >= FEWEST_IN_TAIL - NEGLIGIBLE


@dataclass(frozen=True, eq=False)
class Estimate:
    """A statistic in the sample (row 0) and in each resample, with each batch's part in its error.

    `widening` makes up for the part of the sample's error that lies between batches.
    """

    values: FloatArray
    influence: FloatArray
    counts: FloatArray
    widening: float

    @property
    def value(self) -> float:
        return float(self.values[0])

    @property
    def error(self) -> float:
        return self.widening * float(self._errors[0])

    @property
    def pivots(self) -> FloatArray:
        """Each resample's distance from the sample, in its own standard errors; infinite where it is undefined."""
        # A resample whose tail is copies of one holding period has no spread, and would be infinitely far off.
        errors = np.maximum(self._errors[1:], max(self.error / 10, NEGLIGIBLE))
        pivots = (self.values[1:] - self.value) / errors
        return np.where(np.isnan(pivots), np.inf, pivots)

    def chance_of_as_much(self, *, either_way: bool = False) -> float:
        """The p-value of a true value of zero, against a greater one or, `either_way`, against any other."""
        observed, pivots = self.value / max(self.error, NEGLIGIBLE), self.pivots
        if abs(self.value) < NEGLIGIBLE:
            return 1.0
        beyond = np.abs(pivots) >= abs(observed) if either_way else pivots >= observed
        return float(1 + beyond.sum()) / (1 + len(pivots))

    def __add__(self, other: "Estimate") -> "Estimate":
        return replace(self, values=self.values + other.values, influence=self.influence + other.influence)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return replace(self, values=self.values - other.values, influence=self.influence - other.influence)

    def __truediv__(self, risk: "Estimate") -> "Estimate":
        """By the delta method. As with `risk_return_ratio`, there is no ratio where the tail holds no loss."""
        divisor = np.where(risk.values > 0, risk.values, np.nan)
        ratio = self.values / divisor
        influence = (self.influence - ratio[:, None] * risk.influence) / divisor[:, None]
        return replace(self, values=ratio, influence=influence)

    @cached_property
    def _errors(self) -> FloatArray:
        errors: FloatArray = np.sqrt(np.einsum("ij,ij,ij->i", self.counts, self.influence, self.influence))
        return errors


class PeriodBootstrap:
    """Resamples of the span that some tables of holding periods cover. All tables meet the same ones, which pairs them.

    Those that overlap are joined into batches about two horizons long, so that most shared bars fall within
    one batch. Runs of batches with geometric lengths are then drawn (Politis and Romano, 1994).
    """

    def __init__(self, tables: Iterable[pd.DataFrame], seed: int, draws: int = DRAWS) -> None:
        spans = pd.concat([table[["start", "end"]] for table in tables])
        self._starts = np.unique(_ticks(spans["start"]))
        overlap = len(self._starts) / independent_episodes(spans)
        overlapping = overlap > _SLIGHT_OVERLAP
        # Shared bars fall off in a straight line over one horizon, so a batch b horizons long misses 1 / 3b of the
        # variance of a mean.
        self._widening = (1 - 1 / (3 * _HORIZONS_IN_A_BATCH)) ** -0.5 if overlapping else 1.0
        size = round(_HORIZONS_IN_A_BATCH * overlap) if overlapping else 1
        self._batch_size = max(size, math.ceil(len(self._starts) / _MOST_BATCHES))
        self._counts = _resamples(math.ceil(len(self._starts) / self._batch_size), draws, whole_number("seed", seed))

    def mean(self, episodes: pd.DataFrame, values: "pd.Series[float] | FloatArray") -> Estimate:
        """The mean of `values`, one for each row of `episodes`, under the exit probabilities."""
        batch, probability = self._batches(episodes), episodes["probability"].to_numpy()
        mass, sums = self._by_batch(batch, probability), self._by_batch(batch, probability * np.asarray(values))
        total = self._total(mass)
        means = self._counts @ sums / total
        return Estimate(means, (sums - means[:, None] * mass) / total[:, None], self._counts, self._widening)

    def cvar(self, episodes: pd.DataFrame, beta: float) -> Estimate:
        """The CVaR of exit returns. It is the mean of α + [loss − α]⁺ / (1 − β), whose spread gives its error."""
        batch, probability = self._batches(episodes), episodes["probability"].to_numpy()
        var, cvar, excess = tails(0 - episodes["return"].to_numpy(), probability, beta, batch, self._counts)
        mass = self._by_batch(batch, probability)
        influence = (excess / (1 - beta) - (cvar - var)[:, None] * mass) / self._total(mass)[:, None]
        return Estimate(cvar, influence, self._counts, self._widening)

    def _batches(self, episodes: pd.DataFrame) -> NDArray[np.intp]:
        return np.asarray(self._starts.searchsorted(_ticks(episodes["start"])) // self._batch_size)

    def _by_batch(self, batch: NDArray[np.intp], values: FloatArray) -> FloatArray:
        return np.bincount(batch, values, self._counts.shape[1]).astype(float)

    def _total(self, mass: FloatArray) -> FloatArray:
        """The holding periods in each resample; NaN where it misses a table that covers only part of the span."""
        total = self._counts @ mass
        return np.where(total > 0, total, np.nan)


@lru_cache(maxsize=2)
def _resamples(batches: int, draws: int, seed: int) -> FloatArray:
    """The sample itself, then the resamples. The strategies of a comparison all ask for the same ones."""
    drawn = stationary_counts(batches, max(batches ** (1 / 3) / 2, 2), draws, np.random.default_rng(seed))
    counts = np.vstack([np.ones(batches), drawn])
    counts.flags.writeable = False
    return counts


def stationary_counts(size: int, mean_run: float, draws: int, rng: np.random.Generator) -> FloatArray:
    """How often each of `size` items, set in a circle, comes up in each of `draws` resamples of runs."""
    places = np.arange(size)
    run_start = np.maximum.accumulate(np.where(rng.random((draws, size)) < 1 / mean_run, places, 0), axis=1)
    first_item = np.take_along_axis(rng.integers(size, size=(draws, size)), run_start, axis=1)
    items = (first_item + places - run_start) % size + size * np.arange(draws)[:, None]
    return np.bincount(items.ravel(), minlength=draws * size).reshape(draws, size).astype(float)
