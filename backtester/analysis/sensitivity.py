"""What a wrong belief about the exit would have cost. The account's history stays; only the investor changes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from backtester.analysis.holding_periods import by_entry, reached_in, reweighted
from backtester.analysis.metrics import exit_metrics
from strategies import ExitBounds, ExitModel, Scenarios
from strategies.checks import FloatArray
from strategies.exits import EndogenousBounds, additive_bounds, competing_risk_bounds
from strategies.optimize import worst_case_risk

_STEPS = 16


def intensity_range(believed: ExitModel, behaviour: ExitModel) -> list[float]:
    """From no events at all to well beyond both the belief and the truth."""
    highest = max(4.0, 2 * believed.intensity[1], 2 * behaviour.intensity[1])
    return [highest * step / _STEPS for step in range(_STEPS + 1)]


def panic_range(believed: ExitModel, behaviour: ExitModel) -> list[float]:
    """From no panic to well beyond both the belief and the truth."""
    return sorted({1.0, 1.5, 2.0, 3.0, 5.0, 7.0, 10.0, believed.panic, behaviour.panic, 2 * behaviour.panic})


def by_intensity(
    episodes: pd.DataFrame, behaviour: ExitModel, beta: float, intensities: Iterable[float], prefix: str = "exit_"
) -> pd.DataFrame:
    """The exit metrics at each true intensity, beside the `chance` of an event before the horizon that it gives."""
    investors = {intensity: replace(behaviour, intensity=(intensity, intensity)) for intensity in intensities}
    return _by_investor(episodes, investors, beta, prefix).rename_axis("intensity")


def by_panic(
    episodes: pd.DataFrame, behaviour: ExitModel, beta: float, panics: Iterable[float], prefix: str = "exit_"
) -> pd.DataFrame:
    """Like `by_intensity`, for each true panic. The table needs the market's returns."""
    investors = {panic: replace(behaviour, panic=panic) for panic in panics}
    return _by_investor(episodes, investors, beta, prefix).rename_axis("panic")


def realised_worst_case(episodes: pd.DataFrame, believed: ExitModel, beta: float) -> dict[str, float]:
    """The WCVaR of the realised returns, `within_bounds` and for `any_exit`, and the least mean within the bounds.

    The bounds are those of section 5 for these paths, so every strategy is held to the same belief.
    """
    if episodes.empty:
        return dict.fromkeys(("within_bounds", "any_exit", "least_mean"), math.nan)
    net = _one_asset(by_entry(episodes, "return", believed))
    within = worst_case_risk(net, _bounds(episodes, believed), [1.0], beta)
    anywhere = worst_case_risk(net, ExitBounds.no_information(len(believed.moments)), [1.0], beta)
    return {"within_bounds": within.wcvar, "any_exit": anywhere.wcvar, "least_mean": within.worst_case_return}


def _bounds(episodes: pd.DataFrame, believed: ExitModel) -> ExitBounds:
    if believed.bounds is not None:
        return believed.bounds
    reached = reached_in(episodes, believed)
    endogenous = EndogenousBounds.on_paths(reached, np.full(len(reached), 1 / len(reached)))
    added = additive_bounds(believed, endogenous) if believed.rule == "additive" else None
    return competing_risk_bounds(believed, endogenous) if added is None else added


def _by_investor(
    episodes: pd.DataFrame, investors: Mapping[float, ExitModel], beta: float, prefix: str
) -> pd.DataFrame:
    rows = [
        {"chance": _chance_of_event(episodes, investor)} | exit_metrics(reweighted(episodes, investor), beta, prefix)
        for investor in investors.values()
    ]
    return pd.DataFrame(rows, pd.Index(list(investors), dtype=float))


def _chance_of_event(episodes: pd.DataFrame, investor: ExitModel) -> float:
    """With panic it depends on the market, and is the mean over the holding periods."""
    if not investor.has_panic or episodes.empty:
        return investor.chance_of_event(investor.intensity[0])
    market = by_entry(episodes, "market_return", investor)
    stays = investor.probabilities(np.zeros(market.shape, dtype=bool), investor.intensity[0], market)[:, -1]
    return float(1 - stays.mean())


def _one_asset(paths: FloatArray) -> Scenarios:
    return Scenarios.from_paths(list(np.expand_dims(paths.T, -1)))
