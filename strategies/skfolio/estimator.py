"""Our CVaR strategies as one of skfolio's optimisers."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio.optimization import BaseOptimization
from sklearn.utils.validation import validate_data

from strategies.base import checked_weights
from strategies.checks import FloatArray, PerName, given_or_default, whole_number
from strategies.context import Context
from strategies.errors import InputError, ThinTailWarning
from strategies.exits.model import ExitModel
from strategies.optimize import Constraints, Objective
from strategies.registry import find_strategy
from strategies.scenarios.generator import ScenarioGenerator
from strategies.skfolio.prior import SkfolioPrior
from strategies.wcvar.base import WorstCaseCVaR
from strategies.wcvar.evidence import THIN_TAIL

_LONGEST_DAILY_GAP = pd.Timedelta(days=4)
_PASSED_ON = ("beta", "target_return", "min_weight", "max_weight", "constraints", "objective", "scenarios")


class WCVaREstimator(BaseOptimization):  # type: ignore[misc]
    """The portfolio of least worst-case CVaR at an uncertain exit, fitted to a table of one-bar simple returns.

    Args:
        strategy: the name of a CVaR strategy, or its class.
        exits: what is believed about the investor's exit. Its default moments suit daily returns only.
        beta, target_return, min_weight, max_weight, constraints, objective, scenarios: as for `WorstCaseCVaR`.
            A target is per holding period, not per bar as in skfolio.
        prior_estimator: a skfolio prior to draw the paths from, in place of `scenarios`.
        random_state: the seed of simulated scenarios.
        portfolio_params, fallback, previous_weights, raise_on_failure: as for every skfolio optimiser. A turnover
            limit in `constraints` counts from `previous_weights`.

    Attributes:
        weights_: the weights, in the order of the columns.
        plan_: the solution, with its worst-case CVaR, and the steps that led to it.
        notes_: by kind, whatever was done in place of what was asked. Each is also a warning.
    """

    def __init__(
        self,
        strategy: str | type[WorstCaseCVaR] = "wcvar-path",
        *,
        exits: ExitModel | None = None,
        beta: float = 0.95,
        target_return: float | None = None,
        min_weight: "PerName | None" = None,
        max_weight: "PerName | None" = None,
        constraints: Constraints | None = None,
        objective: Objective | None = None,
        scenarios: str | ScenarioGenerator | None = None,
        prior_estimator: Any = None,
        random_state: int = 0,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(
            portfolio_params=portfolio_params,
            fallback=fallback,
            previous_weights=previous_weights,
            raise_on_failure=raise_on_failure,
        )
        self.strategy = strategy
        self.exits = exits
        self.beta = beta
        self.target_return = target_return
        self.min_weight = min_weight
        self.max_weight = max_weight
        self.constraints = constraints
        self.objective = objective
        self.scenarios = scenarios
        self.prior_estimator = prior_estimator
        self.random_state = random_state

    @property
    def needs_previous_weights(self) -> bool:
        """Whether skfolio's walk forward must pass each fold's weights on to the next."""
        return super().needs_previous_weights or getattr(self.constraints, "max_turnover", None) is not None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Make one decision, with all of `X` as its window. `y` is ignored."""
        returns = validate_data(self, X, dtype=float)
        assets = pd.Index(getattr(self, "feature_names_in_", range(returns.shape[1])))
        exits, dates = given_or_default("exits", self.exits, ExitModel), _dates(X, len(returns))
        if exits.moments_follow_data and dates.to_series().diff().median() > _LONGEST_DAILY_GAP:
            raise InputError("These returns are not daily: give the exit moments in bars, as in ExitModel((1, 2, 3)).")
        context = Context(
            pd.DataFrame(_prices(returns), dates, assets),
            exits,
            weights=self._holdings(assets),
            seed=whole_number("random_state", self.random_state),
        )
        strategy = self._make_strategy()
        strategy.prepare(assets, context.exits, len(returns))
        self.weights_ = checked_weights(strategy.allocate(context), assets)
        self.plan_, self.notes_ = context.plan, context.notes
        for kind, note in self.notes_.items():
            warnings.warn(note, ThinTailWarning if kind == THIN_TAIL else UserWarning, stacklevel=3)
        return self

    def _make_strategy(self) -> WorstCaseCVaR:
        kind = find_strategy(self.strategy) if isinstance(self.strategy, str) else self.strategy
        if not (isinstance(kind, type) and issubclass(kind, WorstCaseCVaR)):
            raise InputError(f"strategy must be a CVaR strategy's name or class, not {self.strategy!r}.")
        arguments = {name: getattr(self, name) for name in _PASSED_ON if getattr(self, name) is not None}
        if self.prior_estimator is not None:
            if self.scenarios is not None:
                raise InputError("scenarios and prior_estimator both say where paths come from: give one of them.")
            arguments["scenarios"] = SkfolioPrior(self.prior_estimator)
        # A failure must reach skfolio, whose `fallback` says what to do about it.
        return kind(**arguments, on_infeasible="fail")

    def _holdings(self, assets: "pd.Index[Any]") -> "pd.Series[float] | None":
        held = pd.Series(self._clean_previous_weights(n_assets=len(assets)), assets)
        return held if held.any() else None


def _prices(returns: FloatArray) -> FloatArray:
    if (returns <= -1).any() or (returns > 0).all() & (np.median(returns) > 1):
        raise InputError("X must hold simple returns as fractions: for prices, use skfolio's prices_to_returns.")
    return np.cumprod(np.vstack([np.ones(returns.shape[1]), 1 + returns]), axis=0)


def _dates(table: Any, returns: int) -> pd.DatetimeIndex:
    """The table's dates, with one before them for the first price. A table without any is taken to be daily."""
    index = getattr(table, "index", None)
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(index, pd.DatetimeIndex):
        return pd.date_range("1970-01-01", periods=returns + 1, unit="s")
    return index.insert(0, index[0] - pd.Timedelta(days=1))
