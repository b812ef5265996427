"""A simulated market with the means and covariances of the paper's ten Tokyo stocks."""

from functools import cache

import numpy as np
import pandas as pd

from datafeeds.errors import DataError
from datafeeds.frequency import Values, to_index
from datafeeds.loading import by_bar

_DAYS = 2711
# Table 1 of the paper: daily means in percent, and the upper triangle of the covariances in units of 1e-4.
_MEANS = (0.0330, 0.0254, 0.0006, 0.0146, 0.0344, 0.0340, 0.0274, 0.0274, 0.0102, 0.0119)
_COVARIANCES = (
    (6.2403, 3.2159, 0.7699, 1.3127, 3.3934, 2.4670, 1.7294, 3.1847, 1.2199, 1.3818),
    (4.7073, 0.6262, 1.0800, 2.7647, 2.1057, 1.5289, 2.7659, 1.3613, 1.1087),
    (2.5213, 0.6126, 0.7224, 0.7044, 0.5158, 0.6261, 0.5949, 0.6455),
    (4.7663, 1.5266, 1.6444, 1.0569, 1.1965, 0.9135, 0.8293),
    (8.5535, 2.7169, 2.1450, 3.1225, 1.4447, 1.3433),
    (5.7858, 1.7463, 2.3009, 1.4064, 1.2756),
    (5.4695, 2.9231, 1.2372, 0.8940),
    (6.7661, 1.4327, 1.0968),
    (4.3867, 1.2468),
    (3.8311,),
)
_DEGREES_OF_FREEDOM = 8
_PERSISTENCE = 0.98
_LOG_VOLATILITY_SPREAD = 0.3
_NAMES = [f"SIM{number:02}" for number in range(1, len(_MEANS) + 1)]
# The money traded in a typical day, in millions. As in real markets, the calmest stocks are among the least traded.
_DAILY_VALUES = (600, 250, 10, 25, 1000, 400, 150, 800, 40, 60)
_LOG_VOLUME_SPREAD = 0.5


def simulated_market(seed: int = 0) -> pd.DataFrame:
    """Return invented prices of ten stocks on 2,711 weekdays from 1994-01-04.

    Daily returns are Student-t shocks times a persistent market-wide volatility, so they have fat tails and
    calm and stormy spells. They are then shifted and rotated so that their sample means and covariances
    (ddof=1) are exactly those of the paper's Table 1, whatever the seed.
    """
    if seed < 0:
        raise DataError(f"The seed of the simulated market must be 0 or more, not {seed}.")
    random = np.random.default_rng(seed)
    shocks = random.standard_t(_DEGREES_OF_FREEDOM, (_DAYS - 1, len(_MEANS))) * _volatility(random)[:, None]
    shocks -= shocks.mean(axis=0)
    white = np.linalg.solve(np.linalg.cholesky(np.cov(shocks, rowvar=False)), shocks.T)
    returns = (np.linalg.cholesky(_covariance()) @ white).T + np.array(_MEANS) / 100
    prices = pd.DataFrame(
        100 * np.vstack([np.ones(len(_MEANS)), np.cumprod(1 + returns, axis=0)]),
        index=_dates().copy(),
        columns=_NAMES,
    )
    prices.attrs = {"source": f"simulated market (seed {seed})", "simulated": True, "findings": []}
    return prices


def simulated_volume(prices: pd.DataFrame) -> pd.DataFrame | None:
    """Return invented numbers of shares traded, for the simulated market or a part of it; None for other prices.

    The money traded in a day is lognormal about a fixed level for each stock, from 10 million to 1,000 million.
    """
    names = [name for name in _NAMES if name in prices.columns]
    if not (prices.attrs.get("simulated") and names and prices.index.isin(dates := _dates()).all()):
        return None
    noise = np.random.default_rng(0).lognormal(0, _LOG_VOLUME_SPREAD, (_DAYS, len(_NAMES)))
    money = pd.DataFrame(1e6 * noise * _DAILY_VALUES, dates, _NAMES)[names]
    return (by_bar(money, prices.index, add=True) / prices[names]).round()


@cache
def _dates() -> pd.DatetimeIndex:
    days = np.busday_offset(np.datetime64("1994-01-04"), np.arange(_DAYS))
    return to_index(days)


def _volatility(random: np.random.Generator) -> Values:
    """Draw a volatility whose logarithm is a stationary first-order autoregression."""
    level = random.normal(scale=_LOG_VOLATILITY_SPREAD, size=_DAYS - 1)
    for day in range(1, len(level)):
        level[day] = _PERSISTENCE * level[day - 1] + np.sqrt(1 - _PERSISTENCE**2) * level[day]
    return np.exp(level)


def _covariance() -> Values:
    upper = np.zeros((len(_MEANS), len(_MEANS)))
    upper[np.triu_indices(len(_MEANS))] = np.concatenate(_COVARIANCES)
    return (upper + np.triu(upper, 1).T) * 1e-4
