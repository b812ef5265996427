"""The paper's programs (17) and (26), whole, in PuLP. Variables have the paper's symbols."""

import math
import re
from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np
import pulp

from strategies.checks import FloatArray
from strategies.exits.bounds import ExitBounds
from strategies.optimize.certificate import Tradeoff
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.outcomes import Outcomes
from strategies.valuation.pieces import Pieces


class PaperModel:
    """One trade-off as a PuLP problem. Returns are divided by `unit`.

    Attributes:
        x: the values of the positions after trading. Without costs they are the weights.
        value: V', the value of the portfolio after trading. Without costs it is 1.
        objective: what to minimise. It is left to the caller to set, after any constraints of the user's.
    """

    def __init__(self, outcomes: Outcomes, mandate: Mandate, tradeoff: Tradeoff, unit: float) -> None:
        self._outcomes, self._mandate, self._unit = outcomes, mandate, unit
        self.problem = pulp.LpProblem("worst_case_cvar", pulp.LpMinimize)
        self._add_portfolio()
        self._add_legs()
        self._add_limits()
        self._add_integer_limits()
        self._add_tracking_limit()

        self.objective = pulp.lpSum([0 * self.x[0]])
        if tradeoff.involves_return:
            mu = self._variable("mu", None if tradeoff.min_return is None else tradeoff.min_return / unit)
            self._add_return(mu)
            self.objective -= tradeoff.return_weight * mu
        if tradeoff.involves_risk:
            theta = self._variable("theta", None, None if tradeoff.max_risk is None else tradeoff.max_risk / unit)
            self._add_risk("", [*self.x, self._cash], self._fee, theta, outcomes.leg_costs)
            self.objective += tradeoff.risk_weight * theta

    def _add_return(self, mu: Any) -> None:
        """The worst-case return is at least μ."""
        means = [_dot(mean / self._unit, [*self.x, self._cash]) - self._fee for mean in self._outcomes.means]
        if (leg_costs := self._outcomes.leg_costs) is not None:
            costs = leg_costs.means[:, :-1] / self._unit
            means = [mean - _dot(cost, self._legs) for mean, cost in zip(means, costs, strict=True)]
        if _is_no_information(bounds := self._outcomes.mean_bounds):
            for i, mean in enumerate(means, 1):
                self._require(f"return_{i}", mean >= mu)  # (17): x'ȳⁱ ≥ μ
            return
        lower, upper = bounds.lower, bounds.upper
        delta = self._variable("delta")
        rho, nu = self._variables("rho", len(means), high=0), self._variables("nu", len(means), low=0)
        self._require("return", delta + _dot(upper, rho) + _dot(lower, nu) >= mu)  # (26): δ + λ̄'ρ + λ̲'ν ≥ μ
        for i, mean in enumerate(means):
            self._require(f"return_{i + 1}", delta + rho[i] + nu[i] == mean)  # (26): eδ + ρ + ν = Ȳx

    def _add_risk(self, prefix: str, held: list[Any], fee: Any, theta: Any, leg_costs: Outcomes | None = None) -> None:
        """The WCVaR of holding these values, in the assets and then in cash, is at most θ."""
        outcomes, alpha = self._outcomes, self._variable(f"{prefix}alpha")
        u: list[Any] = []
        for i, (sample, interest) in enumerate(zip(outcomes.samples, outcomes.cash_return.tolist(), strict=True), 1):
            # (17), (26): uⁱₖ ≥ 0. For any exit a path has one u, which is above its loss at every moment.
            if not (outcomes.any_exit and u):
                u += self._variables(f"{prefix}u_{i}", len(sample), low=0)
            for k, (u_k, y) in enumerate(zip(u[-len(sample) :], sample, strict=True), 1):
                loss = fee - _dot(np.append(y, interest) / self._unit, held)
                if leg_costs is not None:
                    loss += _dot(leg_costs.samples[i - 1][k - 1] / self._unit, self._legs)
                self._require(f"{prefix}loss_{i}_{k}", u_k >= loss - alpha)  # uⁱₖ ≥ −x'yⁱₖ − α
        # A distribution is a moment, whose π covers its own u; or a law, whose π covers them all.
        distributions = outcomes.probabilities(np.arange(len(u))).T / (1 - outcomes.beta)
        risks = [alpha + _dot(pi[pi > 0], compress(u, pi > 0)) for pi in distributions]
        if _is_no_information(outcomes.bounds):
            for i, risk in enumerate(risks, 1):
                self._require(f"{prefix}risk_{i}", risk <= theta)  # (17): α + (πⁱ)'uⁱ / (1 − β) ≤ θ
            return
        lower, upper, count = outcomes.bounds.lower, outcomes.bounds.upper, len(risks)
        z = self._variable(f"{prefix}z")
        xi, omega = self._variables(f"{prefix}xi", count, low=0), self._variables(f"{prefix}omega", count, high=0)
        self._require(f"{prefix}risk", z + _dot(upper, xi) + _dot(lower, omega) <= theta)  # (26): z + λ̄'ξ + λ̲'ω ≤ θ
        for i, risk in enumerate(risks):
            # (26): ez + ξ + ω = eα + π·u / (1 − β)
            self._require(f"{prefix}risk_{i + 1}", z + xi[i] + omega[i] == risk)

    def _add_tracking_limit(self) -> None:
        """The same bound on the WCVaR, for the positions less the benchmark's."""
        benchmark, most = self._mandate.benchmark, self._mandate.max_tracking_error
        if benchmark is not None and most is not None:
            active = [x - weight * self.value for x, weight in zip(self.x, benchmark.tolist(), strict=True)]
            cash = self._cash - (1 - float(benchmark.sum())) * self.value
            self._add_risk("tracking_", [*active, cash], 0, most / self._unit * self.value)

    def _add_portfolio(self) -> None:
        mandate, rates = self._mandate, self._mandate.rates
        # An asset's number keeps its name distinct once it is cut down to what LP and MPS files allow.
        names = [f"x_{j}_{re.sub('[^A-Za-z0-9]', '_', str(asset))[:24]}" for j, asset in enumerate(mandate.assets, 1)]
        bounds = list(zip(names, mandate.lower.tolist(), mandate.upper.tolist(), strict=True))
        self._cash = 0 if mandate.budget == (1, 1) else self._variable("cash")
        self.value: Any = 1
        self._fee: Any = 0
        if rates is None:
            self.x = [self._variable(name, low, high) for name, low, high in bounds]  # (17), (26): x̲ ≤ x ≤ x̄
        else:
            self.x = [self._variable(name) for name in names]
            self.value, self._fee = self._variable("value", mandate.least_value), self._variable("fee")
            for x, (name, low, high) in zip(self.x, bounds, strict=True):
                self._keep_within(name, x, low, high)
            moves = [x - held for x, held in zip(self.x, mandate.holdings.tolist(), strict=True)]
            paid = _dot(rates / self._unit, self._sizes("traded", moves)) + mandate.forced_fee / self._unit
            if mandate.pieces is not None:
                paid += self._in_pieces("entry", mandate.pieces, mandate.holdings)[0]
            self._require("costs", self._fee == paid)
            self._require("capital", self.value + self._unit * self._fee == 1)
        self._require("budget", pulp.lpSum(self.x) + self._cash == self.value)  # (17), (26): e'x = 1
        if mandate.budget != (1, 1):
            self._keep_within("total", pulp.lpSum(self.x), *mandate.budget)

    def _add_legs(self) -> None:
        """A leg is at least the long or the short part of its position, or else a cost of closing them all."""
        legs = self._outcomes.legs
        self._legs = self._variables("leg", len(legs.assets), low=0)
        for j, (leg, asset, sign) in enumerate(zip(self._legs, legs.assets, legs.signs.tolist(), strict=True), 1):
            self._require(f"leg_{j}_size", leg >= sign * self.x[asset])
        if legs.curves is not None:
            for g, total in enumerate(self._in_pieces("closing", legs.curves, np.zeros(len(self.x))), 1):
                self._legs.append(self._variable(f"closing_{g}", 0))
                self._require(f"closing_{g}_size", 1 / self._unit * self._legs[-1] >= total)

    def _in_pieces(self, name: str, pieces: Pieces, centres: FloatArray) -> list[Any]:
        """The sums of those pieces at x − centre, over `unit`. A convex cost is above the line of every piece."""
        lower, upper, sums = np.minimum(self._mandate.lower, 0), np.maximum(self._mandate.upper, 0), []
        for g in range(len(pieces.slopes)):
            costs = self._variables(f"{name}_{g + 1}", len(self.x), low=0)
            lines = (each.tolist() for each in pieces.needed(g, lower - centres, upper - centres))
            for p, (j, slope, intercept) in enumerate(zip(*lines, strict=True), 1):
                line = slope / self._unit * (self.x[j] - float(centres[j])) + intercept / self._unit
                self._require(f"{name}_{g + 1}_piece_{p}", costs[j] >= line)
            sums.append(pulp.lpSum(costs))
        return sums

    def _add_limits(self) -> None:
        mandate = self._mandate
        for row, (coefficients, (low, high)) in enumerate(zip(mandate.sums, mandate.sum_ranges, strict=True), 1):
            size = float(np.abs(coefficients).max()) or 1.0
            self._keep_within(f"limit_{row}", _dot(coefficients / size, self.x), float(low) / size, float(high) / size)
        if mandate.max_turnover is not None:
            moves = [x - held * self.value for x, held in zip(self.x, mandate.holdings.tolist(), strict=True)]
            most = mandate.max_turnover - mandate.forced_turnover
            self._keep_within("turnover", pulp.lpSum(self._sizes("moved", moves)), -math.inf, most)
        if mandate.max_gross is not None:
            self._keep_within("gross", pulp.lpSum(self._sizes("size", self.x)), -math.inf, mandate.max_gross)

    def _add_integer_limits(self) -> None:
        """Each asset is long, short or not held. `reach` is more than any position, and frees the other cases."""
        mandate, held = self._mandate, []
        if not mandate.is_integer:
            return
        least = mandate.min_position or 0.0
        for j, (x, low, high) in enumerate(zip(self.x, mandate.lower.tolist(), mandate.upper.tolist(), strict=True), 1):
            long = self.problem.add_variable(f"long_{j}", 0, int(high > 0), pulp.LpInteger)
            short = self.problem.add_variable(f"short_{j}", 0, int(low < 0), pulp.LpInteger)
            reach = max(abs(low), abs(high)) + least
            self._require(f"side_{j}", long + short <= 1)
            self._require(f"long_if_above_{j}", x <= max(high, 0) * long)
            self._require(f"short_if_below_{j}", x >= min(low, 0) * short)
            if least:
                self._require(f"least_long_{j}", x >= least * self.value - reach * (1 - long))
                self._require(f"least_short_{j}", x <= reach * (1 - short) - least * self.value)
            held += [long, short]
        self._require("holdings", pulp.lpSum(held) <= (mandate.max_holdings or len(self.x)))

    def _keep_within(self, name: str, total: Any, low: float, high: float) -> None:
        """A limit on weights, as one on values."""
        if low > -math.inf:
            self._require(f"{name}_min", total >= low * self.value)
        if high < math.inf:
            self._require(f"{name}_max", total <= high * self.value)

    def _sizes(self, name: str, amounts: list[Any]) -> list[Any]:
        """Variables that are at least the absolute values of `amounts`."""
        sizes = self._variables(name, len(amounts), low=0)
        for j, (size, amount) in enumerate(zip(sizes, amounts, strict=True), 1):
            self._require(f"{name}_up_{j}", size >= amount)
            self._require(f"{name}_down_{j}", size >= -amount)
        return sizes

    def _variable(self, name: str, low: float | None = None, high: float | None = None) -> Any:
        return self.problem.add_variable(name, low, high)

    def _variables(self, name: str, count: int, low: float | None = None, high: float | None = None) -> list[Any]:
        return [self._variable(f"{name}_{place}", low, high) for place in range(1, count + 1)]

    def _require(self, name: str, constraint: Any) -> None:
        self.problem.addConstraint(constraint, name)


def _is_no_information(bounds: ExitBounds) -> bool:
    return bounds == ExitBounds.no_information(len(bounds))


def _dot(coefficients: FloatArray, variables: Iterable[Any]) -> Any:
    return pulp.lpDot(coefficients.tolist(), list(variables))
