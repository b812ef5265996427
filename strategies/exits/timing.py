"""When an investor leaves, as stated in calendar time. Each becomes moments and hazards once the bars are known."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, as_dict, duration_in_bars, duration_in_words, number
from strategies.errors import InputError

# Each moment is another table of scenarios. Twelve steps give the months of a year, or the quarters of three.
_MOST_STEPS = 12
_FEWEST_STEPS = 6
# A life is followed until this share of people is left, and they leave with the last.
_LAST_SURVIVORS = 0.001
_MOST_LEFT_AT_END_OF_TABLE = 0.1
OLDEST_AGE = 120


class Hazards(NamedTuple):
    """The exit moments in bars, and the hazard that each carries at an intensity of 1."""

    moments: tuple[int, ...]
    hazard: tuple[float, ...]


class Timing(ABC):
    """A statement of when the investor leaves, which holds for data of any frequency."""

    @abstractmethod
    def in_bars(self, bars_a_year: float, *, may_leave_early: bool) -> Hazards:
        """The law on that calendar. `may_leave_early` tells whether the exit model has a reason to leave early."""

    @property
    def durations(self) -> tuple[int | str, ...]:
        """Those in which it was stated."""
        return ()

    def describe(self) -> str | None:
        """Words that complete "You leave ...", or None where the horizon and the intensity say it all."""
        return None


@dataclass(frozen=True)
class At(Timing):
    """At the horizon. Outside events come at a constant rate, and an intensity of 1 means one on average."""

    horizon: int | str

    @property
    def durations(self) -> tuple[int | str, ...]:
        return (self.horizon,)

    def in_bars(self, bars_a_year: float, *, may_leave_early: bool) -> Hazards:
        horizon = duration_in_bars("The horizon", self.horizon, bars_a_year)
        if not may_leave_early:
            return Hazards((horizon,), (0.0,))
        if horizon == 1:
            raise InputError(
                f"A horizon of {duration_in_words(self.horizon)} is one bar of this data, so nobody can leave sooner: "
                "give a longer horizon or finer data, or leave out the reasons to sell early."
            )
        bars = _evenly(0, horizon)
        return Hazards(tuple(bars[1:]), (*(np.diff(bars[:-1]) / bars[-2]).tolist(), 0.0))


@dataclass(frozen=True)
class Between(Timing):
    """Equally likely at each of some evenly spaced moments, from the first to the last."""

    first: int | str
    last: int | str

    @property
    def durations(self) -> tuple[int | str, ...]:
        return self.first, self.last

    def in_bars(self, bars_a_year: float, *, may_leave_early: bool) -> Hazards:
        first, last = (duration_in_bars("The horizon", end, bars_a_year) for end in (self.first, self.last))
        if first >= last:
            raise InputError(
                f"A range of horizons goes from the earlier to the later, at least a bar apart, as in 2y..5y; "
                f"found {self.first}..{self.last}."
            )
        moments = _evenly(first, last)
        return _from_survival(moments, 1 - np.arange(1, len(moments)) / len(moments))

    def describe(self) -> str:
        return f"after {duration_in_words(self.first)} to {duration_in_words(self.last)}, at any time with equal chance"


class Mortality(ABC):
    """How many of a cohort are alive at each age."""

    @abstractmethod
    def log_survivors(self, ages: FloatArray) -> FloatArray:
        """The logarithm of the number alive at those ages, up to a constant."""

    @abstractmethod
    def describe(self) -> str:
        """The source of the figures, in a few words."""


@dataclass(frozen=True)
class Gompertz(Mortality):
    """Gompertz's law: the number alive at age x is proportional to exp(−e^((x − mode) / dispersion))."""

    mode: float
    dispersion: float

    def log_survivors(self, ages: FloatArray) -> FloatArray:
        return np.asarray(-np.exp((ages - self.mode) / self.dispersion))

    def describe(self) -> str:
        return f"Gompertz's law with mode {self.mode:g} and dispersion {self.dispersion:g}"


@dataclass(frozen=True)
class LifeTable(Mortality):
    """Survivors at rising ages. The rate of death is constant between two of them, and nobody outlives the last."""

    ages: tuple[float, ...]
    survivors: tuple[float, ...]

    @classmethod
    def of(cls, table: Any) -> Self:
        """From figures by age: each year's chance of dying (qx), or the number still alive (lx)."""
        if isinstance(table, pd.DataFrame) and table.shape[1] == 1:
            table = table.iloc[:, 0]
        rows = sorted(
            (number("An age in the life table", age, 0), number(f"The life table at age {age}", figure, 0))
            for age, figure in as_dict("The life table", table).items()
        )
        if len(rows) < 2:
            raise InputError("A life table needs figures for two ages or more: give one for each year of age.")
        ages, figures = np.array(rows).T
        if (np.diff(figures) <= 0).all() and figures[0] > figures[-1]:
            return cls(tuple(ages.tolist()), tuple(figures.tolist()))
        if figures.max() > 1 or (np.diff(ages) != 1).any():
            raise InputError(
                "A life table has either the chance of dying within each single year of age (qx), as a fraction, or "
                "the number still alive (lx), which never rises. This one has neither: choose another column."
            )
        return cls((*ages.tolist(), float(ages[-1] + 1)), (1.0, *np.cumprod(1 - figures).tolist()))

    def log_survivors(self, ages: FloatArray) -> FloatArray:
        known, alive = np.array([row for row in zip(self.ages, self.survivors, strict=True) if row[1] > 0]).T
        if not known[0] <= ages[0] <= known[-1]:
            raise InputError(f"The life table covers ages {known[0]:g} to {known[-1]:g}, and not {ages[0]:g}.")
        logs = np.interp(ages, known, np.log(alive), right=-math.inf)
        if (left := self.survivors[-1] / math.exp(logs[0])) > _MOST_LEFT_AT_END_OF_TABLE:
            raise InputError(
                f"The life table ends at age {self.ages[-1]:g}, which {left:.0%} of those aged {ages[0]:g} reach: "
                "give one that goes on to the highest ages."
            )
        return np.asarray(logs)

    def describe(self) -> str:
        return "a life table"


@dataclass(frozen=True)
class Lifetime(Timing):
    """At the end of the year in which somebody who is now of that age dies."""

    age: float
    mortality: Mortality

    def in_bars(self, bars_a_year: float, *, may_leave_early: bool) -> Hazards:
        step = max(1.0, 1 / bars_a_year)
        years = np.arange(0, OLDEST_AGE + 10 - self.age, step)
        logs = self.mortality.log_survivors(self.age + years)
        survival = np.exp(logs[1:-1] - logs[0])
        survival = survival[survival >= _LAST_SURVIVORS]
        return _from_survival([int(year * bars_a_year + 0.5) for year in years[1 : len(survival) + 2]], survival)

    def describe(self) -> str:
        return f"at the end of a life, from age {self.age:g} by {self.mortality.describe()}"


def _evenly(first: int, last: int) -> list[int]:
    """Bars from the first to the last, in equal steps where some number of steps divides the span."""
    span = last - first
    steps = min(span, _MOST_STEPS)
    steps = next((count for count in range(steps, _FEWEST_STEPS - 1, -1) if span % count == 0), steps)
    return [int(first + span * step / steps + 0.5) for step in range(steps + 1)]


def _from_survival(moments: list[int], survival: FloatArray) -> Hazards:
    """From the chance of staying past each moment but the last, where everyone leaves and no hazard is needed."""
    return Hazards(tuple(moments), (*np.diff(-np.log(survival), prepend=0).tolist(), 0.0))
