"""What given weights are worth: every figure that the optimiser reports or checks is worked out here."""

import numpy as np

from strategies.checks import FloatArray
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.outcomes import Outcomes
from strategies.optimize.worst_case import WorstCase, worst_case


class Portfolio:
    """Weights, valued on all outcomes and after the cost of trading to them. Risk is measured when first asked for.

    Attributes:
        saddle: an α and shares of the distributions that may well be the worst case, such as a linear program's.
    """

    def __init__(self, outcomes: Outcomes, mandate: Mandate, weights: FloatArray) -> None:
        self.outcomes, self.mandate, self.weights = outcomes, mandate, weights
        self.positions, self.cash, self.fee = mandate.stake(weights)
        self.saddle: tuple[float, FloatArray] | None = None
        self._losses: dict[bool, FloatArray] = {}
        self._worst: WorstCase | None = None

    def losses(self, active: bool = False) -> FloatArray:
        """In each outcome, before the fee; if `active`, less those of the same value put into the benchmark."""
        if active not in self._losses:
            positions, cash = self.positions, self.cash
            if active and (benchmark := self.mandate.benchmark) is not None:
                value = 1 - self.fee
                positions, cash = positions - value * benchmark, cash - value * (1 - float(benchmark.sum()))
            self._losses[active] = self.outcomes.losses(positions, cash)
            if not active and (leg_costs := self.outcomes.leg_costs) is not None:
                self._losses[active] -= leg_costs.losses(self._leg_sizes, 0.0)
        return self._losses[active]

    def losses_by_moment(self) -> list[FloatArray]:
        """After the fee, at every exit moment, including those that cannot happen."""
        losses = self.losses() + self.fee if self.fee else self.losses()
        known = {moment: losses[span] for moment, span in zip(self.outcomes.moments, self.outcomes.spans, strict=True)}
        by_moment = []
        for moment, (sample, interest) in enumerate(self.outcomes.every_moment):
            if moment not in known:
                known[moment] = self.fee - self.cash * interest - sample @ self.positions
                if (leg_costs := self.outcomes.leg_costs) is not None:
                    known[moment] += leg_costs.every_moment[moment][0] @ self._leg_sizes
            by_moment.append(known[moment])
        return by_moment

    @property
    def _leg_sizes(self) -> FloatArray:
        return self.outcomes.legs.sizes(self.positions)

    @property
    def worst(self) -> WorstCase:
        """The worst case before the fee."""
        if self._worst is None:
            self._worst = worst_case(self.outcomes, self.outcomes.at_exit(self.losses()), self.saddle)
        return self._worst

    @property
    def wcvar(self) -> float:
        return self.worst.wcvar + self.fee

    @property
    def means(self) -> FloatArray:
        """The expected return under each distribution, before the fee."""
        means: FloatArray = self.outcomes.means @ np.concatenate([self.positions, [self.cash]])
        leg_costs = self.outcomes.leg_costs
        return means if leg_costs is None else means - leg_costs.means[:, :-1] @ self._leg_sizes

    @property
    def worst_case_return(self) -> float:
        """The least expected return over the exit distributions: program (24)."""
        means, bounds = self.means, self.outcomes.mean_bounds
        return float(means[0] if len(means) == 1 else bounds.worst_distribution(-means) @ means) - self.fee

    @property
    def tracking_error(self) -> float | None:
        """The WCVaR of the weights' return less the benchmark's, without costs; None if there is no benchmark."""
        if self.mandate.benchmark is None:
            return None
        active = self.weights - self.mandate.benchmark
        losses = self.outcomes.losses(active, -float(active.sum()))
        return worst_case(self.outcomes, self.outcomes.at_exit(losses)).wcvar
