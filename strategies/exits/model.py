"""When and why an investor may leave."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from strategies.checks import FloatArray, durations_given, number, one_of, whole_number
from strategies.errors import InputError
from strategies.exits.bounds import ExitBounds
from strategies.exits.law import Mask, chances_of_leaving, event_rate, not_stopped, still_in
from strategies.exits.rules import ROUNDING, ExitRule, StopLoss, TakeProfit, TrailingStop, fired
from strategies.exits.timing import OLDEST_AGE, At, Between, Gompertz, LifeTable, Lifetime, Timing

RULES = ("additive", "exact")
DAILY_MOMENTS = (5, 10, 15, 21)
OWN_RULE = "own_rule"
"""The reason given for an exit by one of a user's `exit_rules`."""

_DAILY_BARS_A_YEAR = 252
# Four centuries of daily prices.
_LONGEST_HORIZON = 100_000
_HALF_TO_TWICE = (0.5, 2.0)
_BOLDEST_YEARLY_GAIN = 0.6

Threshold = float | tuple[float | None, ...] | None


@dataclass(frozen=True, init=False)
class ExitModel:
    """What is believed about the investor's exit.

    `ExitModel.at`, `.between` and `.lifetime` state it in calendar time, and assume nothing that was not asked for.
    The constructor states it in bars, and its defaults are the paper's.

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
        exit_rules: `ExitRule` objects of your own, which apply beside the thresholds.
        hazard: for each moment, the hazard that it carries at an intensity of 1: somebody who is still in has an event
            there with the chance 1 − exp(−ς·hazard). By default it is the time since the moment before, in horizons.
        stated_intensity: the intensity that forecasts and scores use, if that is not the middle of the interval.
        timing, description: set by `at`, `between` and `lifetime`. The first waits for the data's calendar, and until
            then the moments are those of daily data. The second is the same in words.
        given_as: by their bars, the moments that were given as durations such as "5y", to be told back so.
    """

    moments: tuple[int, ...]
    intensity: tuple[float, float]
    take_profit: Threshold
    stop_loss: Threshold
    rule: str
    bounds: ExitBounds | None
    panic: float = 1.0
    trailing_stop: float | None = None
    exit_rules: tuple[ExitRule, ...] = field(default=(), repr=False, hash=False)
    hazard: tuple[float, ...] | None = field(default=None, repr=False)
    stated_intensity: float | None = field(default=None, repr=False)
    timing: Timing | None = field(default=None, repr=False)
    description: str | None = field(default=None, repr=False, compare=False)
    given_as: tuple[tuple[int, str], ...] = field(default=(), repr=False, compare=False)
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
        *,
        exit_rules: ExitRule | Iterable[ExitRule] = (),
        hazard: Iterable[float] | None = None,
        stated_intensity: float | None = None,
        timing: Timing | None = None,
        description: str | None = None,
        given_as: Mapping[int, str] | Iterable[tuple[int, str]] = (),
    ) -> None:
        settings = {
            "moments": DAILY_MOMENTS if moments is None else _moments(moments),
            "intensity": _interval("intensity", intensity),
            "take_profit": _threshold("take_profit", take_profit, math.inf),
            "stop_loss": _threshold("stop_loss", stop_loss, 1),
            "rule": one_of("rule", rule, RULES),
            "bounds": bounds,
            "panic": number("panic", panic, 0, strict=True),
            "trailing_stop": _level("trailing_stop", trailing_stop, 1),
            "exit_rules": _exit_rules(exit_rules),
            "hazard": None if hazard is None else tuple(number("Each hazard", each, 0) for each in _listed(hazard)),
            "stated_intensity": None if stated_intensity is None else number("stated_intensity", stated_intensity, 0),
            "timing": timing,
            "description": description,
            "given_as": tuple(dict(given_as).items()),
            "moments_follow_data": moments is None,
        }
        for name, value in settings.items():
            object.__setattr__(self, name, value)
        if self.hazard is not None and (moments is None or len(self.hazard) != len(self.moments)):
            raise InputError(f"There are {len(self.hazard)} hazards: give as many moments, one for each.")
        if moments is not None and timing is None:
            self.levels()
            if bounds is not None and len(bounds) != len(self.moments):
                raise InputError(f"There are {len(bounds)} exit bounds for {len(self.moments)} moments: give one each.")

    @classmethod
    def at(cls, horizon: int | str, chance: float | Sequence[float] = 0.0, **options: Any) -> Self:
        """An investor who means to stay until the horizon, and has no reason to leave sooner unless one is given.

        With a reason, the investor can leave at up to twelve evenly spaced moments.

        Args:
            horizon: a duration such as "1y", or a number of bars.
            chance: of being forced out sooner: one number, or a (lowest, highest) pair. Robust strategies guard
                against the whole range, and forecasts and scores use its middle.
            options: `take_profit`, `stop_loss`, `trailing_stop`, `panic` or `exit_rules`, as in the constructor.
        """
        low, high = _interval("The chance of an early exit", chance, 1)
        if high == 1:
            raise InputError("The chance of an early exit must be below 1: for a sure one, give a range of horizons.")
        low, stated, high = (-math.log1p(-each) + 0.0 for each in (low, (low + high) / 2, high))
        return cls._timed(At(horizon), (low, high), stated, options)

    @classmethod
    def between(cls, first: int | str, last: int | str, **options: Any) -> Self:
        """An investor who is equally likely to leave at any time from the first duration to the last.

        That span has up to thirteen evenly spaced moments. Forecasts and scores use this law, and robust strategies
        guard against hazards from half to twice its own. `options` are as in `at`.
        """
        return cls._timed(Between(first, last), _HALF_TO_TWICE, 1.0, options)

    @classmethod
    def lifetime(
        cls, age: float, *, mode: float = 88.0, dispersion: float = 10.0, table: Any = None, **options: Any
    ) -> Self:
        """An investor of that age, who stays until the end of the year of their death.

        Forecasts and scores use this law, and robust strategies guard against hazards from half to twice its own.

        Args:
            mode, dispersion: of Gompertz's law, in years. The chance of living t more years is
                exp(e^((age − mode) / dispersion) · (1 − e^(t / dispersion))).
            table: a life table in place of that law: by age, the chance of dying within the year (qx) or the number
                still alive (lx).
            options: as in `at`.
        """
        law = Gompertz(number("mode", mode, 0, OLDEST_AGE), number("dispersion", dispersion, 1, OLDEST_AGE))
        timing = Lifetime(number("The age", age, 0, OLDEST_AGE), law if table is None else LifeTable.of(table))
        return cls._timed(timing, _HALF_TO_TWICE, 1.0, options)

    @classmethod
    def _timed(cls, timing: Timing, intensity: tuple[float, float], stated: float, options: dict[str, Any]) -> Self:
        options = {"take_profit": None, "rule": "exact", "description": timing.describe()} | options
        model = cls(intensity=intensity, stated_intensity=stated, timing=timing, **options)
        moments, hazard = timing.in_bars(_DAILY_BARS_A_YEAR, may_leave_early=model._has_reasons)
        return replace(model, moments=moments, hazard=hazard)

    def on_calendar(self, bars_a_year: float) -> Self:
        """This model in the bars of a calendar. One that was given in bars stays as it is."""
        if self.timing is None:
            return self
        moments, hazard = self.timing.in_bars(bars_a_year, may_leave_early=self._has_reasons)
        given_as = tuple(durations_given(self.timing.durations, bars_a_year).items())
        return replace(self, moments=moments, hazard=hazard, timing=None, given_as=given_as)

    def with_default_moments(self, moments: Iterable[int]) -> "ExitModel":
        """This model with those moments, unless it was given its own."""
        return replace(self, moments=_moments(moments)) if self.moments_follow_data else self

    def staying(self) -> Self:
        """An investor with the same moments who never leaves before the horizon."""
        reasons = dict.fromkeys(("take_profit", "stop_loss", "trailing_stop", "bounds", "stated_intensity"))
        return replace(self, intensity=(0.0, 0.0), panic=1.0, exit_rules=(), **reasons)  # type: ignore[arg-type]

    @property
    def horizon(self) -> int:
        """The last moment, in bars."""
        return self.moments[-1]

    @property
    def times(self) -> FloatArray:
        """The moments as fractions of the horizon: the paper's tᵢ, with T = 1."""
        return np.array([moment / self.horizon for moment in self.moments])

    @property
    def expected_intensity(self) -> float:
        """The intensity that forecasts and scores use: the stated one, or else the middle of the interval."""
        low, high = self.intensity
        stated = self.stated_intensity
        return stated if stated is not None and low <= stated <= high else (low + high) / 2

    @property
    def has_thresholds(self) -> bool:
        """Whether the portfolio's own return can make the investor leave."""
        levels = self.take_profit, self.stop_loss, self.trailing_stop
        return bool(self.exit_rules) or any(level is not None for level in levels)

    @property
    def has_panic(self) -> bool:
        """Whether the market's return changes the rate of exogenous events."""
        return self.panic != 1

    def levels(self) -> tuple[FloatArray, FloatArray]:
        """For each moment, the returns at or below and at or above which the investor leaves early."""
        floor = [ROUNDING - level for level in self._by_moment("stop_loss", self.stop_loss)]
        ceiling = [level - ROUNDING for level in self._by_moment("take_profit", self.take_profit)]
        return np.array(floor), np.array(ceiling)

    def reached(self, returns: FloatArray) -> Mask:
        """Where returns since buying (anything × moments) make the investor leave, by a threshold or by a rule."""
        return fired([*self._thresholds().values(), *self.exit_rules], np.asarray(returns), self.moments)

    def reached_by_kind(self, returns: FloatArray) -> dict[str, Mask]:
        """`reached`, split into "take_profit", "stop_loss" and, if the model has them, "trailing_stop" and "own_rule".

        Where two are reached at once, only the first in that order is marked.
        """
        rules: dict[str, Sequence[ExitRule]] = {"take_profit": (), "stop_loss": ()}
        rules |= {kind: [rule] for kind, rule in self._thresholds().items()}
        rules |= {OWN_RULE: self.exit_rules} if self.exit_rules else {}
        kinds, taken = {}, np.zeros(np.shape(returns), dtype=bool)
        for kind, of_kind in rules.items():
            kinds[kind] = fired(of_kind, np.asarray(returns), self.moments) & ~taken
            taken |= kinds[kind]
        return kinds

    def cumulative_hazard(self, intensity: float, market: FloatArray | None = None) -> FloatArray:
        """Hᵢ = ς·Σⱼ hⱼ·panic^(fⱼ / 0.1) over j ≤ i, so that no event has come by moment i with chance exp(−Hᵢ).

        `market` is the market's return since entry (anything × moments), f its fall, or 0 where it has risen, and h
        the moment's `hazard`. Without panic the result is one figure a moment, and no market is needed.
        """
        rate = number("intensity", intensity, 0)
        if not self.has_panic:
            return rate * self.calm_hazard
        if market is None:
            raise InputError("With panic, the chance of leaving depends on the market: give its return since entry.")
        speed = event_rate(np.maximum(-np.asarray(market), 0), math.log(self.panic))
        return rate * np.cumsum(np.diff(self.calm_hazard, prepend=0) * speed, axis=-1)

    @property
    def calm_hazard(self) -> FloatArray:
        """The cumulative hazard by moment, at an intensity of 1 and in a market that does not fall."""
        return self.times if self.hazard is None else np.cumsum(self.hazard)

    def exogenous_law(self, intensity: float) -> FloatArray:
        """The probability of leaving at each moment when only exogenous events count: the paper's equation (4).

        With panic, it is the law in a market that does not fall.
        """
        flat = np.zeros(len(self.moments))
        return self.probabilities(flat.astype(bool), intensity, flat)

    def probabilities(self, reached: Mask, intensity: float, market: FloatArray | None = None) -> FloatArray:
        """The exact probability of leaving at each moment, given where each path reaches a threshold.

        With panic, `market` is the market's return since entry, shaped like `reached`.
        """
        hazard = np.broadcast_to(self.cumulative_hazard(intensity, market), reached.shape)
        return chances_of_leaving(still_in(hazard.T[:-1], not_stopped(reached.T[:-1]))).T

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

    @property
    def _has_reasons(self) -> bool:
        return self.has_thresholds or self.intensity[1] > 0

    def _thresholds(self) -> dict[str, ExitRule]:
        floor, ceiling = (levels.tolist() for levels in self.levels())
        rules: dict[str, ExitRule] = {} if self.take_profit is None else {"take_profit": TakeProfit(ceiling)}
        rules |= {} if self.stop_loss is None else {"stop_loss": StopLoss(floor)}
        return rules | ({} if self.trailing_stop is None else {"trailing_stop": TrailingStop(self.trailing_stop)})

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


def _listed(given: Any) -> Iterable[Any]:
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _moments(given: Any) -> tuple[int, ...]:
    moments = tuple(whole_number("Each exit moment", moment, 1) for moment in _listed(given))
    if not moments or any(earlier >= later for earlier, later in pairwise(moments)):
        raise InputError(f"moments must rise, with no repeats, such as 5, 10, 15, 21; found {list(moments)}.")
    if moments[-1] > _LONGEST_HORIZON:
        raise InputError(f"The last exit moment can be {_LONGEST_HORIZON:,} bars at most: lower it (--moments).")
    return moments


def _interval(name: str, given: Any, most: float = math.inf) -> tuple[float, float]:
    ends = [number(name, end, 0, most) for end in _listed(given)]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"{name} must be one number, or the lowest and then the highest; found {ends}.")
    return ends[0], ends[-1]


def _exit_rules(given: Any) -> tuple[ExitRule, ...]:
    for rule in (rules := tuple(_listed(given))):
        if not isinstance(rule, ExitRule):
            raise InputError(f"{rule!r} is not an exit rule: pass an instance of a strategies.ExitRule subclass.")
    return rules


def _threshold(name: str, given: Any, limit: float) -> Threshold:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(_level(name, value, limit) for value in given)
    return _level(name, given, limit)


def _level(name: str, value: Any, limit: float) -> float | None:
    return None if value is None else number(name, value, 0, limit, strict=True)
