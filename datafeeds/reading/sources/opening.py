"""From what the user names (paths, globs, folders, frames, downloads) to grids of cells."""

import glob
import importlib.util
import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.grids import Grid, as_pandas, frame_grid
from datafeeds.reading.sources.containers import asset_name, is_data_file, open_bytes, read_file
from datafeeds.reading.sources.yahoo import PREFIX, adjusted_closes, tickers_in

Single: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | IO[Any]
Source: TypeAlias = Single | Sequence[Single] | Mapping[str, Single]

SAMPLE = "sample:"
_SAMPLES = {"sp500": "sp500_dataset", "sp500-index": "sp500_index", "factors": "factors_dataset"}


def open_source(source: Source, options: ReadOptions, *, history: bool = False) -> Iterator[Grid]:
    """Yield a grid for each file, archive member, chosen sheet or frame, one at a time.

    With `history`, the sheet that is wanted of a workbook is one of prices by date.
    """
    source = as_pandas(source)
    if isinstance(source, Mapping):
        for name, part in source.items():
            for grid in open_source(part, options, history=history):
                grid.reading.name = str(name)
                yield grid
    elif isinstance(source, pd.DataFrame | pd.Series):
        label = label_of(source)
        yield frame_grid(source, Reading(label, "asset"))
    elif isinstance(source, str) and source.lower().startswith(PREFIX):
        for ticker in tickers_in(source):
            closes, doubts = adjusted_closes(ticker)
            yield frame_grid(closes, Reading(PREFIX + ticker, ticker, doubts=doubts))
    elif isinstance(source, str) and source.lower().startswith(SAMPLE):
        yield from open_bytes(read_file(_sample_file(source)), Reading(source, source[len(SAMPLE) :]), options)
    elif isinstance(source, str | os.PathLike):
        yield from _open_paths(os.fspath(source), options, history)
    elif isinstance(source, io.IOBase):
        content = source.read()
        data = content.encode("utf-8-sig") if isinstance(content, str) else content
        label = Path(str(getattr(source, "name", "input"))).name
        yield from open_bytes(data, Reading(label, asset_name(label)), options, history=history)
    elif isinstance(source, Sequence | Iterator) and not isinstance(source, bytes):
        for part in source:
            yield from open_source(part, options, history=history)
    else:
        raise DataError(f"Cannot read a {type(source).__name__}; give a path, a list of paths or a DataFrame.")


def label_of(source: Source) -> str:
    """Return a short name of the source for reports, without the folders that lead to it."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return str(source.attrs.get("source", type(source).__name__))
    if isinstance(source, str | os.PathLike):
        return Path(source).name or Path(source).resolve().name
    if isinstance(source, Mapping | Sequence):
        return listing(source if isinstance(source, Mapping) else map(label_of, source), 3)
    return Path(str(getattr(source, "name", "input"))).name


def _sample_file(source: str) -> Path:
    """Return a file of real prices that skfolio installs. Importing skfolio to ask for it would take seconds."""
    if (name := _SAMPLES.get(source[len(SAMPLE) :].lower())) is None:
        raise DataError(f"There is no {source}; the samples are {listing(SAMPLE + name for name in _SAMPLES)}.")
    package = importlib.util.find_spec("skfolio")
    if package is None or package.origin is None:
        raise DataError(f"{source} is data that comes with skfolio: pip install 'wcvar-backtester[skfolio]'.")
    return Path(package.origin).parent / "datasets" / "data" / f"{name}.csv.gz"


def _open_paths(text: str, options: ReadOptions, history: bool) -> Iterator[Grid]:
    try:
        files, passed_over = _expand(text)
    except OSError as error:
        raise DataError(f"Cannot open {text[:200]!r}: {error.strerror}; check the path.") from None
    for file in files:
        reading = Reading(file.name, asset_name(file.name))
        if passed_over and file is files[0]:
            reading.notes.append(f"Passed over, as not being data files: {listing(passed_over)}.")
        yield from open_bytes(read_file(file), reading, options, history=history)


def _expand(text: str) -> tuple[list[Path], list[str]]:
    """Return the files that a path, folder or glob names, and the names in a folder that are not read."""
    if re.match(r"[a-z][a-z0-9]+://", text, re.IGNORECASE):
        raise DataError(f"{text} is an address, not a file; download it first, or use yahoo:TICKER.")
    if not text.strip() or "\0" in text:
        raise DataError(f"{text!r} is not a path; name a file, a folder or a pattern such as 'prices/*.csv'.")
    path = Path(os.path.expanduser(text))  # noqa: PTH111 - pathlib's raises on a name such as ~prices.csv
    if path.is_dir():
        return _folder(path)
    if path.exists():
        return [path], []
    matches = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207 - the pattern may be absolute
    if files := [match for match in matches if match.is_file()]:
        return files, []
    if any(mark in text for mark in "*?["):
        raise DataError(f"No file matches {text}; check the pattern.")
    raise DataError(f"There is no file or folder {text}; check the path, or write yahoo:TICKER to download prices.")


def _folder(path: Path) -> tuple[list[Path], list[str]]:
    entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
    files = [entry for entry in entries if entry.is_file() and is_data_file(entry.name)]
    if not files:
        raise DataError(
            f"The folder {path} holds no CSV, text, Excel or Parquet file; "
            f"for its subfolders, use a pattern such as '{path / '**' / '*.csv'}'."
        )
    return files, [entry.name for entry in sorted(set(entries) - set(files))]
