"""The classes that scenario generators extend."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from strategies.checks import FloatArray, require_memory, whole_number
from strategies.context import Context
from strategies.exits.model import ExitModel
from strategies.scenarios.sample import Scenarios


class ScenarioGenerator(ABC):
    """Turns the window into returns at each exit moment."""

    @abstractmethod
    def generate(self, context: Context) -> Scenarios:
        """Scenarios for `context.assets` at `context.exits.moments`. Draw from `context.rng()` only."""

    def check(self, assets: int, exits: ExitModel, window: int) -> None:  # noqa: B027
        """Raise InputError if a problem of this size cannot be served. Called before any long work."""

    def caveat_on_means(self) -> str | None:
        """What a strategy that asks for a return must be told, if the scenarios' means are not the window's."""
        return None


@dataclass(frozen=True)
class PathSimulator(ScenarioGenerator):
    """Compounds simulated bars into `paths` paths, keeping only the exit moments. Subclasses write `bars`."""

    paths: int = 3000

    def __post_init__(self) -> None:
        whole_number("The number of scenario paths", self.paths, 1)

    @abstractmethod
    def bars(self, returns: FloatArray, rng: np.random.Generator) -> Iterator[FloatArray]:
        """Given the window's returns, yield one bar's simple returns (paths × assets) after another, without end."""

    def check(self, assets: int, exits: ExitModel, window: int) -> None:
        moments = len(exits.moments)
        working_tables = 3
        require_memory(
            self.paths * (moments + working_tables) * assets,
            f"{self.paths:,} paths × {moments} moments × {assets:,} assets",
            "ask for fewer scenario paths",
        )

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
        # However many paths are drawn, they know no more than the bars that they were drawn from.
        return Scenarios.from_paths(kept, assets=context.assets, independent=min(self.paths, len(returns)))
