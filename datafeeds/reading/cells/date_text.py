"""What one cell says as a date, before the rest of its column settles what it leaves open."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from datafeeds.reading.vocabulary import fold

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia январь января",
    "february februar février febrero febbraio fevereiro februari luty lutego февраль февраля",
    "march märz maerz mrz mars marzo março maart mrt marzec marca март марта",
    "april avril abril aprile kwiecień kwietnia апрель апреля",
    "may mai mayo maggio maio mei maj maja май мая",
    "june juni juin junio giugno junho czerwiec czerwca июнь июня",
    "july juli juillet julio luglio julho lipiec lipca июль июля",
    "august août agosto augustus augusti sierpień sierpnia август августа",
    "september septembre septiembre settembre setembro wrzesień września сентябрь сентября",
    "october oktober octobre octubre ottobre outubro październik października октябрь октября",
    "november novembre noviembre novembro listopad listopada ноябрь ноября",
    "december dezember décembre diciembre dicembre dezembro grudzień grudnia декабрь декабря",
)
# Every abbreviation of three letters or more, but for "jui", which French leaves open.
_MONTHS = {
    fold(name)[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[T ]00:00:00)?", re.ASCII)
_TIME = re.compile(
    r"(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)? ?(?P<half>[AaPp]\.?[Mm]\.?)? ?"
    r"(?P<zone>Z|[A-Z]{3,4})? ?(?P<offset>[-+]\d\d(?::?\d\d)?)?(?: [A-Za-z]+/\w+| [A-Z]{3,4})?$"
)
_WEEKDAY = re.compile(r"^[^\W\d]{2,}\.?,? +(?=.*\d\D+\d)|,? *\([^\W\d]+\)$|(?<=\d),? [A-Z][a-z]{1,8}$")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.]|\. | )(\d\d?)\2(\d{1,4})\.?", re.ASCII)
_EASTERN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월](?: ?(\d\d?) ?[日일])?", re.ASCII)
# Years of a Japanese era, as in R6.3.15, and of the Republic of China from 100 on, as Taiwan's exchange writes them.
_YEAR_BEFORE_ERA = {"S": 1925, "昭和": 1925, "H": 1988, "平成": 1988, "R": 2018, "令和": 2018, "": 1911}
_BY_ERA = re.compile(r"(?:([SHR]|昭和|平成|令和)|(?=1[0-4]\d[/年]))(\d{1,3})[./年](\d\d?)[./月](\d\d?)日?", re.ASCII)
_YEAR_MONTH = re.compile(r"(?P<year>\d{4})(?:[-/]|-?[Mm])(?P<month>\d\d?)", re.ASCII)
_MONTH_YEAR = re.compile(r"(?P<month>\d\d?)[-/](?P<year>\d{4})", re.ASCII)
_QUARTER = re.compile(r"(\d{4})[- :]?Q([1-4])|Q([1-4])[- /]?(\d{4})", re.ASCII | re.IGNORECASE)
_COMPACT = re.compile(r"(1[789]\d\d|2[01]\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])(?:[T ]?[0-2]\d[0-5]\d[0-5]\d|\.0)?")
_NUMERAL = re.compile(r"-?\d+(?:[.,]\d+)?", re.ASCII)
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of|г)\b")


class Clock(NamedTuple):
    """A time of day in seconds, and its offset from UTC in seconds if it has one."""

    seconds: int = 0
    offset: int | None = None


class Written(NamedTuple):
    """A date's three numbers and their order, or None for the order if the cell leaves it open.

    A day of `MONTH_END` stands for the last of the month. A year below 100 lacks its century.
    """

    numbers: tuple[int, int, int]
    order: str | None
    clock: Clock = Clock()


MONTH_END = -1


def is_date(text: str) -> bool:
    """Tell whether a cell has the shape of a date and could be nothing else."""
    return parse_date(text) is not None


def is_numeral(text: str) -> bool:
    """Tell whether a cell is a bare number, which is a date only if its column says so."""
    return bool(_NUMERAL.fullmatch(text))


def month_number(word: str) -> int | None:
    """Return the month that a word names or abbreviates, in the major European languages."""
    return _MONTHS.get(fold(word))


def parse_date(text: str) -> Written | None:
    """Split a cell into the parts of a date, or return None. Whether that day exists is not checked."""
    if not 5 < len(text) < 60 or (_NUMERAL.fullmatch(text) and not _COMPACT.fullmatch(text)):
        return None
    return _parse(text)


# The files of a folder mostly have the same dates, and each file's are read twice.
@lru_cache(maxsize=2**15)
def _parse(text: str) -> Written | None:
    if match := _ISO.fullmatch(text) or _COMPACT.fullmatch(text):
        return Written((int(match[1]), int(match[2]), int(match[3])), "ymd")
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    # Brokers add the day from which a late entry counts, or the time after a semicolon.
    text = re.sub(r"(?<=\d)( as of .*|;\d\d:?\d\d:?\d\d)$", "", text)
    clock = Clock()
    if time := _TIME.search(text):
        text, clock = text[: time.start()], _clock(time)
    written = _calendar_date(text) or _calendar_date(_WEEKDAY.sub("", text))
    return written and written._replace(clock=clock)


def _clock(time: re.Match[str]) -> Clock:
    hour = int(time["hour"])
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"][0] in "Pp")
    offset = 0 if time["zone"] in ("Z", "UTC", "GMT") else None
    if time["offset"]:
        digits = time["offset"][1:].replace(":", "").ljust(4, "0")
        offset = (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if time["offset"][0] == "-" else 1)
    return Clock(hour * 3600 + int(time["minute"]) * 60 + int(time["second"] or 0), offset)


def _calendar_date(text: str) -> Written | None:
    if match := _BY_ERA.fullmatch(text):
        return Written((_YEAR_BEFORE_ERA[match[1] or ""] + int(match[2]), int(match[3]), int(match[4])), "ymd")
    if match := _THREE_NUMBERS.fullmatch(text):
        first, _, second, third = match.groups()
        numbers = (int(first), int(second), int(third))
        if len(first) == 4 and len(third) <= 2:
            return Written(numbers, "ymd")
        return Written(numbers, None) if len(first) <= 2 and len(third) in (2, 4) else None
    if match := _EASTERN.fullmatch(text) or _COMPACT.fullmatch(text):
        return Written((int(match[1]), int(match[2]), int(match[3] or MONTH_END)), "ymd")
    if match := _YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text):
        return Written((int(match["year"]), int(match["month"]), MONTH_END), "ymd")
    if match := _QUARTER.fullmatch(text):
        return Written((int(match[1] or match[4]), 3 * int(match[2] or match[3]), MONTH_END), "ymd")
    return _with_month_name(text)


def _with_month_name(text: str) -> Written | None:
    if not re.fullmatch(r"[\w ,./'-]+", text):
        return None
    tokens = re.findall(r"[0-9]+|[^\W\d_]+", _FILLER.sub(" ", text.lower()))
    words = [token for token in tokens if not token.isdecimal()]
    numbers = [token for token in tokens if token.isdecimal()]
    if len(words) != 1 or (month := month_number(words[0])) is None:
        return None
    match [len(number) for number in numbers]:
        case [4] | [2] if len(numbers[0]) == 4 or tokens[0] == words[0]:
            return Written((int(numbers[0]), month, MONTH_END), "ymd")
        case [4, 1 | 2]:
            return Written((int(numbers[0]), month, int(numbers[1])), "ymd")
        case [1 | 2, 2 | 4]:
            return Written((int(numbers[1]), month, int(numbers[0])), "ymd")
    return None
