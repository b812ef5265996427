"""The valuation in the form that a linear program can take: what one unit of each position costs in each outcome."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from strategies.checks import FloatArray
from strategies.errors import InputError
from strategies.scenarios.sample import Scenarios
from strategies.valuation.costs import Costs
from strategies.valuation.paths import volatility_after
from strategies.valuation.pieces import Pieces, sample_points
from strategies.valuation.terms import Terms

# Slopes that differ by less than this differ by rounding.
_SAME_SLOPE = 1e-10


class Legs(NamedTuple):
    """What has a cost of its own in each outcome, in proportion to its size.

    First come long or short sides of positions, whose size is max(sign · position, 0). Then come the sums of `curves`:
    the cost of closing all the positions in today's market, where that grows faster than they do.
    """

    assets: np.ndarray
    signs: FloatArray
    curves: Pieces | None = None

    @property
    def total(self) -> int:
        """How many legs there are."""
        return len(self.assets) + (0 if self.curves is None else len(self.curves.slopes))

    def sides(self, positions: FloatArray) -> FloatArray:
        """The size of each side in those positions."""
        return np.asarray(np.maximum(self.signs * positions[self.assets], 0))

    def sizes(self, positions: FloatArray) -> FloatArray:
        """The size of every leg."""
        sides = self.sides(positions)
        return sides if self.curves is None else np.append(sides, self.curves.totals(positions))


class _Sampled(NamedTuple):
    """What the models ask on one occasion, by asset.

    Attributes:
        rates: on sales and on purchases, where the cost is in proportion to the order, or is taken to be.
        slopes: assets × pieces, of the other costs, from the largest sale to the largest purchase.
        response: by what share those others rise when volatility doubles, for the median asset.
    """

    rates: FloatArray
    slopes: FloatArray
    response: float


class Frictions:
    """The cost models and the borrow fee of some `terms`, for the optimiser. docs/solver.md has the method.

    A cost in proportion to the value bought or sold is counted exactly, whatever the asset and the time held. One
    that grows faster, as market impact does, is counted in straight pieces. Any other is taken at its rate for an
    equal share of the account.

    Args:
        reach: the largest position or order that can come up, as a fraction of the account.

    Attributes:
        entry: the cost of the trade into the portfolio, or None if that is free.
        approximate: whether some cost is of that last kind, or has a rate that depends on the price.
    """

    def __init__(self, terms: Terms, moments: Sequence[int], reach: float = 2.0) -> None:
        assert terms.costs is not None
        costs = replace(terms.costs, rates=0 * terms.costs.rates)
        self.terms, self._moments, self.approximate = replace(terms, costs=costs), moments, False
        self._bars_a_year = costs.market.bars_a_year if costs.market else math.nan
        self._points = sample_points(len(costs.rates), reach)
        knots, (rates, slopes, _) = self._points[1:-1], self._sample(costs)
        slopes = slopes + np.where(self._points[1:] > 0, rates[1, :, None], -rates[0, :, None])
        self.entry = Pieces.of(knots, slopes[None]) if slopes.any() else None

        self._exits = costs.at_each_exit(
            moments, lambda at: self._sample(costs.on_exit(at, at_horizon=at == moments[-1]))
        )
        self._closing_long, self._closing_short = np.transpose([each.rates for each in self._exits], (1, 0, 2))
        shapes: list[FloatArray] = []
        self._shape_at = [_place_among(shapes, each.slopes) if each.slopes.any() else None for each in self._exits]
        # A position is closed by the opposite order.
        self._curves = Pieces.of(knots, -np.array(shapes)[..., ::-1]) if shapes else None
        self._known_scales: tuple[Scenarios, list[FloatArray]] | None = None

    def tables(
        self, scenarios: Scenarios, may_short: np.ndarray, *, keep_returns: bool
    ) -> tuple[list[FloatArray] | None, Legs, list[FloatArray]]:
        """For each moment, the assets' returns and what one unit of each leg costs, both by scenario; and the legs.

        A long position's rate on leaving is taken off its return, which spares the program a variable for each asset.
        A short leg then has to undo that gain, on top of its own cost and fee. With `keep_returns`, as a tracking error
        needs, long positions are legs too. The returns are None where they stay as they are.
        """
        charged = self._closing_long.any(axis=0)
        longs, netted = np.flatnonzero(charged & keep_returns), self._closing_long * (not keep_returns)
        pays_fee = bool(np.count_nonzero(self.terms.borrow_fee))
        shorts = np.flatnonzero(may_short & ((self._closing_short + netted).any(axis=0) | pays_fee))
        legs = Legs(np.append(longs, shorts), np.repeat([1.0, -1.0], [len(longs), len(shorts)]), self._curves)
        costs = self._scales(scenarios)
        if len(legs.assets):
            growth = [1 + sample[:, legs.assets] for sample in scenarios.samples]
            rates = np.hstack([self._closing_long[:, longs], (self._closing_short + netted)[:, shorts]])
            fees = self._borrow_fees(growth, are_paths=scenarios.paths is scenarios)
            tables = zip(growth, rates, fees, costs, strict=True)
            costs = [np.hstack([each * rate + fee * (legs.signs < 0), scales]) for each, rate, fee, scales in tables]
        if not netted.any():
            return None, legs, costs
        return [each - rate * (1 + each) for each, rate in zip(scenarios.samples, netted, strict=True)], legs, costs

    def exit_costs(self, paths: Scenarios, positions: FloatArray) -> FloatArray:
        """What the program charges for closing those positions: moments × paths."""
        at_rates = np.where(positions > 0, self._closing_long, -self._closing_short) * positions
        totals = np.zeros(0) if self._curves is None else self._curves.totals(positions)
        tables = zip(paths.samples, at_rates, self._scales(paths), strict=True)
        return np.array(
            [scales @ totals + (own.sum() + each @ own if own.any() else 0) for each, own, scales in tables]
        )

    def _sample(self, costs: Costs) -> _Sampled:
        """Each model is asked about the ends of the pieces; and about an equal share, as it is and in two variants."""
        assets, points, value = len(costs.rates), self._points, self.terms.value
        rates, slopes = np.zeros((2, assets)), np.zeros((assets, len(points) - 1))
        if not costs.models:
            return _Sampled(rates, slopes, 0.0)
        calm, stormy = np.zeros((2, assets))
        prices, volatility = np.ones((2, len(points) + 6, 1))
        prices[-4:-2], volatility[-2:] = 2, 2
        orders = value * np.append(points, np.tile([-1, 1], 3) / assets)[:, None] * prices * np.ones(assets)
        for asked in costs.when(volatility=volatility).of_each_model(orders, prices * costs.prices):
            own = np.diff(asked[:-6], axis=0).T / (value * np.diff(points))
            usual, dearer, wilder = (asked[-6:] / np.abs(orders[-6:])).reshape(3, 2, assets)
            bends = np.delete(np.diff(own, axis=1), len(points) // 2 - 1, axis=1)
            convex = bends.min(axis=1) > -_SAME_SLOPE
            curved = convex & (bends.max(axis=1) > _SAME_SLOPE)
            rates, slopes = rates + usual * ~curved, slopes + own * curved[:, None]
            calm, stormy = calm + usual.sum(axis=0) * curved, stormy + wilder.sum(axis=0) * curved
            missed = np.abs(dearer - usual) + np.abs(wilder - usual) * ~curved
            self.approximate |= bool(not convex.all() or missed.max() > _SAME_SLOPE)
        if (dearest := float(rates.max(axis=0).min())) >= 1:
            raise InputError(
                f"The cost models ask {dearest * value / assets:,.6g} for an order of {value / assets:,.6g}, an equal "
                "share of the account, which leaves nothing to invest: give your capital (--capital), or check the "
                "models' units."
            )
        # An asset too thin to hold, whose cost is near its whole value already, must not speak for the others.
        rises = np.sort(stormy[calm > 0] / calm[calm > 0] - 1)
        return _Sampled(rates, slopes, float(rises[len(rises) // 2]) if len(rises) else 0.0)

    def _scales(self, scenarios: Scenarios) -> list[FloatArray]:
        """For each moment, scenarios × curves: how many times today's cost of closing is paid.

        That follows the mean growth of the assets with such a cost, and the volatility that the scenario has led to.
        One factor for them all keeps the program as small as it is without these costs.
        """
        if self._known_scales is None or self._known_scales[0] is not scenarios:
            curves = 0 if self._curves is None else len(self._curves.slopes)
            tables = [np.zeros((len(sample), curves)) for sample in scenarios.samples]
            for at, (shape, (_, slopes, response)) in enumerate(zip(self._shape_at, self._exits, strict=True)):
                if shape is not None:
                    curved, sample = np.asarray(slopes.any(axis=1)), scenarios.samples[at]
                    growth = sample @ (curved / curved.sum())
                    market = growth if curved.all() else sample @ np.ones(len(curved))
                    years = self._moments[at] / self._bars_a_year
                    volatility = volatility_after(market, scenarios.probabilities[at], years)
                    tables[at][:, shape] = np.maximum((1 + growth) * (1 + response * (volatility - 1)), 0)
            self._known_scales = scenarios, tables
        return self._known_scales[1]

    def _borrow_fees(self, growth: list[FloatArray], *, are_paths: bool) -> list[FloatArray]:
        """The fees on one unit short. Where a scenario is no part of a path, only its own value is known."""
        if are_paths:
            return list(self.terms.fees_on_shorts(np.array([np.ones_like(growth[0]), *growth]), self._moments))
        return [
            self.terms.fees_on_shorts(np.array([np.ones_like(each), each]), [moment])[0]
            for each, moment in zip(growth, self._moments, strict=True)
        ]


def _place_among(shapes: list[FloatArray], slopes: FloatArray) -> int:
    """Moments with the same slopes share one sum. New ones are added to `shapes`."""
    for place, known in enumerate(shapes):
        if known is slopes or np.abs(known - slopes).max() < _SAME_SLOPE:
            return place
    shapes.append(slopes)
    return len(shapes) - 1
