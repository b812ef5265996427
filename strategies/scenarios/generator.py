"""The classes that scenario generators extend."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, require_memory, whole_number
from strategies.context import Context
from strategies.errors import InputError
from strategies.exits.model import ExitModel
from strategies.scenarios.sample import Scenarios

MOST_PATHS = 10_000_000
LONGEST_PATH = 100_000
_MOST_DRAWS = 2 * 10**10
_FEWER_PATHS = "ask for fewer scenario paths (--scenario-param paths=N)"


def check_simulation(
    paths: int, assets: int = 1, exits: ExitModel | None = None, *, drawn: int = 0, remedy: str = _FEWER_PATHS
) -> None:
    """Refuse a simulation that would not fit in memory, or would take many minutes at each decision.

    `drawn` is how many numbers the generator keeps for each path, beside its returns.
    """
    if whole_number("The number of scenario paths", paths, 1) > MOST_PATHS:
        raise InputError(f"At most {MOST_PATHS:,} scenario paths can be drawn: ask for fewer.")
    if exits is None:
        return
    moments, working_tables = len(exits.moments), 3
    require_memory(
        paths * ((moments + working_tables) * assets + drawn),
        f"{paths:,} paths of {exits.horizon:,} bars, for {moments} moments × {assets:,} assets,",
        remedy,
    )
    check_length(paths, exits.horizon, assets, f"give a shorter horizon, or {remedy}")


def check_length(paths: int, bars: int, assets: int, remedy: str) -> None:
    """Refuse paths that would take many minutes to walk."""
    if bars > LONGEST_PATH or paths * bars * assets > _MOST_DRAWS:
        raise InputError(
            f"{paths:,} paths × {bars:,} bars × {assets:,} assets are too many to simulate. The limits are "
            f"{LONGEST_PATH:,} bars and {_MOST_DRAWS:,} returns in all: {remedy}."
        )


class ScenarioGenerator(ABC):
    """Turns the window into returns at each exit moment."""

    @abstractmethod
    def generate(self, context: Context) -> Scenarios:
        """Scenarios for `context.assets` at `context.exits.moments`. Draw from `context.rng()` only."""

    def check(self, assets: int, exits: ExitModel, window: int) -> None:  # noqa: B027
        """Raise InputError if a problem of this size cannot be served. Called before any long work."""

    def check_names(self, assets: "pd.Index[Any]") -> None:  # noqa: B027
        """Raise InputError if there can be no scenarios for these assets. Called before any long work."""

    def bars_used(self, context: Context) -> int | None:
        """How many past bars the scenarios come from, or None if they do not come from the past."""
        return len(context.window.dates) - 1

    def caveat_on_means(self) -> str | None:
        """What a strategy that asks for a return must be told, if the scenarios' means are not the window's."""
        return None


@dataclass(frozen=True)
class PathSimulator(ScenarioGenerator):
    """Compounds simulated bars into `paths` paths, keeping only the exit moments. Subclasses write `bars`."""

    paths: int = 3000

    def __post_init__(self) -> None:
        check_simulation(self.paths)

    @abstractmethod
    def bars(self, returns: FloatArray, rng: np.random.Generator) -> Iterator[FloatArray]:
        """Given the window's returns, yield one bar's simple returns (paths × assets) after another, without end."""

    def check(self, assets: int, exits: ExitModel, window: int) -> None:
        check_simulation(self.paths, assets, exits)

    def independent(self, bars: int) -> float:
        """How many independent observations that many bars give. No number of paths knows more than they do."""
        return min(self.paths, bars)

    def generate(self, context: Context) -> Scenarios:
        returns, exits = context.returns.to_numpy(), context.exits
        self.check(returns.shape[1], exits, len(returns))
        kept = np.empty((len(exits.moments), self.paths, returns.shape[1]))
        growth = np.ones(kept.shape[1:])
        bars = self.bars(np.ascontiguousarray(returns), context.rng())
        for bar in range(1, exits.horizon + 1):
            growth *= 1 + next(bars)
            if bar in exits.moments:
                np.subtract(growth, 1, out=kept[exits.moments.index(bar)])
        return Scenarios.from_paths(kept, assets=context.assets, independent=self.independent(len(returns)))
