"""The paper's programs (17) and (26), whole, in PuLP. Variables have the paper's symbols."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pulp

from strategies.checks import FloatArray
from strategies.optimize.certificate import LinearObjective
from strategies.optimize.compiled import CompiledProblem


class PaperModel:
    """One aim as a PuLP problem. Returns are divided by `unit`.

    Attributes:
        x: the values of the positions after trading. Without costs they are the weights.
        value: V', the value of the portfolio after trading. Without costs it is 1.
        objective: what to minimise. It is left to the caller to set, after any constraints of the user's.
    """

    def __init__(self, instance: CompiledProblem, aim: LinearObjective, unit: float) -> None:
        self._instance, self._mandate, self._unit = instance, instance.mandate, unit
        self._no_information = not instance.bounds.lower.any() and bool((instance.bounds.upper == 1).all())
        self.problem = pulp.LpProblem("worst_case_cvar", pulp.LpMinimize)
        self._add_portfolio()
        self._add_limits()
        self._add_integer_limits()

        self.objective = pulp.lpSum([0 * self.x[0]])
        if aim.involves_return:
            mu = self._variable("mu", None if aim.min_return is None else aim.min_return / unit)
            self._add_return(mu)
            self.objective -= aim.return_weight * mu
        if aim.involves_risk:
            theta = self._variable("theta", None, None if aim.max_risk is None else aim.max_risk / unit)
            self._add_risk(theta)
            self.objective += aim.risk_weight * theta

    def _add_return(self, mu: Any) -> None:
        """The worst-case return is at least μ."""
        means = [self._gain(mean, moment) for moment, mean in enumerate(self._instance.means)]
        if self._no_information:
            for i, mean in enumerate(means, 1):
                self._require(f"return_{i}", mean >= mu)  # (17): x'ȳⁱ ≥ μ
            return
        lower, upper = self._instance.bounds.lower, self._instance.bounds.upper
        delta = self._variable("delta")
        rho, nu = self._variables("rho", len(means), high=0), self._variables("nu", len(means), low=0)
        self._require("return", delta + _dot(upper, rho) + _dot(lower, nu) >= mu)  # (26): δ + λ̄'ρ + λ̲'ν ≥ μ
        for i, mean in enumerate(means):
            self._require(f"return_{i + 1}", delta + rho[i] + nu[i] == mean)  # (26): eδ + ρ + ν = Ȳx

    def _add_risk(self, theta: Any) -> None:
        """The WCVaR is at most θ."""
        market, alpha, risks = self._instance.market, self._variable("alpha"), []
        for i, (sample, pi) in enumerate(zip(market.samples, market.probabilities, strict=True)):
            u = self._variables(f"u_{i + 1}", len(sample), low=0)  # (17), (26): uⁱₖ ≥ 0
            for k, y in enumerate(sample):
                self._require(f"loss_{i + 1}_{k + 1}", u[k] >= -self._gain(y, i) - alpha)  # uⁱₖ ≥ −x'yⁱₖ − α
            risks.append(alpha + _dot(pi / (1 - self._instance.beta), u))
        if self._no_information:
            for i, risk in enumerate(risks, 1):
                self._require(f"risk_{i}", risk <= theta)  # (17): α + (πⁱ)'uⁱ / (1 − β) ≤ θ
            return
        lower, upper = self._instance.bounds.lower, self._instance.bounds.upper
        z = self._variable("z")
        xi, omega = self._variables("xi", len(risks), low=0), self._variables("omega", len(risks), high=0)
        self._require("risk", z + _dot(upper, xi) + _dot(lower, omega) <= theta)  # (26): z + λ̄'ξ + λ̲'ω ≤ θ
        for i, risk in enumerate(risks):
            self._require(f"risk_{i + 1}", z + xi[i] + omega[i] == risk)  # (26): ez + ξ + ω = eα + π·u / (1 − β)

    def _gain(self, returns: FloatArray, moment: int) -> Any:
        """x'y, with what cash earns and less the cost of trading."""
        interest = float(self._instance.market.cash_return[moment]) / self._unit
        return _dot(returns / self._unit, self.x) + interest * self._cash - self._fee

    def _add_portfolio(self) -> None:
        mandate, rates = self._mandate, self._instance.rates
        # An asset's number keeps its name distinct once it is cut down to what LP and MPS files allow.
        names = [f"x_{j}_{re.sub('[^A-Za-z0-9]', '_', str(asset))[:24]}" for j, asset in enumerate(mandate.assets, 1)]
        bounds = list(zip(names, mandate.lower.tolist(), mandate.upper.tolist(), strict=True))
        self._cash = self._variable("cash", 0) if mandate.allows_cash else 0
        self.value: Any = 1
        self._fee: Any = 0
        if rates is None:
            self.x = [self._variable(name, low, high) for name, low, high in bounds]  # (17), (26): x̲ ≤ x ≤ x̄
        else:
            self.x = [self._variable(name) for name in names]
            self.value, self._fee = self._variable("value", self._instance.least_value), self._variable("fee")
            for x, (name, low, high) in zip(self.x, bounds, strict=True):
                self._keep_within(name, x, low, high)
            traded = self._sizes(
                "traded", [x - held for x, held in zip(self.x, mandate.holdings.tolist(), strict=True)]
            )
            self._require(
                "costs", self._fee == _dot(rates / self._unit, traded) + self._instance.forced_fee / self._unit
            )
            self._require("capital", self.value + self._unit * self._fee == 1)
        self._require("budget", pulp.lpSum(self.x) + self._cash == self.value)  # (17), (26): e'x = 1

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


def _dot(coefficients: FloatArray, variables: Iterable[Any]) -> Any:
    return pulp.lpDot(coefficients.tolist(), list(variables))
