"""From a source to a clean price table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from datafeeds.findings import Finding, inspect_prices
from datafeeds.gate import check_prices
from datafeeds.options import ReadOptions


@dataclass(frozen=True)
class PriceData:
    """A price table and what looks wrong in it."""

    prices: pd.DataFrame
    findings: tuple[Finding, ...]


def read_prices(source: Any, options: ReadOptions | None = None) -> PriceData:
    """Read a wide CSV file or a frame."""
    options = options or ReadOptions()
    source = source[0] if isinstance(source, list | tuple) else source
    is_frame = isinstance(source, pd.DataFrame | pd.Series)
    prices = check_prices(source if is_frame else pd.read_csv(source, index_col=0, parse_dates=True))
    prices = prices.loc[options.start : options.end, list(options.assets or prices.columns)]
    prices.attrs = {"source": "DataFrame" if is_frame else Path(source).name, "findings": []}
    return PriceData(prices, tuple(inspect_prices(prices)))


def load_prices(source: Any, **options: Any) -> pd.DataFrame:
    """Return the prices of a wide CSV file or a frame."""
    return read_prices(source, ReadOptions(**options)).prices
