"""The `report`, `save` and `plot_*` methods of results. Each hands the data to a layer above, imported on use."""

import os
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, cast

from backtester.results.provenance import Provenance

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Reportable:
    """A result with a report. Every `plot_` method returns a matplotlib figure that pyplot does not manage."""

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

    def _plot(self, chart: str) -> "Figure":
        return cast("Figure", import_module(self._publisher).plot(self, chart))

    @cached_property
    def _worked_out(self) -> dict[str, Any]:
        """Where the terminal and the reports keep the statistics that they share."""
        return {}


class RunPlots(Reportable):
    """The charts of a backtest's report, one at a time."""

    def plot_wealth(self) -> "Figure":
        """The growth of 1 in the account."""
        return self._plot("wealth")

    def plot_drawdown(self) -> "Figure":
        """The fall from the highest value so far."""
        return self._plot("drawdown")

    def plot_investors(self) -> "Figure":
        """The fan of the simulated investors' wealth."""
        return self._plot("investors")

    def plot_exit_returns(self) -> "Figure":
        """The distribution of exit returns, with VaR and CVaR."""
        return self._plot("exit_returns")

    def plot_exits(self) -> "Figure":
        """Exits by moment and reason, against the predicted bounds."""
        return self._plot("exits")

    def plot_risk_return(self) -> "Figure":
        """Exit CVaR against mean exit return, with their intervals."""
        return self._plot("risk_return")

    def plot_weights(self) -> "Figure":
        """The target weights over time."""
        return self._plot("weights")

    def plot_trading(self) -> "Figure":
        """Turnover and costs, as running totals."""
        return self._plot("trading")

    def plot_allocation(self) -> "Figure":
        """The targets of the last decision."""
        return self._plot("allocation")

    def plot_forecasts(self) -> "Figure":
        """Predicted VaR and WCVaR against realised losses."""
        return self._plot("forecasts")

    def plot_sensitivity(self) -> "Figure":
        """Exit CVaR and L as the investor's true intensity varies."""
        return self._plot("sensitivity")

    def plot_yearly(self) -> "Figure":
        """The return in each year."""
        return self._plot("yearly")
