"""The paper's three strategies for an investor who is likely to leave early, with a report.

Usage: python compare_the_three.py [PRICES]
"""

import sys

from backtester import compare
from datafeeds import load_prices, simulated_market
from strategies import ExitModel, OrdinaryCVaR, WCVaRNoInfo, WCVaRPartialInfo

prices = load_prices(sys.argv[1]) if len(sys.argv) > 1 else simulated_market()
restless = ExitModel(intensity=(2, 4), take_profit=0.05, stop_loss=0.10)

results = compare(prices, [OrdinaryCVaR(), WCVaRNoInfo(), WCVaRPartialInfo()], exits=restless, cost=0.001)
print(prices.attrs["source"])
print(results.metrics[["exit_mean", "exit_cvar", "exit_ratio", "turnover"]])
print("Report:", results.report("three.html"))
