"""What does a stop-loss do to the risk at exit? Saves trader_with_a_stop.png."""

from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from backtester import advise
from datafeeds import simulated_market
from strategies import Context, Dynamic, ExitModel, WCVaRPartialInfo, WCVaRPathAware, path_risk, worst_case_risk

prices = simulated_market()
# The trader means to hold for a month, and looks at the account at every close.
trader = ExitModel(range(1, 22), intensity=(0.1, 0.3), take_profit=None, stop_loss=0.05)
scenarios = Dynamic().generate(Context(prices, trader))
advice = advise(prices, WCVaRPathAware(scenarios=scenarios), exits=trader)
print(advice)

figures = {}
for stop in (0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.10, 0.12, 0.15):
    fixed = replace(trader, stop_loss=stop)
    trailing = replace(trader, stop_loss=None, trailing_stop=stop)
    bounds = WCVaRPartialInfo().make_bounds(Context(prices, fixed), scenarios, advice.weights)
    figures[stop] = {
        "stop-loss, by the paper's method": worst_case_risk(scenarios, bounds, advice.weights).wcvar,
        "stop-loss, path by path": path_risk(scenarios, advice.weights, fixed).wcvar,
        "trailing stop, path by path": path_risk(scenarios, advice.weights, trailing).wcvar,
    }
risk = pd.DataFrame(figures).T.rename_axis("stop")
print(risk.map("{:.1%}".format).to_string())

figure = Figure(figsize=(7, 4), layout="constrained")
axes = figure.subplots()
axes.plot(risk, marker="o", label=list(risk))
axes.axline((0, 0), slope=1, color="grey", linestyle=":", label="the stop itself")
axes.set(title="WCVaR at exit, on simulated prices", xlabel="Stop", ylabel="Mean loss in the worst 5%")
axes.set(xlim=0, ylim=0)
for axis in (axes.xaxis, axes.yaxis):
    axis.set_major_formatter(PercentFormatter(1, decimals=0))
axes.legend(frameon=False)
figure.savefig("trader_with_a_stop.png", dpi=110)
