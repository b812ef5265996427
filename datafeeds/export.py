"""Write a clean price table."""

import csv
import gzip
import hashlib
import io
import os
import warnings
from pathlib import Path
from typing import Literal

import pandas as pd

from datafeeds.errors import DataError, DataWarning, listing
from datafeeds.gate import check_prices
from datafeeds.money.currencies import major_unit
from datafeeds.money.quotes import Quotes
from datafeeds.reading.cells.date_text import is_date
from datafeeds.reading.cells.grids import FORMULA_STARTS, as_text
from datafeeds.reading.cells.numbers import is_number
from datafeeds.reading.layouts.headers import may_be_fields
from datafeeds.reading.vocabulary import Role, role_of

_DELIMITERS = {".csv": ",", ".txt": ",", ".tsv": "\t"}


def export_prices(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write prices as .csv or .tsv (either with .gz) or as .parquet, so that `load_prices` reads them back equal.

    A name that a spreadsheet would run as a formula gets a leading apostrophe, which the reader takes off again.
    """
    prices, path = check_prices(frame), Path(path)
    packed = path.suffix.lower() == ".gz"
    suffix = Path(path.stem if packed else path).suffix.lower()
    if suffix == ".parquet" and not packed:
        content = _parquet(prices)
    elif suffix in _DELIMITERS:
        content = _text(prices, _DELIMITERS[suffix])
    else:
        raise DataError(f"Cannot export to {path.name}; end the name with .csv, .tsv, .csv.gz or .parquet.")
    try:
        _write_whole(path.resolve(), gzip.compress(content, compresslevel=6, mtime=0) if packed else content)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}; choose another place.") from None
    minor = [name for name, code in Quotes.of(prices).currencies.items() if major_unit(code)[1] != 1]
    if minor and "currency" not in prices.attrs:
        warnings.warn(
            f"{path.name} does not say that the prices of {listing(minor)} are in pence or cents: convert them first "
            "(--currency), or read it with --asset-currency.",
            DataWarning,
            stacklevel=2,
        )


def _write_whole(path: Path, content: bytes) -> None:
    """Write through a draft, since half a table would load as a shorter history.

    The draft is named after the file, so the next export to it takes over one that a killed export has left.
    """
    draft = path.with_name(f".{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]}.part")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _text(prices: pd.DataFrame, delimiter: str) -> bytes:
    names = [f"'{name}" if name.startswith(FORMULA_STARTS) else name for name in map(str, prices.columns)]
    text = io.StringIO()
    # A spreadsheet may split at a delimiter other than ours, and so find a formula inside an unquoted name.
    quoting: Literal[0, 1] = csv.QUOTE_ALL if any(mark in "".join(names) for mark in ",;\t") else csv.QUOTE_MINIMAL
    header = [["ticker", *names], ["date", *["close"] * len(names)]] if _look_like_fields(names) else [["date", *names]]
    csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=quoting).writerows(header)
    prices.to_csv(text, sep=delimiter, header=False, date_format="%Y-%m-%d", lineterminator="\n")
    # Excel takes a file for UTF-8 only if it starts with the mark.
    return text.getvalue().encode("utf-8" if "".join(names).isascii() else "utf-8-sig")


def _look_like_fields(names: list[str]) -> bool:
    """Tell whether assets called Price or Date need a second header row to show that they are assets."""
    if may_be_fields(names):
        return True
    return any(role_of(name) in (Role.DATE, Role.CLOCK) or (is_date(name) and is_number(name)) for name in names)


def _parquet(prices: pd.DataFrame) -> bytes:
    # Nothing here is a formula, but the reader takes a guarding apostrophe off whatever the format.
    names = [f"'{name}" if as_text(name) == name[1:] else name for name in map(str, prices.columns)]
    stacked = pd.MultiIndex.from_product([names, ["close"]], names=["ticker", None])
    table = prices.set_axis(stacked if _look_like_fields(names) else names, axis=1).rename_axis("date")
    table.attrs = {}
    try:
        return table.to_parquet()
    except ImportError:
        raise DataError("Writing Parquet needs pyarrow: pip install 'wcvar-backtester[parquet]'.") from None
