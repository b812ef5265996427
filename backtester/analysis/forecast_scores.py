"""How well forecasts of VaR and CVaR held. Losses are positive, and each is set against its own forecast."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from backtester.analysis.bootstrap import NEGLIGIBLE, PeriodBootstrap, enough_for_mean, independent_episodes
from strategies import tail_risk
from strategies.checks import FloatArray

BROKEN, CONSISTENT, UNTESTED = "broken", "consistent", "too few episodes"
SIGNIFICANCE = 0.05

_SCORES = ("var", "cvar", "overrun", "breach_rate", "fz0", "periods", "unscored", "overrun_p_value", "breach_p_value")


def overrun(losses: ArrayLike, cvar: ArrayLike, beta: float, probabilities: ArrayLike | None = None) -> float:
    """The CVaR of loss / forecast CVaR. It is 1 for a true forecast of steady shape, and more for one too low."""
    return float(tail_risk(np.divide(losses, cvar), beta, probabilities)[1])


def breach_rate(losses: ArrayLike, var: ArrayLike, probabilities: ArrayLike | None = None) -> float:
    """The share of losses beyond their forecast VaR, which is 1 − β for a true forecast."""
    return _mean(np.subtract(losses, var) > NEGLIGIBLE, probabilities)


def fz0_loss(
    losses: ArrayLike, var: ArrayLike, cvar: ArrayLike, beta: float, probabilities: ArrayLike | None = None
) -> float:
    """The mean of (loss − VaR)⁺ / ((1 − β)·CVaR) + VaR / CVaR + ln CVaR − 1, Fissler and Ziegel's loss of degree 0.

    Its expectation is least for the true VaR and CVaR, so it also rewards following the risk as it changes.
    """
    return _mean(np.divide(shortfall(losses, var, beta), cvar) + np.log(cvar) - 1, probabilities)


def shortfall(losses: ArrayLike, var: ArrayLike, beta: float) -> FloatArray:
    """VaR + (loss − VaR)⁺ / (1 − β). Its expectation is the CVaR where the VaR is true, and otherwise more."""
    return np.asarray(np.add(var, np.maximum(np.subtract(losses, var), 0) / (1 - beta)), dtype=float)


def score_forecasts(outcomes: pd.DataFrame, forecasts: pd.DataFrame, beta: float, seed: int = 0) -> dict[str, Any]:
    """The scores of `forecasts` (by decision date: var, cvar) on the `outcomes` of the portfolios they were made for.

    `outcomes` is a table of holding periods with the `date` of each one's decision.

    Returns:
        The mean `var` and `cvar`; the `overrun`, `breach_rate` and `fz0`; how many holding `periods` had a forecast,
        and how many of them are `unscored` by the overrun and FZ0, since their CVaR was not above 0; a one-sided
        p-value each for the overrun and the breach rate; and a `verdict` on the two together, at 5%.
    """
    rows = outcomes.join(forecasts[["var", "cvar"]].dropna(), on="date", how="inner")
    risky = rows[rows["cvar"] > NEGLIGIBLE]
    scores: dict[str, Any] = dict.fromkeys(_SCORES, math.nan)
    scores |= {"periods": rows["date"].nunique(), "unscored": rows["date"].nunique() - risky["date"].nunique()}
    if len(rows):
        scores |= {"var": float(rows["var"].mean()), "cvar": float(rows["cvar"].mean())}
        scores["breach_rate"], scores["breach_p_value"] = breach_test(rows, beta)
    if len(risky):
        scores["overrun"], scores["overrun_p_value"] = overrun_test(risky, beta, seed)
        scores["fz0"] = fz0_loss(-risky["return"], risky["var"], risky["cvar"], beta, risky["probability"])
    return scores | {"verdict": verdict(2 * np.fmin(scores["overrun_p_value"], scores["breach_p_value"]))}


def verdict(p_value: float) -> str:
    """What a test says of a prediction."""
    return UNTESTED if math.isnan(p_value) else BROKEN if p_value < SIGNIFICANCE else CONSISTENT


def overrun_test(rows: pd.DataFrame, beta: float, seed: int) -> tuple[float, float]:
    """The overrun of holding periods that carry their `var` and `cvar`, and the p-value of one so high.

    The test is that `shortfall` / CVaR has a mean of 1, which is exact for a true forecast of any shape. A poor VaR
    alone can raise that mean too, so nothing is held against a forecast whose overrun is at most 1.
    """
    losses = -rows["return"]
    times = overrun(losses, rows["cvar"], beta, rows["probability"])
    if not enough_for_mean(rows):
        return times, math.nan
    excess = shortfall(losses, rows["var"], beta) / rows["cvar"].to_numpy() - 1
    p_value = PeriodBootstrap([rows], seed).mean(rows, excess).chance_of_as_much()
    return times, p_value if times > 1 else max(p_value, 0.5)


def breach_test(rows: pd.DataFrame, beta: float) -> tuple[float, float]:
    """The breach rate of holding periods that carry their `var`, and the p-value of one so high.

    Only some of a holding period's investors may breach, and such shares vary less than a yes or no would. So the
    trials are scaled by Σ share / Σ share², which is 1, and the test Kupiec's own, with a single moment.
    """
    breached = -rows["return"] - rows["var"] > NEGLIGIBLE
    shares = (rows["probability"] * breached).groupby(rows["start"]).sum().to_numpy()
    finer = shares.sum() / (shares**2).sum() if shares.any() else 1.0
    rate = float(shares.mean())
    return rate, kupiec(rate, 1 - beta, finer * independent_episodes(rows)) if enough_for_mean(rows) else math.nan


def kupiec(rate: float, promised: float, trials: float) -> float:
    """The p-value of a `rate` above the `promised` one, from the signed root of Kupiec's (1995) likelihood ratio."""
    return one_sided(2 * trials * divergence(rate, promised), rate - promised)


def one_sided(likelihood_ratio: float, gap: float) -> float:
    """The p-value of a gap so far above 0, given twice the logarithm of its likelihood ratio."""
    return math.erfc(math.copysign(math.sqrt(likelihood_ratio / 2), gap)) / 2


def divergence(rate: float, supposed: float) -> float:
    """The log-likelihood that one trial gains when its chance is `rate` rather than `supposed`."""
    sides = [(seen, expected) for seen, expected in ((rate, supposed), (1 - rate, 1 - supposed)) if seen > 0]
    return max(sum(seen * math.log(seen / expected) if expected > 0 else math.inf for seen, expected in sides), 0.0)


def _mean(values: ArrayLike, probabilities: ArrayLike | None) -> float:
    return float(np.average(np.asarray(values), weights=None if probabilities is None else np.asarray(probabilities)))
