"""Recognising, describing and fitting skfolio's estimators."""

import hashlib
import inspect
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from strategies.context import Context
from strategies.errors import InputError, SolverError

_MOST_VALUES_SHOWN = 12


def skfolio_class(module: str, name: str) -> tuple[type, ...]:
    """The class, for `isinstance`. It can have no instance before its module is imported, so none is imported here."""
    return (getattr(sys.modules[module], name),) if module in sys.modules else ()


def last_step(estimator: Any) -> Any:
    """The estimator at the end of a pipeline, or inside a parameter search: its best one, once it is fitted."""
    if isinstance(estimator, skfolio_class("sklearn.pipeline", "Pipeline")):
        return last_step(estimator[-1])  # type: ignore[index]
    if isinstance(estimator, skfolio_class("sklearn.model_selection._search", "BaseSearchCV")):
        return last_step(vars(estimator).get("best_estimator_", vars(estimator)["estimator"]))
    return estimator


def describe(value: Any) -> str:
    """An estimator with the parameters that are off their defaults, in words that are the same in every process."""
    if inspect.isroutine(value) or isinstance(value, type):
        return str(value.__name__)
    if hasattr(value, "get_params"):
        declared = inspect.signature(type(value)).parameters
        texts = {name: describe(given) for name, given in sorted(value.get_params(deep=False).items())}
        changed = [name for name in texts if name not in declared or texts[name] != describe(declared[name].default)]
        return f"{type(value).__name__}({', '.join(f'{name}={texts[name]}' for name in changed)})"
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name}: {describe(entry)}" for name, entry in value.items()) + "}"
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame | np.generic):
        values = np.asarray(value)
        text = describe(values.tolist())
        if values.size <= _MOST_VALUES_SHOWN:
            return text
        return f"<{' × '.join(map(str, values.shape))} values, {hashlib.sha256(text.encode()).hexdigest()[:8]}>"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(describe, value))}]"
    return type(value).__name__ if " at 0x" in repr(value) else repr(value)


def checked_prices(name: str, prices: Any) -> Any:
    """Dated prices of something that an estimator needs beside the assets, or None."""
    if prices is None:
        return None
    if not isinstance(prices, pd.DataFrame | pd.Series) or not isinstance(prices.index, pd.DatetimeIndex):
        raise InputError(f"{name} must be prices in a pandas frame or Series whose index is their dates.")
    if not prices.index.is_unique:
        raise InputError(f"{name} has a date more than once: keep one price for each.")
    if (prices.to_numpy(dtype=float) <= 0).any():
        raise InputError(f"{name} must be prices, which are positive: for returns, pass (1 + returns).cumprod().")
    return prices.tz_localize(None)


def fit_on_window(estimator: Any, context: Context, factors: Any = None, benchmark: Any = None) -> Any:
    """Fit the estimator itself to the window's returns."""
    target = None if benchmark is None else _window_returns("benchmark", benchmark, context)
    beside = {} if factors is None else {"factors": _window_returns("factors", pd.DataFrame(factors), context)}
    return fit_for(context, estimator, context.returns.rename(columns=str), target, beside)


def fit_for(context: Context, estimator: Any, returns: Any, target: Any, beside: Mapping[str, Any]) -> Any:
    """Fit the estimator for a decision. Its warnings become that decision's notes, and its failures our errors."""
    from cvxpy import SolverError as CvxpyError
    from sklearn import config_context

    label, is_wrapped = type(last_step(estimator)).__name__, last_step(estimator) is not estimator
    # A step that selects assets must pass their names on.
    settings = ({"transform_output": "pandas"} if is_wrapped else {}) | (
        {"enable_metadata_routing": True} if beside else {}
    )
    with warnings.catch_warnings(record=True, action="always") as caught, config_context(**settings), _seeded(context):
        try:
            estimator.fit(returns, target, **beside)
        except Exception as error:
            failure = f"skfolio's {label} failed with {type(error).__name__}: {str(error).strip().rstrip('.')}."
            if isinstance(error, CvxpyError):
                raise SolverError(f"{failure} Loosen its constraints, or give it a `fallback`.") from error
            raise InputError(failure + _remedy(str(error))) from error
    for warning in caught:
        if not issubclass(warning.category, DeprecationWarning | PendingDeprecationWarning):
            context.note("skfolio warning", f"skfolio's {label} warned: {warning.message}")
    return estimator


def _remedy(message: str) -> str:
    if "'factors'" in message and "missing" in message:
        return " Give the factors' prices as `factors` to SkfolioStrategy or SkfolioPrior, or their returns to fit."
    if "`y`" in message or "y (" in message:
        return " Give the benchmark's prices as `benchmark` to SkfolioStrategy."
    return ""


def _window_returns(name: str, prices: Any, context: Context) -> Any:
    """Only the window's dates are read, so nothing later can leak in."""
    window = prices.reindex(context.prices.index)
    if (missing := pd.DataFrame(window).isna().any(axis=1)).any():
        raise InputError(
            f"{name} has no price on {missing.idxmax():%Y-%m-%d}, which is in the window: start the assets' prices "
            f"later or, for a holiday, carry the last price with {name}.reindex(prices.index, method='ffill')."
        )
    return (window / window.shift() - 1).iloc[1:]


@contextmanager
def _seeded(context: Context) -> Iterator[None]:
    """An estimator with no `random_state` of its own draws from NumPy's global generator."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(context.rng().integers(2**32))  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
