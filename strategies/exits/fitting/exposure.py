"""Records as steps of time: how many could have left in each, how many did, and how far the market had fallen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strategies.checks import FloatArray
from strategies.exits.fitting.records import Redemptions, Stays
from strategies.exits.fitting.timeline import Timeline

Counts = NDArray[np.intp]

# Steps whose falls agree to 0.1 point are pooled, which keeps decades of many investors small.
_FALL_PARTS = 1000
_ENTRIES_AT_ONCE = 500
# With no prices, holidays count as bars, and can make a stay of one horizon seem this much longer.
_HOLIDAYS = 0.15


@dataclass(frozen=True)
class Exposure:
    """Those at risk in a step are `cohorts` equal groups. Each has the hazard ς·Σ time·panic^(fall / 0.1).

    Attributes:
        steps: the `bar` at which each ends, the investors or the share of a fund `at_risk` and the `exits` among them.
            For investors, their `age` in bars since entry too, with all ages past the horizon as one more than it.
        group, time, fall: the terms of those sums. Groups are numbered step by step, and time is in horizons.
        rule: how the market's fall was measured, as a sentence.
    """

    steps: pd.DataFrame
    cohorts: int
    group: Counts
    time: FloatArray
    fall: FloatArray
    rule: str

    def mean_of(self, terms: FloatArray) -> FloatArray:
        """For each step, the sum of its terms, as a mean over its cohorts."""
        return np.bincount(self.group // self.cohorts, terms) / self.cohorts


def of_redemptions(fund: Redemptions, timeline: Timeline, horizon: int) -> Exposure:
    """A fund's investors are spread evenly over the bars of a holding period, a cohort for each."""
    ends = np.maximum(timeline.bars_until(fund.dates), 0)
    # Rows that are finer than the bars are joined: what stays is the product of what stays in each.
    finer = 2 * np.count_nonzero(np.diff(ends)) < len(fund.share)
    stays = pd.Series(1 - fund.share).groupby(timeline.bars_from(fund.dates[1:]) if finer else ends[1:]).prod()
    stays = stays[(stays.index > ends[0]) & (stays.index <= ends[-1])]
    bars = np.arange(ends[0] + 1, stays.index.max() + 1) if len(stays) else np.arange(0)
    ages = np.arange(1, horizon + 1)
    entries = bars[:, None] - ages
    # Those who began before the first price measure from that.
    known = np.maximum(entries, 0)
    return Exposure(
        pd.DataFrame({"bar": stays.index, "at_risk": 1.0, "exits": 1 - stays.to_numpy()}),
        horizon,
        (stays.index.searchsorted(bars)[:, None] * horizon + entries % horizon).ravel(),
        np.full(entries.size, 1 / horizon),
        timeline.falls_within(horizon)[known, bars[:, None] - known - 1].ravel(),
        f"The fund's investors are taken to have begun their present holding periods evenly over the last {horizon} "
        "bars, and each to measure the market's fall from then.",
    )


def of_stays(
    stays: Stays, timeline: Timeline, moments: tuple[int, ...], until: pd.Timestamp, notes: list[str]
) -> list[Exposure]:
    """The records under each rule for stays longer than the horizon. The rules agree on the first holding period."""
    horizon, end = moments[-1], timeline.bars_until(pd.DatetimeIndex([until]))[0]
    entry, leaving = timeline.bars_from(stays.entry), timeline.bars_from(pd.DatetimeIndex(stays.exit.fillna(until)))
    closed = stays.exit.notna() & (stays.exit <= until) & (leaving <= end)
    seen = np.minimum(timeline.bars_until(pd.DatetimeIndex(stays.last_seen.fillna(until))), end)
    length = np.where(closed, leaving, seen) - entry
    if brief := int((closed & (length == 0)).sum()):
        notes.append(f"{brief:,} of the {len(entry):,} stays ended within their first bar, and were left out.")
    # An exit by rule hides whether an event came in that last step too.
    left, length = closed & ~stays.by_rule & (length > 0), length - (closed & stays.by_rule)

    if not timeline.has_market and length.max(initial=0) <= horizon * (1 + _HOLIDAYS):
        length = np.minimum(length, horizon)
    planned = _leave_at_horizon(length, left, horizon)
    if planned:
        notes.append(
            f"The {(left & (length == horizon)).sum():,} exits at exactly {horizon} bars were taken as planned ends of "
            "the holding period, and not as events."
        )
    elif left.any() and length[left].max() <= horizon and (length - horizon).clip(0).sum() > length.sum() / 2:
        notes.append(
            f"Nobody left after the first {horizon} bars, though most of the time on record comes later. Only the "
            "first holding period of each stay was used: check that later exits are not missing."
        )
        length = np.minimum(length, horizon)
    ages = _possible_ages(length[left], moments, length.max(initial=0))

    rules = {False: "The market's fall is measured from each investor's entry."}
    if timeline.has_market and length.max(initial=0) > horizon:
        rules = {
            True: f"A stay counts as a new holding period every {horizon} bars, with the market's fall measured from "
            "the start of each. That fitted better than measuring it from the first purchase.",
            False: "The market's fall is measured from each investor's first purchase, however long the stay. That "
            f"fitted better than measuring it afresh every {horizon} bars.",
        }
    found = []
    for renews, rule in rules.items():
        steps = _steps(timeline, entry, length, left, ages, horizon, renews)
        steps = steps[steps["age"] != horizon].reset_index(drop=True) if planned else steps
        terms = np.arange(len(steps)), steps["bars"].to_numpy() / horizon, steps["fall"].to_numpy()
        found.append(Exposure(steps, 1, *terms, rule))
    return found


def _leave_at_horizon(length: Counts, left: NDArray[np.bool_], horizon: int) -> bool:
    """Whether nobody outstays the horizon, or so many leave just there that no steady rate could explain it."""
    there, beyond = (left & (length == horizon)).sum(), (length > horizon).sum()
    earlier = (left & (length < horizon)).sum()
    rate = earlier / max(np.clip(length, 0, horizon - 1).sum(), 1)
    last_gap = horizon - length[left & (length < horizon)].max(initial=0)
    expected = (there + beyond) * -np.expm1(-rate * last_gap)
    return bool(there and (not beyond or (earlier and there > 4 * expected + 10)))


def _possible_ages(exits: Counts, moments: tuple[int, ...], longest: int) -> Counts:
    """The bars since entry at which the records' investors could leave: at a few moments only, or at any."""
    horizon = moments[-1]
    seen = np.unique((exits - 1) % horizon + 1)
    few = set(seen) <= set(moments) or (3 * len(seen) <= horizon and 5 * len(seen) <= len(exits))
    ages = np.arange(1, longest + 1)
    return ages[np.isin((ages - 1) % horizon + 1, np.union1d(seen, moments))] if few else ages


def _steps(
    timeline: Timeline, entry: Counts, length: Counts, left: NDArray[np.bool_], ages: Counts, horizon: int, renews: bool
) -> pd.DataFrame:
    """Each step that any investor completed, with those that are alike pooled."""
    within, widths = timeline.falls_within(horizon), np.diff(ages, prepend=0)
    shape = len(timeline.dates), horizon + 2, horizon + 1, _FALL_PARTS + 1
    # In the order of entry and then of length, those who are still in at any age are a run of neighbours.
    room, lasted = len(timeline.dates) + 1, length > 0
    everyone, leavers = (np.sort((entry * room + length)[some]) for some in (lasted, left))
    cohorts = np.unique(entry[lasted])
    keys, counts = np.zeros(0, dtype=np.intp), np.zeros((2, 0))
    for firsts in np.array_split(cohorts, len(cohorts) // _ENTRIES_AT_ONCE + 1):
        ends = np.searchsorted(everyone, (firsts + 1) * room)
        cohort, step = np.nonzero(ages <= everyone[ends - 1, None] % room)
        first, age = firsts[cohort], ages[step]
        if renews:
            falls = within[first + (age - 1) // horizon * horizon, (age - 1) % horizon]
        else:
            falls = timeline.falls_from(firsts)[cohort, first + age]
        place = first * room + age
        at_risk = ends[cohort] - np.searchsorted(everyone, place)
        exits = np.searchsorted(leavers, place, side="right") - np.searchsorted(leavers, place)
        kinds = first + age, np.minimum(age, horizon + 1), widths[step], np.rint(falls * _FALL_PARTS).astype(int)
        keys, pool = np.unique(np.append(keys, np.ravel_multi_index(kinds, shape)), return_inverse=True)
        counts = np.array([np.bincount(pool, row) for row in np.hstack([counts, [at_risk, exits]])])
    columns = dict(zip(("bar", "age", "bars", "fall"), np.unravel_index(keys, shape), strict=True))
    return pd.DataFrame(columns | {"fall": columns["fall"] / _FALL_PARTS, "at_risk": counts[0], "exits": counts[1]})
