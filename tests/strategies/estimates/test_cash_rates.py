"""Returns are measured against the cash rate of their time, or else an asset that is like cash is named."""

import numpy as np
import pytest

from strategies import Context, Dynamic, ExitModel, RiskForecaster, WCVaRPathAware
from tests.markets import table

YEAR = ExitModel([12])
# Eight years at 0.1% a month, and two at 0.4%.
RATES = np.repeat([0.001, 0.004], [96, 24])
WOBBLE = np.tile([1e-5, -1e-5], 60)
RETURNS = {"BILLS": RATES + WOBBLE, "FIXED": np.full(120, 0.002), "SHARES": 0.01 + 4000 * WOBBLE}
PRICES = table("ME", **{name: np.cumprod(np.r_[1, 1 + each]) for name, each in RETURNS.items()})


def today(rates=RATES, cash_rate=0.004, exits=YEAR):
    return Context(PRICES, exits, cash_rate=cash_rate, past_cash_rates=None if rates is None else rates.copy)


def forecast(asset, context, **beliefs):
    return RiskForecaster(expected_returns=beliefs or None).forecast(context, {asset: 1})


@pytest.mark.parametrize(("rate", "known"), [(0.004, 120), (0.0, 120), (0.004, 30)])
def test_a_bill_fund_earns_todays_rate(rate, known):
    found = forecast("BILLS", today(RATES[-known:], rate))
    assert (found.mean, -found.cvar) == pytest.approx([(1 + rate) ** 12 - 1] * 2, abs=3e-4)
    assert found.notes == {}


def test_dynamic_scenarios_give_it_that_rate_too():
    paths = Dynamic(200).generate(today())
    assert paths.probabilities[0] @ paths.samples[0][:, 0] == pytest.approx(1.004**12 - 1, abs=1e-4)


def test_a_share_keeps_its_return_over_cash():
    # It earned 1% a month, of which 0.16% was interest. Ten years weigh 10 / 35 against the prior's Sharpe ratio.
    excess = 10 / 35 * (0.01 - 0.0016) + 25 / 35 * 0.3 * 0.04 / np.sqrt(12)
    assumed = forecast("SHARES", today()).assumed
    assert assumed == pytest.approx(((1.004 + excess) ** 12 - 1, 1.004**12 - 1), abs=1e-4)


def test_a_rate_that_never_changed_moves_nothing():
    assert forecast("SHARES", today(np.full(120, 0.004))).cvar == forecast("SHARES", today(None)).cvar


def test_a_fixed_deposit_does_not_follow_the_rate():
    found = forecast("FIXED", today())
    assert found.mean == pytest.approx(1.002**12 - 1)
    assert "has not followed the rates given" in found.notes["looks like cash"]


@pytest.mark.parametrize(
    ("rates", "remedy"), [(None, "history of the cash rate (--cash-rate FILE)"), (RATES[-6:], "go back 10.0 years")]
)
def test_without_the_rates_of_its_past_a_bill_fund_is_named(rates, remedy):
    note = forecast("BILLS", today(rates)).notes["looks like cash"]
    assert note.startswith("BILLS looks like cash")
    assert "earned 4.91% in the last year" in note
    assert remedy in note


def test_nothing_is_said_of_shares_of_a_stated_return_or_of_a_deposit_at_the_cash_rate():
    assert forecast("SHARES", today(None)).notes == {}
    assert forecast("BILLS", today(None), BILLS=0.05).notes == {}
    assert forecast("FIXED", today(None, cash_rate=0.002)).notes == {}


@pytest.mark.parametrize(("beliefs", "named"), [(None, "BILLS, FIXED look"), ({"FIXED": 0.02}, "BILLS looks")])
def test_the_optimiser_names_those_that_it_may_have_passed_over(beliefs, named):
    WCVaRPathAware(scenarios=Dynamic(200), expected_returns=beliefs).make_scenarios(context := today(None))
    assert context.notes["looks like cash"].startswith(named)
