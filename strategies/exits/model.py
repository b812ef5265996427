"""When and why an investor may leave."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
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
PANIC_FALL = 0.1
# A rate of e³⁰⁰ is as certain an exit as any higher one, and leaves room to multiply without overflow.
_LARGEST_LOG_RATE = 300.0
_BOLDEST_YEARLY_GAIN = 0.6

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
        panic: how many times as fast exogenous events come when the market is 10% below its level at entry. After a
            fall f the rate is ς·panic^(f / 0.1), and in a market that has risen it is ς. At 1 there is no panic.
        trailing_stop: the fall from the portfolio's peak at which the investor leaves, or None. The peak is the
            highest value at entry and at the exit moments so far.
    """

    moments: tuple[int, ...]
    intensity: tuple[float, float]
    take_profit: Threshold
    stop_loss: Threshold
    rule: str
    bounds: ExitBounds | None
    panic: float = 1.0
    trailing_stop: float | None = None
    moments_follow_data: bool = field(init=False, repr=False, compare=False)

    def __init__(
        self,
        moments: Iterable[int] | None = None,
        intensity: float | Sequence[float] = (0.6, 1.0),
        take_profit: float | Sequence[float | None] | None = 0.05,
        stop_loss: float | Sequence[float | None] | None = None,
        rule: str = "additive",
        bounds: ExitBounds | None = None,
        panic: float = 1.0,
        trailing_stop: float | None = None,
    ) -> None:
        settings = {
            "moments": DAILY_MOMENTS if moments is None else _moments(moments),
            "intensity": _intensity(intensity),
            "take_profit": _threshold("take_profit", take_profit, math.inf),
            "stop_loss": _threshold("stop_loss", stop_loss, 1),
            "rule": one_of("rule", rule, RULES),
            "bounds": bounds,
            "panic": number("panic", panic, 0, strict=True),
            "trailing_stop": _level("trailing_stop", trailing_stop, 1),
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
        return replace(self, moments=_moments(moments)) if self.moments_follow_data else self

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
        return self.take_profit is not None or self.stop_loss is not None or self.trailing_stop is not None

    @property
    def has_panic(self) -> bool:
        """Whether the market's return changes the rate of exogenous events."""
        return self.panic != 1

    def levels(self) -> tuple[FloatArray, FloatArray]:
        """For each moment, the returns at or below and at or above which the investor leaves early."""
        floor = [_ROUNDING - level for level in self._by_moment("stop_loss", self.stop_loss)]
        ceiling = [level - _ROUNDING for level in self._by_moment("take_profit", self.take_profit)]
        return np.array(floor), np.array(ceiling)

    def reached(self, returns: FloatArray) -> NDArray[np.bool_]:
        """Where returns since buying (anything × moments) are at or past a threshold, the trailing stop included."""
        floor, ceiling = self.levels()
        reached = (returns <= floor) | (returns >= ceiling)
        return reached if self.trailing_stop is None else reached | self._trailed(returns, self.trailing_stop)

    def reached_by_kind(self, returns: FloatArray) -> dict[str, NDArray[np.bool_]]:
        """`reached`, split into "take_profit", "stop_loss" and, if the model has one, "trailing_stop".

        Where two are reached at once, only the first in that order is marked.
        """
        floor, ceiling = self.levels()
        kinds = {"take_profit": returns >= ceiling, "stop_loss": returns <= floor}
        if self.trailing_stop is not None:
            fixed = kinds["take_profit"] | kinds["stop_loss"]
            kinds["trailing_stop"] = self._trailed(returns, self.trailing_stop) & ~fixed
        return kinds

    def cumulative_hazard(self, intensity: float, market: FloatArray | None = None) -> FloatArray:
        """Hᵢ = ς·Σⱼ Δtⱼ·panic^(fⱼ / 0.1) over j ≤ i, so that no event has come by moment i with chance exp(−Hᵢ).

        `market` is the market's return since entry (anything × moments), and f its fall, or 0 where it has risen.
        Without panic the result is ς·tᵢ, one figure a moment, and no market is needed.
        """
        rate = number("intensity", intensity, 0)
        if not self.has_panic:
            return rate * self.times
        if market is None:
            raise InputError("With panic, the chance of leaving depends on the market: give its return since entry.")
        log_speed = np.maximum(-np.asarray(market), 0) * (math.log(self.panic) / PANIC_FALL)
        speed = np.exp(np.minimum(log_speed, _LARGEST_LOG_RATE))
        return rate * np.cumsum(np.diff(self.times, prepend=0) * speed, axis=-1)

    def exogenous_law(self, intensity: float) -> FloatArray:
        """The probability of leaving at each moment when only exogenous events count: the paper's equation (4).

        With panic, it is the law in a market that does not fall.
        """
        flat = np.zeros(len(self.moments))
        return self.probabilities(flat.astype(bool), intensity, flat)

    def probabilities(
        self, reached: NDArray[np.bool_], intensity: float, market: FloatArray | None = None
    ) -> FloatArray:
        """The exact probability of leaving at each moment, given where each path reaches a threshold.

        With panic, `market` is the market's return since entry, shaped like `reached`.
        """
        no_event = np.exp(-self.cumulative_hazard(intensity, market))
        probability = np.empty_like(reached, dtype=float)
        # A loop over the few moments is several times as fast as numpy's sums along so short an axis.
        clear, still_in = np.ones(reached.shape[:-1], dtype=bool), np.ones(reached.shape[:-1])
        for moment in range(reached.shape[-1] - 1):
            clear &= ~reached[..., moment]
            stays = no_event[..., moment] * clear
            probability[..., moment], still_in = still_in - stays, stays
        probability[..., -1] = still_in
        return probability

    def chance_of_event(self, intensity: float) -> float:
        """The probability that an exogenous event makes the investor leave before the horizon, without panic."""
        return float(1 - self.exogenous_law(intensity)[-1])

    def take_profit_warning(self, periods_per_year: float) -> str | None:
        """A sentence if the take-profit looks like a percentage typed without its sign, and otherwise None.

        That is a gain of 100% or more that would also need over 60% a year until the horizon.
        """
        given = self.take_profit if isinstance(self.take_profit, tuple) else (self.take_profit,)
        highest = max((level for level in given if level is not None), default=0.0)
        years = self.horizon / periods_per_year
        if highest < 1 or math.log1p(highest) <= years * math.log1p(_BOLDEST_YEARLY_GAIN):
            return None
        return (
            f"The take-profit of {highest:g} is a gain of {highest:.0%}, which will hardly be reached within the "
            f"horizon: for {highest:g}%, give {highest / 100:g}."
        )

    def _trailed(self, returns: FloatArray, stop: float) -> NDArray[np.bool_]:
        peak = 1 + np.maximum(np.maximum.accumulate(returns, axis=-1), 0)
        trailed: NDArray[np.bool_] = (1 + returns) / peak - 1 <= _ROUNDING - stop
        trailed[..., -1] = False
        return trailed

    def _by_moment(self, name: str, threshold: Threshold) -> list[float]:
        early = len(self.moments) - 1
        given = threshold if isinstance(threshold, tuple) else (threshold,) * early
        # A value for the horizon is allowed and means nothing: everyone leaves there.
        if len(given) not in (early, early + 1):
            raise InputError(
                f"{name} has {len(given)} values, but there are {early} moments before the horizon: "
                "give one value, or one for each."
            )
        return [math.inf if level is None else level for level in given[:early]] + [math.inf]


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
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(_level(name, value, limit) for value in given)
    return _level(name, given, limit)


def _level(name: str, value: Any, limit: float) -> float | None:
    return None if value is None else number(name, value, 0, limit, strict=True)
