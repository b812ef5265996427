"""The forecasts that a user could get elsewhere. Each simulates the portfolio, and meets the same exit rules."""

from collections.abc import Callable

import numpy as np

from strategies import Context, RiskForecaster, tail_risk
from strategies.checks import FloatArray
from strategies.estimates.past import past_returns

Forecast = Callable[[Context, FloatArray, float], tuple[float, float]]

PATHS = 5000
RISKMETRICS_DECAY = 0.94
REFIT_BARS = 63


def from_forecaster(forecaster: RiskForecaster) -> Forecast:
    def forecast(context: Context, weights: FloatArray, beta: float) -> tuple[float, float]:
        found = forecaster.forecast(context, weights, beta)
        return found.var, found.cvar

    return forecast


def at_exit(context: Context, returns: FloatArray, beta: float) -> tuple[float, float]:
    """VaR and CVaR from the portfolio's returns (paths × moments)."""
    exits = context.exits
    chances = exits.probabilities(exits.reached(returns), sum(exits.intensity) / 2)
    var, cvar = tail_risk(-returns.ravel(), beta, chances.ravel())
    return float(var), float(cvar)


def ewma_normal(context: Context, weights: FloatArray, beta: float) -> tuple[float, float]:
    """RiskMetrics: normal log returns with no mean, at an exponentially weighted variance."""
    returns = context.returns.to_numpy() @ weights
    variance = np.average(returns**2, weights=RISKMETRICS_DECAY ** np.arange(len(returns))[::-1])
    steps = np.diff(context.exits.moments, prepend=0)
    shocks = context.rng().standard_normal((PATHS, len(steps))) * np.sqrt(variance * steps)
    return at_exit(context, np.expm1(shocks.cumsum(axis=1)), beta)


class FittedGarch:
    """GJR-GARCH(1,1) fitted by `arch`, with its own residuals redrawn, on the same ten years as `RiskForecaster`.

    The parameters are fitted again every 63 bars, and the variance is brought up to date at every decision.
    """

    def __init__(self) -> None:
        self._fitted_at, self._parameters = -np.inf, np.zeros(5)

    def __call__(self, context: Context, weights: FloatArray, beta: float) -> tuple[float, float]:
        from arch import arch_model

        held = weights != 0
        returns = past_returns(context, 10, held).returns @ weights[held]
        unit = returns.std()
        model = arch_model(returns / unit, p=1, o=1, q=1, rescale=False)
        if context.position - self._fitted_at >= REFIT_BARS:
            self._fitted_at = context.position
            self._parameters = model.fit(disp="off", show_warning=False).params.to_numpy()
        mean, constant, reaction, to_falls, memory = self._parameters
        residuals, variances = returns / unit - mean, np.empty(len(returns))
        process = model.volatility
        process.compute_variance(
            self._parameters[1:], residuals, variances, process.backcast(residuals), process.variance_bounds(residuals)
        )
        shocks, rng = residuals / np.sqrt(variances), context.rng()
        variance, residual, growth, kept = variances[-1], residuals[-1], np.ones(PATHS), []
        for bar in range(1 - context.lag, context.exits.horizon + 1):
            variance = constant + (reaction + to_falls * (residual < 0)) * residual**2 + memory * variance
            residual = np.sqrt(variance) * shocks[rng.integers(len(shocks), size=PATHS)]
            if bar > 0:
                growth = growth * np.maximum(1 + unit * (mean + residual), 0)
            if bar in context.exits.moments:
                kept.append(growth - 1)
        return at_exit(context, np.array(kept).T, beta)
