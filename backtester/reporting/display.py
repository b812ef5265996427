"""The ways to look at a result, a comparison or advice. Each imports what it needs on use."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, cast

from backtester.origin import Origin
from strategies import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from backtester.advice import Advice
    from backtester.reporting.study import Study
    from backtester.result import Comparison, Result
    from reports import Chart


class RunDisplay:
    """Reports, saving and plots. Every `plot_` method returns a matplotlib figure that pyplot does not manage."""

    def report(self, path: str | os.PathLike[str], title: str | None = None, *, command: str | None = None) -> Path:
        """Write the full report, as HTML or PDF by the suffix of `path`. It quotes any `command` that repeats it."""
        from backtester.reporting.run_report import run_report
        from reports import check_report_path, write

        target = check_report_path(path)
        return write(run_report(self._study, title, command), target)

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
        from backtester.saved.writing import save_runs

        return save_runs(self._study, folder, title, Origin(command, config), overwrite=overwrite)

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
        return self._plot(
            "forecasts", "a strategy that predicts its risk, such as WCVaRPartialInfo, and a whole holding"
        )

    def plot_sensitivity(self) -> "Figure":
        """Exit CVaR and L as the investor's true intensity varies."""
        return self._plot("sensitivity")

    def plot_yearly(self) -> "Figure":
        """The return in each year."""
        return self._plot("yearly")

    def _repr_html_(self) -> str:
        from backtester.reporting.run_report import run_summary
        from reports import to_html_fragment

        return to_html_fragment(run_summary(self._study))

    @cached_property
    def _study(self) -> "Study":
        from backtester.reporting.study import Study

        return Study(cast("Result | Comparison", self))

    def _plot(self, name: str, needs: str = "a holding that reached its horizon") -> "Figure":
        from backtester.reporting import figures

        study = self._study
        return _standalone(getattr(figures, name)(study), needs, simulated=study.simulated)


class AdviceDisplay:
    """As `RunDisplay`, for what to hold today."""

    def report(self, path: str | os.PathLike[str], title: str | None = None, *, command: str | None = None) -> Path:
        """Write the report, as HTML or PDF by the suffix of `path`."""
        from backtester.reporting.advice_report import advice_report
        from reports import write

        return write(advice_report(cast("Advice", self), title, command), path)

    def save(
        self,
        folder: str | os.PathLike[str],
        title: str | None = None,
        *,
        overwrite: bool = False,
        command: str | None = None,
        config: str | None = None,
    ) -> Path:
        """Write a folder with both reports and every table, by the rules of `Result.save`."""
        from backtester.saved.writing import save_advice

        return save_advice(cast("Advice", self), folder, title, Origin(command, config), overwrite=overwrite)

    def plot_allocation(self) -> "Figure":
        """The target weights."""
        return self._plot("allocation")

    def plot_exits(self) -> "Figure":
        """The worst-case exit distribution, within its bounds."""
        return self._plot("exits")

    def plot_frontier(self) -> "Figure":
        """WCVaR against worst-case return."""
        return self._plot("frontier")

    def _repr_html_(self) -> str:
        from backtester.reporting.advice_report import advice_summary
        from reports import to_html_fragment

        return to_html_fragment(advice_summary(cast("Advice", self)))

    def _plot(self, name: str) -> "Figure":
        from backtester.reporting import advice_report

        advice = cast("Advice", self)
        chart = getattr(advice_report, name)(advice)
        return _standalone(chart, "advise(..., frontier=True)", simulated=advice.settings["data"]["simulated"])


def study_of(results: RunDisplay) -> "Study":
    """The statistics behind the reports of `results`, so that the terminal shows the same without working twice."""
    return results._study


def _standalone(chart: "Chart | None", needs: str, *, simulated: bool) -> "Figure":
    """A chart outside its report, where it must carry its own title and say if its data is simulated."""
    from reports.charts.canvas import add_title
    from reports.document import WIDE

    if chart is None:
        raise InputError(f"There is nothing to draw: this chart needs {needs}.")
    return add_title(chart.draw(width=WIDE), chart.title + (" (simulated data)" if simulated else ""))
