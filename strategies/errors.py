"""What can go wrong between the past and a set of target weights."""

import pandas as pd


class InputError(ValueError):
    """A setting or an argument cannot be used. The message gives the cause and the remedy."""


class ShortHistoryError(InputError):
    """There are too few past prices for the risk to be measured."""


class InfeasibleError(Exception):
    """No portfolio qualifies.

    Where the objective alone is to blame, `closest_weights` is the portfolio that comes closest, and for a target
    return, `highest_target` is the most that can be asked. Otherwise they are None.
    """

    def __init__(
        self, message: str, highest_target: float | None = None, closest_weights: "pd.Series[float] | None" = None
    ) -> None:
        super().__init__(message)
        self.highest_target = highest_target
        self.closest_weights = closest_weights


class SolverError(RuntimeError):
    """The solver gave no certified answer, though the problem may well have one."""


class ThinTailWarning(UserWarning):
    """The tail that CVaR averages rests on a handful of independent scenarios."""


class PluginWarning(UserWarning):
    """An installed package offers a strategy that cannot be used."""
