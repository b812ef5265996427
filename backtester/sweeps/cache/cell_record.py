"""What a sweep keeps of one backtest: enough to measure it again over any span and at any β."""

import gzip
import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from backtester.analysis.metrics import effective_holdings, unit_values
from backtester.results.notes import summarise
from backtester.results.result import Result
from backtester.settings.run import Settings

FORMAT = 3

_COLUMNS = {
    "ledger": ["date", "equity", "cash_index", "traded", "costs"],
    "episodes": ["start", "moment", "end", "return", "probability"],
    "decisions": ["date", "effective_holdings"],
}
# A ledger has these only where they apply. Format 1 had none of them, and format 2 no `exit_cost_k` or
# `own_rule_k`. Both are otherwise the same.
_WHERE_THEY_APPLY = ("flows", "unit_value", "entry_cost", "exit_cost", "market_", "own_rule_")
_DATES = ("date", "start", "end")


@dataclass(frozen=True, eq=False)
class CellRecord:
    """`settings`, `ledger` and `episodes` are those of a `Result`; `notes` are its (kind, sentence) summaries."""

    settings: Settings
    ledger: pd.DataFrame
    episodes: pd.DataFrame
    decisions: pd.DataFrame
    notes: list[tuple[str, str]]
    ruined: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", Settings.from_json(self.settings))

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.ledger["date"])


def encode(result: Result) -> bytes:
    """Compressed JSON. Its floats read back exactly, and gzip's checksum tells a damaged file."""
    spread = [effective_holdings(row[None]) for row in result.weights.to_numpy()]
    frames = {
        "ledger": result.ledger.rename_axis("date").reset_index(),
        "episodes": result.episodes,
        "decisions": pd.DataFrame({"date": result.weights.index, "effective_holdings": spread}),
    }
    extra = [name for name in result.ledger.columns if name.startswith(_WHERE_THEY_APPLY)]
    columns = _COLUMNS | {"ledger": [*_COLUMNS["ledger"], *extra]}
    content = {
        "format": FORMAT,
        "settings": result.settings,
        "notes": summarise(result.notes),
        "ruined": result.ruined,
        **{table: {name: _listed(frames[table][name]) for name in names} for table, names in columns.items()},
    }
    return gzip.compress(json.dumps(content).encode(), compresslevel=4, mtime=0)


def decode(data: bytes) -> CellRecord:
    content = json.loads(gzip.decompress(data))
    if content["format"] not in range(1, FORMAT + 1):
        raise ValueError(f"a cell in format {content['format']}")
    ledger, episodes, decisions = (
        _frame(content[table], [*names, *content[table]]) for table, names in _COLUMNS.items()
    )
    values = unit_values(ledger.set_index("date"))
    episodes["gross_return"] = values[episodes["end"]].to_numpy() / values[episodes["start"]].to_numpy() - 1
    notes = [(kind, sentence) for kind, sentence in content["notes"]]
    return CellRecord(content["settings"], ledger, episodes, decisions, notes, content["ruined"])


def _listed(column: "pd.Series[Any]") -> list[Any]:
    if column.name in _DATES:
        return list(column.dt.strftime("%Y-%m-%d"))
    return [None if pd.isna(value) else value for value in column.tolist()] if column.hasnans else column.tolist()


def _frame(columns: dict[str, list[Any]], names: list[str]) -> pd.DataFrame:
    kinds = {name: "datetime64[s]" if name in _DATES else "int64" if name == "moment" else "float64" for name in names}
    return pd.DataFrame({name: pd.Series(columns[name], dtype=kinds[name]) for name in kinds})
