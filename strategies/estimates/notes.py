"""What the reader should know of the past behind a forecast or scenarios, each with a remedy that works."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strategies.checks import FloatArray, some_names
from strategies.context import Context
from strategies.estimates.past import PastReturns, is_calm

LOOKS_LIKE_CASH = "looks like cash"
LONG_HISTORY = 20
"""Years of prices that are sure to hold a bad market. Whoever gives so many is not asked for more."""

_SAME_RATE = 0.0025


def history_notes(past: PastReturns, assets: "pd.Index[Any]", context: Context) -> dict[str, str]:
    """By kind, what is guessed or lacking in the past of `assets`, which are its columns."""
    notes, bars = {}, len(past.returns)
    if (late := past.own_bars < bars).any():
        notes["history filled in"] = (
            f"The forecast uses {bars:,} bars. The earlier ones of {some_names(assets[late])} (with as few as "
            f"{past.own_bars.min():,} of their own) were filled in from the assets with longer histories."
        )
    if bars >= (wanted := max(2 * context.exits.horizon, math.ceil(2 * past.bars_a_year))):
        return notes
    rests = f"The forecast rests on {bars:,} bars ({past.years:.1f} years)"
    if (there := _bars_available(context, assets)) > bars:
        notes["short history"] = (
            f"{rests}, which may hold no bad market, and the prices have {there / past.bars_a_year:.1f} years: to use "
            f"more of them, give --window {min(there, wanted)}."
        )
    elif past.years < LONG_HISTORY:
        notes["short history"] = (
            f"{rests}, which may hold no bad market, so the risk may well be higher: give a longer history."
        )
    else:
        notes["short history"] = (
            f"{rests}, which is all that the prices have and under two holding periods. So it turns on the assumed "
            "return: try others in backtest risk (--expected-returns)."
        )
    return notes


def _bars_available(context: Context, assets: "pd.Index[Any]") -> int:
    """How many past returns the oldest of those assets has."""
    past = context.past_window
    return int(np.isfinite(past.values[:, past.assets.get_indexer(assets)]).sum(axis=0).max()) - 1


def cash_notes(
    past: PastReturns, assets: "pd.Index[Any]", means: FloatArray, among: NDArray[np.bool_], context: Context
) -> dict[str, str]:
    """A note on any of the assets `among` that looks like cash, and whose mean a bar owes much to rates of the past."""
    if not (calm := among & ~past.restated & is_calm(past.returns, past.bars_a_year)).any():
        return {}
    year = past.bars_a_year
    last_year = past.returns[-math.ceil(year) :, calm].mean(axis=0)
    expected, lately, rate = ((1 + each) ** year - 1 for each in (means[calm], last_year, context.cash_rate))
    if not (off := np.maximum(np.abs(expected - lately), np.abs(expected - rate)) > _SAME_RATE).any():
        return {}
    names, first = assets[calm][off], off.argmax()
    unknown = np.isnan(context.cash_earned(len(past.returns)))
    if unknown.all():
        remedy = "give the history of the cash rate (--cash-rate FILE)"
    elif unknown.any():
        remedy = f"give cash rates that go back {past.years:.1f} years (--cash-rate FILE)"
    else:
        remedy = "it has not followed the rates given, so check that its prices include its interest"
    return {
        LOOKS_LIKE_CASH: (
            f"{some_names(names)} {'looks' if len(names) == 1 else 'look'} like cash, whose past returns say little "
            f"of those to come. {names[0]} is taken to earn {expected[first]:.2%} a year, where it earned "
            f"{lately[first]:.2%} in the last year and the cash rate is {rate:.2%}: {remedy}, or give backtest risk "
            "its return (--expected-returns)."
        )
    }
