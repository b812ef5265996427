"""Scenarios laid out as one plain table, as a file holds them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, some_names
from strategies.errors import InputError

_LABELS = ("moment", "path", "probability")


class Tables(NamedTuple):
    """A table of returns and its probabilities for each moment, and whether their rows are paths."""

    returns: list[pd.DataFrame]
    probabilities: list[FloatArray | None]
    moments: list[int] | None
    are_paths: bool


def split_by_moment(frame: pd.DataFrame) -> Tables:
    """The parts of a table in the layout of `Scenarios.from_frame`."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The scenarios must be a table (a DataFrame), not {type(frame).__name__}.")
    if named := [name for name in frame.index.names if _label(name) in _LABELS]:
        frame = frame.reset_index(named)
    frame = frame.rename(columns=lambda name: _label(name) if _label(name) in _LABELS else name)
    if not frame.columns.is_unique:
        raise InputError(
            f"The scenarios have more than one column {some_names(frame.columns[frame.columns.duplicated()])}."
        )
    assets = [name for name in frame.columns if name not in _LABELS]
    if not assets or frame.empty:
        raise InputError("The scenarios need a column of returns for each asset, and at least one row.")
    frame = frame.reset_index(drop=True)
    for name in frame.columns.drop("path", errors="ignore"):
        frame[name] = _numbers(frame[name])
    if (lowest := frame[assets].min()).min() < -1:
        raise InputError(
            f"The scenarios give {lowest.idxmin()} a return of {lowest.min():g}, a loss of more than everything: give "
            "simple returns as fractions, so -0.05 for a fall of 5%."
        )
    moments = _moments(frame)
    parts = [frame] if moments is None else [frame[frame["moment"] == moment] for moment in moments]
    if "path" in frame:
        parts = _by_path(parts)
    are_paths = "path" in frame or len(parts) == 1
    masses = [part["probability"].to_numpy() if "probability" in frame else None for part in parts]
    if are_paths and "probability" in frame and np.ptp(np.array(masses), axis=0).any():
        raise InputError("A path has one probability: give it the same at every moment.")
    return Tables([part[assets] for part in parts], masses, moments, are_paths)


def _label(name: object) -> str:
    return str(name).strip().lower()


def _numbers(column: "pd.Series[Any]") -> "pd.Series[float]":
    values = pd.to_numeric(column, errors="coerce").astype(float)
    if (unfit := ~np.isfinite(values.to_numpy()) | (column.dtype.kind in "Mmb")).any():
        row = int(unfit.argmax())
        raise InputError(
            f"Row {row + 1} of the scenarios has {str(column.iloc[row])!r} under {column.name}, where a number is "
            "needed. Every column but moment, path and probability is taken for an asset's returns."
        )
    return values


def _moments(frame: pd.DataFrame) -> list[int] | None:
    if "moment" not in frame:
        return None
    moments = sorted(set(frame["moment"]))
    if odd := [moment for moment in moments if moment < 1 or moment % 1]:
        raise InputError(f"A moment is a whole number of bars after entry, at least 1, and not {odd[0]:g}.")
    return [int(moment) for moment in moments]


def _by_path(parts: list[pd.DataFrame]) -> list[pd.DataFrame]:
    parts = [part.set_index("path") for part in parts]
    for part in parts:
        odd = [*part.index[part.index.duplicated()], *part.index.symmetric_difference(parts[0].index, sort=False)]
        if odd:
            raise InputError(f"Every path needs exactly one row at each moment, but path {odd[0]} has more or fewer.")
    return [part.reindex(parts[0].index) for part in parts]
