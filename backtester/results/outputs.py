"""The `report`, `save` and `plot_*` methods of results. Each hands the data to a layer above, imported on use."""

import os
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, cast

from backtester.results.provenance import Provenance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from reports.charts import Target


class Reportable:
    """A result with a report.

    Every `plot_` method returns a matplotlib figure: a new one that pyplot does not manage, or that of the axes `ax`.
    A chart of several panels takes as many axes, or divides the one that it is given.
    """

    # The modules above that have `write_report`, `notebook_summary` and `plot`, and that have `save`.
    _publisher: ClassVar[str] = "backtester.presentation.publishing"
    _saver: ClassVar[str] = "backtester.saved.writing"

    def report(self, path: str | os.PathLike[str], title: str | None = None, *, command: str | None = None) -> Path:
        """Write the full report, as HTML or PDF by the suffix of `path`. It quotes any `command` that repeats it."""
        return cast(Path, import_module(self._publisher).write_report(self, path, title, command))

    def save(
        self,
        folder: str | os.PathLike[str],
        title: str | None = None,
        *,
        overwrite: bool = False,
        command: str | None = None,
        config: str | None = None,
    ) -> Path:
        """Write a folder with both reports and every table, which `backtester.load` opens again.

        Args:
            overwrite: replace an earlier saved run there. Nothing else is ever replaced.
            command, config: the command line and the text of a config file that reproduce the run.
        """
        saving = import_module(self._saver)
        return cast(Path, saving.save(self, folder, title, Provenance(command, config), overwrite=overwrite))

    def _repr_html_(self) -> str:
        return cast(str, import_module(self._publisher).notebook_summary(self))

    def _plot(self, chart: str, ax: "Target" = None, **options: bool) -> "Figure":
        return cast("Figure", import_module(self._publisher).plot(self, chart, ax, **options))

    @cached_property
    def _worked_out(self) -> dict[str, Any]:
        """Where the terminal and the reports keep the statistics that they share."""
        return {}


class RunPlots(Reportable):
    """The charts of a backtest's report, one at a time."""

    def plot_wealth(self, ax: "Target" = None) -> "Figure":
        """The growth of 1 in the account."""
        return self._plot("wealth", ax)

    def plot_drawdown(self, ax: "Target" = None) -> "Figure":
        """The fall from the highest value so far."""
        return self._plot("drawdown", ax)

    def plot_investors(self, ax: "Target" = None) -> "Figure":
        """The fan of the simulated investors' wealth."""
        return self._plot("investors", ax)

    def plot_exit_returns(self, ax: "Target" = None, *, any_day: bool = False) -> "Figure":
        """The distribution of exit returns, with VaR and CVaR: for entries at the fills, or on `any_day`."""
        return self._plot("exit_returns", ax, any_day=any_day)

    def plot_exits(self, ax: "Target" = None) -> "Figure":
        """Exits by moment and reason, against the predicted bounds."""
        return self._plot("exits", ax)

    def plot_risk_return(self, ax: "Target" = None, *, any_day: bool = False) -> "Figure":
        """Exit CVaR against mean exit return, with their intervals: for entries at the fills, or on `any_day`."""
        return self._plot("risk_return", ax, any_day=any_day)

    def plot_weights(self, ax: "Target" = None) -> "Figure":
        """The target weights over time."""
        return self._plot("weights", ax)

    def plot_trading(self, ax: "Target" = None) -> "Figure":
        """Turnover and costs, as running totals."""
        return self._plot("trading", ax)

    def plot_allocation(self, ax: "Target" = None) -> "Figure":
        """Each strategy's largest targets at the last decision."""
        return self._plot("allocation", ax)

    def plot_forecasts(self, ax: "Target" = None) -> "Figure":
        """The optimiser's in-sample VaR and WCVaR against realised losses."""
        return self._plot("forecasts", ax)

    def plot_sensitivity(self, ax: "Target" = None) -> "Figure":
        """Exit CVaR and L as the investor's true intensity and panic vary."""
        return self._plot("sensitivity", ax)

    def plot_yearly(self, ax: "Target" = None) -> "Figure":
        """The return in each year."""
        return self._plot("yearly", ax)

    def plot_risk_forecasts(self, ax: "Target" = None) -> "Figure":
        """The forecast VaR and CVaR against realised losses."""
        return self._plot("risk_forecasts", ax)

    def plot_monthly_returns(self, ax: "Target" = None) -> "Figure":
        """The return in each month, as a heat map."""
        return self._plot("monthly_returns", ax)

    def plot_rolling_risk(self, ax: "Target" = None) -> "Figure":
        """Volatility and one bar's CVaR over the year before each date."""
        return self._plot("rolling_risk", ax)

    def plot_contributions(self, ax: "Target" = None) -> "Figure":
        """Each asset's part of the any-day exit CVaR."""
        return self._plot("contributions", ax)

    def plot_money(self, ax: "Target" = None) -> "Figure":
        """The account's value against the money paid in, for a run with deposits or withdrawals."""
        return self._plot("money", ax)
