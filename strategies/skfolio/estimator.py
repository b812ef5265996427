"""Our CVaR strategies as one of skfolio's optimisers."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio.optimization import BaseOptimization
from sklearn import clone
from sklearn.utils import check_random_state
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import validate_data

from strategies.base import checked_weights
from strategies.checks import FloatArray, PerName, given_or_default, whole_number
from strategies.context import Context
from strategies.errors import InputError, ThinTailWarning
from strategies.exits.model import ExitModel
from strategies.optimize import Constraints, Objective
from strategies.registry import find_strategy
from strategies.scenarios.generator import ScenarioGenerator
from strategies.skfolio.fitting import fit_for
from strategies.skfolio.prior import SkfolioPrior
from strategies.wcvar.base import WorstCaseCVaR
from strategies.wcvar.evidence import THIN_TAIL

_LONGEST_DAILY_GAP = np.timedelta64(4, "D")
_SHORTEST_DAY = np.timedelta64(20, "h")
# A full week has 2/7 of its days at the weekend; a Sunday-to-Thursday market has 1/5.
_WEEKEND_SHARE = 0.25
_LIMITS_LEFT_OUT = "limits left out"
_PASSED_ON = ("beta", "target_return", "min_weight", "max_weight", "constraints", "objective", "scenarios")


class WCVaREstimator(BaseOptimization):  # type: ignore[misc]
    """The portfolio of least worst-case CVaR at an uncertain exit, fitted to a table of one-bar simple returns.

    Args:
        strategy: the name of a CVaR strategy, or its class.
        exits: what is believed about the investor's exit. Its default moments suit daily returns only.
        beta, target_return, min_weight, max_weight, constraints, objective, scenarios: as for `WorstCaseCVaR`.
            A target is per holding period, not per bar as in skfolio. Limits may also be listed by column.
        prior_estimator: a skfolio prior to draw the paths from, in place of `scenarios`.
        random_state: the seed of simulated scenarios, a generator to draw one from, or None for NumPy's own.
        portfolio_params, fallback, previous_weights, raise_on_failure: as for every skfolio optimiser. A turnover
            limit in `constraints` counts from `previous_weights`.

    Attributes:
        weights_: the weights, in the order of the columns.
        prior_estimator_: the fitted prior, if there is one.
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
        random_state: int | np.random.RandomState | np.random.Generator | None = 0,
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

    def get_metadata_routing(self) -> MetadataRouter:
        """What `fit` is given beside the returns goes to the prior."""
        to_its_fit = MethodMapping().add(caller="fit", callee="fit")
        return MetadataRouter(type(self).__name__).add(prior_estimator=self.prior_estimator, method_mapping=to_its_fit)

    def fit(self, X: Any, y: Any = None, **fit_params: Any) -> Self:
        """Make one decision, with all of `X` as its window. `y` and such metadata as `factors` are for the prior."""
        routed = process_routing(self, "fit", **fit_params)
        returns, dates = validate_data(self, X, dtype=float), _dates(X)
        assets = pd.Index(getattr(X, "columns", range(returns.shape[1])))
        in_order = returns if dates is None else returns[dates.argsort(kind="stable")]
        exits, calendar = given_or_default("exits", self.exits, ExitModel), _calendar(dates, len(returns))
        if exits.moments_follow_data and np.diff(calendar).min() > _LONGEST_DAILY_GAP:
            raise InputError("These returns are not daily: give the exit moments in bars, as in ExitModel((1, 2, 3)).")
        context = Context(
            pd.DataFrame(_prices(in_order), calendar, assets),
            exits,
            weights=self._holdings(assets),
            seed=_seed(self.random_state),
        )
        if dates is not None and not dates.is_monotonic_increasing:
            context.note("rows sorted", "The rows of X were put in the order of their dates, which paths follow.")
        arguments = self._arguments(context, named=hasattr(X, "columns"))
        if self.prior_estimator is not None:
            arguments["scenarios"] = prior = _RoutedPrior(self.prior_estimator)
            prior.fitted = fit_for(context, clone(self.prior_estimator), X, y, routed.prior_estimator.fit)
            self.prior_estimator_ = prior.fitted
        # A failure must reach skfolio, whose `fallback` says what to do about it.
        strategy = self._kind()(**arguments, on_infeasible="fail")
        strategy.prepare(assets, context.exits, len(returns))
        self.weights_ = checked_weights(strategy.allocate(context), assets)
        self.plan_, self.notes_ = context.plan, context.notes
        for kind, note in self.notes_.items():
            warnings.warn(note, ThinTailWarning if kind == THIN_TAIL else UserWarning, stacklevel=3)
        return self

    def _kind(self) -> type[WorstCaseCVaR]:
        kind = find_strategy(self.strategy) if isinstance(self.strategy, str) else self.strategy
        if not (isinstance(kind, type) and issubclass(kind, WorstCaseCVaR)):
            raise InputError(f"strategy must be a CVaR strategy's name or class, not {self.strategy!r}.")
        return kind

    def _arguments(self, context: Context, *, named: bool) -> dict[str, Any]:
        """The strategy's, with limits only on the assets that an earlier step of a pipeline has kept."""
        if self.prior_estimator is not None and self.scenarios is not None:
            raise InputError("scenarios and prior_estimator both say where paths come from: give one of them.")
        given = {name: getattr(self, name) for name in _PASSED_ON if getattr(self, name) is not None}
        for name in given.keys() & {"min_weight", "max_weight", "constraints"}:
            limit = given[name]
            if isinstance(limit, list | tuple | np.ndarray) and len(limit) == len(context.assets):
                given[name] = dict(zip(context.assets, limit, strict=True))
            elif named and isinstance(limit, Mapping | pd.Series):
                given[name] = getattr(_restricted(Constraints(**{name: given[name]}), context), name)
            elif named and isinstance(limit, Constraints):
                given[name] = _restricted(limit, context)
        return given

    def _holdings(self, assets: "pd.Index[Any]") -> "pd.Series[float] | None":
        held = pd.Series(self._clean_previous_weights(n_assets=len(assets)), assets)
        return held if held.any() else None


class _RoutedPrior(SkfolioPrior):
    """A prior that was fitted to the caller's own table, with which the metadata agrees row by row."""

    fitted: Any

    def _fitted(self, context: Context) -> Any:
        return self.fitted


def _prices(returns: FloatArray) -> FloatArray:
    if (returns <= -1).any() or (returns > 0).all() & (np.median(returns) > 1):
        raise InputError("X must hold simple returns as fractions: for prices, use skfolio's prices_to_returns.")
    return np.cumprod(np.vstack([np.ones(returns.shape[1]), 1 + returns]), axis=0)


def _restricted(constraints: Constraints, context: Context) -> Constraints:
    try:
        constraints.check_names(context.assets)
    except InputError as unknown:
        context.note(_LIMITS_LEFT_OUT, f"{unknown} Limits on an asset that is not in X are left out.")
    return constraints.restricted_to(context.assets)


def _seed(random_state: Any) -> int:
    """A whole number is the seed itself. None, and a generator, give a new one at each fit."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    return whole_number("random_state", random_state)


def _dates(table: Any) -> pd.DatetimeIndex | None:
    index = table.index if isinstance(table, pd.DataFrame) else pd.Index([])
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    is_dated = index.inferred_type in ("datetime64", "datetime", "date")
    return pd.DatetimeIndex(index).tz_localize(None) if is_dated else None


def _calendar(dates: pd.DatetimeIndex | None, returns: int) -> pd.DatetimeIndex:
    """A date for each price, at the table's own frequency and with none of the holes that cross-validation cuts.

    A table without dates is taken to be of weekdays.
    """
    if dates is None or dates.nunique() < 2:
        dates = pd.DatetimeIndex(["1970-01-01", "1970-01-02"])
    stamps, back = np.unique(dates.to_numpy().astype("datetime64[s]")), np.arange(-returns, 1)
    steps = np.sort(np.diff(stamps))
    step = steps[len(steps) // 4]
    if step < _SHORTEST_DAY:
        # Nights and weekends belong to such a calendar, so only longer gaps are holes.
        step = steps[steps <= _LONGEST_DAILY_GAP].mean()
    elif step < 2 * _SHORTEST_DAY and np.mean(dates.day_of_week > 4) < _WEEKEND_SHARE:
        return pd.DatetimeIndex(np.busday_offset(stamps[-1].astype("datetime64[D]"), back, "backward"))
    return pd.DatetimeIndex(stamps[-1] + step * back)
