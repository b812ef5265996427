"""Episodes: each holding period from a fill to the horizon, with the exact probability of leaving at each moment."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from strategies import ExitModel
from strategies.checks import FloatArray


def exit_reason(gross_return: float, floor: float, ceiling: float, *, at_horizon: bool) -> str:
    """Why anyone leaves at this moment. Where a threshold is reached it is the reason for all, event or not."""
    if at_horizon:
        return "horizon"
    if gross_return >= ceiling:
        return "take_profit"
    return "stop_loss" if gross_return <= floor else "exogenous"


def episode_table(
    dates: pd.DatetimeIndex,
    starts: Sequence[int],
    gross_returns: FloatArray,
    net_returns: FloatArray,
    reasons: Sequence[str],
    behaviour: ExitModel,
) -> pd.DataFrame:
    """A row for each holding period and moment, from returns laid out as episodes × moments."""
    start = np.repeat(np.array(starts, dtype=int), len(behaviour.moments))
    moment = np.tile(behaviour.moments, len(starts))
    probability = behaviour.probabilities(behaviour.reached(gross_returns), behaviour.intensity[0])
    return pd.DataFrame(
        {
            "start": dates[start],
            "moment": moment,
            "end": dates[np.minimum(start + moment, len(dates) - 1)],
            "return": net_returns.ravel(),
            "gross_return": gross_returns.ravel(),
            "probability": probability.ravel(),
            "reason": pd.Series(reasons, dtype=str),
        }
    )
