"""An instrument of your own: `backtest run --instruments note=examples/own/protected_note.py:ProtectedNote`."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from strategies import Instrument


class ProtectedNote(Instrument):
    """Pays the greater of a share's price and a floor at maturity. It is a bond plus a Black–Scholes call."""

    def __init__(self, share="SIM01", floor=100, maturity="2040-12-31", rate=0.02, volatility=0.2):
        self.factors = [share]
        self.floor, self.maturity, self.rate, self.volatility = floor, maturity, rate, volatility

    def value(self, market, dates):
        years = np.maximum((pd.Timestamp(self.maturity) - dates).days.to_numpy() / 365.25, 1e-9)
        share, bond = market[self.factors[0]], self.floor * np.exp(-self.rate * years)
        spread = self.volatility * np.sqrt(years)
        d1 = np.log(np.maximum(share, 1e-300) / bond) / spread + spread / 2
        return share * ndtr(d1) + bond * ndtr(spread - d1)
