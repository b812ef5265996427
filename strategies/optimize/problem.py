"""Everything that decides one portfolio."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from strategies.checks import FloatArray, Named, PerName, number
from strategies.errors import InputError
from strategies.exits.bounds import ExitBounds
from strategies.optimize.constraints.definition import Constraints
from strategies.optimize.objectives import MinRisk, Objective
from strategies.scenarios.sample import Scenarios


@dataclass(frozen=True, eq=False)
class Problem:
    """A portfolio to choose. `dataclasses.replace` makes variants.

    Attributes:
        holdings: the present weights by name, or None for a first purchase from cash. Holdings in assets that
            the scenarios lack are sold, and count in turnover and costs.
        cost: the cost of trading, as a fraction of the value traded: one number, or by name with `"*"` for all
            others. From value 1, the value V' after trading solves V' = 1 − Σ cost·|weight·V' − holding|.
            Returns and losses are fractions of the value before trading, so they include the cost.
        cash_return: what cash earns until the exit: one number, or one for each moment.
    """

    scenarios: Scenarios
    bounds: ExitBounds
    beta: float = 0.95
    objective: Objective = field(default_factory=MinRisk)
    constraints: Constraints = field(default_factory=Constraints)
    holdings: "Named | None" = None
    cost: PerName = 0.0
    cash_return: float | Sequence[float] | FloatArray = 0.0

    def __post_init__(self) -> None:
        for name, kind, example in (
            ("scenarios", Scenarios, "Scenarios([returns])"),
            ("bounds", ExitBounds, "ExitBounds(lower, upper)"),
            ("objective", Objective, "MinRisk(), MaxReturn(max_wcvar) or MaxRatio()"),
            ("constraints", Constraints, "Constraints(max_weight=0.2)"),
        ):
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be given as {example}, not as {type(getattr(self, name)).__name__}.")
        if len(self.bounds) != len(self.scenarios):
            raise InputError(
                f"There are exit bounds for {len(self.bounds)} moments but scenarios for {len(self.scenarios)}: "
                "give one of each a moment."
            )
        object.__setattr__(self, "beta", number("beta", self.beta, 0, 1, strict=True))
