"""What the longer past says of means and volatility. The forecast and the dynamic scenarios both build on it."""

from strategies.estimates.notes import LONG_HISTORY
from strategies.estimates.past import FEWEST_RETURNS

__all__ = ["FEWEST_RETURNS", "LONG_HISTORY"]
