"""Told the path that will follow, the forecast, its scoring and the optimiser all give the engine's own figures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from strategies import (
    Constraints,
    Context,
    FixedWeights,
    OrdinaryCVaR,
    RiskForecaster,
    Scenarios,
    WCVaRAnyExit,
    WCVaRPathAware,
)
from strategies.market import PriceHistory
from strategies.valuation import AssetPaths, HeldPortfolio
from tests.properties.cases import CAPITAL, WINDOW, cases

# Only the account knows of lots and gaps, and of the volatility that market impact will meet. A forecast stands an
# outside market in by a mix of the assets.
UNKNOWN_TO_FORECASTS = ("lots", "gaps", "outside_market", "market_impact")
# Forecasts round the weights to ten digits.
EXACT = 1e-9


def path_after(values, context):
    """The returns that follow a decision's fill. Past the end of the data the prices stand still."""
    bars = np.minimum(context.position + context.lag + np.array([0, *context.exits.moments]), len(values) - 1)
    prices = values[context.assets].to_numpy()[bars]
    return Scenarios.from_paths((prices[1:] / prices[0] - 1)[:, None], assets=context.assets)


def foreseeing(kind, values):
    """A forecaster or a strategy of that kind whose one scenario is what will happen."""
    return type(kind.__name__, (kind,), {"make_scenarios": lambda self, context: path_after(values, context)})


def steady(case):
    """A forecast takes the volumes to stay as they are."""
    return replace(case, volume=case.volume * 0 + case.volume.iloc[0])


def tolerance(case, run):
    """The borrow fee is interpolated between moments. A short position of 40% moves less than 5% a bar on average."""
    moments = run.settings.exits.moments
    unknown_bars = moments[-1] - len(moments)
    return EXACT + unknown_bars * case.borrow_fee / case.bars_a_year * 0.4 * 0.05


def tail_mean(period, beta):
    """CVaR as Rockafellar and Uryasev's minimum, which lies at one of the losses."""
    losses, chances = -period["return"].to_numpy(), period["probability"].to_numpy()
    return min(level + chances @ np.maximum(losses - level, 0) / (1 - beta) for level in losses)


def periods(run):
    return [period for _, period in run.episodes.groupby("start")]


@pytest.mark.parametrize("case", cases(range(24), without=[*UNKNOWN_TO_FORECASTS, "flows", "lag"]), indirect=True)
def test_the_forecast_and_its_scoring_agree_with_the_ledger(case):
    case = steady(case)
    run = case.run(FixedWeights(case.weights), forecaster=foreseeing(RiskForecaster, case.data().values)())

    expected = [tail_mean(period, case.beta) for period in periods(run)]
    assert len(expected) >= 2
    assert run.risk_forecasts()["cvar"].tolist()[: len(expected)] == pytest.approx(expected, abs=tolerance(case, run))
    columns = ["return", "gross_return", "probability"]
    np.testing.assert_allclose(run.forecast_outcomes[columns], run.episodes[columns], rtol=0, atol=EXACT)


@pytest.mark.parametrize(
    "case", cases(range(30, 38), ["lag"], [*UNKNOWN_TO_FORECASTS, "flows", "impact"]), indirect=True
)
def test_a_first_purchase_that_is_filled_later_agrees_too(case):
    # Later ones are forecast from the holdings at the decision, which drift until the fill.
    case = replace(case, cash_rate=0.04 * ("cash" in case.features))
    run = case.run(FixedWeights(case.weights), forecaster=foreseeing(RiskForecaster, case.data().values)())

    first = periods(run)[0]
    assert run.risk_forecasts()["cvar"].iloc[0] == pytest.approx(tail_mean(first, case.beta), abs=tolerance(case, run))
    np.testing.assert_allclose(run.forecast_outcomes["return"][: len(first)], first["return"], rtol=0, atol=EXACT)


@pytest.mark.parametrize("case", cases(range(40, 52), without=["lots", "gaps", "flows", "lag"]), indirect=True)
def test_the_scoring_follows_rates_and_volumes_that_change_on_the_way(case):
    case = replace(case, cash_rate=pd.Series(np.linspace(0, 0.2, len(case.dates)), case.dates))
    run = case.run(FixedWeights(case.weights))

    columns = ["return", "gross_return", "probability"]
    np.testing.assert_allclose(run.forecast_outcomes[columns], run.episodes[columns], rtol=0, atol=EXACT)


@pytest.mark.parametrize(
    "case", cases(range(60, 72), without=[*UNKNOWN_TO_FORECASTS, "flows", "lag", "impact", "exit_fee"]), indirect=True
)
@pytest.mark.parametrize("kind", [OrdinaryCVaR, WCVaRAnyExit, WCVaRPathAware])
def test_the_optimisers_figure_agrees_with_the_ledger(case, kind):
    if kind is not OrdinaryCVaR:  # The optimiser counts plain rates on entry alone.
        case = replace(case, cost=case.cost["rates" in case.features :])
    exits = replace(case.exits, intensity=case.exits.expected_intensity)
    weights = case.weights | {"*": 0.0}
    pinned = Constraints(weights, weights, cash=True)
    run = case.run(foreseeing(kind, case.data().values)(case.beta, constraints=pinned, cost_aware=True), exits=exits)

    figure = {
        OrdinaryCVaR: lambda period: -period["return"].iloc[-1],
        WCVaRAnyExit: lambda period: -period["return"].min(),
        WCVaRPathAware: lambda period: tail_mean(period, case.beta),
    }[kind]
    expected = [figure(period) for period in periods(run)]
    assert run.forecasts["wcvar"].tolist()[: len(expected)] == pytest.approx(expected, abs=tolerance(case, run))


@pytest.mark.parametrize("case", cases(range(80, 96), ["flows"], [*UNKNOWN_TO_FORECASTS, "lag"]), indirect=True)
def test_the_wealth_of_a_saver_agrees_with_the_ledger(case):
    case = replace(steady(case), cash_rate=0.04 * ("cash" in case.features))
    data, run = case.data(), case.run(FixedWeights(case.weights), rebalance="never")
    exits, ledger = run.settings.exits, run.ledger
    per_bar = {name: (1 + getattr(case, name)) ** (1 / case.bars_a_year) - 1 for name in ("cash_rate", "borrow_fee")}
    known = PriceHistory(data, 0).known(WINDOW)
    context = Context(data.values[: WINDOW + 1], exits, cost=case.cost, known=known, value=CAPITAL, **per_bar)
    bars, prices = range(1, exits.horizon + 1), data.values.to_numpy()[WINDOW:]
    path = AssetPaths(prices[1 : exits.horizon + 1, None] / prices[0] - 1, bars, exits.moments)
    weights = np.array([case.weights.get(asset, 0.0) for asset in context.assets])
    flows = {bar: ledger["flows"].iloc[bar] for bar in bars}

    wealth = HeldPortfolio(path, weights, context.terms).wealth(CAPITAL, flows)[:, 0]

    # The ledger has the cost of leaving before each bar's trades, so it is compared where there are none.
    quiet = [moment for moment in exits.moments if not flows[moment]]
    selling = ledger.get("exit_cost", 0 * ledger["equity"])
    expected = [
        ledger["equity"].iloc[moment]
        * (1 - ledger.get(f"exit_cost_{moment}", selling * (moment < exits.horizon)).iloc[moment])
        for moment in quiet
    ]
    assert len(quiet) >= 2
    assert wealth[np.isin(exits.moments, quiet)] == pytest.approx(expected, rel=EXACT)
