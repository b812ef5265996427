"""What became of the simulated investors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from backtester.settings.investor import REASONS

FAN_QUANTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}


@dataclass(frozen=True, eq=False)
class SimulatedInvestors:
    """Their wealth and their exits.

    Attributes:
        fan: their wealth by date (each entry, and the end): the mean and the percentiles p05, p25, p50, p75 and p95.
        final_wealth: each one's wealth at the end.
        exits: a row for each holding period and moment (start, moment, reason, return), with how many `investors` left.
    """

    fan: pd.DataFrame
    final_wealth: "pd.Series[float]"
    exits: pd.DataFrame

    @classmethod
    def when_read(cls, simulate: Callable[[], "SimulatedInvestors"]) -> "SimulatedInvestors":
        """Investors who are simulated when first read. The metrics need none, so most runs of a study never do."""
        pending = object.__new__(cls)
        vars(pending)["_simulate"] = simulate
        return pending

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name not in self.__dataclass_fields__:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            vars(self).update(vars(self._simulate()))
            return vars(self)[name]

    @property
    def mean_return(self) -> float:
        """The mean return of all their holding periods, which tends to `exit_mean` when episodes do not overlap."""
        count = self.exits["investors"].sum()
        return float((self.exits["return"] * self.exits["investors"]).sum() / count) if count else float("nan")

    @property
    def exit_frequencies(self) -> pd.DataFrame:
        """The share of all their exits, by moment (rows) and reason (columns)."""
        counts = self.exits.groupby(["moment", "reason"])["investors"].sum().unstack(fill_value=0)
        reasons = list(dict.fromkeys([*REASONS, *counts.columns]))
        return counts.reindex(columns=reasons, fill_value=0) / max(self.exits["investors"].sum(), 1)
