"""A sweep in sentences, for the terminal and the report alike."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from backtester.analysis.metrics import METRICS
from backtester.presentation.appendix import UNDATED
from backtester.results.notes import DATA
from backtester.sweeps.cache.cell_record import CellRecord
from backtester.sweeps.ranking.groups import Group, describe_values, exits_differ
from backtester.sweeps.ranking.overfitting import FEWEST_BLOCKS, HOLDINGS_IN_A_BLOCK
from reports import percent
from strategies.checks import some_names

Describe = Callable[[int], str]

_MOST_FAILURES = 5
_READINGS = {
    0.1: "the ranking has held up",
    0.3: "the ranking has mostly held up, though noise alone can give this",
    math.inf: "the best cell may well be luck",
}


def verdict(group: Group, describe: Describe) -> list[str]:
    """Nothing for a cell that is alone in its group."""
    found, metric = group.findings, METRICS[group.metric]
    if len(group.whole) == 1:
        return []
    opening = f"With {describe_values(group.terms)}, the" if group.terms else "The"
    value = group.metrics[group.metric][found["best"]]
    if len(group.dates) < 2:
        return [f"{opening} cells have no span in common, so none is best: choose assets whose histories overlap."]
    if found["candidates"] == 1:
        return [f"{opening} {len(group.whole):,} cells have the same account and {metric.label}: none is best."]
    if math.isnan(group.metrics["merit"][found["best"]]):
        return [f"{opening} cells cannot be ranked, as {metric.label} is undefined: choose another metric (--rank-by)."]
    shown = "undefined, as it took no risk," if math.isnan(value) else metric.show(value)
    best = (
        f"{opening} best of {found['candidates']:,} distinct cells is {describe(found['best'])}: "
        f"{metric.label} {shown} from {found['first']:%Y-%m-%d} to {found['last']:%Y-%m-%d}."
    )
    if not group.testable:
        return [
            f"{best} Whether that is luck cannot be tested: the cells must share a span of at least "
            f"{FEWEST_BLOCKS * HOLDINGS_IN_A_BLOCK} holding periods, with {metric.label} defined in parts of it."
        ]
    reading = next(words for limit, words in _READINGS.items() if found["probability"] <= limit)
    return [
        best,
        f"The probability of backtest overfitting is {percent(found['probability'], 0)}, where picking at random "
        f"gives 50%: {reading}. The first half's best, {describe(found['first_half_best'])}, ranks "
        f"{found['second_half_rank']:g} of {found['candidates']:,} in the second half.",
    ]


def failed(messages: Mapping[Any, str], cells: int, describe: Describe) -> list[str]:
    """A line for each different fault."""
    by_message: dict[str, list[int]] = {}
    for cell, message in messages.items():
        by_message.setdefault(message, []).append(cell)
    lines = [
        f"No result for {describe(sharing[0])}{f' and {len(sharing) - 1:,} more' if sharing[1:] else ''}: {message}"
        for message, sharing in by_message.items()
    ]
    if len(lines) > _MOST_FAILURES:
        lines[_MOST_FAILURES:] = [f"In all, {len(messages):,} of {cells:,} cells have no result: the table says why."]
    return lines


def cautions(groups: Sequence[Group], metric: str, *, joinable: bool) -> list[str]:
    """Where the table's figures are not measured alike. If `joinable`, a metric of the account needs fewer groups."""
    lines = []
    if len(groups) > 1:
        names = list(dict.fromkeys(name for group in groups for name in group.terms))
        line = (
            f"Cells that differ in {some_names(names) or 'their circumstances'} are not measured alike, so they "
            f"fall into {len(groups):,} groups, and each is ranked and tested for overfitting within its group only."
        )
        if joinable:
            line += " To rank them together, use a metric of the account (--rank-by sharpe) or one true investor."
        lines.append(line)
    compared = [group for group in groups if len(group.candidates) > 1 and len(group.dates) > 1]
    if any(group.departs_from_ratio for group in compared):
        lines.append(
            f"The ranks do not simply follow {METRICS[metric].label}, as a ratio rewards risk where the mean is "
            "negative, and is undefined without risk. Gains with no risk come first, then gains by their "
            "ratio, and then the cells that gained nothing, by their mean less their risk."
        )
    lines += [line for group in compared for line in _short_span(group)]
    if undefined := [cell for group in compared for cell in group.partly_undefined]:
        lines.append(
            f"{METRICS[metric].label} is undefined over all or part of the span, for lack of whole holding periods, "
            f"and then counts as the worst result (cells: {some_names(undefined)}): try another metric (--rank-by)."
        )
    if any(exits_differ(group.whole.values()) for group in groups):
        lines.append(
            "The cells differ in their exit moments or their true investor, so their exit figures cannot be compared; "
            f"{METRICS[metric].label} can. For one true investor, give --investor-intensity and --investor-take-profit."
        )
    return lines


def _short_span(group: Group) -> list[str]:
    bars = {cell: len(record.ledger) for cell, record in group.whole.items() if not record.ruined}
    if 2 * len(group.dates) >= max(bars.values(), default=0):
        return []
    return [
        f"The cells share only {group.dates[0]:%Y-%m-%d} to {group.dates[-1]:%Y-%m-%d}, under half of the longest run, "
        f"and are ranked on that alone. The shortest is cell {min(bars, key=bars.__getitem__)}."
    ]


def noted(records: Mapping[int, CellRecord], data: Mapping[str, Any]) -> list[str]:
    """The findings on the data, then each other kind of note once, with its first case."""
    cases: dict[str, list[tuple[int, str]]] = {}
    for cell, record in records.items():
        for kind, sentence in record.notes:
            cases.setdefault(kind, []).append((cell, sentence))
    findings = [*data["findings"], *(sentence for _, sentence in cases.pop(DATA, []))]
    others = [
        f"In {len(found):,} of {len(records):,} cells, as in cell {found[0][0]}: {found[0][1]}"
        for found in cases.values()
    ]
    return [*others, *([UNDATED] if data["undated"] else []), *dict.fromkeys(findings)]


def shared_settings(records: Mapping[int, CellRecord], manifest: Mapping[str, Any]) -> dict[str, str]:
    """A setting that varies is given for the first cell, and marked so."""
    about = {name: manifest["data"][name] for name in ("source", "simulated", "undated")}
    rows, parameters = {}, dict[str, dict[int, str]]()
    for cell, record in records.items():
        settings = replace(record.settings, data=replace(record.settings.data, **about), beta=manifest["beta"])
        rows[cell] = dict(settings.describe())
        if text := settings.describe_strategy():
            parameters.setdefault(manifest["cells"][cell - 1]["strategy"], {})[cell] = text
    texts = {
        label: {cell: row.get(label, "none") for cell, row in rows.items()} for label in next(iter(rows.values()), {})
    }
    texts |= {f"Strategy {name}": by_cell for name, by_cell in parameters.items()}
    shared = {"Grid": "; ".join(f"{name} {', '.join(map(str, values))}" for name, values in manifest["axes"].items())}
    for label, by_cell in texts.items():
        cell, text = next(iter(by_cell.items()))
        shared[label] = text if len(set(by_cell.values())) == 1 else f"varies; in cell {cell}: {text}"
    return {label: text for label, text in shared.items() if text}
