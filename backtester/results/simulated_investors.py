"""What became of the simulated investors."""

from dataclasses import dataclass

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
