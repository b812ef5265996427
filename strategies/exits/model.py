"""When and why an investor may leave."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray, number, one_of, whole_number
from strategies.errors import InputError
from strategies.exits.bounds import ExitBounds

RULES = ("additive", "exact")
DAILY_MOMENTS = (5, 10, 15, 21)

# 1.15 / 1 − 1 is a hair under 0.15 in floating point, yet has reached a threshold of 15%.
_ROUNDING = 1e-12

Threshold = float | tuple[float | None, ...] | None


@dataclass(frozen=True, init=False)
class ExitModel:
    """What is believed about the investor's exit.

    Args:
        moments: the bars after buying at which the investor can leave; the last is the horizon. Left out, they are
            5, 10, 15 and 21, and a backtest on other than daily data puts in those that suit its frequency.
        intensity: the rate ς of exogenous events per horizon, as one number or a (lowest, highest) pair.
        take_profit: the gain γ at which the investor leaves: one number, one for each moment before the horizon
            (None for no threshold at that moment), or None.
        stop_loss: likewise for a loss, given as a positive number.
        rule: how the two kinds of exit combine. "additive" adds their probabilities, as the paper's section 5
            does; "exact" treats them as competing risks.
        bounds: bounds on the probability of leaving at each moment, for `WCVaRPartialInfo` to use as they are
            in place of those that the intensity and the thresholds imply.
    """

    moments: tuple[int, ...]
    intensity: tuple[float, float]
    take_profit: Threshold
    stop_loss: Threshold
    rule: str
    bounds: ExitBounds | None
    moments_follow_data: bool = field(init=False, repr=False, compare=False)

    def __init__(
        self,
        moments: Iterable[int] | None = None,
        intensity: float | Sequence[float] = (0.6, 1.0),
        take_profit: float | Sequence[float | None] | None = 0.05,
        stop_loss: float | Sequence[float | None] | None = None,
        rule: str = "additive",
        bounds: ExitBounds | None = None,
    ) -> None:
        settings = {
            "moments": DAILY_MOMENTS if moments is None else _moments(moments),
            "intensity": _intensity(intensity),
            "take_profit": _threshold("take_profit", take_profit, math.inf),
            "stop_loss": _threshold("stop_loss", stop_loss, 1),
            "rule": one_of("rule", rule, RULES),
            "bounds": bounds,
            "moments_follow_data": moments is None,
        }
        for name, value in settings.items():
            object.__setattr__(self, name, value)
        if moments is not None:
            self.levels()
            if bounds is not None and len(bounds) != len(self.moments):
                raise InputError(f"There are {len(bounds)} exit bounds for {len(self.moments)} moments: give one each.")

    def with_default_moments(self, moments: Iterable[int]) -> "ExitModel":
        """This model with those moments, unless it was given its own."""
        if not self.moments_follow_data:
            return self
        return ExitModel(moments, self.intensity, self.take_profit, self.stop_loss, self.rule, self.bounds)

    @property
    def horizon(self) -> int:
        """The last moment, in bars."""
        return self.moments[-1]

    @property
    def times(self) -> FloatArray:
        """The moments as fractions of the horizon: the paper's tᵢ, with T = 1."""
        return np.array([moment / self.horizon for moment in self.moments])

    @property
    def has_thresholds(self) -> bool:
        """Whether the portfolio's own return can make the investor leave."""
        return self.take_profit is not None or self.stop_loss is not None

    def levels(self) -> tuple[FloatArray, FloatArray]:
        """For each moment, the returns at or below and at or above which the investor leaves early."""
        floor = -self._by_moment("stop_loss", self.stop_loss)
        ceiling = self._by_moment("take_profit", self.take_profit)
        return floor + _ROUNDING, ceiling - _ROUNDING

    def reached(self, returns: FloatArray) -> NDArray[np.bool_]:
        """Where returns since buying (anything × moments) are at or past a threshold."""
        floor, ceiling = self.levels()
        return (returns <= floor) | (returns >= ceiling)

    def exogenous_law(self, intensity: float) -> FloatArray:
        """The probability of leaving at each moment when only exogenous events count: the paper's equation (4)."""
        return self.probabilities(np.zeros(len(self.moments), dtype=bool), intensity)

    def probabilities(self, reached: NDArray[np.bool_], intensity: float) -> FloatArray:
        """The exact probability of leaving at each moment, given where each path reaches a threshold."""
        leaves_for_certain = reached.copy()
        leaves_for_certain[..., -1] = True
        stays = np.exp(-number("intensity", intensity, 0) * self.times) * np.cumprod(~leaves_for_certain, axis=-1)
        probability: FloatArray = 0 - np.diff(stays, axis=-1, prepend=1)
        return probability

    def chance_of_event(self, intensity: float) -> float:
        """The probability that an exogenous event makes the investor leave before the horizon."""
        return float(1 - self.exogenous_law(intensity)[-1])

    def _by_moment(self, name: str, threshold: Threshold) -> FloatArray:
        early = len(self.moments) - 1
        given = threshold if isinstance(threshold, tuple) else (threshold,) * early
        # A value for the horizon is allowed and means nothing: everyone leaves there.
        if len(given) not in (early, early + 1):
            raise InputError(
                f"{name} has {len(given)} values, but there are {early} moments before the horizon: "
                "give one value, or one for each."
            )
        return np.array([math.inf if level is None else level for level in given[:early]] + [math.inf])


def _moments(given: Any) -> tuple[int, ...]:
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    moments = tuple(whole_number("Each exit moment", moment, 1) for moment in listed)
    if not moments or any(earlier >= later for earlier, later in pairwise(moments)):
        raise InputError(f"moments must rise, with no repeats, such as 5, 10, 15, 21; found {list(moments)}.")
    return moments


def _intensity(given: Any) -> tuple[float, float]:
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    ends = [number("intensity", end, 0) for end in listed]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"intensity must be one number, or the lowest and then the highest; found {ends}.")
    return ends[0], ends[-1]


def _threshold(name: str, given: Any, limit: float) -> Threshold:
    def level(value: Any) -> float | None:
        return None if value is None else number(name, value, 0, limit, strict=True)

    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(level(value) for value in given)
    return level(given)
