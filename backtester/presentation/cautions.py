"""Which warnings change how a result is to be read."""

from backtester.results.comparison import Comparison
from backtester.results.notes import DATA, EMPTIED, HINDSIGHT, OWN_TABLES, RUIN, UNINVESTED, UNMET, summarise
from strategies import TOO_LITTLE_HISTORY

_MOST = 3
_GRAVEST = (HINDSIGHT, OWN_TABLES, RUIN, UNINVESTED, TOO_LITTLE_HISTORY, UNMET, EMPTIED)
# These record how a decision was reached. The figures mean the same with or without them.
_ROUTINE = frozenset(
    {
        "asset skipped",
        "exact exit law",
        "gaps in window",
        "means adjusted",
        "order pending",
        "paths substituted",
        "refinement unsettled",
        "scenarios simulated",
        "thresholds on history",
        "window shortened",
    }
)


def key_warnings(results: Comparison, rest: str = "shown by --verbose") -> list[str]:
    """The warnings that change the reading, gravest first, and then a line that says where the `rest` are."""
    chosen = chosen_warnings(results)
    others = len(results.warnings) - len(chosen)
    if not others:
        return chosen
    more = f"{others:,} {'more' if chosen else 'routine'} warning{' is' if others == 1 else 's are'} {rest}."
    return [*chosen, more]


def chosen_warnings(results: Comparison) -> list[str]:
    """Every grave one, and as many others as make a few, with one of each kind before any second."""
    kinds = {line: kind for run in results.values() for kind, line in summarise(run.notes)}
    seen: list[str] = []
    ranked = []
    for warning in results.warnings:
        # One with no kind is about the comparison itself.
        kind = next((kind for line, kind in kinds.items() if warning.endswith(line)), "")
        if kind not in _ROUTINE and (kind in (DATA, "", RUIN) or kind not in seen):
            gravity = _GRAVEST.index(kind) if kind in _GRAVEST else len(_GRAVEST) + bool(kind)
            ranked.append((gravity, seen.count(kind), kind != DATA, warning))
        seen.append(kind)
    ranked.sort(key=lambda each: each[:3])
    grave = sum(gravity <= len(_GRAVEST) for gravity, *_ in ranked)
    return [warning for *_, warning in ranked[: max(_MOST, grave)]]
