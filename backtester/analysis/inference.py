"""How much of an exit figure, and of a difference between two, is noise. docs/statistics.md has the coverage."""

import math
from collections.abc import Mapping
from itertools import combinations
from statistics import NormalDist

import numpy as np
import pandas as pd

from backtester.analysis.bootstrap import (
    DRAWS,
    NEGLIGIBLE,
    Estimate,
    PeriodBootstrap,
    enough_for_mean,
    enough_for_tail,
    independent_episodes,
)
from backtester.analysis.metrics import exit_metrics
from strategies.checks import FloatArray, number

MEASURES = ("mean", "cvar", "ratio")
LEVEL = 0.95

# A corrected interval ends far out among the resamples, and at least this many should lie beyond it.
_DRAWS_BEYOND = 10
_MOST_DRAWS = 9999
_SHARED_SPAN = 0.9


def intervals(
    episodes: pd.DataFrame, beta: float, level: float = LEVEL, seed: int = 0, prefix: str = "exit_"
) -> pd.DataFrame:
    """The `estimate` of each measure with its bootstrap-t interval, `low` to `high`: NaN with too little evidence."""
    miss = 1 - number("level", level, 0, 1, strict=True)
    figures, ends = exit_metrics(episodes, beta, ""), dict.fromkeys(MEASURES, (math.nan, math.nan))
    if enough_for_mean(episodes):
        bootstrap = PeriodBootstrap([episodes], seed)
        for measure, estimate in _estimates(bootstrap, episodes, beta).items():
            ends[measure] = (_skewed_interval if measure == "cvar" else _symmetric_interval)(estimate, miss)
        if enough_for_tail(episodes, beta):
            least = _normal_upper_end(figures["mean"], figures["cvar"], independent_episodes(episodes), beta, miss)
            ends["cvar"] = ends["cvar"][0], max(ends["cvar"][1], least)
    rows = {prefix + measure: (figures[measure], *ends[measure]) for measure in MEASURES}
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="measure"), ["estimate", "low", "high"])


def differences(
    episodes: Mapping[str, pd.DataFrame], beta: float, level: float = LEVEL, seed: int = 0, prefix: str = "exit_"
) -> pd.DataFrame:
    """For each measure and pair of names: the `difference` (first less second), `low`, `high` and `p_value`.

    Intervals and p-values are Bonferroni's over the pairs of one measure, with identical strategies counted once,
    so an interval leaves out zero just when the p-value is at most 1 − level. `distinguishable` says so.
    There is no test (NaN) with too few holding periods, or for two tables that cover different spans.
    """
    miss = 1 - number("level", level, 0, 1, strict=True)
    twin = {
        name: next(other for other in episodes if _same(table, episodes[other])) for name, table in episodes.items()
    }
    distinct = {name: episodes[name] for name in twin.values() if enough_for_mean(episodes[name])}
    tests = max(math.comb(len(distinct), 2), 1)
    estimates = {}
    if len(distinct) > 1:
        draws = int(np.clip(round(_DRAWS_BEYOND * tests / miss) - 1, DRAWS, _MOST_DRAWS))
        bootstrap = PeriodBootstrap(distinct.values(), seed, draws)
        estimates = {name: _estimates(bootstrap, table, beta) for name, table in distinct.items()}
    figures = {name: exit_metrics(table, beta, "") for name, table in episodes.items()}

    rows = []
    for measure in MEASURES:
        for first, second in combinations(episodes, 2):
            one, other = (estimates.get(twin[name], {}).get(measure) for name in (first, second))
            gap, test = figures[first][measure] - figures[second][measure], (math.nan,) * 3
            if twin[first] == twin[second] and not math.isnan(gap):
                gap, test = 0.0, (0.0, 0.0, 1.0)
            elif one is not None and other is not None and _same_span(episodes[first], episodes[second]):
                test = _paired_test(one - other, miss, tests)
                if prefix + measure == "any_day_cvar" and (one.values > 0).all() and (other.values > 0).all():
                    test = _proportional_test(one, other, miss, tests)
            rows.append((prefix + measure, first, second, gap, *test, test[2] <= miss + NEGLIGIBLE))
    columns = ["measure", "first", "second", "difference", "low", "high", "p_value", "distinguishable"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:3])


def _estimates(bootstrap: PeriodBootstrap, episodes: pd.DataFrame, beta: float) -> dict[str, Estimate]:
    mean = bootstrap.mean(episodes, episodes["return"])
    if not enough_for_tail(episodes, beta):
        return {"mean": mean}
    cvar = bootstrap.cvar(episodes, beta)
    return {"mean": mean, "cvar": cvar} | ({"ratio": mean / cvar} if cvar.value > 0 else {})


def _paired_test(gap: Estimate, miss: float, tests: int) -> tuple[float, float, float]:
    return *_symmetric_interval(gap, miss / tests), min(1.0, tests * gap.chance_of_as_much(either_way=True))


def _proportional_test(one: Estimate, other: Estimate, miss: float, tests: int) -> tuple[float, float, float]:
    """A test of two risks by their difference over their sum, with an interval for the plain difference.

    A crash scales both risks, and so makes their difference uncertain even where one is always half the other. The
    interval's end that faces zero comes from the proportion, at the least likely sum if it stops short of zero.
    """
    gap, total = one - other, one + other
    (low, high), (least, most, p_value) = _symmetric_interval(gap, miss / tests), _paired_test(gap / total, miss, tests)
    scale = _skewed_interval(total, miss / tests)[0] if least * most > 0 else total.value
    return (least * scale, high, p_value) if gap.value > 0 else (low, most * scale, p_value)


def _symmetric_interval(estimate: Estimate, miss: float) -> tuple[float, float]:
    reach = _critical(np.abs(estimate.pivots), miss) * max(estimate.error, NEGLIGIBLE)
    return estimate.value - reach, estimate.value + reach


def _skewed_interval(estimate: Estimate, miss: float) -> tuple[float, float]:
    """Half of the misses on each side. A tail mean is far more often much too low than much too high."""
    low = estimate.value - _critical(estimate.pivots, miss / 2) * estimate.error
    high = estimate.value + _critical(-estimate.pivots, miss / 2) * estimate.error
    return min(max(low, float(estimate.values.min())), estimate.value), max(high, estimate.value)


def _normal_upper_end(mean: float, cvar: float, periods: float, beta: float, miss: float) -> float:
    """The upper end that so many separate holding periods would give if returns were normal.

    A history that happens to lack a crash has a tail that is both low and even, so its resamples all agree with it.
    Markets are seldom kinder than a normal one, which makes this the least to allow.
    """
    normal, share = NormalDist(), 1 - beta
    quantile = normal.inv_cdf(beta)
    density = normal.pdf(quantile)
    variance = (1 + quantile**2) * share - quantile * density - (density - quantile * share) ** 2
    reach = -normal.inv_cdf(miss / 2) * math.sqrt(variance / periods) / density
    return (cvar + mean) / (1 - reach) - mean if reach < 1 else math.inf


def _critical(pivots: FloatArray, miss: float) -> float:
    """The value beyond which an observed pivot would have a p-value of at most `miss`."""
    beyond = int((len(pivots) + 1) * miss + NEGLIGIBLE)
    return float(np.partition(pivots, -beyond)[-beyond]) if beyond else math.inf


def _same(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return one is other or (
        np.array_equal(one["end"], other["end"])
        and all(np.allclose(one[column], other[column], 0, NEGLIGIBLE) for column in ("return", "probability"))
    )


def _same_span(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    starts, ends = [table["start"].min() for table in (one, other)], [table["end"].max() for table in (one, other)]
    return bool(min(ends) - max(starts) >= _SHARED_SPAN * (max(ends) - min(starts)))
