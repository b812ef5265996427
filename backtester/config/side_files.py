"""How to read the files other than prices. The plain reading options are for the prices, and --reading for these."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd

from backtester.config.options import OPTIONS, names_in
from datafeeds import DataError, DataWarning, ReadOptions, read_prices
from strategies import InputError
from strategies.checks import some_names

_VALUE = (
    r"(?:[ =](point|comma|[dmy]{3}|percent|returns|single|wide|weekly|reinvest|NUMBER|UTC|\w+/\w+|-?\d+(?:\.\d+)?)\b)?"
)


@contextmanager
def reading(options: Mapping[str, Any], file: str) -> Iterator[ReadOptions]:
    """Yield the options for the file of one flag, such as "holdings".

    A remedy such as `--decimal comma`, in an error or a warning from the block, is rewritten as the flag that
    reaches this file: `--reading holdings:decimal=comma`.
    """
    flags = "|".join(OPTIONS[name].flag[2:] for name in sorted(names_in("Selecting and reading"), key=len)[::-1])

    def for_this_file(message: object) -> str:
        return re.sub(
            rf"--(?!reading)({flags})(?![\w-]){_VALUE}",
            lambda found: f"--reading {file.replace('_', '-')}:{found[1]}={found[2] or '...'}",
            str(message),
        )

    given = _by_file(options).get(file, {})
    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", DataWarning)
            yield ReadOptions(**given)
    except DataError as error:
        raise DataError(for_this_file(error)) from None
    for warning in said:
        warnings.warn(for_this_file(warning.message), warning.category, stacklevel=3)


def _by_file(options: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    files = [name for name, option in OPTIONS.items() if option.names_files and name != "data"]
    known = [name for name in names_in("Selecting and reading") if name in ReadOptions.__dataclass_fields__]
    found: dict[str, dict[str, Any]] = {}
    for entry in options.get("reading", []):
        if not (parts := re.fullmatch(r"-*([\w-]+):-*([\w-]+)=(.+)", entry, re.DOTALL)):
            raise InputError(f"--reading takes FILE:OPTION=VALUE, such as holdings:decimal=comma, not {entry!r}.")
        file, name = parts[1].replace("-", "_"), parts[2].replace("-", "_")
        if file not in files or file not in options:
            raise InputError(
                f"--reading {entry}: no file is given with --{parts[1]}; start with the flag that names one."
            )
        if name not in known:
            raise InputError(f"--reading {entry}: {parts[2]} is no reading option, as {some_names(known)} are.")
        try:
            found.setdefault(file, {})[name] = OPTIONS[name].read(parts[3])
        except ValueError as error:
            raise InputError(f"--reading {entry}: {error}") from None
    return found


def exchange_rates(options: Mapping[str, Any]) -> pd.DataFrame:
    """The file of --exchange-rates as a table, so that --reading reaches it."""
    with reading(options, "exchange_rates") as how:
        rates = read_prices(options["exchange_rates"], how)
        for found in rates.readings:
            for doubt in found.doubts:
                warnings.warn(f"{found.source}: {doubt}", DataWarning, stacklevel=2)
    return rates.prices
