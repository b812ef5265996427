"""A column of cells → trading dates. What one cell leaves open is settled by the whole column."""

import calendar
import datetime as dt
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from datafeeds.errors import DataError
from datafeeds.frequency import USUAL_STEP, Days, Frequency, median_step, nearest_frequency
from datafeeds.options import ReadOptions
from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.date_text import MONTH_END, Clock, Written, is_numeral, parse_date

Fault = Callable[[int, str], DataError]
_EPOCH = dt.datetime(1970, 1, 1)
_EXCEL_EPOCH = dt.datetime(1899, 12, 30)
_NO_DAY = np.iinfo(np.int64).min
UNIX_UNITS = {"unix": 1, "unix-ms": 10**3, "unix-us": 10**6, "unix-ns": 10**9}
_ORDERS = ("dmy", "mdy", "ymd")
_FEWEST_FOR_SPACING = 5
# The share of steps that may be out of line in a regular series.
_REGULAR = 0.02
_YEAR_DOT_MONTH = re.compile(r"((?:1[789]|2[01])\d\d)[.,](0[1-9]|1[012]?)")
_ISO_COLUMN = re.compile(r"(?:(?:1[789]|2[01])\d\d-\d\d-\d\d(?:[T ]00:00:00(?:[-+]\d\d:\d\d)?)?\n)++", re.ASCII)


class Stamps(NamedTuple):
    """Local dates, and their times of day in seconds."""

    days: Days
    seconds: NDArray[np.int64]


def read_cell(text: str, options: ReadOptions, *, numerals: bool) -> Written | None:
    """Split a cell as a date. Bare numbers (serials, 202401, Unix times) count only if `numerals`."""
    if options.date_format in UNIX_UNITS:
        if not is_numeral(text):
            return parse_date(text)
        return _from_unix(float(text.replace(",", ".")) / UNIX_UNITS[options.date_format]) if numerals else None
    if options.date_format:
        try:
            return _from_datetime(dt.datetime.strptime(text, options.date_format))
        except ValueError:
            return None
    if numerals and options.date_order and text.isdecimal() and len(text) in (6, 8):
        return _packed(text, options.date_order)
    return parse_date(text) or (_from_numeral(text) if numerals and is_numeral(text) else None)


def iso_days(texts: list[str], options: ReadOptions) -> Days | None:
    """Convert at a stroke the commonest column of all, ISO dates at midnight. Return None for any other."""
    if options.date_format or options.timezone or not _ISO_COLUMN.fullmatch("\n".join(texts) + "\n"):
        return None
    try:
        days = np.array([text[:10] for text in texts], dtype="datetime64[D]")
    except ValueError:
        return None
    return days


def resolve_dates(texts: list[str], options: ReadOptions, reading: Reading, fault: Fault) -> Days:
    """Return the date of each of a column's distinct texts. `fault` makes the error for the text at a position."""
    if (plain := iso_days(texts, options)) is not None:
        reading.dates = reading.dates or _example(texts[0], plain[0])
        return plain
    written = []
    for position, text in enumerate(texts):
        if (cell := read_cell(text, options, numerals=True)) is None:
            raise fault(position, f"{text!r} is not a date; correct it, or give the pattern with --date-format")
        written.append(cell)
    order = _choose_order(written, texts, options, reading, fault)
    days = _days(written, order)
    if np.isnat(days).any():
        position = int(np.isnat(days).argmax())
        how = "" if written[position].order else f" in the order {order}"
        hint = "" if written[position].order else ", or check --date-order"
        raise fault(position, f"{texts[position]!r} is no day of the calendar{how}; correct it{hint}")
    stamps = Stamps(days, np.array([cell.clock.seconds for cell in written], dtype=np.int64))
    if options.timezone:
        stamps = _in_zone(stamps, [cell.clock for cell in written], ZoneInfo(options.timezone))
    elif (position_in_utc := shifted_by_utc(stamps, np.array([c.clock.offset == 0 for c in written]))) is not None:
        raise fault(
            position_in_utc,
            f"{texts[position_in_utc]!r} is a Sunday in UTC, and probably a Monday at the exchange; "
            "give the exchange's zone, such as --timezone Asia/Tokyo, or --timezone UTC to keep these dates",
        )
    reading.date_order = order or reading.date_order
    reading.dates = reading.dates or _example(texts[0], stamps.days[0])
    return stamps.days


def irregularity(days: Days) -> float:
    """Return the share of steps between the distinct dates that do not fit their usual spacing."""
    frequency = nearest_frequency(median_step(days))
    low, high = (1, 6) if frequency is Frequency.DAILY else USUAL_STEP[frequency]
    steps = np.diff(np.unique(days)).astype(np.int64)
    odd = (steps < low) | (steps > high)
    if frequency is Frequency.DAILY and len(steps) < 20 and not np.is_busday(days).all():
        # A market that trades at weekends skips no days, so this is rather a few months with one left out.
        odd |= steps > 1
    return float(odd.mean()) if len(steps) else 0.0


def _example(text: str, day: np.datetime64) -> str:
    return f"ISO, such as {text}" if text == str(day) else f"{text} is {day}"


def _packed(text: str, order: str) -> Written:
    year = len(text) - 4
    cuts = (year, year + 2) if order == "ymd" else (2, 4)
    return Written((int(text[: cuts[0]]), int(text[cuts[0] : cuts[1]]), int(text[cuts[1] :])), order)


def _from_numeral(text: str) -> Written | None:
    # Robert Shiller's way, in which a spreadsheet drops the last zero of October.
    if found := _YEAR_DOT_MONTH.fullmatch(text):
        return Written((int(found[1]), int(found[2].ljust(2, "0")), MONTH_END), "ymd")
    number, text = float(text.replace(",", ".")), text.removesuffix(".0")
    if text.isdecimal() and len(text) == 4 and 1700 <= number < 2200:
        return Written((int(text), 12, 31), "ymd")
    if text.isdecimal() and len(text) == 6 and 1700 <= number // 100 < 2200:
        return Written((int(text[:4]), int(text[4:]), MONTH_END), "ymd")
    if 3000 <= number < 80_000:
        return _from_datetime(_EXCEL_EPOCH + dt.timedelta(seconds=round(number * 86_400)))
    return next((_from_unix(number / unit) for unit in UNIX_UNITS.values() if 1e8 <= number / unit < 5e9), None)


def _from_unix(seconds: float) -> Written | None:
    return (
        _from_datetime((_EPOCH + dt.timedelta(seconds=seconds)).replace(tzinfo=dt.UTC)) if abs(seconds) < 7e9 else None
    )


def _from_datetime(moment: dt.datetime) -> Written:
    offset = moment.utcoffset()
    seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
    clock = Clock(seconds, None if offset is None else int(offset.total_seconds()))
    return Written((moment.year, moment.month, moment.day), "ymd", clock)


def _days(written: list[Written], order: str | None) -> Days:
    latest_year = dt.date.today().year + 1
    numbers = [_day_number(cell.numbers, cell.order or order or "ymd", latest_year) for cell in written]
    return np.array(numbers, dtype=np.int64).astype("datetime64[D]")


@lru_cache(maxsize=2**16)
def _day_number(numbers: tuple[int, int, int], order: str, latest_year: int) -> int:
    year, month, day = numbers if order == "ymd" else (numbers[2], numbers[order.index("m")], numbers[order.index("d")])
    if year < 100:
        year += 2000 if 2000 + year <= latest_year else 1900
    try:
        date = dt.date(year, month, calendar.monthrange(year, month)[1] if day == MONTH_END else day)
    except ValueError:
        return _NO_DAY
    return date.toordinal() - _EPOCH.toordinal() if 1700 <= year < 2200 else _NO_DAY


def _choose_order(
    written: list[Written], texts: list[str], options: ReadOptions, reading: Reading, fault: Fault
) -> str | None:
    """Return the one order in which every date exists, or failing that the only one with regular spacing."""
    if all(cell.order for cell in written):
        return None
    if options.date_order:
        return options.date_order
    readings = {order: _days(written, order) for order in _ORDERS}
    possible = {order: days for order, days in readings.items() if not np.isnat(days).any()}
    if not possible:
        return min(readings, key=lambda order: int(np.isnat(readings[order]).sum()))
    best, *others = sorted(possible, key=lambda order: irregularity(possible[order]))
    rivals = [order for order in others if (possible[order] != possible[best]).any()]
    if not rivals:
        return best
    odd, rival_odd = irregularity(possible[best]), irregularity(possible[rivals[0]])
    if len(written) >= _FEWEST_FOR_SPACING and odd <= _REGULAR and rival_odd > 3 * odd:
        return _guess_order({order: possible[order] for order in (best, *rivals)}, texts, reading)
    position = int((possible[best] != possible[rivals[0]]).argmax())
    meanings = " or ".join(f"{possible[order][position]} (--date-order {order})" for order in sorted([best, *rivals]))
    raise fault(position, f"{texts[position]!r} could be {meanings}, and the other dates do not settle it; choose one")


def _guess_order(readings: dict[str, Days], texts: list[str], reading: Reading) -> str:
    """Return the first order, which is the most regular, unless only its first or last step makes it so.

    A series may well start or end within a period, so then firsts of the month decide, and the guess is told.
    """
    best, *rivals = readings
    close = [best, *(order for order in rivals if irregularity(np.unique(readings[order])[1:-1]) <= _REGULAR)]
    if len(close) == 1:
        return best
    chosen = next(
        (order for order in close if (readings[order] == readings[order].astype("datetime64[M]")).all()), best
    )
    other = next(order for order in close if order != chosen)
    position = int((readings[chosen] != readings[other]).argmax())
    reading.doubts.append(
        f"The order of day and month is a guess: {texts[position]!r} was read as {readings[chosen][position]}; "
        f"if it is {readings[other][position]}, use --date-order {other}."
    )
    return chosen


def _in_zone(stamps: Stamps, clocks: list[Clock], zone: ZoneInfo) -> Stamps:
    """Move the stamps that carry an offset to the exchange's zone. The others are local already."""
    seconds = stamps.days.astype(np.int64) * 86_400 + stamps.seconds
    for position, clock in enumerate(clocks):
        if clock.offset is not None:
            moment = (_EPOCH + dt.timedelta(seconds=int(seconds[position]) - clock.offset)).replace(tzinfo=dt.UTC)
            seconds[position] = (moment.astimezone(zone).replace(tzinfo=None) - _EPOCH).total_seconds()
    return Stamps((seconds // 86_400).astype("datetime64[D]"), seconds % 86_400)


def shifted_by_utc(stamps: Stamps, in_utc: NDArray[np.bool_] | bool) -> int | None:
    """Find a sign that midnights east of Greenwich were saved in UTC: late on Sundays, with no Saturdays."""
    sundays = in_utc & (stamps.seconds >= 10 * 3600) & np.is_busday(stamps.days, weekmask="Sun")
    if not sundays.any() or np.is_busday(stamps.days, weekmask="Sat").any() or median_step(stamps.days) > 4:
        return None
    return int(sundays.argmax())
