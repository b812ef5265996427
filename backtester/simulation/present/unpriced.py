"""Positions that have no prices: how much of the holdings they are, and how to go on without them."""

from collections.abc import Mapping
from typing import Any

from backtester.simulation.present.appraisal import Appraisal
from datafeeds import CASH, Kind, Statement
from strategies import InputError
from strategies.checks import suggestion
from strategies.market import PriceHistory

_AS_GOOD_AS_CASH = (Kind.BILL, Kind.MONEY_FUND)
_MOST_IN_A_NOTE = 12


class UnpricedError(InputError):
    """Some positions have no prices.

    Attributes:
        as_cash, left_out: one way to go on: the bills and money-market funds to count as cash, and the rest to leave
            out. Both are empty if no position has prices.
        weights: for holdings in weights, each one's by its name as text.
    """

    def __init__(
        self,
        message: str,
        as_cash: tuple[Any, ...] = (),
        left_out: tuple[Any, ...] = (),
        weights: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(message)
        self.as_cash, self.left_out, self.weights = as_cash, left_out, weights or {}


def require_prices(statement: Statement, appraisal: Appraisal, market: PriceHistory) -> None:
    """Name every position that has no recent price, in one error."""
    priced, known = set(market.assets[market.alive[-1]]), set(market.assets)
    if not (unpriced := [name for name, amount in statement.amounts.items() if amount and name not in priced]):
        return
    shares = _appraised_shares(statement, appraisal)
    stale = [name for name in unpriced if name in known]
    lacking = [name for name in unpriced if name not in known]
    problems = [f"{_listed(statement, shares, lacking)}, which the assets do not include"] if lacking else []
    problems += [f"{_listed(statement, shares, stale)}, with no recent price"] if stale else []
    hint = suggestion(lacking[0], sorted(known, key=str)) if lacking else ""
    lines = statement.by_asset
    as_cash = [
        name
        for name in unpriced
        if all(p.kind in _AS_GOOD_AS_CASH and (p.value is not None or statement.unit != "shares") for p in lines[name])
    ]
    is_everything = len(unpriced) == sum(map(bool, statement.amounts.values()))
    raise UnpricedError(
        f"The holdings include {', and '.join(problems)}.{hint} Add their prices; or count each as another asset "
        "or as cash, with --map OLD=NEW or --map OLD=cash; or leave it out, with --exclude NAME. "
        "In Python these are Holdings.mapped() and Holdings.without().",
        () if is_everything else tuple(as_cash),
        () if is_everything else tuple(name for name in unpriced if name not in as_cash),
        {str(name): weight for name, weight in statement.amounts.items() if statement.unit == "weight"},
    )


def described(statement: Statement, name: Any) -> str:
    """A position with its share of the value, as far as the statement alone gives that."""
    return _listed(statement, _stated_shares(statement), [name])


def listed(statement: Statement, names: list[Any]) -> str:
    """Likewise for several, the largest first."""
    return _listed(statement, _stated_shares(statement), names, _MOST_IN_A_NOTE)


def _stated_shares(statement: Statement) -> dict[Any, float]:
    if statement.unit == "weight":
        return statement.amounts
    worth = statement.values if statement.unit == "shares" else statement.amounts
    abroad = statement.foreign_cash or any(
        each.currency not in (None, statement.currency) for each in statement.positions
    )
    paid = sum(value for name, value in worth.items() if statement.by_asset[name][0].kind is not Kind.FUTURE)
    return {} if abroad else _shares(worth, paid + statement.cash)


def _appraised_shares(statement: Statement, appraisal: Appraisal) -> dict[Any, float]:
    worth: dict[Any, float] = {}
    for line in appraisal.lines:
        if line.asset != CASH:
            worth[line.asset] = worth.get(line.asset, 0.0) + line.value
    return _stated_shares(statement) or _shares(worth, sum(worth.values()) + appraisal.cash)


def _shares(worth: dict[Any, float], total: float) -> dict[Any, float]:
    """Each one's part of the total. A position of unknown value makes that a part of the rest."""
    return {name: value / total for name, value in worth.items()} if total > 0 else {}


def _listed(statement: Statement, shares: dict[Any, float], names: list[Any], most: int | None = None) -> str:
    lines = statement.by_asset
    is_whole = all(name in shares for name, amount in statement.amounts.items() if amount)
    of = "of the value" if is_whole else "of the known value"

    def one(name: Any) -> str:
        kind = "" if lines[name][0].kind is Kind.SHARE else f"{lines[name][0].kind}, "
        return f"{name} ({kind}{f'{shares[name]:.1%} {of}' if name in shares else 'of unknown share of the value'})"

    names = sorted(names, key=lambda name: -abs(shares.get(name, 0)))
    more = f" and {len(names) - most:,} more" if most and len(names) > most else ""
    together = f", together {sum(shares.get(name, 0) for name in names):.1%}" if is_whole and len(names) > 1 else ""
    return ", ".join(map(one, names[:most])) + more + together
