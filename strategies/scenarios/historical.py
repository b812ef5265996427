"""Scenarios read straight from the window."""

from dataclasses import dataclass

import numpy as np

from strategies.checks import number, require_memory
from strategies.context import Context
from strategies.errors import InputError
from strategies.exits.model import ExitModel
from strategies.scenarios.generator import ScenarioGenerator
from strategies.scenarios.sample import Scenarios, empty_paths


@dataclass(frozen=True)
class History(ScenarioGenerator):
    """Every whole holding period in the window, one starting at each bar, so that the paths overlap.

    With `half_life` (in bars), a path that much older is half as probable.
    """

    half_life: float | None = None

    def __post_init__(self) -> None:
        if self.half_life is not None:
            number("half_life", self.half_life, 0, strict=True)

    def check(self, assets: int, exits: ExitModel, window: int) -> None:
        _require_one_holding(exits, window)

    def generate(self, context: Context) -> Scenarios:
        prices, exits = np.asfortranarray(context.window.values), context.exits
        _require_one_holding(exits, len(prices) - 1)
        starts = len(prices) - exits.horizon
        require_memory(
            starts * len(exits.moments) * prices.shape[1],
            f"{starts:,} holding periods, for {len(exits.moments):,} moments × {prices.shape[1]:,} assets,",
            "give fewer exit moments or assets, or a shorter window",
        )
        paths = empty_paths(len(exits.moments), starts, prices.shape[1])
        for growth, moment in zip(paths, exits.moments, strict=True):
            np.divide(prices[moment : moment + starts], prices[:starts], out=growth)
        paths -= 1
        independent, probabilities = (len(prices) - 1) / exits.horizon, None
        if self.half_life is not None:
            probabilities = 0.5 ** (np.arange(starts)[::-1] / self.half_life)
            probabilities /= probabilities.sum()
            independent /= starts * (probabilities**2).sum()
        return Scenarios.from_paths(paths, probabilities, assets=context.assets, independent=independent)


@dataclass(frozen=True)
class Blocks(ScenarioGenerator):
    """The paper's section 6.1: for each moment, the window cut from its start into blocks of that length.

    Blocks of different lengths are not paths, so exit thresholds are tested on the overlapping history.
    """

    def check(self, assets: int, exits: ExitModel, window: int) -> None:
        _require_one_holding(exits, window)

    def generate(self, context: Context) -> Scenarios:
        paths = History().generate(context)
        prices = context.window.values
        edges = [prices[::moment] for moment in context.exits.moments]
        samples = [edge[1:] / edge[:-1] - 1 for edge in edges]
        return Scenarios(samples, assets=context.assets, paths=paths, independent=len(samples[-1]))


def _require_one_holding(exits: ExitModel, window: int) -> None:
    if window < exits.horizon:
        raise InputError(
            f"A window of {window} bars holds no whole holding period of {exits.horizon} bars: "
            "lengthen the window or shorten the last exit moment."
        )
