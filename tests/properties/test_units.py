"""Quoting an asset in another unit, or splitting a position in two, changes no result."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtester import Holdings, advise, assess
from strategies import Asset, Constraints, FixedWeights, WCVaRPartialInfo
from tests.properties.cases import CAPITAL, cases


def requoted(case, asset, factor, instrument=None):
    """With prices that are so many times as high. Without an `instrument` to say so, a share is that much larger."""

    def scaled(table, by):
        return table.assign(**{asset: table[asset] * by})

    return replace(
        case,
        prices=scaled(case.prices, factor),
        traded_prices=scaled(case.traded_prices, factor),
        volume=scaled(case.volume, 1 if instrument else 1 / factor),
        instruments=case.instruments | ({asset: instrument} if instrument else {}),
    )


def split(case):
    """With a third of the position in B, which may be short, held in an identical asset B2."""
    tables = {name: getattr(case, name) for name in ("prices", "traded_prices", "volume")}
    weights = case.weights | {"B": case.weights["B"] * 2 / 3, "B2": case.weights["B"] / 3}
    return replace(case, weights=weights, **{name: table.assign(B2=table["B"]) for name, table in tables.items()})


# Each change, and the features that rightly tell it from the original. A gap is filled in from all the other assets.
CHANGES = {
    "pence": (lambda case: requoted(case, "A", 100, Asset(currency="GBp")), []),
    "multiplier": (lambda case: requoted(case, "B", 1 / 50, Asset(multiplier=50)), []),
    "larger shares": (lambda case: requoted(case, "B", 7), ["lots"]),
    "split": (split, ["lots", "impact", "market_impact", "gaps"]),
}


def changes(first_seed, count):
    return pytest.mark.parametrize(
        ("change", "case"),
        [
            pytest.param(change, *case.values, id=f"{name}-{case.id}")
            for place, (name, (change, without)) in enumerate(CHANGES.items())
            for case in cases(first_seed + count * place + np.arange(count), without=without)
        ],
        indirect=["case"],
    )


def assert_same(one, other):
    np.testing.assert_allclose(np.asarray(one, dtype=float), np.asarray(other, dtype=float), rtol=1e-7, atol=1e-8)


def joined(by_asset):
    return by_asset.groupby(lambda name: name.removesuffix("2")).sum()


def assert_same_outlook(one, other):
    assert_same(one.forecast.by_moment, other.forecast.by_moment)
    assert_same([one.forecast.cvar, *one.shortfall], [other.forecast.cvar, *other.shortfall])
    assert_same(joined(one.contributions), joined(other.contributions))
    assert one.contributions.sum() == pytest.approx(one.forecast.cvar, abs=1e-10)


def looking_ahead(case):
    """The settings of a decision on the last date, with flows that are still to come and a goal for them."""
    later = {case.dates[-1] + (case.dates[-1] - case.dates[-bars - 1]): 3e4 * (5 - 3 * bars) for bars in (1, 2)}
    return case.settings() | {"goal": CAPITAL, "flows": None if case.flows is None else later}


@changes(200, 3)
def test_in_a_backtest(change, case):
    one, other = (each.run(FixedWeights(each.weights)) for each in (case, change(case)))

    assert_same(one.ledger / CAPITAL, other.ledger / CAPITAL)
    assert_same(one.episodes[["return", "probability"]], other.episodes[["return", "probability"]])
    assert_same(one.risk_forecasts(), other.risk_forecasts())
    assert_same(one.forecast_outcomes["return"], other.forecast_outcomes["return"])


@changes(220, 2)
def test_in_advice(change, case):
    def advice(case):
        # Bounds on B and on its copy would add up, so neither can be held.
        limits = Constraints({"*": -0.1} | dict.fromkeys(closed := {"B", "B2"} & set(case.prices), 0))
        strategy = WCVaRPartialInfo(case.beta, constraints=limits, max_weight=dict.fromkeys(closed, 0), cost_aware=True)
        return advise(case.data(), strategy, holdings=case.weights, trading=case.trading, **looking_ahead(case))

    one, other = advice(case), advice(change(case))

    assert_same([one.wcvar, one.worst_case_return], [other.wcvar, other.worst_case_return])
    assert_same(*(joined(each.trades[["target", "value", "cost"]]) / [1, CAPITAL, CAPITAL] for each in (one, other)))
    assert_same_outlook(one.proposed, other.proposed)
    assert_same_outlook(one.present, other.present)


@changes(240, 2)
def test_in_an_assessment(change, case):
    shock = {"A": -0.2} if case.bars_a_year > 1 else None  # Ten yearly returns are too few for one.
    one, other = (
        assess(each.data(), each.weights, shock=shock, **looking_ahead(each)) for each in (case, change(case))
    )

    assert_same_outlook(one.outlook, other.outlook)
    assert_same(one.past_forecasts, other.past_forecasts)
    assert_same(one.stress["return"], other.stress["return"])


@pytest.mark.parametrize("case", cases(range(260, 263), without=["gaps"]), indirect=True)
@pytest.mark.parametrize(("factor", "instrument"), [(100, Asset(currency="GBp")), (1 / 50, Asset(multiplier=50))])
def test_shares_are_valued_at_their_traded_price_in_any_unit(case, factor, instrument):
    settings = case.settings() | {"capital": None, "window": len(case.dates), "flows": None}
    found = assess(requoted(case, "B", factor, instrument).data(), Holdings({"B": 10, "C": 20}, "shares"), **settings)

    assert found.value == pytest.approx(case.traded_prices.iloc[-1][["B", "C"]] @ pd.Series({"B": 10, "C": 20}))
