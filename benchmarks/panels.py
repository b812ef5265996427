"""What the studies share: panels of prices named on the command line, a cache on disk, and Markdown tables."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

import joblib
import pandas as pd

from datafeeds import load_prices

Kept = TypeVar("Kept")


def load(argument: str) -> pd.DataFrame:
    """A file or a folder, with any options of `load_prices` after `::`, as in `returns.csv::kind=returns`."""
    source, _, options = argument.partition("::")
    return load_prices(source, **dict(option.split("=", 1) for option in options.split(",") if option))


def load_panels(arguments: Iterable[str]) -> dict[str, pd.DataFrame]:
    """The panels by file name, or by whole argument where two files have one name."""
    listed = list(arguments)
    names = [Path(argument.partition("::")[0]).name.partition(".")[0] for argument in listed]
    return {
        name if names.count(name) == 1 else argument: load(argument)
        for name, argument in zip(names, listed, strict=True)
    }


def kept(cache: Path | None, key: object, make: Callable[[], Kept]) -> Kept:
    """What `make` returns, read from the cache folder if it has been made before under that key."""
    file = cache and cache / f"{joblib.hash(key)}.joblib"
    if file and file.exists():
        return joblib.load(file)
    found = make()
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        joblib.dump(found, file)
    return found


def markdown(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    titles = list(headings)
    return "\n".join(f"| {' | '.join(row)} |" for row in [titles, ["---"] * len(titles), *rows])
