"""A cost of your own: `backtest run --cost-model examples/own/stamp_duty.py:StampDuty`."""

import numpy as np

from strategies import CostModel


class StampDuty(CostModel):
    """A tax on purchases alone, as on British shares. Some assets, such as funds, are exempt."""

    def __init__(self, rate=0.005, exempt=()):
        self.rate, self.exempt = rate, list(exempt)

    def cost(self, trade):
        return self.rate * np.maximum(trade.value, 0) * ~trade.assets.isin(self.exempt)
