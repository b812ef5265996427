"""Axes that say what they measure, their ticks, and the room that their text takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reports.formats import decimal, display_width, percent, printable

Ticks = Sequence[tuple[float, str]]

TEXT_SIZE = 8  # in points, as are all sizes here
LETTER = 0.56 * TEXT_SIZE

_EMS = dict.fromkeys(" .,:;'|!ijl", 0.26) | dict.fromkeys("frtI-()/", 0.35) | dict.fromkeys("mwMW%@…", 0.86)
_DAY = np.timedelta64(1, "D")
# From the finest up: numpy's unit, its length in days, the multiples that make round dates, and how they are written.
_CALENDAR = (
    ("h", 1 / 24, (1, 3, 6, 12), "%d %b %H:%M"),
    ("D", 1.0, (1, 2, 7, 14), "%d %b %Y"),
    ("M", 30.4, (1, 2, 3, 6), "%b %Y"),
    ("Y", 365.25, (1, 2, 5, 10, 20, 50, 100, 500), "%Y"),
)


@dataclass(frozen=True)
class Axis:
    """What an axis shows. With `percent`, the data are fractions and the ticks percentages.

    With `log_switch`, the reader of an HTML report can change a y axis between a plain and a log scale.
    """

    label: str = ""
    percent: bool = False
    log: bool = False
    log_switch: bool = False

    @property
    def caption(self) -> str:
        """The label, which names a log scale where the reader may have either."""
        return printable(self.label) + (" (log scale)" if self.log and self.log_switch else "")

    def tick(self, value: float, _: object = None) -> str:
        """A round number. Four digits stand without a comma, as they may be a year."""
        value = round(100 * value if self.percent else value, 12)
        return f"{value:z{',' if abs(value) >= 1e4 else ''}.12g}".replace("-", "−") + "%" * self.percent

    def reading(self, value: float) -> str:
        """A value under the pointer."""
        return percent(value) if self.percent else decimal(value, 0 if abs(value) >= 1e3 else 3)


def positions(index: "pd.Index[Any]") -> NDArray[Any]:
    """An index as an axis can place it: dates on their own clock, or numbers."""
    stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if stamps.inferred_type in ("date", "datetime"):
        stamps = pd.DatetimeIndex(stamps)
    return (stamps.tz_localize(None) if isinstance(stamps, pd.DatetimeIndex) else stamps).to_numpy()


def as_numbers(values: Any) -> NDArray[np.float64]:
    """Places on an axis, with dates as days since 1970."""
    values = np.asarray(values)
    return np.asarray((values - np.datetime64(0, "D")) / _DAY if values.dtype.kind == "M" else values, dtype=float)


def number_ticks(axis: Axis, low: float, high: float, most: int) -> Ticks:
    """At most about that many round numbers."""
    if axis.log and high > 4 * low:
        decades = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        span = math.log10(high / low)
        steps = (1, 2, 5) if 3 * span <= most + 2 else (1,)
        values = np.outer(10.0 ** decades[decades % math.ceil(span / most) == 0], steps).ravel()
    else:
        least = (high - low) / most
        step = next(step for step in np.array([1, 2, 5, 10]) * 10.0 ** math.floor(math.log10(least)) if step >= least)
        values = np.arange(math.floor(low / step), math.ceil(high / step) + 1) * step
    slack = 0 if axis.log else 1e-9 * (high - low)
    return [(value, axis.tick(value)) for value in values.tolist() if low - slack <= value <= high + slack]


def date_ticks(low: float, high: float, room: float, *, daily: bool) -> Ticks:
    """The finest round dates whose labels fit in `room`. `daily` data gets no ticks between days."""
    ends = [np.datetime64(round(day * 86400), "s") for day in (low, high)]
    for unit, days, steps, pattern in _CALENDAR[daily:]:
        most = min(room / (text_width(format(pd.Timestamp(0), pattern)) + 14), 10)
        for step in (step for step in steps if (high - low) / (days * step) <= most):
            first, last = (int(end.astype(f"M8[{unit}]").astype(np.int64)) for end in ends)
            counts = np.arange(first, last + 1)
            dates = counts[(counts + 1970 * (unit == "Y")) % step == 0].astype(f"M8[{unit}]").astype("M8[s]")
            found = zip(as_numbers(dates).tolist(), dates.tolist(), strict=True)
            return [(day, format(date, pattern)) for day, date in found if low <= day <= high]
    return []


def name_ticks(names: Sequence[str], room: float) -> tuple[Ticks, bool]:
    """Names at 0, 1, 2, …, and whether they slant. Where they would touch, numbers are thinned and words slanted."""
    each, longest = room / max(len(names), 1), max(map(text_width, names), default=0) + 3
    slanted = longest > each and not all(name.lstrip("−").replace(".", "").isdigit() for name in names)
    return list(enumerate(names))[:: max(math.ceil((9 if slanted else longest) / each), 1)], slanted


@lru_cache(maxsize=4096)
def text_width(text: str) -> float:
    """About how wide a label is, erring on the wide side."""
    ems = (_EMS.get(letter) or (0.68 if letter.isupper() else 0.57) * display_width(letter) for letter in text)
    return TEXT_SIZE * sum(ems)


def shortened(label: object, most: int) -> str:
    """A label on one line of at most that many letters. The middle goes, as similar names differ at their ends."""
    text = " ".join(printable(label).split())
    if display_width(text) <= most:
        return text
    keep = max((most - 1) * len(text) // display_width(text) // 2, 1)
    return f"{text[:keep]}…{text[-keep:]}"
