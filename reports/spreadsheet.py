"""CSV files that a spreadsheet opens without running anything, and that read back exactly."""

import csv
import io
import os
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reports.errors import ReportError

Schema = dict[str, Any]

# An apostrophe marks a cell as text. Text that starts with one gets another, and empty text gets one
# to tell it from a missing value, so that removing the first apostrophe always gives the original.
_NEEDS_MARK = re.compile(r"\s*[=+\-@＝＋－＠]|['\t\r\n]|\Z")
# Where the list separator is a semicolon or a tab, quotation marks do not hold a cell together, and another cell
# starts after each of those and each line break. Such a place gets an apostrophe by the same rule.
_NEEDS_INNER_MARK = re.compile(r"""(?<=[;\t\r\n])(?=[ "]*[=+\-@＝＋－＠]|')""")
_INNER_MARK = re.compile(r"(?<=[;\t\r\n])'")


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str], *, index: bool = True) -> Schema:
    """Write a frame with one row of headings, and return what `read_csv` needs to restore its labels and types."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels if index else 0)]
    fields = [pd.Series(level) for level in levels] + [frame.iloc[:, place] for place in range(frame.shape[1])]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow("" if field.name is None else _marked(_heading(field.name)) for field in fields)
    writer.writerows(zip(*map(_cells, fields), strict=True))
    # Excel takes a file for UTF-8 only if it starts with a byte order mark.
    encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
    try:
        Path(path).write_bytes(text.getvalue().encode(encoding, "backslashreplace"))
    except OSError as error:
        raise ReportError(f"{path} cannot be written ({error.strerror}): choose another place.") from None
    return {
        "rows": len(frame),
        "index": [_label(level.name) for level in levels],
        "columns": [_label(label) for label in frame.columns],
        "column_names": [_label(name) for name in frame.columns.names],
        "types": [_type(field) for field in fields],
        "inner_marks": True,
    }


def read_csv(path: str | os.PathLike[str], schema: Schema) -> pd.DataFrame:
    """The frame that `write_csv` wrote."""
    try:
        with Path(path).open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file))[1:]
        if len(rows) != schema["rows"] or any(len(row) != len(schema["types"]) for row in rows):
            raise ValueError(f"it should have {schema['rows']} rows of {len(schema['types'])} cells")
        if schema.get("inner_marks"):
            rows = [[_INNER_MARK.sub("", cell) if "'" in cell else cell for cell in row] for row in rows]
        fields = [_parsed([row[place] for row in rows], kind) for place, kind in enumerate(schema["types"])]
    except OSError as error:
        raise ReportError(f"{path} cannot be read ({error.strerror}): restore it from a copy.") from None
    except (ValueError, csv.Error) as error:
        raise ReportError(f"{path} has changed since it was written ({error}): restore it from a copy.") from None

    depth, names = len(schema["index"]), schema["column_names"]
    frame = pd.DataFrame(dict(enumerate(fields[depth:])), index=pd.RangeIndex(len(rows)))
    if len(names) > 1:
        frame.columns = pd.MultiIndex.from_tuples(map(tuple, schema["columns"]), names=names)
    else:
        frame.columns = pd.Index(schema["columns"], name=names[0])
    if depth:
        levels = pd.MultiIndex.from_arrays(fields[:depth], names=schema["index"])
        frame.index = levels if depth > 1 else levels.get_level_values(0)
    return frame


def _marked(text: str) -> str:
    return ("'" if _NEEDS_MARK.match(text) else "") + _NEEDS_INNER_MARK.sub("'", text)


def _heading(label: object) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _label(label: object) -> Any:
    """A label as JSON can hold it. Numbers stay numbers; a label of any other type becomes its text."""
    if isinstance(label, tuple):
        return [_label(part) for part in label]
    value = label.item() if isinstance(label, np.generic) else label
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _type(field: "pd.Series[Any]") -> Any:
    if isinstance(field.dtype, pd.CategoricalDtype):
        return {"categories": [_label(label) for label in field.cat.categories], "ordered": bool(field.cat.ordered)}
    if isinstance(field.dtype, pd.DatetimeTZDtype):
        return {"zone": str(field.dt.tz), "unit": field.dt.unit}
    return str(field.dtype) if field.dtype.kind in "biufM" or isinstance(field.dtype, pd.PeriodDtype) else "text"


def _cells(field: "pd.Series[Any]") -> list[str]:
    if field.dtype.kind in "biuf":
        texts = list(map(str, field.tolist()))
    elif field.dtype.kind == "M":
        texts = field.astype(str).tolist()
    else:
        texts = list(map(cache(_marked), map(str, field.tolist())))
    return ["" if missing else text for text, missing in zip(texts, field.isna().tolist(), strict=True)]


def _parsed(cells: list[str], kind: Any) -> "pd.Series[Any]":
    texts = [cell.removeprefix("'") if cell else None for cell in cells]
    if kind == "text":
        return pd.Series(texts, dtype=None if any(texts) else object)
    if isinstance(kind, dict) and "categories" in kind:
        by_text: dict[str | None, Any] = {str(label): label for label in kind["categories"]}
        return pd.Series(pd.Categorical([by_text.get(text) for text in texts], kind["categories"], kind["ordered"]))
    if isinstance(kind, dict):
        moments = pd.to_datetime(pd.Series(texts), format="ISO8601", utc=True)
        return moments.dt.tz_convert(kind["zone"]).dt.as_unit(kind["unit"])
    dtype = pd.api.types.pandas_dtype(kind)
    readers: dict[str, Any] = {"f": float, "i": int, "u": int, "b": lambda text: text.lower() == "true"}
    read = readers.get(dtype.kind, str)
    return pd.Series([None if text is None else read(text) for text in texts], dtype=dtype)
