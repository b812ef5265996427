"""Simple long-only strategies to measure the others against."""

import numpy as np
import pandas as pd

from strategies.base import ArrayStrategy, Strategy
from strategies.checks import FloatArray, number, some_names
from strategies.context import Context
from strategies.errors import SolverError
from strategies.measures import cvar

_NO_RISK = 1e-14
_MOST_STEPS = 100


class EqualWeight(ArrayStrategy):
    """The same weight in every asset."""

    name = "equal-weight"

    def _weigh(self, context: Context) -> FloatArray:
        return np.full(count := len(context.assets), 1 / count)


class InverseVolatility(Strategy):
    """Weights in proportion to one over each asset's volatility."""

    name = "inverse-volatility"

    def allocate(self, context: Context) -> "pd.Series[float]":
        volatility = context.returns.to_numpy().std(axis=0)
        riskless = volatility < _NO_RISK
        if riskless.any():
            names = some_names(context.assets[riskless])
            context.note("riskless asset", f"{names} had no volatility in the window, and so took all the weight.")
        score = riskless.astype(float) if riskless.any() else 1 / volatility
        return pd.Series(score / score.sum(), context.assets)


class MinVariance(Strategy):
    """The long-only portfolio of least sample variance."""

    name = "min-variance"

    def allocate(self, context: Context) -> "pd.Series[float]":
        from scipy.optimize import nnls

        # Over x = s·w with w on the simplex, ‖Dx‖² + (Σx − 1)² is least at q / (1 + q), where q = ‖Dw‖².
        # So non-negative least squares finds the least variance exactly, even for a singular covariance.
        returns = context.returns.to_numpy()
        deviations = returns - returns.mean(axis=0)
        deviations /= np.linalg.norm(deviations, axis=0).mean() or 1
        design = np.vstack([deviations, np.ones(len(context.assets))])
        scaled, _ = nnls(design, np.append(np.zeros(len(returns)), 1), maxiter=50 * len(context.assets))
        return pd.Series(scaled / scaled.sum(), context.assets)


class CVaRParity(Strategy):
    """The long-only portfolio in which every asset contributes the same to the CVaR of one-bar returns.

    An asset's contribution is its weight times its mean loss in the portfolio's tail. The contributions are equal at
    the minimum of CVaR(w) − Σ ln wᵢ / n, scaled to add up to 1. `beta` is the confidence level of that CVaR.
    """

    name = "cvar-parity"

    def __init__(self, beta: float = 0.95) -> None:
        self.beta = number("beta", beta, 0, 1, strict=True)

    def risk_level(self) -> float:
        return self.beta

    def allocate(self, context: Context) -> "pd.Series[float]":
        returns = context.returns.to_numpy()
        alone = np.array([cvar(-column, self.beta) for column in returns.T])
        if (riskless := alone < _NO_RISK).any():
            names = some_names(context.assets[riskless])
            context.note("riskless asset", f"{names} had no loss in the window's tail, and so took all the weight.")
            return pd.Series(riskless / riskless.sum(), context.assets)
        # In units of each asset's own CVaR the problem is well scaled, and its answer is the same.
        weights = _equal_contributions(returns / alone, self.beta) / alone
        weights /= weights.sum()
        if cvar(-returns @ weights, self.beta) < _NO_RISK:
            context.note(
                "riskless mix",
                "A mix of the assets had no loss in the window's tail, and so was held: no risk is left "
                "to share out. A longer window may show its risk.",
            )
        return pd.Series(weights, context.assets)


def _equal_contributions(returns: FloatArray, beta: float) -> FloatArray:
    """Minimise α + Σ uₖ / ((1 − β) T) − Σ ln wᵢ / n over uₖ ≥ max(−rₖ·w − α, 0), by a primal-dual interior method.

    The multipliers of those constraints are the `tail` probabilities, and the mean losses under them are `marginal`.
    If a mix with no risk turns up there is no minimum, and that mix is returned.
    """
    bars, assets = returns.shape
    design, most = np.column_stack([returns, np.ones(bars)]), 1 / ((1 - beta) * bars)
    weights, marginal, tail = np.full(assets, 1 / assets), np.ones(assets), np.full(bars, 1 / bars)
    excess = np.maximum(-returns @ weights, 0) + 1
    slack, room = excess + returns @ weights, most - tail
    for _ in range(_MOST_STEPS):
        gap = tail @ slack + room @ excess
        unequal = np.abs(assets * weights * (tail @ returns) + 1).max()
        if (gap < 1e-9 and unequal < 1e-6) or cvar(-returns @ weights, beta) < _NO_RISK * weights.sum():
            return weights
        aim = max(0.1 * gap, 1e-10) / (2 * bars)
        scale = 1 / (slack / tail + excess / room)
        pull = aim / tail - slack - aim / room + excess
        curvature = design.T * scale @ design + np.diag(np.append(marginal / weights, 0))
        step = np.linalg.solve(curvature, np.append(1 / (assets * weights), -1) + (tail + scale * pull) @ design)
        to_tail = scale * (pull - design @ step)
        to_excess = (aim + excess * to_tail) / room - excess
        to_marginal = (1 / assets - marginal * step[:-1]) / weights - marginal
        positive = weights, marginal, tail, room, excess, slack
        changes = step[:-1], to_marginal, to_tail, -to_tail, to_excess, to_excess + design @ step
        shrinkage = max(float((-change / value).max()) for value, change in zip(positive, changes, strict=True))
        for value, change in zip(positive, changes, strict=True):
            value += 0.99 / max(shrinkage, 0.99) * change
    raise SolverError("No portfolio with equal contributions to CVaR was found: use a longer window or a lower beta.")
