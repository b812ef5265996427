"""Two strategies of one's own: a plain one, and one that changes a single part of the paper's.

Usage: python momentum.py
   or: backtest compare --strategy momentum.py:Momentum,momentum.py:CautiousMomentum --param top=4
"""

from backtester import compare
from datafeeds import simulated_market
from strategies import Constraints, Strategy, WCVaRPartialInfo


def past_gain(context):
    return context.prices.iloc[-1] / context.prices.iloc[0]


class Momentum(Strategy):
    """Equal weights in the assets that rose most over the window."""

    def __init__(self, top=3):
        self.top = top

    def allocate(self, context):
        winners = past_gain(context).nlargest(self.top).index
        return dict.fromkeys(winners, 1 / len(winners))


class CautiousMomentum(WCVaRPartialInfo):
    """Least worst-case CVaR, without the two assets that fell most."""

    def make_constraints(self, context):
        losers = past_gain(context).nsmallest(2).index
        return super().make_constraints(context) & Constraints(max_weight=dict.fromkeys(losers, 0))


if __name__ == "__main__":
    results = compare(simulated_market(), [Momentum(), CautiousMomentum()], window=252, rebalance="quarterly")
    print("On simulated prices:")
    print(results.metrics[["exit_mean", "exit_cvar", "sharpe"]])
