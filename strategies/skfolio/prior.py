"""Any of skfolio's priors as a scenario generator."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, some_names, whole_number
from strategies.context import Context
from strategies.errors import InputError
from strategies.exits.model import ExitModel
from strategies.scenarios.generator import PathSimulator, ScenarioGenerator
from strategies.scenarios.sample import Scenarios
from strategies.skfolio.fitting import checked_prices, describe, fit_on_window, skfolio_class

# A direction with less than this share of the largest variance has none but rounding.
_NO_VARIANCE = 1e-12


class SkfolioPrior(ScenarioGenerator):
    """Paths whose bars are drawn independently from a skfolio prior, which is fitted afresh at each decision.

    A prior gives one-bar scenarios, their probabilities, a mean and a covariance. Some priors change only the last
    two, so the scenarios are shifted and stretched until they have that mean and covariance. Where a factor model's
    scenarios are the factors' part alone, each asset's own residuals are drawn and added.

    Args:
        estimator: a prior, such as `SyntheticData(VineCopula())`, `EntropyPooling(...)` or `TimeSeriesFactorModel()`.
        paths: how many paths to draw.
        factors: the dated prices of the factors, for a factor model.
    """

    def __init__(self, estimator: Any, paths: int = 3000, *, factors: pd.DataFrame | None = None) -> None:
        self.estimator = estimator
        if not isinstance(estimator, skfolio_class("skfolio.prior", "BasePrior")):
            raise InputError(
                f"{describe(estimator)} is not a skfolio prior: pass an instance, such as EmpiricalPrior(). "
                "A copula goes inside one, as in SyntheticData(VineCopula())."
            )
        if any(name.endswith("investment_horizon") and value for name, value in self.estimator.get_params().items()):
            raise InputError("The prior must describe one bar, as paths compound it: leave out investment_horizon.")
        self.factors = checked_prices("factors", factors)
        self.prior = describe(estimator) + ("" if factors is None else f" on factors {describe(factors)}")
        self.paths = whole_number("The number of scenario paths", paths, 1)

    def check(self, assets: int, exits: ExitModel, window: int) -> None:
        _Draws(self.paths).check(assets, exits, window)

    def _fitted(self, context: Context) -> Any:
        from sklearn import clone

        return fit_on_window(clone(self.estimator), context, self.factors)

    def generate(self, context: Context) -> Scenarios:
        prior = self._fitted(context).return_distribution_
        if (unknown := ~np.isfinite(prior.mu + np.diag(prior.covariance))).any():
            raise InputError(
                f"{self.prior} gave no mean or variance for {some_names(context.assets[unknown])}: use a longer window."
            )
        count = len(prior.returns)
        mass = np.full(count, 1 / count) if prior.sample_weight is None else prior.sample_weight
        deviations = prior.returns - mass @ prior.returns
        sampled = np.atleast_2d(np.cov(deviations, rowvar=False, aweights=mass))
        residuals = _missing_residuals(prior.factor_model, sampled)
        wanted = prior.covariance - (0 if residuals is None else np.diag(residuals.var(axis=0, ddof=1)))
        if residuals is None and _rank(sampled) < _rank(np.atleast_2d(np.cov(context.returns, rowvar=False))):
            context.note(
                "riskless mixes",
                "In the prior's scenarios some mixes of the assets never move, though they do in the window, so risk "
                "is understated: draw more samples, or make the factor model the outermost prior.",
            )
        bars = prior.mu + deviations @ _power(sampled, -0.5) @ _stretch(sampled, wanted)
        scenarios = _Draws(self.paths, bars, mass, residuals).generate(context)
        # Uneven probabilities leave fewer scenarios that count: Kish's effective sample size.
        scenarios.independent = min(scenarios.independent or count, 1 / float(mass @ mass))
        return scenarios


@dataclass(frozen=True, eq=False)
class _Draws(PathSimulator):
    scenarios: Any = None
    probabilities: FloatArray | None = None
    residuals: FloatArray | None = None

    def bars(self, returns: FloatArray, rng: np.random.Generator) -> Iterator[FloatArray]:
        while True:
            drawn = self.scenarios[rng.choice(len(self.scenarios), self.paths, p=self.probabilities)]
            if self.residuals is not None:
                drawn += np.take_along_axis(self.residuals, rng.integers(len(self.residuals), size=drawn.shape), 0)
            yield np.maximum(drawn, -1)


def _missing_residuals(model: Any, sampled: FloatArray) -> FloatArray | None:
    """A factor model's residuals, if its scenarios have no more dimensions than it has factors."""
    if model is None or model.idio_returns is None or _rank(sampled) > model.loading_matrix.shape[1]:
        return None
    residuals = np.asarray(model.idio_returns, dtype=float)
    centred: FloatArray = residuals - residuals.mean(axis=0)
    return centred


def _stretch(sampled: FloatArray, wanted: FloatArray) -> FloatArray:
    """From whitened scenarios to the wanted covariance, by the linear map that moves the scenarios least.

    With S sampled and W wanted, the whole map is S^-½ (S^½ W S^½)^½ S^-½. It is the identity where they agree.
    """
    from scipy.linalg import polar

    root = _power(wanted, 0.5)
    rotation, _ = polar(_power(sampled, 0.5) @ root)
    stretch: FloatArray = rotation @ root
    return stretch


def _power(covariance: FloatArray, exponent: float) -> FloatArray:
    """A power of a covariance matrix, within the directions in which it has any variance."""
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > _NO_VARIANCE * max(variances[-1], 0)
    power: FloatArray = directions[:, kept] * variances[kept] ** exponent @ directions[:, kept].T
    return power


def _rank(covariance: FloatArray) -> int:
    return int(np.linalg.matrix_rank(covariance, rtol=_NO_VARIANCE, hermitian=True))
