"""The set of exit distributions that an investor thinks possible."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from strategies.checks import FloatArray
from strategies.errors import InputError

TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, init=False)
class ExitBounds:
    """The least and the greatest probability of leaving at each exit moment: Ω_B, the paper's equation (18)."""

    lower: FloatArray
    upper: FloatArray

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        for name, values in zip(("lower", "upper"), _checked(lower, upper), strict=True):
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    @classmethod
    def no_information(cls, moments: int) -> Self:
        """Any distribution over that many moments: Ω_A."""
        return cls(np.zeros(moments), np.ones(moments))

    @classmethod
    def at_horizon(cls, moments: int) -> Self:
        """The investor is sure to stay until the last of that many moments."""
        certain = np.eye(moments)[-1]
        return cls(certain, certain)

    def __len__(self) -> int:
        return len(self.lower)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ExitBounds):
            return NotImplemented
        return np.array_equal(self.lower, other.lower) and np.array_equal(self.upper, other.upper)

    def __hash__(self) -> int:
        return hash((*self.lower, *self.upper))

    def __repr__(self) -> str:
        return f"ExitBounds({self.lower.tolist()}, {self.upper.tolist()})"

    def worst_distribution(self, harm: FloatArray | Sequence[float]) -> FloatArray:
        """The distribution with the highest expected `harm` (a figure a moment), which solves program (20).

        Every moment gets its lower bound; what is left goes to the most harmful moments first.
        """
        order = np.argsort(-np.asarray(harm), kind="stable")
        room = (self.upper - self.lower)[order]
        left = 1 - self.lower.sum() - (np.cumsum(room) - room)
        distribution = self.lower.copy()
        distribution[order] += np.minimum(np.maximum(left, 0), room)
        return distribution


def _checked(lower: ArrayLike, upper: ArrayLike) -> tuple[FloatArray, FloatArray]:
    try:
        least, most = np.array(lower, dtype=float, ndmin=1), np.array(upper, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("Exit bounds must be two lists of probabilities, such as [0.1, 0.5] and [0.4, 0.9].") from None
    if least.ndim != 1 or least.shape != most.shape or not least.size:
        raise InputError(f"There are {least.size} lower and {most.size} upper exit bounds: give one of each a moment.")
    for place, (low, high) in enumerate(zip(least.tolist(), most.tolist(), strict=True), 1):
        if not 0 <= low <= high <= 1:
            raise InputError(f"Exit bound number {place} is [{low:g}, {high:g}]: it needs 0 <= lower <= upper <= 1.")
    if least.sum() > 1 + TOLERANCE:
        raise InputError(f"The lower exit bounds add up to {least.sum():.6g}, so no distribution fits: lower them.")
    if most.sum() < 1 - TOLERANCE:
        raise InputError(f"The upper exit bounds add up to {most.sum():.6g}, so no distribution fits: raise them.")
    return least, most
