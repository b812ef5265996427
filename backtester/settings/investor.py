"""How the investor truly behaves."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from backtester.settings.inputs import yes_or_no
from strategies import ExitModel, InputError
from strategies.checks import number, whole_number
from strategies.exits import Threshold

REASONS = ("exogenous", "take_profit", "stop_loss", "horizon")
_MOST_INVESTORS = 10_000_000


@dataclass(frozen=True)
class Investor:
    """How the investor truly behaves, which need not be what a strategy believes.

    Args:
        intensity: the true rate of exogenous events per horizon; by default the one that the exit model expects.
        paths: how many investors to simulate. The `exit_*` metrics are exact, and do not depend on it.
        seed: the seed of their draws.
        take_profit, stop_loss: the true thresholds (None for none), if they differ from the exit model's.
        panic, trailing_stop: likewise the true panic (1 for none) and the true trailing stop.
        round_trip: pay for buying the whole portfolio at every entry, and for selling it at every exit. By default an
            investor shares in the cost of the fill, and pays for selling only before the horizon.
    """

    intensity: float | None = None
    paths: int = 1000
    seed: int = 0
    take_profit: Threshold | Literal["believed"] = "believed"
    stop_loss: Threshold | Literal["believed"] = "believed"
    panic: float | Literal["believed"] = "believed"
    trailing_stop: float | Literal["believed"] | None = "believed"
    round_trip: bool = False

    def __post_init__(self) -> None:
        if self.intensity is not None:
            number("The investor's intensity", self.intensity, 0)
        if whole_number("The number of investors", self.paths, 1) > _MOST_INVESTORS:
            raise InputError(f"At most {_MOST_INVESTORS:,} investors can be simulated; the exit metrics need none.")
        yes_or_no("round_trip", self.round_trip)
        whole_number("The investor's seed", self.seed)

    def behaviour(self, believed: ExitModel) -> ExitModel:
        """The exit model that comes true, with a single intensity."""
        return replace(
            believed,
            intensity=(believed.expected_intensity if self.intensity is None else self.intensity,) * 2,
            take_profit=_true_level(self.take_profit, believed.take_profit),
            stop_loss=_true_level(self.stop_loss, believed.stop_loss),
            bounds=None,
            panic=_true_level(self.panic, believed.panic),
            trailing_stop=_true_level(self.trailing_stop, believed.trailing_stop),
        )

    def resolved(self, believed: ExitModel) -> "Investor":
        """The same investor, with the intensity and the fixed thresholds written out."""
        truth = self.behaviour(believed)
        return replace(self, intensity=truth.intensity[0], take_profit=truth.take_profit, stop_loss=truth.stop_loss)


def _true_level(threshold: object, believed: Threshold) -> Any:
    return believed if isinstance(threshold, str) and threshold == "believed" else threshold
