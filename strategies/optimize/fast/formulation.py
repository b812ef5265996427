"""An aim as a linear program without its scenarios. docs/solver.md derives each block."""

import math

import numpy as np
from numpy.typing import ArrayLike

from strategies.checks import FloatArray
from strategies.exits.bounds import ExitBounds
from strategies.optimize.certificate import LinearObjective
from strategies.optimize.compiled import CompiledProblem
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.fast.program import Builder, LinearProgram, Term, times


def formulate(instance: CompiledProblem, aim: LinearObjective, lower: FloatArray, upper: FloatArray) -> LinearProgram:
    """The program whose risk is the worst case over exit probabilities from `lower` to `upper`, a tail for each."""
    model = _Model(instance)
    model.add_weight_limits()
    model.add_size_limits()
    model.add_integer_limits()
    objective, tails = [], slice(0, 0)
    if aim.involves_risk:
        tails = model.builder.columns(len(lower))
        risk = [(model.threshold, 1.0), *model.fee, *model.worst_mixture([(tails, np.eye(len(lower)))], lower, upper)]
        objective += times(aim.risk_weight, risk)
        if aim.max_risk is not None:
            model.builder.rows(1, risk, upper=aim.max_risk / instance.scale)
    if aim.involves_return:
        mean_loss = model.worst_mean_loss(instance.bounds)
        objective += times(aim.return_weight, mean_loss)
        if aim.min_return is not None:
            model.builder.rows(1, mean_loss, upper=-aim.min_return / instance.scale)
    return model.builder.program(objective, tails)


def weights_in(instance: CompiledProblem, values: FloatArray) -> FloatArray:
    """The weights that a program's solution stands for."""
    assets = len(instance.mandate.assets)
    return instance.mandate.tidy(values[:assets] / values[assets + 2])


def threshold_in(instance: CompiledProblem, values: FloatArray) -> float:
    """The α of a program's solution, as a loss."""
    return float(values[len(instance.mandate.assets) + 1]) * instance.scale


def switches_for(mandate: Mandate, weights: FloatArray) -> FloatArray:
    """The values of the integer columns at given weights."""
    return np.concatenate([(sign * weights > 0) & (reach > 0) for sign, reach in _sides(mandate)], dtype=float)


def _sides(mandate: Mandate) -> list[tuple[int, FloatArray]]:
    """Long (1) and, if allowed, short (−1), each with the largest position in each asset."""
    long, short = (1, mandate.upper.clip(0)), (-1, (-mandate.lower).clip(0))
    return [long, short] if short[1].any() else [long]


class _Model:
    """The columns begin: positions, cash, α, and the value V' after trading. Weights are positions / V'."""

    def __init__(self, instance: CompiledProblem) -> None:
        self.instance, self.mandate, self.builder = instance, instance.mandate, Builder()
        self.count = len(self.mandate.assets)
        low, high, free = self.mandate.lower, self.mandate.upper, instance.rates is None
        self.positions = self.builder.columns(self.count, *((low, high) if free else (low.clip(max=0), high.clip(0))))
        least, most = self.mandate.budget
        self.cash = self.builder.columns(1, 1 - most, 1 - least)
        self.threshold = self.builder.columns(1)
        self.value = self.builder.columns(1, 1.0 if free else instance.least_value, 1.0)
        self.builder.rows(1, [(self.positions, 1.0), (self.cash, 1.0), (self.value, -1.0)], 0, 0)
        self.fee = [] if instance.rates is None else self._fee(instance.rates)

    def add_weight_limits(self) -> None:
        mandate = self.mandate
        if self.fee:
            # The bounds now move with V'. Those at 0 stay bounds, and a cap of 1 without shorts cannot bind.
            idle = (mandate.upper == 0) | ((mandate.upper >= 1) & (mandate.lower.min() >= 0))
            low, high = np.where(mandate.lower == 0, -math.inf, mandate.lower), np.where(idle, math.inf, mandate.upper)
            self._keep_within(np.eye(self.count), low, high)
        if mandate.sum_names:
            size = np.abs(mandate.sums).max(axis=1, keepdims=True)
            size[size == 0] = 1
            self._keep_within(mandate.sums / size, *(mandate.sum_ranges / size).T)

    def add_size_limits(self) -> None:
        mandate = self.mandate
        if mandate.max_turnover is not None:
            moved = self._sizes([(self.value, -mandate.holdings[:, None])])
            self.builder.rows(1, [(moved, 1.0), (self.value, mandate.forced_turnover - mandate.max_turnover)], upper=0)
        if mandate.max_gross is not None:
            gross = self.positions if mandate.lower.min() >= 0 else self._sizes([])
            self.builder.rows(1, [(gross, 1.0), (self.value, -mandate.max_gross)], upper=0)

    def add_integer_limits(self) -> None:
        """A position is a long part less a short part. Each has a switch, and at most one of the two is on."""
        mandate, builder, each = self.mandate, self.builder, self.count
        if not mandate.is_integer:
            return
        one, parts, switches = np.eye(each), [], []
        for sign, reach in _sides(mandate):
            part, switch = builder.columns(each, 0, reach), builder.switches(reach > 0)
            builder.rows(each, [(part, one), (switch, -one * reach)], upper=0)
            if least := mandate.min_position:
                builder.rows(each, [(part, one), (switch, -least * one), (self.value, -least)], lower=-least)
            parts.append((part, sign * one))
            switches.append(switch)
        builder.rows(each, [(self.positions, -one), *parts], 0, 0)
        builder.rows(each, [(switch, one) for switch in switches], upper=1)
        builder.rows(1, [(switch, 1.0) for switch in switches], upper=mandate.max_holdings or each)

    def worst_mean_loss(self, bounds: ExitBounds) -> list[Term]:
        """The worst-case return with its sign turned."""
        means, interest = self.instance.means, self.instance.market.cash_return[:, None]
        by_moment = [(self.positions, means / -self.instance.scale), (self.cash, interest / -self.instance.scale)]
        return [*self.fee, *self.worst_mixture(by_moment, bounds.lower, bounds.upper)]

    def worst_mixture(self, harm: list[tuple[slice, FloatArray]], lower: FloatArray, upper: FloatArray) -> list[Term]:
        """The greatest λ·harm, by (21): lower·harm + (1 − Σ lower)·level + (upper − lower)·[harm − level]⁺."""
        certain: list[Term] = [(block, lower @ coefficients) for block, coefficients in harm]
        if (lower == upper).all():
            return certain
        level, above = self.builder.columns(1), self.builder.columns(len(lower), lower=0)
        self.builder.rows(len(lower), [*harm, (level, -1.0), (above, -np.eye(len(lower)))], upper=0)
        return [*certain, (level, 1 - lower.sum()), (above, upper - lower)]

    def _fee(self, rates: FloatArray) -> list[Term]:
        """The fee, in units of a typical return. With V' it makes up the capital."""
        scale, fee = self.instance.scale, self.builder.columns(1, lower=0)
        traded, forced = self._sizes([], -self.mandate.holdings), self.instance.forced_fee / scale
        self.builder.rows(1, [(fee, 1.0), (traded, -rates / scale)], forced, forced)
        self.builder.rows(1, [(self.value, 1.0), (fee, scale)], 1, 1)
        return [(fee, 1.0)]

    def _sizes(self, shift: list[Term], constant: ArrayLike = 0.0) -> slice:
        """Columns that are at least |position + shift + constant|."""
        one, sizes = np.eye(self.count), self.builder.columns(self.count, lower=0)
        for sign in (1, -1):
            terms = [(sizes, one), *times(-sign, [(self.positions, one), *shift])]
            self.builder.rows(self.count, terms, lower=np.multiply(sign, constant))
        return sizes

    def _keep_within(self, sums: FloatArray, low: FloatArray, high: FloatArray) -> None:
        """low·V' ≤ sums·positions ≤ high·V'."""
        equal = low == high
        for limit, chosen, least, most in (
            (low, equal, 0, 0),
            (low, ~equal & np.isfinite(low), 0, math.inf),
            (high, ~equal & np.isfinite(high), -math.inf, 0),
        ):
            terms: list[Term] = [(self.positions, sums[chosen]), (self.value, -limit[chosen, None])]
            self.builder.rows(int(chosen.sum()), terms, least, most)
