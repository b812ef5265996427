"""Expected returns, and how wrong they may be. Over years, that error is much of the risk."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from strategies.checks import ByName, FloatArray, Named, numbers_by_name, spread
from strategies.errors import InputError

PRIOR_SHARPE = 0.3
PRIOR_SPREAD = 0.2
_FURTHEST_MOVE = 3.0
_BOLDEST_BELIEF = 2.0


def prior_share(gap: FloatArray, volatility: FloatArray, bars: int, bars_a_year: float) -> FloatArray:
    """How far to move each past mean toward the prior's, as a share of the `gap` between them.

    It is the share that a normal posterior gives, cut where the move would pass three standard errors. A record that
    the prior cannot explain, such as a deposit account's, is thus believed.
    """
    share = 1 / (1 + PRIOR_SPREAD**2 * bars / bars_a_year)
    furthest = _FURTHEST_MOVE * volatility / math.sqrt(bars)
    return np.asarray(np.minimum(share, furthest / np.maximum(np.abs(gap), 1e-30)))


def prior_mean(volatility: FloatArray, bars_a_year: float) -> FloatArray:
    """The excess return a bar that the prior expects for that volatility a bar."""
    return volatility * (PRIOR_SHARPE / math.sqrt(bars_a_year))


def shrunk_means(returns: FloatArray, cash_rate: float, bars_a_year: float) -> FloatArray:
    """Each asset's expected return a bar, from its past returns (bars × assets) and the prior.

    The prior gives its Sharpe ratio to the market, taken as the mix with equal volatility in each asset, and gives
    each asset that ratio times its correlation with the market. So a hedge is expected to cost money.
    """
    bars = len(returns)
    means = np.full(bars, 1 / bars) @ returns
    deviations = returns - means
    volatilities = np.sqrt(np.einsum("ij,ij->j", deviations, deviations) / bars)
    market = deviations @ np.divide(1, volatilities, out=np.zeros_like(means), where=volatilities > 1e-10)
    prior = prior_mean(market @ deviations / (bars * (market.std() or 1)), bars_a_year)
    move = cash_rate + prior - means
    return np.asarray(means + prior_share(move, volatilities, bars, bars_a_year) * move)


def error_of_mean(bars: float, bars_a_year: float) -> float:
    """The posterior's standard deviation for the mean a bar, as a multiple of the volatility a bar."""
    return 1 / math.sqrt(bars + bars_a_year / PRIOR_SPREAD**2)


def checked_beliefs(expected_returns: "Named | None") -> ByName[float] | None:
    """Annual expected returns by asset, checked and frozen."""
    if expected_returns is None:
        return None
    beliefs = numbers_by_name("expected_returns", expected_returns)
    for name, value in beliefs.items():
        if not -1 < value <= _BOLDEST_BELIEF:
            raise InputError(
                f"expected_returns for {name} is {value:g}, which means {value:.0%} a year. It must be above -1 and "
                f"at most {_BOLDEST_BELIEF:g}: for {value:g}%, give {value / 100:g}."
            )
    return ByName(beliefs)


def believed_growth(beliefs: ByName[float], assets: Iterable[Any], bars_a_year: float) -> FloatArray:
    """What each asset is believed to grow by in a bar, as a factor; NaN for one that the beliefs leave out."""
    return np.asarray((1 + spread(beliefs, assets, math.nan)) ** (1 / bars_a_year))
