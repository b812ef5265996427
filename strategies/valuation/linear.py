"""The valuation in the form that a linear program can take: what one unit of each position costs in each outcome."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from strategies.checks import FloatArray
from strategies.errors import InputError
from strategies.scenarios.sample import Scenarios
from strategies.valuation.terms import Terms


class Legs(NamedTuple):
    """Long or short sides of positions. A leg's size is max(sign · position, 0), and each has a cost of its own."""

    assets: np.ndarray
    signs: FloatArray

    def sizes(self, positions: FloatArray) -> FloatArray:
        """The size of each leg in those positions."""
        return np.asarray(np.maximum(self.signs * positions[self.assets], 0))


class Frictions:
    """The cost models and the borrow fee of some `terms`, as constant rates for the optimiser.

    A model's rate is what it asks of an order for an equal share of the account. That is exact for any model whose cost
    is proportional to the value bought and to the value sold, whatever the asset and the time held.

    Attributes:
        buying, selling: by asset, the rates on the trade into the portfolio.
        approximate: whether some model's rate depends on the size of the order or on the price.
    """

    def __init__(self, terms: Terms, moments: Sequence[int]) -> None:
        assert terms.costs is not None
        costs, assets = replace(terms.costs, rates=0 * terms.costs.rates), len(terms.costs.rates)
        self.terms, self._moments = replace(terms, costs=costs), moments
        size = terms.value / assets
        either_way = size * np.array([[1.0], [-1.0]]) * np.ones(assets)
        self.buying, self.selling = costs.of(either_way) / size
        on_exit = [costs.on_exit(moment, at_horizon=moment == moments[-1]).of(either_way) for moment in moments]
        self._closing_short, self._closing_long = np.transpose(on_exit, (1, 0, 2)) / size
        if (dearest := float(np.max([self.buying, self.selling, *self._closing_short, *self._closing_long]))) >= 1:
            raise InputError(
                f"The cost models ask {dearest * size:,.6g} for an order of {size:,.6g}, an equal share of the "
                "account, which leaves nothing to invest: give your capital (--capital), or check the models' units."
            )
        self.approximate = bool(costs.models) and costs.depend_on_size(size)

    def tables(
        self, scenarios: Scenarios, may_short: np.ndarray, *, keep_returns: bool
    ) -> tuple[list[FloatArray], Legs, list[FloatArray]]:
        """For each moment, the assets' returns and what one unit of each leg costs, both by scenario; and the legs.

        A long position's cost of leaving is taken off its return, which spares the program a variable for each asset.
        A short leg then has to undo that gain, on top of its own cost and fee. With `keep_returns`, as a tracking error
        needs, the returns stay as they are and long positions are legs too.
        """
        growth = [1 + sample for sample in scenarios.samples]
        on_longs = [rates * each for rates, each in zip(self._closing_long, growth, strict=True)]
        fees = self._borrow_fees(growth, are_paths=scenarios.paths is scenarios)
        on_shorts = [rates * each + fee for rates, each, fee in zip(self._closing_short, growth, fees, strict=True)]
        returns, longs, shorts = list(scenarios.samples), np.zeros(0, np.intp), np.flatnonzero(may_short)
        if keep_returns:
            longs = np.flatnonzero(self._closing_long.any(axis=0))
        else:
            returns = [sample - cost for sample, cost in zip(returns, on_longs, strict=True)]
            on_shorts = [own + undone for own, undone in zip(on_shorts, on_longs, strict=True)]
        shorts = shorts[np.any([table[:, shorts].any(axis=0) for table in on_shorts], axis=0)]
        legs = Legs(np.append(longs, shorts), np.repeat([1.0, -1.0], [len(longs), len(shorts)]))
        costs = [np.hstack([long[:, longs], short[:, shorts]]) for long, short in zip(on_longs, on_shorts, strict=True)]
        return returns, legs, costs

    def _borrow_fees(self, growth: list[FloatArray], *, are_paths: bool) -> list[FloatArray]:
        """The fees on one unit short. Where a scenario is no part of a path, only its own value is known."""
        if are_paths:
            return list(self.terms.fees_on_shorts(np.array([np.ones_like(growth[0]), *growth]), self._moments))
        return [
            self.terms.fees_on_shorts(np.array([np.ones_like(each), each]), [moment])[0]
            for each, moment in zip(growth, self._moments, strict=True)
        ]
