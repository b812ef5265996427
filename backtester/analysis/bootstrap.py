"""The stationary bootstrap over episodes, with a standard error for every resample so that it can be studentised."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from strategies import tail_risk
from strategies.checks import FloatArray, whole_number

DRAWS = 1999
FEWEST_EPISODES = 20
FEWEST_IN_TAIL = 2

_MOST_BATCHES = 400
_DRAWS_AT_ONCE = 250
# Figures closer than this differ by a solver's rounding alone.
NEGLIGIBLE = 1e-9


def overlap(episodes: pd.DataFrame) -> float:
    """How many episodes start during a typical one, itself included: 1 when they follow one another."""
    starts, which = np.unique(episodes["start"].to_numpy(), return_inverse=True)
    first_after = np.zeros(len(starts), dtype=int)
    np.maximum.at(first_after, which, starts.searchsorted(episodes["end"].to_numpy()))
    return float(np.mean(first_after - np.arange(len(starts)))) if len(starts) else 1.0


def independent_episodes(episodes: pd.DataFrame) -> float:
    """How many episodes that do not overlap the same span would hold."""
    return int(episodes["start"].nunique()) / overlap(episodes)


def enough_for_mean(episodes: pd.DataFrame) -> bool:
    return independent_episodes(episodes) >= FEWEST_EPISODES


def enough_for_tail(episodes: pd.DataFrame, beta: float) -> bool:
    return enough_for_mean(episodes) and independent_episodes(episodes) * (1 - beta) >= FEWEST_IN_TAIL - NEGLIGIBLE


@dataclass(frozen=True, eq=False)
class Estimate:
    """A statistic in the sample (row 0) and in each resample, with each batch's part in its error."""

    values: FloatArray
    influence: FloatArray
    counts: FloatArray

    @property
    def value(self) -> float:
        return float(self.values[0])

    @property
    def error(self) -> float:
        return float(self._errors[0])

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

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.values - other.values, self.influence - other.influence, self.counts)

    def __truediv__(self, risk: "Estimate") -> "Estimate":
        """By the delta method. As with `risk_return_ratio`, there is no ratio where the tail holds no loss."""
        divisor = np.where(risk.values > 0, risk.values, np.nan)
        ratio = self.values / divisor
        return Estimate(ratio, (self.influence - ratio[:, None] * risk.influence) / divisor[:, None], self.counts)

    @cached_property
    def _errors(self) -> FloatArray:
        errors: FloatArray = np.sqrt(np.einsum("ij,ij,ij->i", self.counts, self.influence, self.influence))
        return errors


class PeriodBootstrap:
    """Resamples of the span that some tables of episodes cover. All tables meet the same ones, which pairs them.

    Episodes that overlap are joined into batches about two horizons long, so that most shared bars fall within
    one batch. Runs of batches with geometric lengths are then drawn (Politis and Romano, 1994).
    """

    def __init__(self, tables: Iterable[pd.DataFrame], seed: int, draws: int = DRAWS) -> None:
        spans = pd.concat([table[["start", "end"]] for table in tables])
        self._starts = pd.Index(spans["start"].unique()).sort_values()
        overlapping = round(overlap(spans))
        self._batch_size = max(2 * overlapping if overlapping > 1 else 1, math.ceil(len(self._starts) / _MOST_BATCHES))
        batches = math.ceil(len(self._starts) / self._batch_size)
        mean_run = max(batches ** (1 / 3) / 2, 2)
        drawn = stationary_counts(batches, mean_run, draws, np.random.default_rng(whole_number("seed", seed)))
        self._counts = np.vstack([np.ones(batches), drawn])

    def mean(self, episodes: pd.DataFrame, values: "pd.Series[float]") -> Estimate:
        """The mean of `values`, one for each row of `episodes`, under the exit probabilities."""
        batch, probability = self._batches(episodes), episodes["probability"].to_numpy()
        mass, sums = self._by_batch(batch, probability), self._by_batch(batch, probability * values.to_numpy())
        total = self._total(mass)
        means = self._counts @ sums / total
        return Estimate(means, (sums - means[:, None] * mass) / total[:, None], self._counts)

    def cvar(self, episodes: pd.DataFrame, beta: float) -> Estimate:
        """The CVaR of exit returns. It is the mean of α + [loss − α]⁺ / (1 − β), whose spread gives its error."""
        losses = -episodes["return"].to_numpy()
        batch, probability = self._batches(episodes), episodes["probability"].to_numpy()
        mass = self._by_batch(batch, probability)
        total = self._total(mass)
        worst = self._ever_in_tail(losses, batch, probability, (1 - beta) * total)
        losses, batch, probability = losses[worst], batch[worst], probability[worst]

        figures = []
        for first in range(0, len(total), _DRAWS_AT_ONCE):
            rows = slice(first, first + _DRAWS_AT_ONCE)
            weights = self._counts[rows, batch] * probability
            # All milder losses stand together, at the mildest that was kept.
            rest = np.maximum(np.nan_to_num(total[rows], nan=1) - weights.sum(axis=1), 0)
            figures.append(tail_risk(np.append(losses, losses[-1]), beta, np.column_stack([weights, rest])))
        var, cvar = np.hstack(figures)

        thresholds, which = np.unique(var, return_inverse=True)
        into_batches = sparse.csr_array((probability, (batch, np.arange(len(batch)))), shape=(len(mass), len(batch)))
        excess = (into_batches @ np.maximum(losses[:, None] - thresholds, 0)).T[which]
        influence = (excess / (1 - beta) - (cvar - var)[:, None] * mass) / total[:, None]
        return Estimate(np.where(np.isnan(total), np.nan, cvar), influence, self._counts)

    def _ever_in_tail(
        self, losses: FloatArray, batch: NDArray[np.intp], probability: FloatArray, tail_mass: FloatArray
    ) -> NDArray[np.intp]:
        """The worst rows, enough of them to hold the tail of every resample. The others need no sorting."""
        order, kept = np.argsort(-losses), 16
        while kept < len(order):
            held = self._counts @ self._by_batch(batch[order[:kept]], probability[order[:kept]])
            if not (held <= tail_mass * (1 + NEGLIGIBLE)).any():
                break
            kept = kept * 4 // 3
        return order[:kept]

    def _batches(self, episodes: pd.DataFrame) -> NDArray[np.intp]:
        return np.asarray(self._starts.searchsorted(episodes["start"]) // self._batch_size)

    def _by_batch(self, batch: NDArray[np.intp], values: FloatArray) -> FloatArray:
        return np.bincount(batch, values, self._counts.shape[1]).astype(float)

    def _total(self, mass: FloatArray) -> FloatArray:
        """The episodes in each resample; NaN where it misses a table that covers only part of the span."""
        total = self._counts @ mass
        return np.where(total > 0, total, np.nan)


def stationary_counts(size: int, mean_run: float, draws: int, rng: np.random.Generator) -> FloatArray:
    """How often each of `size` items, set in a circle, comes up in each of `draws` resamples of runs."""
    places = np.arange(size)
    run_start = np.maximum.accumulate(np.where(rng.random((draws, size)) < 1 / mean_run, places, 0), axis=1)
    first_item = np.take_along_axis(rng.integers(size, size=(draws, size)), run_start, axis=1)
    items = (first_item + places - run_start) % size + size * np.arange(draws)[:, None]
    return np.bincount(items.ravel(), minlength=draws * size).reshape(draws, size).astype(float)
