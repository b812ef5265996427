"""What a strategy's own optimiser predicted, against what happened.

A worst-case prediction is a bound, not a best guess, so every test is one-sided: doing better breaks no promise.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.analysis.bootstrap import NEGLIGIBLE, PeriodBootstrap, enough_for_mean, independent_episodes
from backtester.analysis.forecast_scores import (
    breach_test,
    divergence,
    kupiec,
    one_sided,
    overrun_test,
    shortfall,
    verdict,
)
from strategies import cvar

Test = tuple[float, float, float]  # predicted, realised, p-value


@dataclass(frozen=True, eq=False, repr=False)
class Promises:
    """The predictions of one strategy, over the holding periods that it predicted.

    Attributes:
        tests: `predicted`, `realised`, `p_value` and `verdict` of each promise:
            "var": the share of exits with a loss beyond the predicted VaR (Kupiec);
            "independence": the chance of a breach after none, and after one (Christoffersen);
            "wcvar": the mean predicted WCVaR, and that times the overrun (an expected-shortfall test);
            "return" and, if there was one, "target": the mean worst-case or target return and the realised mean;
            "exits", if the bounds ruled anything out: the mean bound and the exit frequency, where they fit worst.
        by_moment: the mean exit bounds `lower` and `upper` and the realised `frequency`; the mean `target` and the
            realised `mean` return, over the holding periods with a target if there are any.
        outcomes: by holding period: the predicted `var` and `wcvar`, and the `worst_loss` of any investor.
    """

    tests: pd.DataFrame
    by_moment: pd.DataFrame
    outcomes: pd.DataFrame

    @property
    def has_bounds(self) -> bool:
        """Whether the strategy gave exit bounds for the investor's moments."""
        return bool(self.by_moment["lower"].notna().all())

    def __repr__(self) -> str:
        return f"<Promises over {len(self.outcomes):,} holding periods>\n{self.tests.round(4).to_string()}"


def check_promises(episodes: pd.DataFrame, forecasts: pd.DataFrame, beta: float, seed: int = 0) -> Promises | None:
    """None if no holding period was predicted. `beta` is the level that the predictions were made at."""
    rows = episodes.merge(forecasts.dropna(subset="start"), on="start")
    if rows.empty:
        return None
    rows["loss"] = -rows["return"]
    targeted = rows.dropna(subset="target_return")
    by_moment, outcomes = _by_moment(rows, targeted), _outcomes(rows)
    apart = _apart(outcomes)
    tests = {
        "var": (1 - beta, *breach_test(rows, beta)),
        "independence": christoffersen((apart["worst_loss"] > apart["var"]).to_numpy()),
        "wcvar": _shortfall(rows, beta, seed),
        "return": _return_floor(rows, "worst_case_return", seed),
    }
    if len(targeted):
        tests["target"] = _return_floor(targeted, "target_return", seed)
    if (by_moment["upper"] - by_moment["lower"] < 1).any():
        tests["exits"] = _exit_bounds(by_moment, independent_episodes(rows))

    table = pd.DataFrame(
        list(tests.values()), pd.Index(list(tests), name="promise"), ["predicted", "realised", "p_value"]
    )
    if not enough_for_mean(rows):
        table["p_value"] = math.nan
    table["verdict"] = table["p_value"].map(verdict)
    return Promises(table, by_moment, outcomes.drop(columns="end"))


def christoffersen(breached: NDArray[np.bool_]) -> Test:
    """The rate of breaches after none and after one, and the p-value of the second being higher (1998)."""
    after_none, after_one = breached[1:][~breached[:-1]], breached[1:][breached[:-1]]
    calm, stormy = (float(group.mean()) if len(group) else math.nan for group in (after_none, after_one))
    if not len(after_none) or not len(after_one):
        return calm, stormy, 1.0
    overall = float(breached[1:].mean())
    ratio = 2 * (len(after_none) * divergence(calm, overall) + len(after_one) * divergence(stormy, overall))
    return calm, stormy, one_sided(ratio, stormy - calm)


def _shortfall(rows: pd.DataFrame, beta: float, seed: int) -> Test:
    """The realised figure is the mean prediction times the overrun, so that a true forecast realises what it said.

    The CVaR of all exits together would not do: it is higher than the mean of true CVaRs that vary over time.
    """
    scored, predicted = rows.assign(cvar=rows["wcvar"]), float(rows["wcvar"].mean())
    if (rows["wcvar"] > NEGLIGIBLE).all():
        times, p_value = overrun_test(scored, beta, seed)
        return predicted, times * predicted, p_value
    # A prediction of no loss cannot be scaled by, so the losses are compared as they are.
    realised = cvar(rows["loss"], beta, rows["probability"])
    p_value = _chance_of_overrun(rows, shortfall(rows["loss"], rows["var"], beta) - rows["wcvar"], seed)
    return predicted, realised, p_value if realised > predicted + NEGLIGIBLE else max(p_value, 0.5)


def _return_floor(rows: pd.DataFrame, column: str, seed: int) -> Test:
    realised = float(np.average(rows["return"], weights=rows["probability"]))
    return float(rows[column].mean()), realised, _chance_of_overrun(rows, rows[column] - rows["return"], seed)


def _chance_of_overrun(rows: pd.DataFrame, overrun: "pd.Series[float]", seed: int) -> float:
    return PeriodBootstrap([rows], seed).mean(rows, overrun).chance_of_as_much() if enough_for_mean(rows) else math.nan


def _exit_bounds(by_moment: pd.DataFrame, trials: float) -> Test:
    """Kupiec's test on each side of each moment's bounds, with Bonferroni's correction."""
    sides = []
    for lower, upper, frequency in by_moment[["lower", "upper", "frequency"]].to_numpy().tolist():
        sides.append((kupiec(frequency, upper, trials), upper - frequency, upper, frequency))
        sides.append((kupiec(1 - frequency, 1 - lower, trials), frequency - lower, lower, frequency))
    p_value, _, bound, frequency = min(sides)
    return bound, frequency, min(1.0, len(sides) * p_value)


def _by_moment(rows: pd.DataFrame, targeted: pd.DataFrame) -> pd.DataFrame:
    frequency = rows.groupby("moment")["probability"].mean()
    bounds = {
        side: rows.reindex(columns=[f"{side}_{moment}" for moment in frequency.index]).mean().to_numpy()
        for side in ("lower", "upper")
    }
    returns = (targeted if len(targeted) else rows).groupby("moment")[["target_return", "return"]].mean()
    return pd.DataFrame(
        {**bounds, "frequency": frequency, "target": returns["target_return"], "mean": returns["return"]}
    )


def _outcomes(rows: pd.DataFrame) -> pd.DataFrame:
    reached = rows.assign(worst_loss=rows["loss"].where(rows["probability"] > 0))
    return reached.groupby("start")[["end", "var", "wcvar", "worst_loss"]].max()


def _apart(outcomes: pd.DataFrame) -> pd.DataFrame:
    """Holding periods that share no bar. Those that overlap breach together even when nothing is wrong."""
    following = outcomes.index.searchsorted(outcomes["end"])
    kept = [0]
    while following[kept[-1]] < len(outcomes):
        kept.append(int(following[kept[-1]]))
    return outcomes.iloc[kept]
