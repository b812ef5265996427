"""Which rows of the tables are totals, and whether the rows above them add up to them."""

import re
from dataclasses import dataclass, field

import pandas as pd

from datafeeds.reading.cells.grids import Grid
from datafeeds.reading.layouts.records import ROUNDED_TOTAL
from datafeeds.reading.vocabulary import TOTAL, currency_in, is_among
from datafeeds.statements.statement import Kind
from datafeeds.statements.words import AMOUNTS


@dataclass
class Totals:
    """What the totals within the tables show.

    Attributes:
        rows: Where they are.
        unmet: By row, a total that no rows above add up to, and the sum of those since the last one.
        rates: By currency, the account's currency and the rate to it, where a total is given in both.
        across_currencies: Whether one adds up values that are marked with different currencies.
    """

    rows: list[int] = field(default_factory=list)
    unmet: dict[int, tuple[float, float]] = field(default_factory=dict)
    rates: dict[str, tuple[str, float]] = field(default_factory=dict)
    across_currencies: bool = False


def agree(stated: float, found: float) -> bool:
    """Tell whether a sum is a stated total, but for rounding and accruals."""
    return abs(stated - found) <= ROUNDED_TOTAL * abs(stated) + 1e-9


def find_totals(grid: Grid, lines: pd.DataFrame) -> Totals:
    """Since Total is a company too, a total must add up, or lack the quantity that positions have, or come last.

    `lines` are the rows of `read_lines`, with the `section` of each.
    """
    totals, previous, currency = Totals(), -1, None
    for row in lines.index[(lines["label"] != "") | (lines["name"] == "")].tolist():
        line, above = lines.loc[row], lines.loc[: row - 1].drop(totals.rows)
        section = above[above["section"] == line["section"]]
        recent, titled = section.loc[previous + 1 :], section[section["title"] == line["title"]]
        # A total may also stand at the head of its table, but one holding that equals another is no sum.
        below = [lines[lines["section"] == line["section"]].drop(row)] * (section.empty and line["label"] != "")
        units = [unit for unit in ("value", *AMOUNTS) if pd.notna(line[unit])][:1]
        below = [rows for rows in below if (rows[units].abs() > 0).to_numpy().sum() > 1]
        sums = (_summed(line[units[0]], rows, units[0]) for rows in (recent, titled, section, above, *below))
        parts = next((rows for rows in sums if rows is not None), None)
        is_word = is_among(line["label"], TOTAL) or bool(
            re.match(r"(?i)sub.?total|totals? (of|for|in) ", line["label"])
        )
        stands_out = pd.isna(line["shares"]) and section["shares"].notna().any()
        is_last = row == lines.index[lines["section"] == line["section"]][-1]
        if parts is not None and (
            is_word or stands_out or line["name"] == "" or pd.isna(line["shares"]) & (len(parts) > 1)
        ):
            currency = parts["currency"].iloc[-1]
            totals.across_currencies |= parts["currency"].nunique() > 1 and units == ["value"]
        elif recent.empty and currency and (rate := _rate(line, lines["value"][previous], currency)):
            totals.rates.setdefault(currency, rate)
        elif line["label"] and (stands_out or (is_word and (is_last or line["name"] != line["label"]))):
            # A total that lacks the value which the rows have is of something else, such as their cost.
            if units == ["value"] or section["value"].isna().all():
                totals.unmet[row] = (line[units[0]], (section if recent.empty or is_last else recent)[units[0]].sum())
        elif line["name"] == "":
            raise grid.fault(row, None, "the row names no asset; name it, or remove the row")
        else:
            continue
        totals.rows.append(previous := row)
    return totals


def _summed(stated: float, rows: pd.DataFrame, unit: str) -> pd.DataFrame | None:
    """Return those of the rows that add up to the total: all, or the securities alone, or those in one currency."""
    choices = [rows, rows[~rows["cash"]], rows[rows["kind"] != Kind.FUTURE]]
    choices += [part for _, part in rows.groupby("currency")]
    choices += [part for _, part in rows.groupby(rows["quoted_in"].str.upper())]
    return next((part for part in choices if len(part) and agree(stated, part[unit].sum())), None)


def _rate(line: pd.Series, total: float, currency: str) -> tuple[str, float] | None:
    """A total that follows another at once, in a second currency, is the same money converted."""
    second = currency_in(line["label"]) or line["currency"]
    is_converted = line["label"] and isinstance(second, str) and second != currency and line["value"] * total > 0
    return (second, float(line["value"] / total)) if is_converted else None
