"""The investor's exit, and the bounds on its distribution: the paper's section 5."""

from strategies.exits.bounds import ExitBounds
from strategies.exits.combined import additive_bounds, competing_risk_bounds
from strategies.exits.endogenous import EndogenousBounds, endogenous_probabilities, first_endogenous_bounds
from strategies.exits.exogenous import exogenous_bounds
from strategies.exits.model import OWN_RULE as OWN_RULE
from strategies.exits.model import ExitModel
from strategies.exits.model import Threshold as Threshold
from strategies.exits.rules import SavedRule as SavedRule
from strategies.exits.rules import fired as fired

# Names imported "as" themselves above serve `backtester`, and are not public.
__all__ = [
    "EndogenousBounds",
    "ExitBounds",
    "ExitModel",
    "additive_bounds",
    "competing_risk_bounds",
    "endogenous_probabilities",
    "exogenous_bounds",
    "first_endogenous_bounds",
]
