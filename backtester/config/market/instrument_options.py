"""From the option `instruments` to instruments: tables with a row for each, and classes by name."""

import inspect
import warnings
from collections.abc import Container
from pathlib import Path
from typing import Any

import pandas as pd

from backtester.config.constraint_options import Options
from backtester.config.own_code import own_definition, own_object
from backtester.config.side_files import reading
from backtester.config.syntax.values import named_class
from datafeeds import DataError, DataWarning, Records, asset_column, read_records
from strategies import Asset, InputError, Instrument
from strategies.checks import some_names

# Each is a column of its own, with its own prices. Brokers' and vendors' lists call them so.
_PLAIN_TYPES = ("", "asset", "stock", "share", "equity", "etf", "fund", "index", "future")
_HEADINGS = {"type": "type|kind|class", "currency": "currency|ccy|quote currency", "multiplier": "multiplier"}


def make_instruments(options: Options) -> dict[str, Instrument]:
    found: dict[str, Instrument] = {}
    for typed in options.get("instruments", []):
        name, definition = named_class(typed)
        more = {name: own_object(definition, Instrument)} if name else _from_table(options, typed)
        if twice := [name for name in more if name in found]:
            raise InputError(f"--instruments gives {some_names(twice)} twice: keep one.")
        found |= more
    return found


def with_prices(instruments: dict[str, Instrument], columns: Container[Any], *, quietly: bool) -> dict[str, Instrument]:
    """Without the plain assets that have no prices, so that one list can serve many tables of prices."""
    absent = [name for name, each in instruments.items() if type(each) is Asset and name not in columns]
    if absent and not quietly:
        message = f"--instruments lists {some_names(absent)}, which the prices do not have: check the spelling."
        warnings.warn(message, DataWarning, stacklevel=2)
    return {name: each for name, each in instruments.items() if name not in absent}


def _from_table(options: Options, path: str) -> dict[str, Instrument]:
    with reading(options, "instruments") as how:
        table = read_records(path, how)
        key = asset_column(table, (), "asset|instrument|ticker|symbol|name") or table.columns[0]
        meanings = {heading: heading.strip().replace(" ", "_") for heading in table.columns if heading != key}
        meanings |= {heading: name for name, words in _HEADINGS.items() if (heading := table.find(words))}
        columns = {name: _entries(table, heading) for heading, name in meanings.items()}
        texts = {name: table.texts(heading).to_dict() for heading, name in meanings.items()}
        instruments, unused = dict[str, Instrument](), dict[str, None]()
        for row, name in table.texts(key).items():
            if not name or name in instruments:
                raise table.fault(row, key, f"{name} has a row already; keep one" if name else "name the instrument")
            entries = {column: cells[row] for column, cells in columns.items() if row in cells}
            try:
                as_typed = {column: cells[row] for column, cells in texts.items()}
                instruments[name], passed_over = _instrument(entries, as_typed, Path(path).parent)
            except (InputError, DataError) as error:
                raise table.fault(row, None, str(error).rstrip(".")) from None
            unused |= dict.fromkeys(passed_over)
        if not _HEADINGS.keys() & columns.keys():
            raise DataError(f"{table.source} has no column headed type, currency or multiplier; add a header.")
        passed = [f"{table.source}: passed over {some_names(unused)}, which the instruments there do not take."]
        for finding in [*table.findings, *passed * bool(unused)]:
            warnings.warn(finding, DataWarning, stacklevel=2)
    return instruments


def _entries(table: Records, heading: str) -> dict[Any, Any]:
    """A column's filled cells by row: as numbers where it holds those, as ISO dates, or else as typed."""
    table.require_one(heading)
    typed, kind = table.texts(heading), table.holds(heading)
    if kind == "text":
        return typed[typed != ""].to_dict()
    cells: pd.Series[Any] = table.dates(heading)[heading] if kind == "dates" else table.numbers(heading)
    # An empty cell means the default, which a failed lookup such as #N/A does not.
    if (unread := cells.isna() & ~typed.isin(["", "-", "–"])).any():
        raise table.fault(
            unread.idxmax(), heading, f"{typed[unread].iloc[0]!r} is no value; correct it, or leave it empty"
        )
    if kind == "dates":
        return {row: f"{date:%Y-%m-%d}" for row, date in cells.dropna().items()}
    return {row: int(number) if number.is_integer() else number for row, number in cells.dropna().items()}


def _instrument(entries: dict[str, Any], as_typed: dict[str, str], folder: Path) -> tuple[Instrument, list[str]]:
    """The instrument of one row, and the columns that it has no use for."""
    typed = str(entries.pop("type", ""))
    if not (is_plain := typed.casefold() in _PLAIN_TYPES) and ":" not in typed:
        raise InputError(f"there is no type {typed!r}; write asset, or a class of your own as in mine.py:Note")
    definition = Asset if is_plain else own_definition(str(folder / typed), Instrument)
    takes = inspect.signature(definition).parameters if isinstance(definition, type) else {}
    spelt = {name.casefold(): parameter for name, parameter in takes.items()}
    # A ticker may be all digits.
    arguments: dict[str, Any] = {
        parameter.name: as_typed[name] if _wants_text(parameter) and not isinstance(entry, str) else entry
        for name, entry in entries.items()
        if (parameter := spelt.get(name.casefold()))
    }
    unused = [name for name in entries if name.casefold() not in spelt]
    if units := [name for name in unused if name in _HEADINGS]:
        raise InputError(f"{typed} takes no {units[0]}; leave it empty, and give its value in the account's currency")
    arguments |= {"future": True} if typed.casefold() == "future" else {}
    return Asset(**arguments) if is_plain else own_object(str(folder / typed), Instrument, arguments), unused


def _wants_text(parameter: inspect.Parameter) -> bool:
    return isinstance(parameter.default, str) or parameter.annotation in (str, "str")
