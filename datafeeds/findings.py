"""What looks wrong in a clean price table. Nothing here changes a price."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds.errors import counted, listing
from datafeeds.frequency import (
    USUAL_STEP,
    Days,
    Frequency,
    Values,
    is_standard,
    median_step,
    nearest_frequency,
    to_days,
)
from datafeeds.reading.cells.grids import as_pandas

_MOST_OF_A_KIND = 5
_SPLITS = (1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)
_UNITS = (100, 1000)
# A move is examined from this factor up, and only if it is this many times the asset's median move nearby.
_SMALLEST_JUMP = 1.45
_TIMES_USUAL = 12
# Genuine one-bar moves beyond this factor are rare enough to mention whether or not they match a split.
_ALWAYS_ODD = 2.75
_STALE_BARS = {Frequency.DAILY: 15, Frequency.WEEKLY: 6}
_LONGEST_HOLIDAY_BARS = 7
_LONGEST_CLOSURE_DAYS = 14


@dataclass(frozen=True)
class Finding:
    """One thing to check in the data.

    Attributes:
        kind: split, unit, spike, jump, stale, gap, calendar or spacing; or reading, for what only the reader saw.
        asset: The column's label, or None if the finding is about several.
        date: Where it starts, or None.
        message: A sentence that stands alone.
    """

    kind: str
    asset: Hashable | None
    date: pd.Timestamp | None
    message: str

    def __str__(self) -> str:
        return self.message


def inspect_prices(frame: pd.DataFrame) -> list[Finding]:
    """List the suspicious jumps, stale runs, gaps and differing calendars of a table that `check_prices` accepts.

    There is at most one finding of a kind for an asset; past five assets, one more finding counts the rest.
    """
    if len(frame := as_pandas(frame)) < 2:
        return []
    days, names = to_days(frame.index), list(frame.columns)
    by_asset = np.ascontiguousarray(frame.to_numpy(dtype=np.float64, na_value=np.nan).T)
    priced = ~np.isnan(by_asset)
    stale_bars = _STALE_BARS.get(nearest_frequency(median_step(days)), 4)
    found: list[Finding] = []
    for name, row, present in zip(names, by_asset, priced, strict=True):
        prices, dates = (row, days) if present.all() else (row[present], days[present])
        found += [*_jumps(name, prices, dates), *_stale_runs(name, prices, dates, stale_bars)]
    return _summarised([*found, *_gaps(names, priced, days), *_spacing(days)])


def _summarised(found: list[Finding]) -> list[Finding]:
    kept = []
    for kind in ("unit", "split", "spike", "jump", "stale", "gap", "calendar", "spacing"):
        alike = [finding for finding in found if finding.kind == kind]
        if len(alike) > _MOST_OF_A_KIND + 1:
            rest = [finding.asset for finding in alike[_MOST_OF_A_KIND:]]
            message = f"{len(rest):,} more assets have a {kind} finding: {listing(rest, 10)}; --assets shows each."
            alike[_MOST_OF_A_KIND:] = [Finding(kind, None, None, message)]
        kept += alike
    return kept


def _jumps(name: Hashable, prices: Values, days: Days) -> Iterator[Finding]:
    ratios = prices[1:] / prices[:-1]
    large = np.flatnonzero((ratios > _SMALLEST_JUMP) | (ratios < 1 / _SMALLEST_JUMP))
    if not len(large):
        return
    moves = np.log(ratios)
    judged: dict[str, list[tuple[int, str]]] = {}
    spike_end = -1
    # A series that jumps all the time is described well enough by its first jumps.
    for bar in large[:50].tolist():
        if bar != spike_end and (verdict := _judge(moves, bar)):
            judged.setdefault(verdict[0], []).append((bar, verdict[1]))
            spike_end = bar + 1 if verdict[0] == "spike" else -1
    for kind, ((bar, reason), *others) in judged.items():
        more = f" It happens again on {listing((days[other + 1] for other, _ in others), 3)}." if others else ""
        move = f"from {prices[bar]:.6g} to {prices[bar + 1]:.6g} ({ratios[bar] - 1:+,.0%}) on {days[bar + 1]}"
        yield Finding(kind, name, pd.Timestamp(days[bar + 1]), f"{name} goes {move}, {reason}.{more}")


def _judge(moves: Values, bar: int) -> tuple[str, str] | None:
    """Return the kind of a suspicious log move and the reason, or None if the market could well have made it."""
    size = abs(moves[bar])
    nearby = np.abs(np.concatenate([moves[max(bar - 20, 0) : bar], moves[bar + 2 : bar + 22]]))
    usual = float(np.median(nearby)) if len(nearby) else 0.0
    for unit in _UNITS:
        if abs(size - math.log(unit)) < 0.2:
            return "unit", f"which looks like a {unit:,}× change of unit; check the currency and the decimal mark"
    if size < _TIMES_USUAL * usual:
        return None
    if bar + 1 < len(moves) and abs(moves[bar] + moves[bar + 1]) < 0.1 * size:
        return "spike", "and straight back, which looks like a wrong price; check it"
    split = min(_SPLITS, key=lambda ratio: abs(size - math.log(ratio)))
    # The nearer a ratio is to 1, the more genuine moves fall beside it, so the closer the match must be.
    tolerance = {1.5: 0.01, 2: 0.035}.get(split, 0.08)
    if abs(size - math.log(split)) < tolerance and (split > 1.5 or (moves[bar] < 0 and size > 30 * usual)):
        new, old = (3, 2) if split == 1.5 else (split, 1)
        terms = f"{new}-for-{old}" if moves[bar] < 0 else f"{old}-for-{new} reverse"
        return "split", f"which looks like an unadjusted {terms} split; if so, use adjusted prices"
    return ("jump", "far beyond its usual moves; check it") if size > math.log(_ALWAYS_ODD) else None


def _runs(flags: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the start and the length of each run of True."""
    padded = np.concatenate([[False], flags, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2] - edges[::2]


def _stale_runs(name: Hashable, prices: Values, days: Days, shortest: int) -> Iterator[Finding]:
    starts, repeats = _runs(prices[1:] == prices[:-1])
    if runs := int((repeats + 1 >= shortest).sum()):
        start, bars = starts[repeats.argmax()], repeats.max() + 1
        more = f" (the longest of {runs} such runs)" if runs > 1 else ""
        message = (
            f"{name} stays at {prices[start]:.6g} for {bars:,} bars from {days[start]}{more}; "
            "stale prices understate risk."
        )
        yield Finding("stale", name, pd.Timestamp(days[start]), message)


def _gaps(names: Sequence[Hashable], priced: NDArray[np.bool_], days: Days) -> Iterator[Finding]:
    """Report prices missing inside an asset's span. Many short absences while others trade are a calendar."""
    anyone = np.logical_or.reduce(priced)
    absences = {}
    for asset in np.flatnonzero(~priced.all(axis=1)).tolist():
        starts, lengths = _runs(~priced[asset])
        inside = (starts > 0) & (starts + lengths < len(days))
        short = (lengths <= _LONGEST_HOLIDAY_BARS) & anyone[starts]
        absences[asset] = starts[inside], lengths[inside], short[inside]
    calendars_differ = any(short.sum() >= 3 for _, _, short in absences.values())
    holidays: dict[Hashable, int] = {}
    for asset, (starts, lengths, short) in absences.items():
        if calendars_differ and short.any():
            holidays[names[asset]] = int(lengths[short].sum())
            starts, lengths = starts[~short], lengths[~short]
        if len(starts):
            start = days[starts[lengths.argmax()]]
            more = f" (the longest of {len(starts)} gaps)" if len(starts) > 1 else ""
            message = f"{names[asset]} has no price for {counted(lengths.max(), 'bar')} from {start}{more}."
            yield Finding("gap", names[asset], pd.Timestamp(start), message)
    if holidays:
        worst = sorted(holidays, key=lambda name: -holidays[name])
        missed = listing((f"{name} misses {holidays[name]:,}" for name in worst), 5)
        yield Finding("calendar", None, None, f"Calendars differ: of the dates on which other assets trade, {missed}.")


def _spacing(days: Days) -> Iterator[Finding]:
    step = median_step(days)
    if not is_standard(step):
        message = f"The bars are about {step} days apart, which is no standard frequency; check the dates."
        yield Finding("spacing", None, None, message)
        return
    frequency = nearest_frequency(step)
    steps = np.diff(days).astype(np.int64)
    longest = _LONGEST_CLOSURE_DAYS if frequency is Frequency.DAILY else 1.5 * USUAL_STEP[frequency][1]
    if holes := int((steps > longest).sum()):
        before, after = days[steps.argmax()], days[steps.argmax() + 1]
        more = f" (the longest of {holes} such holes)" if holes > 1 else ""
        message = f"There are no dates between {before} and {after}{more}, so that move counts as one {frequency} bar."
        yield Finding("spacing", None, pd.Timestamp(before), message)
    # The last bar of a download is often a part of a week or month, and is let pass.
    if len(close := np.flatnonzero(steps[:-1] < USUAL_STEP[frequency][0] / 2)):
        message = (
            f"The bars are mostly {frequency}, but {counted(len(close), 'step')} from {days[close[0]]} on "
            "fall far short of that; check that all assets share their dates and frequency."
        )
        yield Finding("spacing", None, pd.Timestamp(days[close[0]]), message)
