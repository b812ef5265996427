"""How the investor truly behaves."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from strategies import ExitModel
from strategies.checks import number, whole_number
from strategies.exits import Threshold


@dataclass(frozen=True)
class Investor:
    """How the investor truly behaves, which need not be what a strategy believes.

    Args:
        intensity: the true rate of exogenous events per horizon; by default the middle of the believed interval.
        paths: how many investors to simulate. The `exit_*` metrics are exact, and do not depend on it.
        seed: the seed of their draws.
        take_profit, stop_loss: the true thresholds (None for none), if they differ from the exit model's.
    """

    intensity: float | None = None
    paths: int = 1000
    seed: int = 0
    take_profit: Threshold | Literal["believed"] = "believed"
    stop_loss: Threshold | Literal["believed"] = "believed"

    def __post_init__(self) -> None:
        if self.intensity is not None:
            number("The investor's intensity", self.intensity, 0)
        whole_number("The number of investors", self.paths, 1)
        whole_number("The investor's seed", self.seed)

    def behaviour(self, believed: ExitModel) -> ExitModel:
        """The exit model that comes true, with a single intensity."""
        return replace(
            believed,
            intensity=(sum(believed.intensity) / 2 if self.intensity is None else self.intensity,) * 2,
            take_profit=_true_level(self.take_profit, believed.take_profit),
            stop_loss=_true_level(self.stop_loss, believed.stop_loss),
            bounds=None,
        )

    def resolved(self, believed: ExitModel) -> "Investor":
        """The same investor, with whatever follows the belief written out."""
        truth = self.behaviour(believed)
        return replace(self, intensity=truth.intensity[0], take_profit=truth.take_profit, stop_loss=truth.stop_loss)


def _true_level(threshold: object, believed: Threshold) -> Any:
    return believed if isinstance(threshold, str) and threshold == "believed" else threshold


REASONS = ("exogenous", "take_profit", "stop_loss", "horizon")
