"""Today's trades under a mandate: position and sector caps, a turnover limit, and costs in the optimiser."""

from backtester import Holdings, advise
from datafeeds import simulated_market
from strategies import Constraints, GroupLimit, WCVaRPartialInfo

prices = simulated_market()
sectors = dict(zip(prices.columns, ["Food"] * 3 + ["Textiles"] * 2 + ["Oil"] * 2 + ["Banks"] * 3, strict=True))

diversified = Constraints(max_weight=0.2, groups=[GroupLimit(sectors, max_weight=0.35, name="sector")])
strategy = WCVaRPartialInfo(
    constraints=diversified & Constraints(max_turnover=0.3), cost_aware=True, scenarios="filtered"
)
present = Holdings(dict.fromkeys(prices.columns, 100_000), unit="value")

advice = advise(prices, strategy, holdings=present, cost=0.001)
print(advice)
print(advice.trades.round(3))
