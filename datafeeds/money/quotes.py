"""What the reader knew of each column of prices, kept with the frame so that money can be counted rightly later."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

_KEY = "quotes"


@dataclass(frozen=True)
class Quotes:
    """How the columns of a price table relate to what a share costs. Assets of which nothing is known are left out.

    Attributes:
        currencies: What each asset's source quotes it in.
        to_traded: The last traded price over the last price in the table, where the two differ.
        indices: The assets whose prices are levels of an index, with no traded price beside them.
        rates: What one unit of each other currency is worth on the last date, in the currency of a converted table.
    """

    currencies: Mapping[Any, str] = field(default_factory=dict)
    to_traded: Mapping[Any, float] = field(default_factory=dict)
    indices: frozenset[Any] = frozenset()
    rates: Mapping[str, float] = field(default_factory=dict)

    def attach(self, prices: pd.DataFrame) -> None:
        """Keep this in the frame's `attrs`, beside each asset's last price, by which a later change is noticed."""
        prices.attrs.pop(_KEY, None)
        assets = {}
        for name, (day, level) in _last_prices(prices, {*self.currencies, *self.to_traded, *self.indices}).items():
            to_traded = None if name in self.indices else self.to_traded.get(name, 1.0)
            assets[str(name)] = [day, level, self.currencies.get(name), to_traded]
        if assets or self.rates:
            # As one text, since pandas copies the attrs at every step, and writes them to Parquet as JSON.
            prices.attrs[_KEY] = json.dumps({"assets": assets, "rates": dict(self.rates), "on": _day(prices.index[-1])})

    @classmethod
    def of(cls, prices: object) -> "Quotes":
        """Return what still holds for a frame, which its user may have cut short or converted since it was read."""
        if not isinstance(prices, pd.DataFrame) or _KEY not in prices.attrs or prices.empty:
            return cls()
        if not isinstance(prices.index, pd.DatetimeIndex) or not prices.columns.is_unique:
            return cls()
        kept = json.loads(prices.attrs[_KEY])
        currencies, to_traded, indices = dict[Any, str](), dict[Any, float](), set[Any]()
        # A column that was renamed is known by its last price.
        present = set(map(str, prices.columns))
        lost = {
            (entry[0], np.float32(entry[1])): entry for name, entry in kept["assets"].items() if name not in present
        }
        names = {name for name in prices.columns if lost or str(name) in kept["assets"]}
        for name, (last_day, last_level) in _last_prices(prices, names).items():
            if (entry := kept["assets"].get(str(name), lost.get((last_day, np.float32(last_level))))) is None:
                continue
            day, level, currency, ratio = entry
            unchanged = math.isclose(last_level, level, rel_tol=1e-6)
            if last_day == day and not unchanged:
                continue
            currencies |= {name: currency} if currency else {}
            if ratio is None or (ratio != 1 and not unchanged and not 0.5 < ratio < 2):
                indices.add(name)
            elif ratio != 1 and unchanged:
                to_traded[name] = ratio
        rates = kept["rates"] if _day(prices.index[-1]) == kept["on"] else {}
        return cls(currencies, to_traded, frozenset(indices), rates)


def _last_prices(prices: pd.DataFrame, names: set[Any]) -> dict[Any, tuple[str, float]]:
    if not names:
        return {}
    table = prices.loc[:, prices.columns.isin(list(names))].select_dtypes("number")
    values = table.to_numpy(dtype=np.float64, na_value=np.nan)
    rows = len(values) - 1 - np.isfinite(values)[::-1].argmax(axis=0)
    return {
        name: (_day(table.index[row]), float(values[row, column]))
        for column, (name, row) in enumerate(zip(table.columns, rows.tolist(), strict=True))
        if np.isfinite(values[row, column])
    }


def _day(date: pd.Timestamp) -> str:
    return date.date().isoformat()
