"""What a cost of trading must be able to say, and the checks of what users give as `cost`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from strategies.checks import (
    OTHERS,
    Described,
    FloatArray,
    PerName,
    as_dict,
    number,
    require_known,
    some_names,
    spread,
    stated,
)
from strategies.errors import InputError
from strategies.valuation.trade import Trade


class CostModel(Described, ABC):
    """A cost of trading. Subclasses need only `cost`.

    Pass instances as `cost=`, alone or in a list, or name the class with `--cost-model file.py:Class`. The account
    then pays it, forecasts and scores count it, and the CVaR strategies choose their weights with it in mind.

    Attributes:
        charged_at_horizon: whether an investor who stays until the horizon pays it too. By default only those who
            leave early pay for selling, since at the horizon the account goes on into the next holding period.
        by_time_held: whether it reads `Trade.by_age`, for which the account must keep a record of its purchases.
        scales_with_price: whether the cost of trading so many units is in proportion to their price. A forecast then
            need not ask about every path, which is much quicker.
        same_at_any_moment: whether every exit before the horizon costs the same, so that it is asked about only one.
    """

    charged_at_horizon: bool = False
    by_time_held: bool = False
    scales_with_price: bool = False
    same_at_any_moment: bool = False

    @abstractmethod
    def cost(self, trade: Trade) -> ArrayLike:
        """The money that each order costs, shaped like `trade.value`. An asset that is not traded pays nothing."""

    def check_names(self, assets: "pd.Index[Any]") -> None:
        """Raise InputError if this cannot price those assets. Called before any long work."""


class ProportionalCost(CostModel):
    """A fraction of the value traded: one `rate`, or rates by asset with "*" for the others.

    It costs the same as a plain number given as `cost`. The difference is that the optimiser always counts a model, on
    the way in and on the way out.
    """

    scales_with_price = same_at_any_moment = True

    def __init__(self, rate: PerName) -> None:
        self.rate = checked_rates("The rate", rate)

    def cost(self, trade: Trade) -> FloatArray:
        # An outside benchmark with no rate of its own pays the highest.
        return np.asarray(spread(self.rate, trade.assets, max(stated(self.rate).values())) * np.abs(trade.value))

    def check_names(self, assets: "pd.Index[Any]") -> None:
        rates_by_asset(self.rate, assets)


OneCost: TypeAlias = "PerName | CostModel"
Cost: TypeAlias = "OneCost | Sequence[OneCost]"
"""What `cost=` takes: a rate, rates by asset, a model, or a list of those, which are all paid."""


def split_cost(cost: Cost, assets: "pd.Index[Any]") -> "tuple[float | pd.Series[float], tuple[CostModel, ...]]":
    """The plain rates added up, as one number or by asset, and the models."""
    rates: Any = 0.0
    models = []
    for part in cost if isinstance(cost, list | tuple) else [cost]:
        if isinstance(part, CostModel):
            models.append(part)
        elif isinstance(part, type) and issubclass(part, CostModel):
            raise InputError(f"{part.__name__} is a class: pass an instance, {part.__name__}().")
        elif isinstance(checked := checked_rates("cost", part), dict):
            rates = rates + pd.Series(rates_by_asset(checked, assets), assets)
        else:
            rates = rates + checked
    return rates, tuple(models)


def checked_rates(name: str, cost: Any) -> float | dict[Any, float]:
    """One rate, or rates by asset, each a fraction of the value traded."""
    if isinstance(cost, Mapping | pd.Series):
        return {
            asset: checked_rate(f"{'The cost' if name == 'cost' else name} of {asset}", rate)
            for asset, rate in as_dict(name, cost).items()
        }
    return checked_rate(name, cost)


def checked_rate(name: str, rate: Any) -> float:
    """One fraction of the value traded."""
    if number(name, rate, 0) >= 1:
        raise InputError(f"{name} is a fraction of the value traded, so {rate:g} is too much: 10 bp is 0.001.")
    return float(rate)


def rates_by_asset(rates: PerName, assets: "pd.Index[Any]") -> FloatArray:
    """A rate for each asset, from one number or from numbers by name that cover them all."""
    require_known("cost", named := stated(rates), [*assets, OTHERS])
    if OTHERS not in named and (missing := [name for name in assets if name not in named]):
        raise InputError(f'cost has no rate for {some_names(missing)}: add them, or a rate for "*", all the others.')
    return spread(rates, assets, 0)


def checked_cost(model: CostModel, trade: Trade) -> FloatArray:
    """What the model asks for each order; an InputError if that is no amount of money."""
    answer = model.cost(trade)
    if isinstance(answer, pd.Series):
        answer = answer.reindex(trade.assets)
    costs = np.asarray(answer, dtype=float)
    if costs.shape != trade.value.shape:
        raise InputError(
            f"The cost model {model!r} gave costs of shape {costs.shape} for orders of shape {trade.value.shape}: "
            "give the money that each order costs, as 0.001 * abs(trade.value) does."
        )
    costs = np.where(trade.value != 0, costs, 0.0)
    if not (usable := np.isfinite(costs) & (costs >= 0)).all():
        place = tuple(np.argwhere(~usable)[0])
        raise InputError(
            f"The cost model {model!r} gave a cost of {costs[place]:g} for an order of {trade.value[place]:,.6g} in "
            f"{trade.assets[place[-1]]} on {trade.date:%Y-%m-%d}: a cost is a finite amount of 0 or more. "
            "Sales have a negative value, and trade.market can have gaps."
        )
    return costs
