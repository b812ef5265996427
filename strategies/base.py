"""The one class that every strategy extends."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, some_names, suggestion
from strategies.context import Context, Hold
from strategies.errors import InputError
from strategies.exits.model import ExitModel

Weights = pd.Series | Mapping[Any, float] | FloatArray | list[float] | Hold


class Strategy(ABC):
    """Turns the past into target weights. Subclasses need only `allocate`.

    Attributes:
        name: what results call it; the class's name unless set.
    """

    name: str = "Strategy"

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @abstractmethod
    def allocate(self, context: Context) -> Weights:
        """Target weights by asset name (a Series or a dict), or `HOLD`.

        An asset left out gets 0, and what is left over is cash. A plain array follows `context.assets`.
        """

    def prepare(self, assets: "pd.Index[Any]", exits: ExitModel, window: int) -> None:  # noqa: B027
        """Called before each run: refuse here what cannot work, and forget any earlier run."""

    def risk_level(self) -> float | None:
        """The β that the strategy optimises for, if any. A backtest measures at the same level by default."""
        return None

    def reported_parameters(self) -> dict[str, Any]:
        """The settings to print and store with a result: by default, the public attributes that are plain values."""
        return plain_attributes(self)

    def cache_key(self) -> object:
        """Whatever the strategy reads besides its context, its attributes and its source; () for nothing.

        That may be a Path or a version. A sweep reuses the stored cells of your own strategy only if this is given,
        or on request.
        """
        return None

    def __repr__(self) -> str:
        shown = {} if self.name == type(self).name else {"name": self.name}
        shown |= {name: value for name, value in self.reported_parameters().items() if value is not None}
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"


class ArrayStrategy(Strategy):
    """A strategy that works in bare arrays. Labelling its answer would be a fair part of its whole backtest."""

    @abstractmethod
    def _weigh(self, context: Context) -> FloatArray:
        """Finite weights in the order of `context.assets`."""

    def allocate(self, context: Context) -> "pd.Series[float]":
        return pd.Series(self._weigh(context), context.assets, copy=False)


def quickest_answer(strategy: Strategy, context: Context) -> Weights:
    """What `allocate` returns, but unlabelled where that comes to the same."""
    if isinstance(strategy, ArrayStrategy) and getattr(strategy.allocate, "__func__", None) is ArrayStrategy.allocate:
        return strategy._weigh(context)
    return strategy.allocate(context)


def plain_attributes(owner: object) -> dict[str, Any]:
    """The public attributes that are numbers or text, apart from `name`."""
    return {
        name: value
        for name, value in vars(owner).items()
        if not name.startswith("_") and name != "name" and isinstance(value, str | int | float)
    }


def checked_weights(weights: object, assets: "pd.Index[Any]") -> FloatArray:
    """What `allocate` returned, in the order of `assets`; an InputError that completes "The strategy ..." if unfit."""
    if isinstance(weights, pd.Series):
        weights = (weights if weights.index.equals(assets) else _by_name(weights, assets)).to_numpy()
    elif isinstance(weights, Mapping):
        weights = _by_name(pd.Series(dict(weights), dtype=object), assets).to_numpy()
    elif not isinstance(weights, np.ndarray | list | tuple):
        found = "nothing" if weights is None else f"a {type(weights).__name__}"
        raise InputError(f"returned {found}: return a Series or dict of weights by asset, or HOLD.")
    try:
        values = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        raise InputError("returned weights that are not all numbers.") from None
    if values.shape != (len(assets),):
        raise InputError(
            f"returned an array of shape {values.shape} for {len(assets)} assets: return a Series by name."
        )
    if not np.isfinite(values).all():
        culprits = some_names(assets[~np.isfinite(values)])
        raise InputError(f"returned NaN or an infinite weight for {culprits}: give 0 to an asset not to be held.")
    return values


def _by_name(weights: "pd.Series[Any]", assets: "pd.Index[Any]") -> "pd.Series[Any]":
    if not weights.index.is_unique:
        raise InputError(f"returned more than one weight for {some_names(weights.index[weights.index.duplicated()])}.")
    if unknown := [name for name, weight in weights.items() if name not in assets and weight != 0]:
        raise InputError(
            f"returned a weight for {some_names(unknown)}, which is not among the assets that can be held then "
            f"(context.assets: {some_names(assets)}).{suggestion(unknown[0], assets)}"
        )
    return weights.reindex(assets, fill_value=0.0)
