"""Everything that decides one portfolio."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strategies.checks import FloatArray, Named, PerName, number
from strategies.errors import InputError
from strategies.exits.bounds import ExitBounds
from strategies.optimize.constraints.definition import Constraints
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.objectives import MinRisk, Objective
from strategies.optimize.outcomes import Outcomes
from strategies.scenarios.sample import Scenarios
from strategies.valuation.linear import Frictions
from strategies.valuation.terms import Terms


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
        laws: exit laws that depend on the path, as an array laws × moments × paths. Each gives the probability of
            every path together with an exit at every moment, and adds up to 1. Risk and return are then the worst
            over the mixtures of the laws, and `bounds` plays no part.
        any_exit: whether risk is the CVaR of each path's worst moment, among those that `bounds` allows. No rule for
            leaving does worse. The scenarios must be paths. The return is still the worst within `bounds`.
        frictions: the cost models and the borrow fee to count, which a strategy takes from its context.
    """

    scenarios: Scenarios
    bounds: ExitBounds
    beta: float = 0.95
    objective: Objective = field(default_factory=MinRisk)
    constraints: Constraints = field(default_factory=Constraints)
    holdings: "Named | None" = None
    cost: PerName = 0.0
    cash_return: float | Sequence[float] | FloatArray = 0.0
    _: KW_ONLY
    laws: ArrayLike | None = None
    any_exit: bool = False
    frictions: Frictions | None = None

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
        if self.any_exit and (self.laws is not None or self.scenarios.paths is not self.scenarios):
            raise InputError("any_exit needs scenarios that are paths, as Scenarios.from_paths makes, and no laws.")

    @property
    def mandate(self) -> Mandate:
        """The constraints, holdings and costs, checked and as arrays over the scenarios' assets."""
        mandate = self._at_plain_rates()
        return mandate if self.frictions is None else mandate.with_frictions(self.frictions)

    @property
    def outcomes(self) -> Outcomes:
        """The scenarios as one sequence, with the exit distributions over them."""
        return self.outcomes_for(None)

    def outcomes_for(self, weights: FloatArray | None) -> Outcomes:
        """`outcomes` that can value those weights, whether or not the constraints allow their short positions."""
        scenarios, laws = self.scenarios, None if self.laws is None else self._checked_laws()
        masses, frictions = scenarios.probabilities, self.frictions

        def of(tables: list[FloatArray], interest: FloatArray) -> Outcomes:
            means = np.array([mass @ table for mass, table in zip(masses, tables, strict=True)])
            return Outcomes(tables, masses, means, interest, self.bounds, self.beta, laws, self.any_exit)

        def as_given() -> Outcomes:
            tables = scenarios.samples, masses, scenarios.means, self._interest()
            return Outcomes(*tables, self.bounds, self.beta, laws, self.any_exit, scenarios.end_to_end)

        if frictions is None:
            return as_given()
        mandate = self._at_plain_rates()
        may_short = (mandate.lower if weights is None else weights) < 0
        returns, legs, costs = frictions.tables(scenarios, may_short, keep_returns=mandate.benchmark is not None)
        outcomes = as_given() if returns is None else of(returns, self._interest())
        if legs.total:
            outcomes.legs, outcomes.leg_costs = legs, of(costs, np.zeros(len(costs)))
        return outcomes

    @property
    def financing(self) -> Terms:
        """The interest and the borrow fee with which this problem values a portfolio."""
        terms = self.frictions.terms if self.frictions else Terms()
        return Terms(cash_rate=terms.cash_rate, borrow_fee=terms.borrow_fee, cash_return=self._interest())

    def _at_plain_rates(self) -> Mandate:
        self.constraints.check_names(self.scenarios.assets)
        return self.constraints.resolve(self.scenarios.assets, self.holdings).with_costs(self.cost)

    def _interest(self) -> FloatArray:
        moments, given = len(self.scenarios), self.cash_return
        listed: list[Any] = np.asarray(given, dtype=object).tolist() if np.ndim(given) else [given] * moments
        if len(listed) != moments:
            raise InputError(
                f"cash_return must be one number, or one for each of the {moments} moments, not {len(listed)}."
            )
        return np.array(
            [rate if type(rate) is float and -1 < rate < 1 else number("cash_return", rate) for rate in listed]
        )

    def _checked_laws(self) -> FloatArray:
        laws, lengths = np.asarray(self.laws, dtype=float), {len(sample) for sample in self.scenarios.samples}
        if not laws.size or laws.shape[1:] != (len(self.scenarios), *lengths) or len(lengths) > 1:
            raise InputError(
                f"laws must be an array of laws × moments × paths for {self.scenarios!r}, with the same paths at "
                f"every moment, but its shape is {laws.shape}."
            )
        totals = laws.sum(axis=(1, 2), keepdims=True)
        if not (laws.min() >= 0 and np.abs(totals - 1).max() <= 1e-6):
            raise InputError("Each of the laws needs probabilities that are not negative and add up to 1.")
        checked: FloatArray = laws / totals
        return checked
