"""Convex costs as straight pieces, which is the form that a linear program can take."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray

# Each piece ends at this multiple of where it starts. For the square-root law a piece is then at most 1.2% too dear.
RATIO = math.sqrt(2)
# The first piece ends by this part of an equal share, and by this part of the account.
_OF_A_SHARE, _OF_THE_ACCOUNT = 1 / 4, 1 / 256
_STRAIGHT = 1e-13


def sample_points(assets: int, reach: float) -> FloatArray:
    """Rising amounts, as fractions of the account, from −`reach` or less through 0 to `reach` or more."""
    first = min(_OF_A_SHARE / assets, _OF_THE_ACCOUNT)
    powers = np.arange(math.floor(math.log(first, RATIO) + 1e-9), math.ceil(math.log(reach, RATIO) - 1e-9) + 1)
    return np.concatenate([-(RATIO ** powers[::-1]), [0], RATIO**powers])


class Pieces(NamedTuple):
    """A few sums over the assets of a convex cost, each of which is 0 for no amount and straight between the knots.

    Attributes:
        knots: the rising amounts at which the slopes can change. One of them is 0.
        slopes, intercepts: sums × assets × pieces. Piece p lies between the knots p − 1 and p.
    """

    knots: FloatArray
    slopes: FloatArray
    intercepts: FloatArray

    @classmethod
    def of(cls, knots: FloatArray, slopes: FloatArray) -> Self:
        """From slopes that do not fall, but for rounding."""
        slopes = np.ascontiguousarray(np.maximum.accumulate(slopes, axis=-1))
        intercepts = np.zeros(slopes.shape)
        intercepts[..., 1:] = np.cumsum(-np.diff(slopes, axis=-1) * knots, axis=-1)
        return cls(knots, slopes, intercepts - intercepts[..., knots.searchsorted(0), None])

    def piece_of(self, amounts: FloatArray) -> NDArray[np.intp]:
        """For each asset, the piece on which its amount lies."""
        return self.knots.searchsorted(amounts, "right")

    def needed(
        self, which: int, lower: FloatArray, upper: FloatArray
    ) -> tuple[NDArray[np.intp], FloatArray, FloatArray]:
        """The distinct lines of one sum for amounts from `lower` to `upper`: each one's asset, slope and intercept."""
        slopes, first, numbers = self.slopes[which], self.piece_of(lower)[:, None], np.arange(len(self.knots) + 1)
        bends = np.diff(slopes, axis=1, prepend=-np.inf) > _STRAIGHT
        later = bends & (first < numbers) & (numbers <= self.knots.searchsorted(upper)[:, None])
        chosen = (later | (numbers == first)).nonzero()
        return chosen[0], slopes[chosen], self.intercepts[which][chosen]

    def lines(self, piece: NDArray[np.intp]) -> tuple[FloatArray, FloatArray]:
        """Each sum while every asset stays on that piece: its slope by asset, and its constant."""
        assets = np.arange(len(piece))
        return self.slopes[:, assets, piece], self.intercepts[:, assets, piece].sum(axis=1)

    def totals(self, amounts: FloatArray) -> FloatArray:
        """The sums at those amounts."""
        slopes, constants = self.lines(self.piece_of(amounts))
        return np.asarray(slopes @ amounts + constants)
