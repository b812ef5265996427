"""The scenarios of all exit moments as one sequence of outcomes, and the distributions over them."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray
from strategies.exits.bounds import TOLERANCE, ExitBounds
from strategies.valuation.linear import Legs

IntArray = NDArray[np.intp]

_ROWS_FOR_SCALE = 128
# Tables with fewer entries in all are copied into one, which saves more calls than the copy costs.
_SMALL = 100_000
_CERTAIN = ExitBounds.at_horizon(1)


class Outcomes:
    """Outcome k is row k of the tables laid end to end. The worst case is over mixtures of a few distributions.

    In the paper these are the exit moments, each with its own outcomes. With `laws`, each spreads over all outcomes.
    With `any_exit` risk has one distribution, over the paths, and a path's loss is that of its worst moment.

    Attributes:
        moments: the exit moments that can happen. The tables of the others are left out.
        spans: where each of their outcomes lie.
        bounds: on the shares of the distributions in a mixture, for risk.
        means, mean_bounds: each distribution's expected return of the assets and then of cash; and its share's bounds.
        scale: a typical size of return. The solvers count in this unit, so that their tolerances are relative.
        legs, leg_costs: what has a cost of its own, such as a short position with its fee; and the same
            outcomes with each leg's cost in place of each asset's return, or None where there are no legs.
    """

    legs = Legs(np.zeros(0, np.intp), np.zeros(0))
    leg_costs: "Outcomes | None" = None

    def __init__(
        self,
        samples: Sequence[FloatArray],
        probabilities: Sequence[FloatArray],
        means: FloatArray,
        cash_return: FloatArray,
        bounds: ExitBounds,
        beta: float,
        laws: FloatArray | None = None,
        any_exit: bool = False,
        end_to_end: FloatArray | None = None,
    ) -> None:
        self._given = samples, probabilities, means, cash_return, bounds, laws
        self.beta, self.any_exit = beta, any_exit
        self.moments = [moment for moment, most in enumerate(bounds.upper.tolist()) if most or laws is not None]
        self.samples = [samples[moment] for moment in self.moments]
        self.cash_return = cash_return.take(self.moments)
        sizes = [len(sample) for sample in self.samples]
        self._starts = list(accumulate(sizes, initial=0))
        self.spans = [slice(*ends) for ends in pairwise(self._starts)]
        self._sizes, self._edges = np.array(sizes), np.array(self._starts)
        self._earns_interest = any(self.cash_return.tolist())
        if end_to_end is not None and len(end_to_end) == self._starts[-1]:
            self._tables = [end_to_end]
        else:
            small = len(sizes) > 1 and self._starts[-1] * means.shape[1] < _SMALL
            self._tables = [np.concatenate(self.samples)] if small else self.samples
        self.scale = _typical_return(self._tables)

        # Either a row of probabilities for each distribution, or each outcome's probability given its moment.
        self._probability: FloatArray
        if laws is None:
            self.means = np.concatenate([means, cash_return[:, None]], axis=1).take(self.moments, axis=0)
            self.mean_bounds = _live_bounds(bounds, self.moments)
            self.bounds = _CERTAIN if any_exit else self.mean_bounds
            masses = [probabilities[moment] for moment in self.moments]
            self._probability = masses[0][None] if len(self.bounds) == 1 else np.concatenate(masses)
        else:
            of_assets = sum(laws[:, moment] @ sample for moment, sample in enumerate(samples))
            self.means = np.column_stack([of_assets, laws.sum(axis=2) @ cash_return])
            self.bounds = self.mean_bounds = _CERTAIN if len(laws) == 1 else ExitBounds.no_information(len(laws))
            self._probability = laws.reshape(len(laws), -1)
        self.has_laws = laws is not None
        self.has_one_distribution = self.bounds.lower.tolist() == self.bounds.upper.tolist()

    def __len__(self) -> int:
        return self._starts[-1]

    @property
    def every_moment(self) -> list[tuple[FloatArray, float]]:
        """The table and cash's return at each exit moment, including those left out."""
        return list(zip(self._given[0], self._given[3].tolist(), strict=True))

    def losses(self, positions: FloatArray, cash: float) -> FloatArray:
        """The loss in each outcome: the paper's f(x, y)."""
        short = -positions
        parts = [table @ short for table in self._tables]
        losses: FloatArray = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if cash and self._earns_interest:
            losses -= (cash * self.cash_return).repeat(self._sizes)
        return losses

    def at_exit(self, losses: FloatArray) -> FloatArray:
        """The losses that risk is measured on: with `any_exit` each path's worst, and otherwise all."""
        return losses.reshape(len(self.spans), -1).max(axis=0) if self.any_exit else losses

    def returns(self, outcomes: IntArray, width: int) -> FloatArray:
        """Rows of that width which begin with the assets' returns and cash's, for outcomes in ascending order."""
        assets = self.means.shape[1] - 1
        rows = np.zeros((len(outcomes), width))
        if len(self._tables) == 1:
            rows[:, :assets] = _rows(self._tables[0], outcomes)
        else:
            ends = pairwise(outcomes.searchsorted(self._edges).tolist())
            for table, span, (first, last) in zip(self._tables, self.spans, ends, strict=True):
                rows[first:last, :assets] = _rows(table, outcomes[first:last] - span.start)
        if self._earns_interest:
            rows[:, assets] = self.cash_return[self._moment_of(outcomes)]
        return rows

    def probabilities(self, chosen: IntArray) -> FloatArray:
        """Of some of the losses `at_exit`, under each distribution: chosen × distributions."""
        if self._probability.ndim == 2:
            return self._probability.take(chosen, axis=1).T
        table = np.zeros((len(chosen), len(self.spans)))
        table[np.arange(len(chosen)), self._moment_of(chosen)] = self._probability[chosen]
        return table

    def mixture(self, shares: FloatArray) -> FloatArray:
        """The probability of each loss `at_exit` when the distributions have these shares."""
        if self._probability.ndim == 1:
            return shares.repeat(self._sizes) * self._probability
        return self._probability[0] * shares[0] if len(shares) == 1 else shares @ self._probability

    def expectation(self, values: FloatArray) -> FloatArray:
        """Under each distribution, the mean of a figure that is given for each loss `at_exit`."""
        if self._probability.ndim == 2:
            return self._probability @ values
        return np.add.reduceat(self._probability * values, self._edges[:-1])

    def exit_probability(self, shares: FloatArray, losses: FloatArray) -> FloatArray:
        """The chance of leaving at each moment, including those left out, under a mixture and for these losses."""
        if self.any_exit:
            worst = losses.reshape(len(self.spans), -1).argmax(axis=0)
            shares = np.bincount(worst, self._probability[0], len(self.spans)).astype(float)
        elif self.has_laws:
            shares = self.mixture(shares).reshape(len(self.spans), -1).sum(axis=1)
        if len(shares) == len(self._given[0]):
            return shares.copy()
        chances = np.zeros(len(self._given[0]))
        chances[self.moments] = shares
        return chances

    def thinned(self, step: int) -> "Outcomes | None":
        """Every `step`-th scenario, with the means of them all; None if a distribution would be left with nothing."""
        samples, probabilities, means, cash_return, bounds, laws = self._given
        masses = [mass[::step] for mass in probabilities]
        laws = None if laws is None else laws[:, :, ::step]
        if not all(mass.any() for mass in (*masses, *(() if laws is None else laws))):
            return None
        thinned = Outcomes(
            [_every(step, sample) for sample in samples],
            [mass / mass.sum() for mass in masses],
            means,
            cash_return,
            bounds,
            self.beta,
            None if laws is None else laws / laws.sum(axis=(1, 2), keepdims=True),
            self.any_exit,
        )
        thinned.means = self.means
        if self.leg_costs is not None:
            thinned.legs, thinned.leg_costs = self.legs, self.leg_costs.thinned(step)
        return thinned

    def _moment_of(self, outcomes: IntArray) -> IntArray:
        return self._edges[1:].searchsorted(outcomes, "right")


def _every(step: int, table: FloatArray) -> FloatArray:
    """A frame's table lies column by column. A view of some of its rows would be too slow to multiply."""
    return table[::step] if table.strides[1] == table.itemsize else np.asfortranarray(table[::step])


def _rows(table: FloatArray, chosen: IntArray) -> FloatArray:
    """`take` is the quicker, but would first copy a table that is not contiguous."""
    if table.flags.f_contiguous:
        return table.T.take(chosen, axis=1).T
    return table.take(chosen, axis=0) if table.flags.c_contiguous else table[chosen]


def _live_bounds(bounds: ExitBounds, moments: list[int]) -> ExitBounds:
    """Without impossible moments; and as equal bounds adding up to 1 where only one distribution fits."""
    if len(moments) == 1:
        return _CERTAIN
    for side in (bounds.lower, bounds.upper):
        if abs((total := sum(side.tolist())) - 1) <= TOLERANCE:
            return ExitBounds(side[moments] / total, side[moments] / total)
    return bounds if len(moments) == len(bounds) else ExitBounds(bounds.lower[moments], bounds.upper[moments])


def _typical_return(samples: list[FloatArray]) -> float:
    """The mean size of a return in the wildest table, from a few rows unless those are all zero."""
    few = [np.abs(sample[:: len(sample) // _ROWS_FOR_SCALE + 1]) for sample in samples]
    typical = max(float(rows.sum()) / rows.size for rows in few)
    return typical or max(float(max(sample.max(), -sample.min())) for sample in samples) or 1.0
