"""Simple long-only strategies to measure the others against."""

import numpy as np
import pandas as pd

from strategies.base import Strategy
from strategies.checks import some_names
from strategies.context import Context


class EqualWeight(Strategy):
    """The same weight in every asset."""

    name = "equal-weight"

    def allocate(self, context: Context) -> "pd.Series[float]":
        return pd.Series(np.full(len(context.assets), 1 / len(context.assets)), context.assets, copy=False)


class InverseVolatility(Strategy):
    """Weights in proportion to one over each asset's volatility."""

    name = "inverse-volatility"

    def allocate(self, context: Context) -> "pd.Series[float]":
        volatility = context.returns.to_numpy().std(axis=0)
        riskless = volatility < 1e-14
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
