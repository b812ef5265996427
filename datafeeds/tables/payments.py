"""The money paid into an account and taken out of it, from a list of one's own or a broker's or bank's statement."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

import pandas as pd

from datafeeds.errors import DataError, counted, listing
from datafeeds.money.conversion import in_one_currency
from datafeeds.money.currencies import USUAL_FOR_SIGN, major_unit, may_be_same
from datafeeds.options import ReadOptions, date_range
from datafeeds.reading.cells.date_text import is_date
from datafeeds.reading.cells.dates import read_cell
from datafeeds.reading.cells.grids import Grid, Row
from datafeeds.reading.cells.numbers import is_missing, is_number, parse_number
from datafeeds.reading.layouts.records import Records, find_records
from datafeeds.reading.vocabulary import TOTAL, best_match, currency_in, is_among, names_a_date
from datafeeds.tables import payment_words as words
from datafeeds.tables.payment_words import Kind, direction_of, kind_of, spelt_plainly

_CODE = re.compile(r"[A-Z]{3}|GBp")
_ISIN = r"[A-Z]{2}[A-Z\d]{9}\d"
_HALF_A_CENT = 0.005
_UNNAMED = "column "
_OTHER_SPELLINGS = {"CAN": "CAD", "US": "USD", "EURO": "EUR", "米ドル": "USD", "USドル": "USD", "日本円": "JPY"}


def find_statements(grid: Grid, options: ReadOptions) -> list[Records]:
    """Return the tables that have dates and amounts. A broker's file may list positions and trades beside them."""
    tables = find_records(grid, options, _is_header) if options.header_row is None else []
    if not tables:
        return find_records(grid, options)
    # In a statement of many sections, each row starts with the name of its own.
    sections = [t for t in tables if t.headings[0] and (t.texts(t.headings[0]) == t.headings[0]).all()]
    tables = [table for table in sections if kind_of(table.headings[0]) is Kind.PAYMENT] or tables
    read = {row for table in tables for row in table.cells.index}
    dated = (n for n, row in enumerate(grid.rows(0)) if any(map(is_date, row)) and any(map(is_number, row)))
    if others := [row for row in dated if row > min(read) and row not in read]:
        grid.reading.doubts.append(
            f"Passed over {counted(len(others), 'dated row')} of other tables, from {grid.place(others[0])}."
        )
    return tables


def read_payments(tables: list[Records], kinds: Collection[str] | None) -> pd.DataFrame:
    """Return each date's net payment, with its currency in `attrs` if that is stated.

    `kinds` are those that the user counts as payments, beside the ones that are known to be.
    """
    statements = [_Statement(table, kinds) for table in tables]
    first, paid = statements[0], pd.concat([statement.payments() for statement in statements])
    labels = pd.concat([statement.label for statement in statements])
    said = [spelt_plainly(text) for statement in statements for text in statement.wording.unique()]
    if absent := [kind for kind in first.named if not any(f" {kind} " in f" {text} " for text in said)]:
        raise DataError(f"{first.table.source} has no row marked {listing(absent)}; it has {_counts(labels)}.")
    if paid.empty:
        if not (labels != "").any():
            raise DataError(f"{first.table.source} has no deposit or withdrawal; check the file.")
        raise DataError(
            f"{first.table.source} has no deposit or withdrawal, only {_counts(labels)}; export the account's cash "
            "transactions, or name the kinds that pay money in or take it out with --flow-kinds."
        )
    amounts, currency = _in_one_currency(first.table, paid)
    by_date = amounts.groupby(paid["date"]).sum().to_frame(first.heading)
    by_date.attrs = {"currency": currency} if currency else {}
    return by_date


def is_statement(table: Records) -> bool:
    """Tell a list of payments from a table of several series, such as redemptions and assets, which is kept whole."""
    numeric = [column for column in table.columns if table.holds(column) == "numbers"]
    unnamed = [column for column in numeric if not words.cannot_be_amount(column)]
    if len(unnamed) == len(numeric) > 1 and not table.find(f"{words.AMOUNT}|{words.PAID_IN}|{words.PAID_OUT}"):
        return False
    marked = table.find(f"{words.PAID_OUT}|{words.DESCRIPTION}") or any(map(words.is_balance, numeric))
    return bool(marked) or len(numeric) < 2 or any(table.holds(column) == "text" for column in table.columns)


class _Statement:
    """One table of transactions, whose rows are told apart by their types and descriptions."""

    def __init__(self, table: Records, kinds: Collection[str] | None) -> None:
        self.table = table = _with_every_column_named(table)
        self.doubts = table.grid.reading.doubts
        self.when = table.date_column()
        self.paid_in, self.paid_out = self._amount_columns()
        self.columns = [column for column in (self.paid_in, self.paid_out) if column]
        self.heading = "amount" if self.paid_out else self.columns[0]
        self.answered = kinds is not None
        self.named = [spelt_plainly(kind) for kind in kinds or () if kind.casefold() not in ("all", "none")]
        self.takes_all = any(kind.casefold() == "all" for kind in kinds or ())

        worded = [column for column in table.columns if table.holds(column) == "text"]
        self.is_section = table.headings[0] in worded and set(table.texts(table.headings[0])) == {table.headings[0]}
        typed = [column for column in worded if best_match([column], words.KIND)]
        described = [column for column in worded if best_match([column], words.DESCRIPTION)]
        if self.is_section and not typed:
            typed = [table.headings[0]]
        if not typed and not described:
            described = [column for column in worded if not _holds_currencies(table, column)]
        self.type, self.description = self._joined(typed), self._joined(described)
        self.wording = (self.type + " " + self.description).str.strip()
        telling = self.type.where(self.type.map(kind_of).isin([Kind.PAYMENT, Kind.INSIDE]), self.wording)
        self.label = telling.map(_shortened)

    def payments(self) -> pd.DataFrame:
        """Return the date, signed amount and currency of each row that is a payment."""
        kinds, amounts = self._kinds(), self._amounts_at_a_glance()
        moves = (amounts != 0) & ~self._is_summary()
        if status := self.table.find(words.STATUS):
            failed = moves & self.table.texts(status).map(words.has_failed)
            self._pass_over(self.table.texts(status)[failed], "not carried out")
            moves &= ~failed
        stated = pd.concat([~self.table.texts(c).map(is_missing) for c in self.columns], axis=1).any(axis=1)
        self.table.keep(kinds != Kind.INSIDE).check_no_errors(*self.columns)
        if len(unclear := kinds.index[moves & stated & (kinds == Kind.UNCLEAR)]):
            self._settle(unclear, amounts)
        inside = self.label[moves & stated & (kinds == Kind.INSIDE)]
        self._pass_over(inside, "neither paid in nor taken out", " If any is, name it with --flow-kinds.")
        # A payment of nothing keeps its date, so that a list of zeros is still a list.
        wanted = (kinds == Kind.PAYMENT) & (moves | (amounts == 0)) | (kinds == Kind.TRANSFER) & moves & stated
        dated = self.table.keep(wanted | self.table.texts(self.when).map(is_date))
        dates = dated.dates(self.when)[self.when].reindex(kinds.index)
        if len(empty := dates[wanted & ~stated].dropna()):
            self.doubts.append(f"Passed over, as having no number: {listing(empty.dt.date.unique(), 3)}.")
        rows = self.table.keep(wanted & stated)
        paid = pd.DataFrame({"amount": self._signed(rows), "currency": self._currencies(rows)}).dropna()
        if (undated := dates[paid.index].isna()).any():
            raise rows.fault(undated.idxmax(), None, "the row has numbers but no date; give it one, or remove it")
        return paid.assign(date=dates[paid.index])

    def _amount_columns(self) -> tuple[str | None, str | None]:
        """Return the column of signed amounts or of money in, and any column of money out."""
        table = self.table
        if table.options.column is not None:
            numeric = [table.chosen(table.options.column, "--column")]
        else:
            numeric = [column for column in table.columns if column != self.when and table.may_hold_numbers(column)]
        filled = [column for column in numeric if table.holds(column) != "nothing"] or numeric
        paid_in, paid_out = (best_match(numeric, each) for each in (words.PAID_IN, words.PAID_OUT))
        # Payments alone may be into the account. Beside receipts they are out of it.
        paid_out = paid_out or (best_match(numeric, "payments") if best_match(numeric, "receipts") else None)
        amount = best_match([column for column in filled if column not in (paid_in, paid_out)], words.AMOUNT)
        if paid_out and not (amount and best_match([amount], "amount|betrag|net amount")):
            return paid_in, paid_out
        others = [c for c in filled if table.options.column is not None or not words.cannot_be_amount(c)]
        # Among several columns of numbers, one with no heading may as well be the balance.
        is_left = len(others) == 1 and (len(filled) == 1 or not others[0].startswith(_UNNAMED))
        if chosen := amount or paid_in or (others[0] if is_left else None):
            _check_no_other_currency(table, chosen, filled)
            return chosen, None
        if not numeric:
            raise DataError(f"{table.source} has no column of numbers; check the file, or its --delimiter.")
        raise DataError(
            f"{table.source} has no column that it names as the amounts paid; choose among {listing(numeric, 12)} "
            "with --column."
        )

    def _joined(self, columns: Iterable[str]) -> "pd.Series[str]":
        sides = {"S": "Soll", "H": "Haben"}
        texts = [
            self.table.texts(column).replace(sides if is_among(column, "soll haben|s h") else {}) for column in columns
        ]
        rows = [" ".join(dict.fromkeys(t for t in row if not is_missing(t))) for row in zip(*texts, strict=True)]
        return pd.Series(rows or "", self.table.cells.index, dtype=object)

    def _amounts_at_a_glance(self) -> "pd.Series[float]":
        """Return the amounts with NaN where they cannot be read, since that matters only in a payment."""

        def read(column: str) -> "pd.Series[float]":
            cells = self.table.texts(column)
            numbers = (parse_number(text, self.table.decimal) or parse_number(text, ".") for text in cells)
            return pd.Series([number.value if number else None for number in numbers], cells.index, dtype=float)

        parts = [-read(column).abs() if column == self.paid_out else read(column) for column in self.columns]
        return pd.concat(parts, axis=1).sum(axis=1, min_count=1)

    def _is_summary(self) -> "pd.Series[bool]":
        """Mark the lines of totals and balances, such as "Total in EUR", which have no date."""
        dates = [read_cell(text, self.table.options, numerals=True) for text in self.table.texts(self.when)]
        undated = self.table.cells[[date is None for date in dates]]
        starts = undated.astype(object).map(lambda cell: isinstance(cell, str) and _starts_a_summary(cell)).any(axis=1)
        return starts.reindex(self.table.cells.index, fill_value=False).astype(bool)

    def _kinds(self) -> pd.Series:
        by_type, by_description = self.type.map(kind_of), self.description.map(kind_of)
        securities = self._names_a_security()
        if self.takes_all:
            kinds = [Kind.PAYMENT] * len(by_type)
        elif self._is_a_brokers(securities):
            kinds = list(map(_at_a_broker, by_type, by_description, securities))
            # Where purchases have no minus sign, a transfer does not show which way it went.
            if not self.paid_out and not (self._amounts_at_a_glance() < 0).any() and self._has_trades():
                unsure = [not direction_of(text) for text in self.wording]
                kinds = [Kind.UNCLEAR if k is Kind.TRANSFER and u else k for k, u in zip(kinds, unsure, strict=True)]
        else:
            kinds = self._in_a_plain_list(by_type, by_description, securities)
        named = [any(f" {kind} " in f" {spelt_plainly(text)} " for kind in self.named) for text in self.wording]
        return pd.Series(kinds, by_type.index, dtype=object).mask(pd.Series(named, by_type.index), Kind.PAYMENT)

    def _names_a_security(self) -> "pd.Series[bool]":
        named = self.description.str.contains(r"\d ?@ ?\d")  # A quantity at a price.
        for column in self.table.columns:
            texts = self.table.texts(column)
            is_headed = best_match([column], words.SECURITY) is not None and not is_among(column, "code")
            named |= (
                ~texts.map(is_missing) & (texts.str.casefold() != "cash") if is_headed else texts.str.fullmatch(_ISIN)
            )
        return named

    def _has_trades(self) -> bool:
        return any(map(words.is_trade_type, self.type.unique())) or any(map(words.is_deal, self.description))

    def _is_a_brokers(self, securities: "pd.Series[bool]") -> bool:
        """Tell a securities account, where only some rows are payments, from a list in which nearly all are."""
        # A list of one's own may name the fund that each deposit went into.
        some_securities = securities.any() and (not securities.all() or (self.type != "").any())
        return bool(some_securities or self._has_trades() or self.table.find(words.TRADED) or self.is_section)

    def _in_a_plain_list(self, by_type: pd.Series, by_description: pd.Series, securities: pd.Series) -> list[Kind]:
        """Every row is a payment, as rent and shopping are, but for the account's own interest and fees."""
        has_balance = any(map(words.is_balance, self.table.columns))
        known = (by_type == Kind.PAYMENT) | (by_description == Kind.PAYMENT)
        inside = self.type.map(words.is_bare_income_or_cost).astype(bool)
        # An opening balance may be the first deposit of one's own list, but not if there is a closing one.
        if (closing := self.wording.str.contains("(?i)(?:closing|ending) balance")).any():
            inside |= closing | self.wording.str.contains("(?i)(?:opening|beginning|starting) balance")
        if has_balance or known.any():
            inside |= (by_type != Kind.PAYMENT) & self.description.map(words.is_bare_income_or_cost)
        unknown = ~known & ~inside & (self.wording != "") & ~by_type.isin([Kind.TRANSFER])
        investing = securities | self.description.map(words.mentions_investing)
        doubted = unknown & (has_balance | investing)
        if doubted.any() and not self.answered:
            self.doubts.append(
                f"Counted as money paid in or taken out: {_counts(self.label[doubted])}; remove any that are trades, "
                "income or costs of the account itself."
            )
        return [Kind.INSIDE if each else Kind.PAYMENT for each in inside]

    def _settle(self, rows: pd.Index, amounts: "pd.Series[float]") -> None:
        """Pass over the rows of no known kind if they cancel out each day, or if the user has named the payments."""
        keys = [self.table.texts(self.when)[rows], self._currencies(self.table)[rows]]
        matter = rows[~(amounts[rows].groupby(keys).transform("sum").abs() < _HALF_A_CENT) | amounts[rows].isna()]
        if len(matter) and not self.answered:
            example = " ".join((self.type[matter[0]] or self.label[matter[0]]).replace(",", " ").split()[:3])
            if not example:
                raise self.table.fault(matter[0], None, "nothing says what this row is; mark it Deposit, or remove it")
            raise DataError(
                f"{self.table.source} lists transactions, and only money paid in or taken out is a flow. It does not "
                f"say which these are: {_counts(self.label[matter], 12)}, from {self.table.grid.place(matter[0])}. "
                f'Name those that are flows, as in --flow-kinds "{example}", or give --flow-kinds none.'
            )
        self._pass_over(self.label[rows], "not named as flows" if len(matter) else "they cancel out")

    def _pass_over(self, labels: "pd.Series[str]", reason: str, remedy: str = "") -> None:
        if len(labels):
            self.doubts.append(f"Passed over {counted(len(labels), 'row')}, as {reason}: {_counts(labels)}.{remedy}")

    def _signed(self, rows: Records) -> "pd.Series[float]":
        """Return one signed amount, where money in and money out have a column each, or are told apart by a word."""
        for column in self.columns:
            if (percent := rows.texts(column).str.contains("%")).any():
                problem = "a flow is an amount of money; for a share of the capital, use --deposit -4%/year"
                raise rows.fault(percent.idxmax(), column, problem)
        numbers = pd.DataFrame({column: rows.numbers(column) for column in self.columns})
        if self.paid_out and numbers[self.paid_out].sum() > 0:
            self.doubts.append(f"Read {self.paid_out} as money taken out.")
            numbers[self.paid_out] *= -1
        amounts, index = numbers.sum(axis=1, min_count=1), numbers.index
        # One's own note, such as "Withdrawal from savings", may be about the other account.
        notes = self.description[index]
        notes = notes if self._has_trades() else notes.where(notes.str.count(" ") == 0, "")
        directions = [
            direction_of(kind) or direction_of(note) for kind, note in zip(self.type[index], notes, strict=True)
        ]
        out = (pd.Series(directions, index, dtype=int) < 0) & (amounts > 0)
        if self.paid_out or not out.any():
            return amounts
        marked = listing(self.label[index][out].unique())
        if (amounts < 0).any():
            self.doubts.append(f"Some amounts marked {marked} have no minus sign, and were read as money coming back.")
            return amounts
        self.doubts.append(f"Read the amounts marked {marked} as money taken out.")
        return amounts.mask(out, -amounts)

    def _currencies(self, rows: Records) -> "pd.Series[str]":
        """Return each row's currency, or nothing: from the amounts' heading, a column of codes, or the cells' signs."""
        amount = self.columns[0]
        if (headed := currency_in(amount.replace("euro", "EUR"))) and headed.isalpha():
            return pd.Series(headed, rows.cells.index, dtype=object)
        coded = [column for column in self.table.columns if _holds_currencies(self.table, column)]
        own = [column for column in coded if is_among(column, f"currency {amount}|{amount} currency")]
        column = next(iter(own), None) or best_match([c for c in coded if "(" not in c], words.PAID_CURRENCY)
        codes = rows.texts(column) if column else [""] * len(rows.cells)
        cells = map(" ".join, zip(*map(rows.texts, self.columns), strict=True))
        found = [
            currency_in(cell) or "" if is_missing(code) else _currency_code(code)
            for code, cell in zip(codes, cells, strict=True)
        ]
        return pd.Series(found, rows.cells.index, dtype=object)


def _is_header(row: Row) -> bool:
    amounts = f"{words.AMOUNT}|{words.PAID_IN}|{words.PAID_OUT}"
    return any(map(names_a_date, row)) and best_match(row, amounts) is not None


def _check_no_other_currency(table: Records, chosen: str, columns: list[str]) -> None:
    """Refuse a column of amounts for each currency, of which one alone would lose the others' payments."""
    lacking = table.texts(chosen).map(is_missing)
    for column in columns:
        is_rival = best_match([column], words.AMOUNT) and currency_in(column) not in (None, currency_in(chosen))
        if is_rival and (lacking & ~table.texts(column).map(is_missing)).any():
            raise DataError(
                f"{table.source} has amounts in several currencies ({chosen}, {column}), which cannot be added; put "
                "them in one column, with their codes in another that is headed Currency."
            )


def _starts_a_summary(cell: str) -> bool:
    return any(is_among(word, TOTAL) for word in cell.split()) or words.is_balance(cell)


def _currency_code(text: str) -> str:
    spelt = unicodedata.normalize("NFKC", text).upper()
    return currency_in(text) or _OTHER_SPELLINGS.get(spelt, spelt)


def _holds_currencies(table: Records, column: str) -> bool:
    texts = [text for text in table.texts(column).unique() if not is_missing(text)]
    known = [text for text in texts if len(text) <= 3 and currency_in(text)]
    is_headed = best_match([column], words.PAID_CURRENCY) is not None
    return 2 * len(known) > len(texts) or (is_headed and table.holds(column) == "text")


def _with_every_column_named(table: Records) -> Records:
    """Give a name of its own to each filled column. Statements leave a heading out, or repeat one, for a currency."""
    names = [f"{_UNNAMED}{n + 1}" for n in range(len(table.headings))]
    numbered, filled = replace(table, headings=list(names)), table.filled.any().tolist()
    for n, heading in enumerate(table.headings):
        if (heading and table.headings.count(heading) == 1) or not filled[n]:
            names[n] = heading if table.headings.count(heading) == 1 else ""
            continue
        own, before = numbered.headings[n], numbered.headings[n - 1]
        if n and _holds_currencies(numbered, own) and numbered.holds(before) == "numbers":
            names[n] = f"Currency ({names[n - 1]})"
        elif n and not heading and numbered.holds(own) == "numbers" and _holds_currencies(numbered, before):
            if not best_match([names[n - 1]], words.PAID_CURRENCY):
                names[n - 1], names[n] = f"Currency ({names[n - 1]})", names[n - 1]
        elif heading and numbered.holds(own) == "numbers" and best_match([heading], words.AMOUNT):
            table.require_one(heading)
            names[n] = "" if heading in names else heading
        elif heading and heading not in names:
            names[n] = heading
    return replace(table, headings=names, options=replace(table.options, decimal=table.decimal))


def _at_a_broker(by_type: Kind | None, by_description: Kind | None, names_a_security: bool) -> Kind:
    for kind in (by_type, by_description):
        if kind in (Kind.PAYMENT, Kind.INSIDE):
            # The description of a security is its name, which may well have "deposit" in it.
            return Kind.INSIDE if names_a_security and kind is not by_type else kind
    if names_a_security:
        return Kind.INSIDE
    return Kind.TRANSFER if {by_type, by_description} - {None} == {Kind.TRANSFER} else Kind.UNCLEAR


def _shortened(label: str) -> str:
    """Return the first words of a label, which name its kind, without the quantities and names that follow."""
    start = re.split(r"\s[(\d$@]", label, maxsplit=1)[0]
    return " ".join(start.split()[:4]).rstrip(",:-")


def _counts(labels: "pd.Series[str]", most: int = 6) -> str:
    return listing((f"{label or 'unmarked'} ({count:,})" for label, count in Counter(labels).most_common()), most)


def _in_one_currency(table: Records, paid: pd.DataFrame) -> tuple["pd.Series[float]", str | None]:
    """Return the amounts in the currency that was asked for, at each date's rate, or else in their only one."""
    options = table.options
    if options.currency:
        # A sign that the account's currency is not written with stands for its commonest one.
        foreign = {sign: code for sign, code in USUAL_FOR_SIGN.items() if not may_be_same(sign, options.currency)}
        paid = paid.assign(currency=paid["currency"].replace(foreign))
    marks = set(paid["currency"][paid["amount"] != 0])
    codes = {mark for mark in marks if _CODE.fullmatch(mark)}
    # A bare sign is no other currency than the one code that it may stand for.
    stated = codes | {mark for mark in marks - {""} if not any(may_be_same(mark, code) for code in codes)}
    if len(stated) < 2 and (options.currency is None or codes <= {options.currency}):
        currency, unit = major_unit(options.currency or next(iter(codes or stated), ""))
        return paid["amount"] * unit, currency or None
    totals = paid.groupby("currency")["amount"].sum()
    described = listing(f"{total:,.2f} {mark or 'with none'}" for mark, total in totals.items())
    if marks - codes:
        raise DataError(
            f"{table.source} has flows in several currencies ({described}), which cannot be added; give each row "
            "a code such as USD, in a column headed Currency."
        )
    if options.exchange_rates is None and len({major_unit(code)[0] for code in (*codes, options.currency) if code}) > 1:
        raise DataError(
            f"{table.source} has flows of {described}, which must be in one currency; convert them with "
            "--currency and --exchange-rates, as for prices."
        )
    moving = paid[paid["amount"] != 0]
    if last := date_range(options)[1]:  # A payment that is still to come has only the rate of today.
        moving = moving.assign(date=moving["date"].mask(moving["date"].dt.date > last, pd.Timestamp(last)))
    ones = moving.assign(one=1.0).pivot_table("one", "date", "currency")
    worth = in_one_currency(ones, {}, {code: code for code in codes}, options.currency, options.exchange_rates).prices
    target = worth.attrs["currency"]
    table.grid.reading.doubts += [f"Converted {described} to {target}.", *worth.attrs["findings"]]
    rates = [worth.loc[date, code] for date, code in zip(moving["date"], moving["currency"], strict=True)]
    return (moving["amount"] * rates).reindex(paid.index, fill_value=0.0), target
