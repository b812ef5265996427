"""From a file to a statement whose positions and cash add up to the file's own totals, or that says by how much not."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.money.currencies import major_unit, may_be_same
from datafeeds.options import ReadOptions
from datafeeds.reading.cells.grids import Grid
from datafeeds.reading.layouts.records import Records
from datafeeds.reading.sources.opening import Source
from datafeeds.statements.balances import base_currency, cash_balances, net_worths, rates_to_base
from datafeeds.statements.lines import read_lines
from datafeeds.statements.sections import Layout, amount_columns, find_sections, statement_grid
from datafeeds.statements.statement import CASH, Kind, Position, Statement
from datafeeds.statements.totals import Totals, agree, find_totals
from datafeeds.statements.words import is_cash_name


def read_positions(source: Source, options: ReadOptions | None = None, *, assets: Iterable[object] = ()) -> Statement:
    """Read the positions of every account in a file: by shares if it has them, or else by value, or else by weight.

    `assets` are the names that have prices. They show which column holds the tickers, and none is taken for cash.
    """
    options, known = options or ReadOptions(), set(map(str, assets))
    grid, unread = statement_grid(source, options, known)
    layout, notes = find_sections(grid, options, known), grid.reading.doubts
    table = layout.sections[0].table
    lines = pd.concat([read_lines(section, known).assign(section=section.top) for section in layout.sections])
    totals = find_totals(grid, lines)
    if (lines := lines.drop(totals.rows)).empty:
        raise DataError(f"{grid.reading.source} lists no positions; check the export.")
    unit = _unit(table, lines[~lines["cash"]])
    if unit == "weight":
        lines, currency, rates = _as_weights(lines, notes), None, dict[str, float]()
        doubts = _unmet_totals(grid, totals, np.nan)
    else:
        lines, currency, rates = _in_one_currency(_with_cash_elsewhere(lines, layout), layout, totals)
        lines, doubts = _reconciled(grid, lines, layout, totals, currency)
    if unread:
        doubts.append(f"The positions in {listing(unread)} were not read; --sheet all adds them to these.")
    held, money = _with_listings_apart(lines[~lines["cash"]]), lines[lines["cash"]]
    if money["value"].isna().any():
        raise grid.fault(
            money.index[money["value"].isna()][0], None, f"this cash has no {unit}; give it one, or remove the row"
        )
    if named := [name for name in dict.fromkeys(money["name"][money["value"] != 0]) if name and not is_cash_name(name)]:
        notes.append(f"Counted as cash: {listing(named)}.")
    if len(apart := lines["currency"][lines["value"].notna()].dropna().unique()) > 1:
        notes.append(
            f"The amounts are in several currencies ({listing(apart)}), so each is converted when it is valued."
        )
    abroad = money["currency"].notna() & (money["currency"] != currency)
    funds = money[(money["kind"] == Kind.MONEY_FUND) & ~abroad] if unit == "shares" else money.iloc[:0]
    doubts = [f"{table.source}: {doubt}" for doubt in [*doubts, *_assumed_sizes(held, unit, known)]]
    return Statement(
        unit,
        (*_added_up(held, unit, notes), *_added_up(funds.assign(shares=funds["value"]), unit, [], CASH)),
        float(money["value"][~abroad].sum()),
        currency,
        {str(code): float(sum_) for code, sum_ in money[abroad].groupby("currency")["value"].sum().items() if sum_},
        rates,
        tuple(doubts),
        (*doubts, *table.findings),
    )


def _unit(table: Records, held: pd.DataFrame) -> str:
    columns = amount_columns(table)
    if table.options.column is not None:
        wanted = columns.get(table.options.column) or table.chosen(table.options.column, "--column")
        if wanted not in columns.values():
            raise DataError(f"{table.source}: --column takes one of {listing(columns.values())}, not {wanted!r}.")
        columns = {unit: column for unit, column in columns.items() if column == wanted}
    best = next(iter(columns))
    unit = next((unit for unit in columns if held[unit].notna().all()), None)
    lacking = held["name"][held[best].isna()]
    if unit is None:
        problem = f"{lacking.iloc[0]} has no {best}; give the amount, or remove the row"
        raise table.grid.fault(int(lacking.index[0]), None, problem)
    if unit != best:
        table.grid.reading.doubts.append(
            f"Read {columns[unit]}, since {columns[best]} is empty for {listing(lacking)}."
        )
    return unit


def _as_weights(lines: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    weights = lines["weight"]
    if 95 < weights.sum() < 100.5:
        notes.append(f"The weights add up to {weights.sum():.4g}, so they were read as percentages.")
        weights = weights / 100
    return lines.assign(weight=weights, value=weights, currency=None)


def _with_cash_elsewhere(lines: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Add a line with no name for each balance that stands outside the tables, in a row such as "Total cash:, 250"."""
    if not (balances := cash_balances(layout.others, layout.sections[0].table.decimal)):
        return lines
    columns = {"value": [each.amount for each in balances], "currency": [each.currency for each in balances]}
    elsewhere = pd.DataFrame(columns, [each.row for each in balances]).astype({"currency": object})
    return pd.concat([lines, elsewhere.assign(name="", cash=True, kind=Kind.SHARE, from_price=False, assumed=False)])


def _in_one_currency(
    lines: pd.DataFrame, layout: Layout, totals: Totals
) -> tuple[pd.DataFrame, str | None, dict[str, float]]:
    """Return the lines converted as far as the file's own rates go, the account's currency, and those rates."""
    rated = lines[(lines["rate"] > 0) & lines["quoted_in"].notna()]
    rated = rated.iloc[np.argsort(rated["value"].abs().to_numpy())]  # The largest line's rate is the least rounded.
    rates = {major_unit(code)[0]: float(rate) for code, rate in zip(rated["quoted_in"], rated["rate"], strict=True)}
    rates |= {code: rate for code, (_, rate) in totals.rates.items()}
    rates |= rates_to_base(layout.others, layout.sections[0].table.decimal)
    currencies = lines["currency"].astype(object)
    named = [
        base_currency(layout.others),
        *(base for base, _ in totals.rates.values()),
        *(code for code, rate in rates.items() if rate == 1),
    ]
    unrated = (
        currencies[~currencies.isin(list(rates))].value_counts(sort=False).sort_values(ascending=False, kind="stable")
    )
    codes = sorted(map(str, unrated.index), key=lambda code: not code.isalpha() and len(unrated) > 1)
    base = next(filter(None, [*named, *codes]), None)
    rates.pop(str(base), None)
    currencies = currencies.map(
        lambda code: base if base and isinstance(code, str) and may_be_same(code, base) else code
    )
    if converted := [code for code in currencies.dropna().unique() if code in rates]:
        at = listing(f"{code} at {rates[code]:.6g}" for code in converted)
        layout.sections[0].table.grid.reading.doubts.append(
            f"Converted to {base or 'the currency of the account'} by the file's own rates: {at}."
        )
    values = lines["value"] * [rates.get(code, 1.0) for code in currencies]
    currencies = pd.Series([base if code in rates else code for code in currencies], lines.index, dtype=object)
    return lines.assign(value=values, currency=currencies.where(currencies.notna(), None)), base, rates


def _reconciled(
    grid: Grid, lines: pd.DataFrame, layout: Layout, totals: Totals, currency: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Count the cash once, though it may be given both in the tables and outside them, and say what is missing."""
    elsewhere = lines["name"] == ""
    listed = lines["cash"] & ~elsewhere & (lines["kind"] != Kind.MONEY_FUND)
    choices = [lines[~elsewhere] if listed.any() else lines, lines, lines[~elsewhere]]
    choices += [lines[~listed], lines[elsewhere | ~lines["cash"]]] if elsewhere.any() else []
    worths = net_worths(layout.others, layout.sections[0].table.decimal)
    fitting = [each for each in choices if any(agree(worth.amount, _worth(each, currency)) for worth in worths)]
    chosen = (fitting or choices)[0]
    total, outside = _worth(chosen, currency), lines[elsewhere]
    place = listing(grid.place(row) for row in outside.index)
    if (chosen["name"] == "").any():
        grid.reading.doubts.append(f"Counted the {listing(map(_money, outside['value']))} in {place} as cash.")
    elif len(outside) and not fitting and not agree(outside["value"].sum(), chosen["value"][chosen["cash"]].sum()):
        grid.reading.doubts.append(f"The cash in {place} differs from that among the positions, which was used.")
    doubts = _unmet_totals(grid, totals, total)
    if totals.across_currencies and np.isnan(total):
        doubts.append(
            "A total adds up values that are marked with different currencies. Each was taken to be in its own; if "
            "they are converted already, name the currency in their heading, as in Value (EUR)."
        )
    if worths and not fitting and not np.isnan(total):
        doubts.insert(0, _gap("The positions and the cash", total, worths[0].amount, grid.place(worths[0].row)))
    return chosen, doubts


def _worth(lines: pd.DataFrame, currency: str | None) -> float:
    """What the lines come to, or NaN if some have no value in the account's currency. A future costs nothing."""
    lines = lines[lines["kind"] != Kind.FUTURE]
    usable = lines["currency"].isna() | (lines["currency"] == currency)
    return float(lines["value"].where(usable).sum(skipna=False))


def _unmet_totals(grid: Grid, totals: Totals, whole: float) -> list[str]:
    unmet = {row: figures for row, figures in totals.unmet.items() if not agree(figures[0], whole)}
    return [_gap("The rows", found, stated, grid.place(row)) for row, (stated, found) in unmet.items()][:3]


def _gap(what: str, found: float, stated: float, place: str) -> str:
    share = f" ({abs(stated - found) / abs(stated):.1%})" if stated else ""
    return (
        f"{what} do not add up to the total in {place}: they come to {_money(found)}, and it says {_money(stated)}, "
        f"a gap of {_money(stated - found)}{share}. Check that no row is missing, and add any other cash as a row."
    )


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if abs(amount) >= 2 else f"{amount:.4g}"


def _assumed_sizes(held: pd.DataFrame, unit: str, known: set[str]) -> list[str]:
    """Say where only the kind of a security shows what one unit is, and where nothing does."""
    if unit != "shares":
        return []
    unchecked = held[(held["kind"] != Kind.SHARE) & (held["value"].isna() | held["from_price"])]
    unsure = unchecked[unchecked["assumed"].astype(bool) | unchecked["multiplier"].isna()]
    sizes = {0.01: "by face value, at a price per 100", 100: "at 100 times its price"}
    said = [
        f"{name} ({kind}) {sizes.get(multiplier, 'at its price, times any multiplier in --instruments')}"
        for name, kind, multiplier in zip(unsure["name"], unsure["kind"], unsure["multiplier"], strict=True)
        if name in known or not known
    ]
    remedy = "If that is wrong, add a column of values, or one headed Multiplier."
    return [f"No value is stated, so counted {listing(dict.fromkeys(said))}. {remedy}"] if said else []


def _with_listings_apart(held: pd.DataFrame) -> pd.DataFrame:
    """One ticker may be two companies on two exchanges. The dollar line, or else the first, keeps the bare name."""
    names = held["name"].copy()
    for name, rows in held[held["name"].duplicated(keep=False) & held["quoted_in"].notna()].groupby("name"):
        main = rows[rows["quoted_in"] == ("USD" if "USD" in set(rows["quoted_in"]) else rows["quoted_in"].iloc[0])]
        others = rows[~rows["quoted_in"].isin(main["quoted_in"]) & ~rows["description"].isin(main["description"])]
        names[others.index] = [f"{name} ({code})" for code in others["quoted_in"]]
    return held.assign(name=names)


def _added_up(lines: pd.DataFrame, unit: str, notes: list[str], counts_as: str | None = None) -> list[Position]:
    """Add up the rows of each asset, whatever the case of its name. Those in different currencies stay apart."""
    rows: dict[tuple[str, str | None], list[dict[Any, Any]]] = {}
    spellings: dict[str, str] = {}
    for line in lines.astype(object).where(lines.notna(), None).to_dict("records"):
        name = spellings.setdefault(line["name"].casefold(), line["name"])
        rows.setdefault((name, line["currency"]), []).append(line)
    if repeated := [name for (name, _), lots in rows.items() if len(lots) > 1]:
        notes.append(f"Added up the rows of {listing(repeated)}, as lots or accounts.")
    positions = []
    for (name, currency), lots in rows.items():
        first, values = lots[0], [lot["value"] for lot in lots]
        value = sum(values) if unit == "shares" and None not in values else None
        terms = first["quoted_in"], first["multiplier"], first["from_price"], Kind(first["kind"])
        weights = [lot["weight"] for lot in lots]
        weight = sum(weights) if unit == "shares" and None not in weights else None
        positions.append(Position(name, sum(lot[unit] for lot in lots), value, currency, *terms, counts_as, weight))
    return positions
