"""Market impact where σ is 2% a day, A trades a million a day, and B a hundred million."""

import numpy as np
import pytest

from strategies import Context, ExitModel, InputError, MarketImpact, RiskForecaster, Scenarios, ShortHistoryError
from strategies.valuation import AssetPaths, Costs, HeldPortfolio, Terms
from strategies.valuation.paths import volatility_after
from tests.markets import zigzag_market

DATA = zigzag_market(A=1e6, B=1e8)
KNOWN = DATA.history(0).known(300)
SALE = np.array([-4e6, -4e6])


def costs(model, known=KNOWN):
    return Costs(np.zeros(2), (model,), known)


def test_a_forced_sale_has_one_day_and_any_other_trade_ten():
    found, roots = costs(MarketImpact()), np.array([2, 0.2])
    forced, orderly = (4e6 * (0.0005 + 0.7 * 0.02 * roots / days**0.5) for days in (1, 10))
    assert found.on_exit(5, at_horizon=False).of(SALE) == pytest.approx(forced)
    for ordinary in (found, found.on_exit(5, at_horizon=True), found.on_exit(5, at_horizon=True, round_trip=True)):
        assert ordinary.of(SALE) == pytest.approx(orderly)
    assert found.of(-SALE) == pytest.approx(orderly)


def test_every_setting_counts():
    model = MarketImpact(1, {"A": 0.01, "*": 0}, forced_days=4, orderly_days=16, volume_share=0.25)
    assert costs(model).on_exit(1, at_horizon=False).of(SALE) / 4e6 == pytest.approx([0.005 + 0.04, 0.004])
    assert costs(model).of(SALE) / 4e6 == pytest.approx([0.005 + 0.01, 0.001])
    assert costs(MarketImpact(liquid="A")).of(SALE)[0] == 0


def test_a_stress_thins_the_volume_and_raises_the_volatility():
    stressed = costs(MarketImpact(1, 0)).when(days=4, volume=0.25, volatility=2.0)
    assert stressed.of(SALE) / 4e6 == pytest.approx([0.08, 0.008])


def test_the_same_shares_at_half_the_price_cost_half():
    found = costs(MarketImpact())
    assert found.of(SALE / 2, found.prices / 2) == pytest.approx(found.of(SALE) / 2)


def test_selling_more_never_fetches_less_and_the_cost_stays_convex():
    sizes = np.linspace(0, 3e10, 301)[:, None] * [1, 0]
    marginal = np.diff(costs(MarketImpact(spread=0.1)).on_exit(1, at_horizon=False).of(-sizes)[:, 0]) / 1e8
    assert (np.diff(marginal) > -1e-9).all()
    assert marginal[-1] == pytest.approx(1)


def test_an_asset_with_no_volume_yet_is_refused_only_when_it_is_traded():
    data = zigzag_market(A=1e6, B=1e8)
    data.traded_value.iloc[:100, 0] = 0
    found = costs(MarketImpact(), data.history(0).known(99))
    assert found.of(SALE * [0, 1]) == pytest.approx([0, 4e6 * (0.0005 + 0.0028 / 10**0.5)])
    with pytest.raises(ShortHistoryError, match=r"for A, since no money traded is known by 2020-05-22.*--liquid"):
        found.of(SALE)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"coefficient": 70}, "coefficient"),
        ({"spread": 5}, "10 bp is 0.001"),
        ({"forced_days": 0}, "forced sale"),
        ({"volume_share": 50}, "for 50%, write 0.5"),
    ],
)
def test_a_setting_out_of_range_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        MarketImpact(**settings)


def test_volatility_rises_with_the_square_of_a_fall():
    # The fall is two standard deviations, and after a third of a year variance rises by 0.3 of its square.
    found = volatility_after(np.array([-0.4, 0.1]), np.array([0.2, 0.8]), 1 / 3)
    assert found**2 == pytest.approx([1 + 0.3 * (4 - 0.8), 1 - 0.3 * 0.8])


@pytest.mark.parametrize("quickly", [True, False])
def test_a_bad_path_pays_on_what_is_left_at_its_own_volatility(quickly):
    model, returns = MarketImpact(1, 0), np.array([[[-0.4, -0.4], [0.1, 0.1]]] * 2)
    model.scales_with_price = quickly
    paths = AssetPaths.of(Scenarios.from_paths(returns, [0.2, 0.8]), (84, 168))
    held = np.array([1.0, 0])
    found = HeldPortfolio(paths, held, Terms(costs(model), held, value=4e6)).exit_costs()
    forced = 0.04 * np.array([0.6 * 1.96**0.5, 1.1 * 0.76**0.5])
    orderly = 0.04 / 10**0.5 * np.array([0.6 * 2.28**0.5, 1.1 * 0.68**0.5])
    assert found == pytest.approx(np.array([forced, orderly]))


@pytest.mark.parametrize("value", [1e7, 1e11])
@pytest.mark.parametrize("weights", [[0.5, 0.3], [1.4, -0.4]])
def test_the_forecasts_contributions_add_up_and_the_illiquid_asset_bears_the_cost(weights, value):
    def forecast(cost):
        context = Context(DATA, ExitModel((2, 5), take_profit=None), weights=np.array(weights), cost=cost, value=value)
        return RiskForecaster(500).forecast(context, weights)

    free, found = forecast(0.0), forecast(MarketImpact())
    added = (found.contributions - free.contributions)[["A", "B"]] / np.abs(weights)
    assert found.contributions.sum() == pytest.approx(found.cvar)
    assert added["A"] > max(added["B"], 0)
