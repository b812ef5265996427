"""Weights that were chosen elsewhere."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from strategies.base import ArrayStrategy
from strategies.checks import FloatArray, numbers_by_name, percent, require_known, some_names
from strategies.context import Context
from strategies.errors import InputError
from strategies.exits.model import ExitModel

# Weights that add up to more than this were meant as percentages.
_MOST_LEVERAGE = 10
_ROUNDING = 0.011


class FixedWeights(ArrayStrategy):
    """One mix, or a table of mixes by date. It needs no past prices, so a backtest of it has no warm-up.

    One mix is restored on the backtest's schedule. A table is traded on its own dates alone, each row being a decision
    at the first bar on or after its date.

    Args:
        weights: fractions by asset, such as {"SPY": 0.6, "TLT": 0.4}, or a frame of dates × assets. An asset that is
            left out or empty gets 0, and what is left over is cash, which may also be listed as "cash".
        name: what results call it.

    Attributes:
        mix, table: whichever of the two was given; the other is None.
    """

    name = "fixed-weights"

    def __init__(self, weights: "Mapping[Any, Any] | pd.Series[float] | pd.DataFrame", name: str | None = None) -> None:
        self.name = name or self.name
        self.mix: dict[Any, float] | None = None
        self.table: Any = None
        self._cash: list[Any] = []
        if isinstance(weights, pd.Series) and weights.index.nlevels > 1:
            weights = weights.to_frame("weight")
        if isinstance(weights, Mapping) and any(isinstance(row, Mapping | pd.Series) for row in weights.values()):
            self.table = pd.DataFrame([numbers_by_name("weights", row) for row in weights.values()], list(weights))
        elif hasattr(weights, "columns"):
            self.table = weights.copy() if isinstance(weights, pd.DataFrame) else weights
        else:
            self.mix = numbers_by_name("weights", weights)
            _require_fractions(sum(map(abs, self.mix.values())))

    def on(self, date: pd.Timestamp) -> dict[Any, float]:
        """The weights in force at that date that are not 0; none before a table's first row."""
        if self.mix is not None:
            return {asset: weight for asset, weight in self.mix.items() if weight}
        if not (row := self.table.index.searchsorted(date, "right")):
            return {}
        pairs = zip(self.table.columns, self.table.to_numpy(dtype=float)[row - 1].tolist(), strict=True)
        return {asset: weight for asset, weight in pairs if abs(weight) > 0}

    def prepare(self, assets: "pd.Index[Any]", exits: ExitModel, window: int) -> None:
        if self.mix is not None:
            self._check_names(pd.DataFrame([self.mix]), assets)
            return
        dates = getattr(self.table, "index", None)
        if not (isinstance(dates, pd.DatetimeIndex) and dates.is_monotonic_increasing):
            raise InputError("A table of weights needs rising dates as its index: pass it through datafeeds.dated().")
        if unavailable := self.table.attrs.get("unavailable"):
            raise InputError(
                f"The weights have {unavailable}, which is a spreadsheet's error and no weight: correct it, or write 0."
            )
        if (empty := self.table.isna().all(axis=1)).any():
            raise InputError(
                f"The weights of {empty.idxmax():%Y-%m-%d} are all empty: "
                "drop that row to keep the holdings, or give 0 to hold cash."
            )
        _require_fractions(self.table.abs().sum(axis=1).max())
        self._check_names(self.table.loc[:, self.table.abs().gt(0).any()], assets)

    def _check_names(self, rows: pd.DataFrame, assets: "pd.Index[Any]") -> None:
        self._cash = [name for name in rows.columns if str(name).casefold() == "cash" and name not in assets]
        require_known("weights", rows.columns, [*assets, *self._cash])
        totals = rows.sum(axis=1)[rows[self._cash].notna().any(axis=1)]
        if len(wrong := totals[(totals - 1).abs() > _ROUNDING]):
            raise InputError(f"With their cash the weights add up to {percent(wrong.iloc[0])}: make that 100%.")

    def _weigh(self, context: Context) -> FloatArray:
        wanted = {asset: weight for asset, weight in self.on(context.date).items() if asset not in self._cash}
        weights = [wanted.pop(asset, 0.0) for asset in context.assets.to_numpy(dtype=object)]
        if wanted:
            context.note("no price", f"For want of prices, the weight of {some_names(wanted)} was left in cash.")
        return np.array(weights)

    def reported_parameters(self) -> dict[str, Any]:
        if self.mix is not None:
            return {"weights": ", ".join(f"{percent(weight)} {asset}" for asset, weight in self.mix.items())}
        text = repr((list(self.table.columns), np.asarray(self.table).tolist(), list(getattr(self.table, "index", ()))))
        return {"dates": len(self.table), "fingerprint": hashlib.sha256(text.encode()).hexdigest()[:8]}


def _require_fractions(total: float) -> None:
    if total > _MOST_LEVERAGE:
        raise InputError(f"The weights add up to {total:g}: give fractions, so 0.6 for 60%.")
