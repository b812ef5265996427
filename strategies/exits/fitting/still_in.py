"""The ways in which records mark an investor who has not left. Counted as exits, such stays inflate the intensity."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strategies.checks import some_names
from strategies.errors import InputError
from strategies.exits.fitting.columns import Columns, gist

Marks = NDArray[np.bool_]

_IN = re.compile(
    r"(right )?censor(ed|ing)?|cens|open|active|held|holding|current|ongoing|present|today|now|invested|live|alive|"
    r"running|in|in force|in progress|remaining|retained|stayed|continuing|outstanding|tbd|to date|"
    r"aktiv|offen|laufend|actif|en cours|activo|継続中?|保有中"
)
_OUT = re.compile(
    r"event|observed|exit(ed)?|left|out|closed?|sold|redeemed|redemption|withdrawn|ended|inactive|churn(ed)?|lapsed?|"
    r"terminated|cancell?ed|surrendered|liquidated|matured|transferred|dead|died|deceased|uncensored|former|"
    r"take profit|stop loss|trailing stop|horizon|inaktiv|geschlossen|beendet|解約済?み?|売却済み?"
)
_FILLER = re.compile(r"\b(is|has|was|still|currently|flag|indicator|ind|yn|y n|occurred|client|account|position)\b")
_STATUS = re.compile(r"\b(status|state|outcome|reason|event|stage)\b|ステータス|状態")
_TRUTHS = dict.fromkeys(("1", "true", "t", "yes", "y", "x", "ja", "wahr", "oui"), True) | dict.fromkeys(
    ("0", "false", "f", "no", "n", "nein", "falsch", "non"), False
)
# The ends of time in databases and spreadsheets, such as 9999-12-31 and 0000-00-00, and the same as bare numbers.
_NO_YEAR = r"(2099|2[1-9]\d\d|[3-9]\d{3}|000[01]|1753|1899)"
_NO_DATE = re.compile(rf"(.*\D)?{_NO_YEAR}(\D.*)?|{_NO_YEAR}\d{{4}}|2958465|0+|-1|0?0[-/.]0?[01][-/.](19)?00")
_NO_ENTRY = ["na", "n/a", "null", "-"]
_EPOCHS = pd.to_datetime(["1900-01-01", "1970-01-01"])
_A_YEAR = pd.Timedelta(days=366)


def placeholders(ends: "pd.Series[str]") -> list[str]:
    """The texts in a column of exit dates that say that there is no exit yet: words, or a day that never comes."""
    days = {text: re.split(r"[T ]\d\d?:", text)[0] for text in ends.unique() if text}
    return [text for text, day in days.items() if _NO_DATE.fullmatch(day) or _means_in(text)]


def stand_in_dates(came: pd.DatetimeIndex, went: pd.DatetimeIndex) -> Marks:
    """Marks the exits that are a computer's first day, or a day in the future that is far from all the others."""
    others = came.append(went[went < went.max()])
    is_far = went.max() > max(others.max() + _A_YEAR, pd.Timestamp.today())
    return np.asarray((went.isin(_EPOCHS) & (went < came)) | ((went == went.max()) & is_far))


def marked_still_in(table: Columns, dates: tuple[str, str], went: pd.DatetimeIndex, notes: list[str]) -> Marks:
    """Marks the stays whose end is only the last date on which they were seen, as a flag or a status says."""
    # A flag that says what it means comes before a status, whose codes may have to be worked out.
    flags = [name for name in table.names if name not in dates and _means_in(name) is not None]
    statuses = [name for name in table.names if name not in (*dates, *flags) and _STATUS.search(gist(name))]
    found = ((name, _marks(name, table.texts(name), went)) for name in (*flags, *statuses))
    name, still = next(((name, marks) for name, marks in found if marks is not None), ("", None))
    if still is None:
        _doubt_crowd_at_the_end(went, notes)
        return np.zeros(len(went), dtype=bool)
    # Where some such stays have no end, those with an earlier one did end: it is the client who is still active.
    ended = still & np.asarray(went < went.max())
    if not re.search("cens|event", gist(name)) and (still & went.isna()).any() and ended.any():
        notes.append(
            f"{ended.sum():,} stays are still in by their {name}, but unlike the others have a date under {dates[1]}. "
            "They were counted as exits: empty that date if they are not."
        )
        still = still & ~ended
    if (still := still & went.notna()).any():
        notes.append(
            f"{still.sum():,} of the {len(went):,} stays are still in by their {name}, so their {dates[1]} was taken "
            "as the last date seen, and not as an exit."
        )
    return still


def _plain(text: str) -> str:
    return " ".join(_FILLER.sub("", gist(text)).split())


def _means_in(text: str) -> bool | None:
    """Whether a heading or a status says "still in" or "has left", or None if it says neither."""
    words = _plain(text)
    if (opposite := re.sub(r"^(not yet|not|no) ", "", words)) != words:
        return None if (meaning := _means_in(opposite)) is None else not meaning
    return True if _IN.fullmatch(words) or text.casefold() == "to date" else False if _OUT.fullmatch(words) else None


def _marks(name: str, texts: "pd.Series[str]", went: pd.DatetimeIndex) -> Marks | None:
    """Who is still in by this column, or None if it is about something else."""
    says_in, is_status = _means_in(name), bool(_STATUS.search(gist(name)))
    texts = texts.str.normalize("NFKC").str.casefold().replace(_NO_ENTRY, "")
    numbers = pd.to_numeric(texts, errors="coerce")
    values = set(texts := texts.mask(numbers.isin([0, 1]), numbers.map("{:g}".format))) - {""}
    if says_in is not None and values & _TRUTHS.keys() and 2 * texts.isin([*_TRUTHS, ""]).sum() > len(texts):
        if strays := values - _TRUTHS.keys():
            if values == {"1", "2"}:
                return _by_the_dates(name, texts, went)
            row = int(texts.isin(strays).argmax())
            raise InputError(f"Record {row + 1} has {texts[row]!r} under {name}: write 1 or 0, or yes or no.")
        # Beside ticks alone, an empty cell is a no. Beside yes and no it says nothing, and the date speaks for itself.
        truths = _TRUTHS | ({"": False} if all(_TRUTHS[value] for value in values) else {})
        return np.asarray(texts.map(truths).eq(says_in))
    meanings = {value: _means_in(value) for value in values}
    if any(meanings.values()):
        return np.asarray(texts.map(meanings).eq(True))
    # Beside a word for an exit, any other entry means still in if all who have it end on the records' last date.
    ends_last = pd.Series(went == went.max()).groupby(texts).transform("all") & texts.map(meanings).isna()
    if False in meanings.values() and ends_last.sum() > 1 and not went.hasnans:
        return np.asarray(ends_last)
    is_coded = len(values) == 2 and all(len(value) == 1 or value in _TRUTHS for value in values)
    return _by_the_dates(name, texts, went) if is_coded and is_status and "reason" not in gist(name) else None


def _by_the_dates(name: str, codes: "pd.Series[str]", went: pd.DatetimeIndex) -> Marks | None:
    """A status of 1 is an exit to a statistician and active to a bank. Those still in share the records' last date."""
    if went.hasnans:
        return None
    at_the_end = pd.Series(went == went.max()).groupby(codes).mean()
    if (at_the_end > 0.5).sum() != 1:
        raise InputError(
            f"{name} holds {some_names(at_the_end.index)}, and the dates do not show which means still in: give a "
            "column called exited, with 1 for an exit and 0 for one who is still in, in its place."
        )
    return np.asarray(codes == at_the_end.idxmax())


def _doubt_crowd_at_the_end(went: pd.DatetimeIndex, notes: list[str]) -> None:
    """Records that mark nobody as still in may end every open stay on the day that they were drawn up."""
    by_day = went.value_counts().sort_index()
    if not went.hasnans and len(by_day) > 1 and by_day.iloc[-1] > 2 * by_day.iloc[:-1].max() + 3:
        notes.append(
            f"Nobody is marked as still in, and {by_day.iloc[-1]:,} stays end on the last date, {went.max():%Y-%m-%d}. "
            "They were counted as exits. If they are still in, the intensity is too high: empty their exit dates."
        )
