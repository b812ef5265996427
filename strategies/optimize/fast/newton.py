"""The linear algebra of the interior-point method: the relaxation as matrices, and its Newton equations."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from strategies.checks import FloatArray
from strategies.optimize.fast.program import Hinges, LinearProgram, Multipliers

# Keeps the equations solvable where two equalities say the same, or nothing holds a variable.
_REGULARISATION, _ROUNDING = 1e-13, 1e-15
# How far inside its bounds a u starts, in typical returns.
_MARGIN = 0.4

Direction = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]


class System:
    """Minimise cost·x with G·x ≥ floor and E·x = level, where x is the free columns v, then a u for each hinge.

    G has five blocks: lower bounds, upper bounds, the program's inequalities, u − hinge·v ≥ 0, and u ≥ 0.
    E has two: the program's equations, and tail − slope·v − Σ mass·u = 0 for each moment.
    """

    def __init__(self, program: LinearProgram, slopes: FloatArray, hinges: Hinges) -> None:
        self._program, self._free = program, program.lower < program.upper
        self._fixed = np.where(self._free, 0, program.lower)
        self.width, exposed = int(self._free.sum()), self._free[: slopes.shape[1]]
        self._hinges = np.ascontiguousarray(hinges.rows[:, exposed])
        self._exposed = self._hinges.shape[1]
        self.cost = np.concatenate([program.cost[self._free], np.zeros(len(hinges.mass))])
        self._add_inequalities(hinges.rows @ self._fixed[: slopes.shape[1]])
        self._add_equations(slopes, hinges)
        self._shares, self._assets = hinges.mass / len(slopes), slopes.shape[1]

    def _add_inequalities(self, hinge_offsets: FloatArray) -> None:
        program = self._program
        lower, upper = program.lower[self._free], program.upper[self._free]
        self._floored, self._capped = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
        ranged = program.row_lower < program.row_upper
        above, below = (np.flatnonzero(ranged & np.isfinite(side)) for side in (program.row_lower, program.row_upper))
        self._sides, self._signs = np.r_[above, below], np.r_[np.ones(len(above)), -np.ones(len(below))]
        rows = program.matrix[self._sides] * self._signs[:, None]
        self._rows = rows[:, self._free]
        row_floors = np.r_[program.row_lower[above], -program.row_upper[below]] - rows @ self._fixed
        floors = [lower[self._floored], -upper[self._capped], row_floors, hinge_offsets, np.zeros(len(hinge_offsets))]
        self.floor = np.concatenate(floors)
        ends = np.cumsum([len(block) for block in floors]).tolist()
        self._blocks = [slice(first, last) for first, last in zip([0, *ends], ends, strict=False)]

    def _add_equations(self, slopes: FloatArray, hinges: Hinges) -> None:
        program, moments = self._program, len(slopes)
        self._equal = np.flatnonzero(program.row_lower == program.row_upper)
        tails = np.zeros((moments, len(program.cost)))
        tails[:, : slopes.shape[1]], tails[:, program.tails] = -slopes, np.eye(moments)
        rows = np.concatenate([program.matrix[self._equal], tails])
        self.level = np.r_[program.row_lower[self._equal], np.zeros(moments)] - rows @ self._fixed
        masses = np.zeros((len(rows), len(hinges.mass)))
        masses[len(self._equal) + hinges.moment, np.arange(len(hinges.mass))] = -hinges.mass
        self.equations = np.hstack([rows[:, self._free], masses])

    def times(self, x: FloatArray) -> FloatArray:
        """G·x."""
        v, u = x[: self.width], x[self.width :]
        crossing = self._hinges @ v[: self._exposed]
        return np.concatenate([v[self._floored], -v[self._capped], self._rows @ v, u - crossing, u])

    def transposed_times(self, z: FloatArray) -> FloatArray:
        """Gᵀ·z."""
        floored, capped, rows, hinged, positive = (z[block] for block in self._blocks)
        v = rows @ self._rows
        v[self._floored] += floored
        v[self._capped] -= capped
        v[: self._exposed] -= hinged @ self._hinges
        return np.concatenate([v, hinged + positive])

    def factorised(self, weight: FloatArray) -> Direction:
        """A solver of GᵀDG·Δx − EᵀΔy = first, E·Δx = second, with D = diag(weight).

        Each u meets only its own two rows of G, so its block is diagonal and is eliminated by division. What is
        left is about the size of the number of assets, and one matrix product over the hinges forms it.
        """
        floored, capped, rows, hinged, positive = (weight[block] for block in self._blocks)
        width, exposed, masses = self.width, self._exposed, self.equations[:, self.width :]
        inverse = 1 / (hinged + positive)
        share = hinged * inverse

        matrix = np.zeros((width + len(self.level),) * 2)
        if len(rows):
            matrix[:width, :width] = _weighted_square(self._rows, rows)
        matrix[:exposed, :exposed] += _weighted_square(self._hinges, share * positive)
        matrix[width:, :width] = self.equations[:, :width]
        matrix[width:, :exposed] += (masses * share) @ self._hinges
        matrix[:width, width:] = -matrix[width:, :width].T
        matrix[width:, width:] = (masses * inverse) @ masses.T
        diagonal = matrix.reshape(-1)[:: len(matrix) + 1]
        diagonal += _REGULARISATION + _ROUNDING * diagonal
        diagonal[self._floored] += floored
        diagonal[self._capped] += capped
        factors, pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=True)

        def direction(first: FloatArray, second: FloatArray) -> tuple[FloatArray, FloatArray]:
            own = first[width:]
            right = np.concatenate([first[:width], second - masses @ (own * inverse)])
            right[:exposed] += (share * own) @ self._hinges
            found = lapack.dgetrs(factors, pivots, right, trans=1)[0]
            u = (own + found[width:] @ masses) * inverse + share * (self._hinges @ found[:exposed])
            return np.concatenate([found[:width], u]), found[width:]

        return direction

    def start(self, values: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """An x near given values of the program's columns, with slacks and multipliers for G that are well above 0.

        A hinge's two multipliers add up to its price, as they will at the optimum. The other rows get like products.
        """
        v, first = values[self._free], self._blocks[3].start
        crossing = self._hinges @ v[: self._exposed] + self.floor[self._blocks[3]]
        x = np.concatenate([v, np.maximum(crossing, 0) + _MARGIN])
        slacks = self.times(x) - self.floor
        slacks[:first] = np.maximum(slacks[:first], 1 / self._assets)
        hinged, positive = slacks[first:].reshape(2, -1)
        products = self._shares * hinged * positive / (hinged + positive)
        return x, slacks, np.concatenate([np.full(first, products.sum() / max(first, 1)), products, products]) / slacks

    def values(self, x: FloatArray) -> FloatArray:
        """The program's columns for a given x."""
        values = self._fixed.copy()
        values[self._free] = x[: self.width]
        return values

    def multipliers(self, y: FloatArray, z: FloatArray) -> Multipliers:
        rows = np.zeros(len(self._program.matrix))
        np.add.at(rows, self._sides, self._signs * z[self._blocks[2]])
        rows[self._equal] = y[: len(self._equal)]
        return Multipliers(rows, y[len(self._equal) :], z[self._blocks[3]])


def _weighted_square(rows: FloatArray, weight: FloatArray) -> FloatArray:
    scaled = rows * np.sqrt(weight)[:, None]
    return scaled.T @ scaled
