"""An exit rule of your own: `backtest run --exit-rule examples/own/two_falls.py:TwoFalls`."""

import numpy as np

from strategies import ExitRule


class TwoFalls(ExitRule):
    """Sells when the portfolio has fallen at two exit moments in a row."""

    def sells(self, returns, moments):
        fell = np.diff(returns, axis=1, prepend=0) < 0
        return fell[:, -2:].sum(axis=1) == 2
