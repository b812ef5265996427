"""Rules by which the portfolio's own return makes the investor sell."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strategies.checks import Described, FloatArray
from strategies.errors import InputError
from strategies.exits.law import Mask

# 1.15 / 1 − 1 is a hair under 0.15 in floating point, yet has reached a threshold of 15%.
ROUNDING = 1e-12


class ExitRule(Described, ABC):
    """A reason to sell that depends on how the portfolio has done. Subclasses need only `sells`.

    Pass instances to `ExitModel(exit_rules=[...])`, or name the class with `--exit-rule file.py:Class`.
    """

    @abstractmethod
    def sells(self, returns: FloatArray, moments: Sequence[int]) -> ArrayLike:
        """For each path, whether an investor who is still in sells now.

        It is asked at every exit moment before the horizon, and is shown nothing later than that moment.

        Args:
            returns: paths × the moments so far. Each is the portfolio's return since entry, after the cost of buying
                and before that of selling, so `returns[:, -1]` is the return now.
            moments: the bars since entry of those moments.
        """


@dataclass(frozen=True)
class TakeProfit(ExitRule):
    """Sells at a return of at least the moment's level, which is infinite where there is none."""

    levels: Sequence[float]

    def sells(self, returns: FloatArray, moments: Sequence[int]) -> Mask:
        return returns[:, -1] >= self.levels[len(moments) - 1]


@dataclass(frozen=True)
class StopLoss(ExitRule):
    """Sells at a return of at most the moment's level, which is negative."""

    levels: Sequence[float]

    def sells(self, returns: FloatArray, moments: Sequence[int]) -> Mask:
        return returns[:, -1] <= self.levels[len(moments) - 1]


@dataclass(frozen=True)
class TrailingStop(ExitRule):
    """Sells after a `fall` from the peak, which is the highest value at entry and at the exit moments so far."""

    fall: float

    def sells(self, returns: FloatArray, moments: Sequence[int]) -> Mask:
        peak = 1 + returns.max(axis=1, initial=0)
        return np.asarray((1 + returns[:, -1]) / peak - 1 <= ROUNDING - self.fall)


@dataclass(frozen=True, repr=False)
class SavedRule(ExitRule):
    """What a saved run keeps of a user's rule: its description. Opening a run never runs anyone's code."""

    description: str

    def sells(self, returns: FloatArray, moments: Sequence[int]) -> Mask:
        raise InputError(
            f"A saved run holds only the name of the exit rule {self.description}: "
            "to use it again, give the rule itself in a new ExitModel."
        )

    def __repr__(self) -> str:
        return self.description


def fired(rules: Iterable[ExitRule], returns: FloatArray, moments: Sequence[int]) -> Mask:
    """Where any of the rules says to sell, for returns that are anything × moments. None is asked at the horizon."""
    by_path = returns.reshape(-1, len(moments)).view()
    by_path.flags.writeable = False
    found = np.zeros(by_path.shape[::-1], dtype=bool)
    for rule in rules:
        for so_far in range(1, len(moments) if len(by_path) else 0):
            answer = np.asarray(rule.sells(by_path[:, :so_far], moments[:so_far]))
            if answer.dtype != bool or answer.shape not in ((), (len(by_path),)):
                raise InputError(
                    f"The exit rule {rule!r} must answer True or False for each of the {len(by_path):,} paths, and "
                    f"gave {answer.dtype} values of shape {answer.shape}: compare returns[:, -1] with a level."
                )
            found[so_far - 1] |= answer
    return found.T.reshape(returns.shape)
