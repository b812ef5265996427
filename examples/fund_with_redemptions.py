"""From a fund's register of investors to its exit model and its portfolio. Saves fund_with_redemptions.png."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from backtester import advise
from datafeeds import simulated_market
from strategies import Context, Dynamic, ExitModel, WCVaRPathAware, fit_exits, path_risk

prices, rng = simulated_market(), np.random.default_rng(0)
QUARTER = (21, 42, 63)


def stay(entry: int) -> dict[str, pd.Timestamp | None]:
    """An invented investor, who leaves at a rate of 0.4 a quarter, and three times as fast when 10% down."""
    market = (prices.to_numpy()[entry + 1 :] / prices.to_numpy()[entry]).mean(axis=1) - 1
    hazard = np.cumsum(0.4 / QUARTER[-1] * 3 ** (np.maximum(-market, 0) / 0.1))
    leaves = entry + 1 + hazard.searchsorted(rng.exponential())
    return {"entry": prices.index[entry], "exit": prices.index[leaves] if leaves < len(prices) else None}


register = pd.DataFrame(map(stay, rng.integers(len(prices) - 1, size=1500)))
fit = fit_exits(register, prices, moments=QUARTER)
print(fit, fit.flags, sep="\n")

scenarios = Dynamic().generate(Context(prices, fit.model))
advice = advise(prices, WCVaRPathAware(max_weight=0.25, scenarios=scenarios), exits=fit.model)
print(advice)

models: dict[str, ExitModel] = {"without panic": replace(fit.model, panic=1), "with panic": fit.model}
risks = {name: path_risk(scenarios, advice.weights, model) for name, model in models.items()}
for name, risk in risks.items():
    early = 1 - risk.exit_probability[-1]
    print(f"{name}: WCVaR {risk.wcvar:.1%}, worst-case return {risk.worst_case_return:.2%}, {early:.0%} leave early")

figure = Figure(figsize=(9, 3.6), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=(3, 2))
seen = fit.by_fall()
falls = [str(fall).replace(" to ", " to\n") for fall in seen.index]
left.bar(falls, seen["observed"] / seen["exposure"], color="lightsteelblue", label="observed")
left.plot(falls, seen["fitted"] / seen["exposure"], "o-", label="fitted")
left.set(title="Redemptions, simulated", xlabel="The market's fall since entry", ylabel="Exits per investor a quarter")
left.legend(frameon=False)
for offset, (name, risk) in zip((-0.2, 0.2), risks.items(), strict=True):
    right.bar(np.arange(len(QUARTER)) + offset, risk.exit_probability, 0.4, label=name)
right.set_xticks(range(len(QUARTER)), map(str, QUARTER))
right.set(title="When the money leaves", xlabel="Days after entry")
right.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
right.legend(frameon=False)
figure.savefig("fund_with_redemptions.png", dpi=110)
