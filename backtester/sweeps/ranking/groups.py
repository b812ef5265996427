"""Which cells can be set against each other, and how they stand."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from backtester.analysis.metrics import METRICS, merit
from backtester.sweeps.cache.cell_record import CellRecord
from backtester.sweeps.ranking import overfitting
from backtester.sweeps.ranking.scores import Stretch, at_exit
from reports import plain
from strategies.checks import FloatArray

# The headings that tables have besides the axes.
HEADINGS = (
    *("cell", "strategy", "group", "rank", "same_as", "error", "first", "second", "first_rank", "second_rank"),
    *("Cell", "Strategy", "Group", "Rank", *METRICS, *(metric.label for metric in METRICS.values())),
)

# `Settings` says which circumstances set cells apart. So do these axes: a span is asked for, an investor is named
# outright, and the settings of a format 1 store do not tell one file of rates from another.
_ALWAYS_APART = re.compile("start|end|cash_rate.*|investor_(?!paths).*")

Values = Mapping[str, Any]


def describe_values(values: Values) -> str:
    return ", ".join(f"{name} {plain(value)}" for name, value in values.items())


def describe_cell(strategy: str, values: Values) -> str:
    return f"{strategy} ({describe_values(values)})" if values else strategy


@dataclass(frozen=True, eq=False)
class Group:
    """Cells that meet the same circumstances and are measured alike, over the span that they all cover.

    `terms` are the axis values that set it apart from other groups; `whole` holds its cells' records, by number.
    """

    terms: Values
    whole: Mapping[int, CellRecord]
    metric: str
    beta: float

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """The dates that every cell has, if any. A cell that is ruined does not shorten the others' span."""
        records = list(self.whole.values())
        lasting = [each for each in records if not each.ruined] or [max(records, key=lambda each: each.dates[-1])]
        firsts = {record.dates[0] for record in records}
        dates = reduce(pd.DatetimeIndex.intersection, (record.dates for record in lasting))
        dates = pd.DatetimeIndex(dates[dates >= max(firsts)])
        # The last cell to start must not be the only one that waits in cash, and pays for its first purchase.
        return dates[min((lasting[0].settings.lag or 0) + 1, max(len(dates) - 1, 0)) :] if len(firsts) > 1 else dates

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """By cell: the table's metrics, the parts of the ranking one if it is a ratio, and its `merit`."""
        columns = list(dict.fromkeys([*METRICS, *(METRICS[self.metric].parts or ())]))
        rows = [stretch.measure(self.beta) for stretch in self._shared.values()]
        figures = pd.DataFrame(rows, list(self.whole), columns, dtype=float)
        return figures.assign(merit=merit(self.metric, figures))

    @cached_property
    def blocks(self) -> int:
        """How many blocks the span is cut into; 0 if it is too short."""
        horizon = max(record.settings.exits.moments[-1] for record in self.whole.values())
        count = overfitting.block_count(max(len(self.dates) - 1, 0), horizon)
        return count if count >= overfitting.FEWEST_BLOCKS else 0

    @cached_property
    def twins(self) -> dict[int, int]:
        """For each cell, the first that has the same results: itself, as a rule."""
        cells = list(self.whole)
        evidence = np.vstack([self.metrics[["cagr", "volatility", "merit"]].to_numpy().T, self._scores[1]])
        if len(self.dates) < 2:
            return {cell: cell for cell in cells}
        return {cell: cells[first] for cell, first in zip(cells, overfitting.first_alike(evidence), strict=True)}

    @property
    def candidates(self) -> list[int]:
        return [cell for cell, first in self.twins.items() if cell == first]

    @cached_property
    def ranks(self) -> dict[int, int]:
        """Twins count once. Cells that cannot be measured come after the others, and ruined ones last of all."""
        ruined = np.array([self.whole[cell].ruined for cell in self.candidates])
        merits = self.metrics.loc[self.candidates, "merit"].fillna(-np.inf).mask(ruined)
        places = merits.rank(method="min", ascending=False, na_option="bottom")
        return {cell: int(places[first]) for cell, first in self.twins.items()}

    @property
    def testable(self) -> bool:
        return len(self.candidates) > 1 and bool(np.isfinite(self._scores[1]).any())

    @property
    def partly_undefined(self) -> list[int]:
        """The cells, ruined ones apart, that lack the metric over the span or some half of it."""
        lacking = np.isnan(np.vstack([self.metrics["merit"], self._scores[1]])).any(axis=0)
        return [cell for cell in np.array(list(self.whole))[lacking].tolist() if not self.whole[cell].ruined]

    @property
    def departs_from_ratio(self) -> bool:
        """Whether the order is not that of the metric's own values, since a ratio would have rewarded risk."""
        figures = self.metrics.loc[self.candidates].dropna(subset="merit").sort_values("merit")
        in_order = figures[self.metric].round(9).is_monotonic_increasing
        return bool(METRICS[self.metric].parts) and len(figures) > 1 and not in_order

    @property
    def merit(self) -> FloatArray:
        """Halves × candidates, where more is better."""
        return self._scores[1, ...].compress(np.isin(list(self.whole), self.candidates), axis=1)

    @cached_property
    def halves(self) -> pd.DataFrame:
        """By candidate: the metric and the rank in the first half of the span, and in the second."""
        shown, merits = self._scores[:, [0, -1]][..., np.isin(list(self.whole), self.candidates)]
        figures = np.vstack([shown, overfitting.ranks(merits)]).T
        return pd.DataFrame(figures, self.candidates, ["first", "second", "first_rank", "second_rank"])

    @cached_property
    def findings(self) -> dict[str, Any]:
        """A row of `Sweep.overfitting`."""
        early = self.candidates[int(self.halves["first_rank"].argmin())] if self.testable else None
        return {
            "first": self.dates.min(),
            "last": self.dates.max(),
            "candidates": len(self.candidates),
            "best": min(self.ranks, key=self.ranks.__getitem__),
            "blocks": self.blocks,
            "probability": overfitting.probability_of_overfitting(self.merit) if self.testable else math.nan,
            "first_half_best": early,
            "second_half_rank": math.nan if early is None else self.halves["second_rank"][early],
        }

    @cached_property
    def _shared(self) -> dict[int, Stretch]:
        return {cell: Stretch(record, self.dates.min(), self.dates.max()) for cell, record in self.whole.items()}

    @cached_property
    def _scores(self) -> FloatArray:
        """The metric and its merit × halves × cells."""
        if not self.blocks or len(self.whole) == 1:
            return np.empty((2, 0, len(self.whole)))
        cuts = self.dates[np.arange(1, self.blocks) * (len(self.dates) - 1) // self.blocks]
        chosen = overfitting.halves(self.blocks)
        return np.dstack([each.scores(self.metric, self.beta, cuts, chosen) for each in self._shared.values()])


def default_metric(values: Mapping[int, Values], records: Mapping[int, CellRecord]) -> str:
    """The paper's L if it can rank the same cells together as Sharpe can, which does not depend on the exit."""
    by_exit, by_account = (_members(values, records, metric) for metric in ("exit_ratio", "sharpe"))
    return "exit_ratio" if len(by_exit) == len(by_account) else "sharpe"


def make_groups(
    values: Mapping[int, Values], records: Mapping[int, CellRecord], metric: str, beta: float
) -> list[Group]:
    """`values` are each cell's axis values, and `records` those of the cells that finished."""
    members = _members(values, records, metric)
    telling, groups = _telling_axes(values, members), []
    for cells in members:
        terms = {name: values[cells[0]][name] for name in telling if len({values[cell][name] for cell in cells}) == 1}
        groups.append(Group(terms, {cell: records[cell] for cell in cells}, metric, beta))
    return groups


def exits_differ(records: Iterable[CellRecord]) -> bool:
    return len({record.settings.circumstances("exit") for record in records}) > 1


def _members(values: Mapping[int, Values], records: Mapping[int, CellRecord], metric: str) -> list[list[int]]:
    members: dict[tuple[Any, ...], list[int]] = {}
    for cell, record in records.items():
        named = [value for name, value in values[cell].items() if _ALWAYS_APART.fullmatch(name)]
        of_exit = record.settings.circumstances("exit") if at_exit(metric) else ()
        members.setdefault((*named, *record.settings.circumstances("account"), *of_exit), []).append(cell)
    return list(members.values())


def _telling_axes(values: Mapping[int, Values], members: Sequence[Sequence[int]]) -> list[str]:
    """The axes along which a cell can pass from one group to another, with the other axes held still."""
    group_of = {cell: group for group, cells in enumerate(members) for cell in cells}

    def tells(axis: str) -> bool:
        lines: dict[tuple[Any, ...], int] = {}
        for cell, group in group_of.items():
            others = tuple(value for name, value in values[cell].items() if name != axis)
            if lines.setdefault(others, group) != group:
                return True
        return False

    return list(filter(tells, values[members[0][0]])) if len(members) > 1 else []
