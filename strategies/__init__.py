"""From the past to target weights."""

from strategies.errors import InfeasibleError, InputError, SolverError
from strategies.exits.bounds import ExitBounds
from strategies.scenarios.sample import Scenarios

__all__ = ["ExitBounds", "InfeasibleError", "InputError", "Scenarios", "SolverError"]
