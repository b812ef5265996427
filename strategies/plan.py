"""How a CVaR strategy came to its weights."""

from dataclasses import dataclass

from strategies.exits.refinement import RefinementTrace
from strategies.optimize import Solution


@dataclass(frozen=True, eq=False)
class Plan:
    """The solution, the refinement that led to it, and the target return that it really meets (None for none)."""

    solution: Solution
    trace: RefinementTrace
    target_return: float | None
