"""A sweep's report."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from backtester.analysis.metrics import METRICS
from backtester.presentation.appendix import SIMULATED, all_warnings, first_warnings
from backtester.presentation.tables import relabelled
from backtester.sweeps.ranking.groups import describe_values
from backtester.sweeps.ranking.scores import at_exit
from backtester.sweeps.result import Sweep
from datafeeds import counted
from reports import (
    Block,
    Chart,
    Command,
    Document,
    Format,
    Paragraph,
    Section,
    Settings,
    Table,
    charts,
    count,
    percent,
    plain,
)

_ON_FIRST_PAGE = 10
_MOST_ROWS = 500
_COLUMNS_ON_A_PAGE = 7  # of axes and metrics
_MOST_GROUPS = 4
_MOST_PANELS, _PANELS_IN_A_CHART = 24, 6
_MOST_BARS = 20


def sweep_document(sweep: Sweep, title: str | None, command: str | None, versions: Mapping[str, str]) -> Document:
    table, tested = ranked(sweep), sweep.overfitting.dropna(subset="probability")
    answer = sweep.verdicts[:2] if len(sweep.overfitting) == 1 else []
    summary: list[Block] = [
        *(Paragraph(line, lead=True) for line in answer),
        *([_by_group(tested)] if len(sweep.overfitting) > 1 and len(tested) else []),
        *first_warnings(sweep.warnings),
        _cells("The leading cells" if len(table) > _ON_FIRST_PAGE else "", sweep, leading(sweep, _ON_FIRST_PAGE)),
    ]
    mapped = dict.fromkeys([sweep.rank_by, "exit_cvar", "cagr"])
    settings = sweep.settings | {"Versions": ", ".join(" ".join(pair) for pair in versions.items())}
    sections = [
        Section("Summary", summary),
        Section("Heat maps", [block for metric in mapped for block in _heat_maps(sweep, metric)]),
        Section("Overfitting", [*_overfitting(sweep, tested)] if len(tested) else []),
        Section("All cells", [_cells("", sweep, table)] if len(table) > _ON_FIRST_PAGE else []),
        Section("Failed cells", [_failures(sweep)] if len(sweep.failures) else []),
        all_warnings(sweep.warnings),
        Section("Settings", [Settings("", settings), *([Command("To run it again", command)] if command else [])]),
    ]
    subtitle = (
        f"{counted(len(sweep.table), 'cell')}, ranked by {METRICS[sweep.rank_by].label}. {settings.get('Data', '')}"
    )
    return Document(title or "Parameter sweep", sections, subtitle, SIMULATED if sweep.simulated else "")


def ranked(sweep: Sweep) -> pd.DataFrame:
    """The cells that have a result, from the best of each group down."""
    return sweep.table.dropna(subset="rank").sort_values(["group", "rank"], kind="stable")


def leading(sweep: Sweep, most: int) -> pd.DataFrame:
    """All the ranked cells if there are few, and otherwise the best distinct ones of each group."""
    rows = ranked(sweep)
    if len(rows) <= most:
        return rows
    return rows[rows.index.isin(rows[rows["same_as"].isna()].nsmallest(most, "rank").index)]


def shown_cells(sweep: Sweep, rows: pd.DataFrame, metrics: Sequence[str]) -> pd.DataFrame:
    """Those rows as text. A cell that is alone in its group has no rank to show."""
    alone = sweep.table["group"].map(sweep.table["group"].value_counts()) == 1
    columns = {"Strategy": rows["strategy"], **{name: rows[name].map(plain) for name in sweep.axes}}
    if not alone.all():
        columns |= {"Group": rows["group"].map(count)} if len(sweep.overfitting) > 1 else {}
        ranks, twins = (rows[name].astype(float).mask(alone).map(count) for name in ("rank", "same_as"))
        columns["Rank"] = ranks.where(rows["same_as"].isna(), "as cell " + twins.astype(str))
    columns |= {METRICS[name].label: rows[name].map(METRICS[name].show) for name in dict.fromkeys(metrics)}
    return pd.DataFrame(columns).rename_axis("Cell")


def yardstick(sweep: Sweep) -> str:
    return (
        f"Cells that are ranked together are measured over the span that they share, and all at beta {sweep.beta:g}. "
        "Exit figures are per holding period; L is the mean exit return over the exit CVaR."
    ) + (" Any-day figures count an entry on every bar." if sweep.rank_by.startswith("any_day_") else "")


def _cells(title: str, sweep: Sweep, rows: pd.DataFrame) -> Table:
    room = max(_COLUMNS_ON_A_PAGE - len(sweep.axes) - (len(sweep.overfitting) > 1), 2)
    metrics = list(dict.fromkeys([sweep.rank_by, "exit_cvar", "cagr", "exit_mean", "max_drawdown"]))[:room]
    rest = f" The other {len(rows) - _MOST_ROWS:,} cells are in the sweep's table." if len(rows) > _MOST_ROWS else ""
    return Table(title, shown_cells(sweep, rows.head(_MOST_ROWS), metrics), note=yardstick(sweep) + rest)


def _heat_maps(sweep: Sweep, name: str) -> Iterator[Block]:
    """The two longest axes make a map, and each strategy and value of any other axis a panel."""
    metric, table = METRICS[name], sweep.table
    if table[name].isna().all():
        return
    axes = {"strategy": list(table["strategy"].unique()), **sweep.axes}
    longest = sorted(sweep.axes, key=lambda axis: -len(axes[axis]))[:2]
    across, down = [*longest, "strategy"][:2] if longest else ("", "strategy")
    others = [axis for axis in axes if axis not in (across, down)]
    # Cells are numbered in the order of the axes, so a map is a slice of their array.
    numbers = table.index.to_numpy().reshape([len(values) for values in axes.values()])
    order = [list(axes).index(axis) for axis in (*others, down, across) if axis]
    slices = numbers.transpose(order).reshape(-1, len(axes[down]), len(axes.get(across, [""])))
    leaders = (
        sweep.overfitting.query("candidates > 1 and first < last")["best"].tolist() if name == sweep.rank_by else []
    )

    def framed(values: Any) -> pd.DataFrame:
        return pd.DataFrame(values, list(map(plain, axes[down])), list(map(plain, axes.get(across, [""]))))

    titles = [_panel_title(table.loc[cells[0, 0], others].to_dict()) for cells in slices]
    shown = list(zip(titles, slices, strict=True))[:_MOST_PANELS]
    for first in range(0, len(shown), _PANELS_IN_A_CHART):
        some = dict(shown[first : first + _PANELS_IN_A_CHART])
        drawing = partial(
            charts.heat_maps,
            {title: framed(table[name].to_numpy()[cells - 1]) for title, cells in some.items()},
            x=charts.Axis(across),
            y=charts.Axis("" if down == "strategy" else down),
            write=metric.show,
            shades=(table[name].min(), table[name].max())[:: metric.sign],
            outlined={title: framed(np.isin(cells, leaders)) for title, cells in some.items()},
        )
        yield Chart(metric.label + (", continued" if first else ""), drawing, _map_note(sweep, name))
    if len(slices) > _MOST_PANELS:
        yield Paragraph(f"{len(slices) - _MOST_PANELS:,} more panels are left out. The table has their cells.")


def _panel_title(values: dict[Any, Any]) -> str:
    return ", ".join(filter(None, [values.pop("strategy", ""), describe_values(values)]))


def _map_note(sweep: Sweep, name: str) -> str:
    note = "L is the mean exit return over the exit CVaR. " if name == "exit_ratio" else ""
    if METRICS[name].parts and (sweep.table[name] < 0).any():
        note += "Darker is higher, on one scale for all panels. Below 0, more risk is enough to raise it."
    else:
        note += "Darker is better, on one scale for all panels."
    if name == sweep.rank_by and (sweep.overfitting["candidates"] > 1).any():
        note += " The best cell is outlined. Trust a plateau more than a lone peak."
    if len(sweep.overfitting) > 1:
        note += " Not all these cells are measured alike (see the warnings): compare only those of one group."
    elif at_exit(name) and not sweep.exits_alike:
        note += " The cells' exit moments or investors differ, so this shows the effect of that, and is no ranking."
    return note


def _by_group(tested: pd.DataFrame) -> Table:
    columns: dict[str, tuple[str, Format]] = {
        "terms": ("Terms", str),
        "candidates": ("Distinct cells", count),
        "best": ("Best cell", count),
        "probability": ("Probability of overfitting", partial(percent, digits=0)),
        "first_half_best": ("First half's best cell", count),
        "second_half_rank": ("Its rank in the second", plain),
    }
    return relabelled("By group", tested.rename_axis("Group"), columns, "Picking a cell at random gives 50%.")


def _overfitting(sweep: Sweep, tested: pd.DataFrame) -> Iterator[Block]:
    metric = METRICS[sweep.rank_by]
    yield Paragraph(
        "The shared span is cut into equal blocks. For every way of choosing half of them, the best cell of that half "
        "is ranked in the other half. The probability of backtest overfitting is the share of these splits in which "
        "it falls below the median (Bailey, Borwein, López de Prado and Zhu). It counts only the cells of this grid, "
        "not whatever else was tried, and it does not say whether any cell is good."
    )
    for group in tested.index[:_MOST_GROUPS]:
        suffix = f": {tested['terms'][group]}" if tested["terms"][group] else ""
        shares = _by_place(sweep.later_ranks(group), tested["candidates"][group])
        x, y = charts.Axis("Rank in the other half (1 is best)"), charts.Axis("Share of splits", percent=True)
        yield Chart(
            f"Where one half's best cell lands{suffix}",
            partial(charts.bars, shares, x=x, y=y),
            f"Over {math.comb(blocks := tested['blocks'][group], blocks // 2):,} splits of {blocks} blocks. "
            "Skill puts the weight on the left; luck spreads it evenly, or to the right.",
        )
        leaders = sweep.halves.join(sweep.table).query(f"group == {group}").nsmallest(_ON_FIRST_PAGE, "first_rank")
        frame = shown_cells(sweep, leaders, [])[["Strategy", *sweep.axes]].rename(columns=lambda name: ("", name))
        for half, heading in (("first", "First half"), ("second", "Second half")):
            frame[heading, metric.label] = leaders[half].map(metric.show)
            frame[heading, "Rank"] = leaders[f"{half}_rank"].map(plain)
        frame.columns = pd.MultiIndex.from_tuples(list(frame.columns))  # type: ignore[arg-type]
        yield Table(f"The first half's leaders in the second half{suffix}", frame)


def _by_place(shares: "pd.Series[float]", cells: int) -> pd.DataFrame:
    """Shares by rank, in at most a few bars."""
    step = math.ceil(cells / _MOST_BARS)
    bar = (np.floor(shares.index.to_numpy()).astype(int) - 1) // step
    heights = np.bincount(bar, shares, math.ceil(cells / step))
    firsts = range(1, cells + 1, step)
    names = [f"{first}–{min(first + step - 1, cells)}" if step > 1 else first for first in firsts]
    return pd.DataFrame({"The best cell of one half": heights}, names)


def _failures(sweep: Sweep) -> Settings:
    messages = sweep.failures["message"].head(_MOST_ROWS).to_dict()
    return Settings("", {sweep.describe(int(str(cell))): message for cell, message in messages.items()})
