"""Saving 1,000 a month for a house that will be bought in one to three years, with share, bond and gold funds."""

import numpy as np
import pandas as pd

from backtester import Deposits, Financing, Trading, assess, compare
from strategies import ExitModel, FixedWeights

# Thirty years of invented month-end prices, from each fund's yearly mean and volatility.
means, volatilities = np.array([0.08, 0.035, 0.05]), np.array([0.16, 0.05, 0.15])
shocks = np.random.default_rng(1).standard_t(5, (360, 3)) / np.sqrt(5 / 3)
prices = pd.DataFrame(
    50 * np.cumprod(1 + means / 12 + volatilities / np.sqrt(12) * shocks, axis=0),
    pd.date_range("1995-01-31", periods=360, freq="ME"),
    ["Shares", "Bonds", "Gold"],
)
prices.attrs = {"source": "simulated funds", "simulated": True}

mixes = {
    "cautious": {"Shares": 0.2, "Bonds": 0.7, "Gold": 0.1},
    "balanced": {"Shares": 0.5, "Bonds": 0.4, "Gold": 0.1},
    "bold": {"Shares": 0.9, "Gold": 0.1},
}
saver = {
    # The house can turn up in any quarter from the first year to the third.
    "exits": ExitModel(range(12, 37, 3), intensity=1.5, take_profit=None),
    "capital": 40_000,
    "flows": Deposits(1000, "month"),
    "financing": Financing(cash_rate=0.02),
}

print("On simulated prices, the chance of having less than 52,000 when the house turns up:")
for name, mix in mixes.items():
    found = assess(prices, mix, goal=52_000, **saver)
    print(f"  {name}: {found.shortfall.probability:.1%}, and then {found.shortfall.mean:,.0f} short on average")

print("The last ten years, in whole shares, at 2 an order, rebalanced when a weight is 5 points out:")
accounts = compare(
    prices,
    {name: FixedWeights(mix) for name, mix in mixes.items()},
    trade_from="2015-01-01",
    trading=Trading(lot=1, fixed_fee=2, band=0.05),
    **saver,
)
figures = accounts.metrics[["money_weighted_return", "any_day_cvar", "max_drawdown"]].round(3)
print(figures.assign(final_value=accounts.equity.iloc[-1].round()))
