"""Several results side by side."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import pandas as pd

from backtester.analysis import comparability, inference
from backtester.analysis.attribution import RELATIVE, relative_metrics
from backtester.analysis.forecast_tests import Promises
from backtester.analysis.metrics import METRICS, account_figures, merit
from backtester.results.notes import DATA, summarise
from backtester.results.outputs import RunPlots
from backtester.results.remarks import same_portfolios, stays_to_horizon
from backtester.results.remembering import remembered
from backtester.results.result import Result
from strategies import InputError
from strategies.checks import one_of, suggestion


class Comparison(RunPlots, Mapping[str, Result]):
    """Several results side by side, by name."""

    def __init__(self, results: Iterable[Result]) -> None:
        listed = list(results)
        self._results = {result.name: result for result in listed}
        if not listed or len(self._results) < len(listed):
            raise InputError("A comparison needs one or more results, each with a name of its own.")
        self._settings = {result.name: result.settings for result in listed}
        comparability.require_comparable(self._settings)

    def __getitem__(self, name: str) -> Result:
        if name not in self._results:
            raise KeyError(f"There is no result {name!r}.{suggestion(name, self._results)}")
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def metrics(self) -> pd.DataFrame:
        """A row a strategy, a column a metric."""
        return pd.DataFrame([result.metrics for result in self.values()], pd.Index(list(self), name="strategy"))

    @property
    def equity(self) -> pd.DataFrame:
        """A column a strategy."""
        return pd.DataFrame({name: result.equity for name, result in self.items()})

    @property
    def returns(self) -> pd.DataFrame:
        """Each result's `returns`, a column a strategy."""
        return pd.DataFrame({name: result.returns for name, result in self.items()})

    @property
    def by_moment(self) -> pd.DataFrame:
        """Each result's `by_moment`, indexed by strategy and moment."""
        return self._stacked(lambda result: result.by_moment)

    @property
    def like_for_like(self) -> bool:
        """Whether all met the same prices, dates and investor, as those from one call of `compare` do."""
        return not comparability.unlike_conditions(self._settings)

    def ranking(self, metric: str = "any_day_cvar") -> list[str]:
        """The names from best to worst, without runs that were ruined or lack the figure. Ties keep their order.

        By a ratio, no run stands above one that has both the higher mean and the lower risk.
        """
        metric = one_of("metric", metric, [name for name, each in METRICS.items() if each.sign])
        scores = {}
        for name, run in self.items():
            parts = {part: values[0] for part, values in account_figures(run.ledger, run.bars_per_year).items()}
            scores[name] = float("nan") if run.ruined else float(merit(metric, parts | run.metrics))
        return list(pd.Series(scores).dropna().round(9).sort_values(ascending=False, kind="stable").index)

    def against_benchmarks(self, *names: str) -> pd.DataFrame:
        """By benchmark and strategy: beta, alpha, tracking_error, information_ratio, up_capture and down_capture.

        The benchmarks are those given to `compare`, or else the results that are named here.
        """
        benchmarks = names or [name for name, result in self.items() if result.settings.benchmark]
        rows = {
            (benchmark, name): relative_metrics(run.ledger, self[benchmark].ledger, run.bars_per_year)
            for benchmark in benchmarks
            for name, run in self.items()
            if name not in benchmarks
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["benchmark", "strategy"])
        return pd.DataFrame(list(rows.values()), index, list(RELATIVE), dtype=float)

    def intervals(self, level: float = inference.LEVEL, seed: int = 0, *, any_day: bool = False) -> pd.DataFrame:
        """Each result's `intervals`, indexed by strategy and measure."""
        return self._stacked(lambda result: result.intervals(level, seed, any_day=any_day))

    @remembered
    def differences(self, level: float = inference.LEVEL, seed: int = 0, *, any_day: bool = False) -> pd.DataFrame:
        """By measure and pair: the `difference` (first less second), `low`, `high`, `p_value` and `distinguishable`.

        The tests are paired, and corrected for the number of pairs. With `any_day` they are of the `any_day_*` metrics.
        """
        if unlike := comparability.unlike_conditions(self._settings):
            raise InputError(f"{unlike[0]} Run them together with compare() to test their differences.")
        tables = {name: result.scored(any_day=any_day)[0] for name, result in self.items()}
        first = next(iter(self.values()))
        return inference.differences(tables, first.settings.beta, level, seed, first.scored(any_day=any_day)[1])

    def forecast_scores(self, seed: int = 0) -> pd.DataFrame:
        """Each result's `forecast_scores`, indexed by strategy and source."""
        return self._stacked(lambda result: result.forecast_scores(seed))

    def promises(self, seed: int = 0) -> dict[str, Promises]:
        """The `promises` of each result that made any."""
        return {name: found for name, result in self.items() if (found := result.promises(seed))}

    def sensitivity(self, intensities: Iterable[float] | None = None, *, any_day: bool = False) -> pd.DataFrame:
        """Each result's `sensitivity`, indexed by strategy and intensity."""
        rates = None if intensities is None else list(intensities)
        return self._stacked(lambda result: result.sensitivity(rates, any_day=any_day))

    def panic_sensitivity(self, panics: Iterable[float] | None = None) -> pd.DataFrame:
        """Each result's `panic_sensitivity`, indexed by strategy and panic."""
        levels = None if panics is None else list(panics)
        return self._stacked(lambda result: result.panic_sensitivity(levels))

    @property
    def warnings(self) -> list[str]:
        """How the runs' terms differ, if they do; then each result's warnings, once, with whom they concern."""
        concerned: dict[tuple[str, str], list[str]] = {}
        for name, result in self.items():
            for warning in summarise(result.notes):
                concerned.setdefault(warning, []).append(name)
        unlike = [*comparability.unlike_conditions(self._settings), *comparability.unlike_choices(self._settings)]
        return unlike + [
            line if kind == DATA or len(names) == len(self) else f"{', '.join(names)}: {line}"
            for (kind, line), names in concerned.items()
        ]

    @property
    def remarks(self) -> list[str]:
        """What may look like a fault and is not, such as strategies that mostly chose the same portfolio."""
        own = [remark for result in self.values() for remark in result.remarks]
        optimising = {name: result for name, result in self.items() if len(result.forecasts)}
        if alike := list(same_portfolios({name: result.weights for name, result in optimising.items()})):
            explained = {
                line
                for name, run in optimising.items()
                for line in stays_to_horizon(name, run.forecasts, run.belief.horizon)
            }
            return alike + [remark for remark in own if remark not in explained]
        return own

    def _stacked(self, table: Callable[[Result], pd.DataFrame]) -> pd.DataFrame:
        return pd.concat({name: table(result) for name, result in self.items()}, names=["strategy"])

    def __repr__(self) -> str:
        shown = {name: METRICS[name] for name in ("any_day_mean", "any_day_cvar", "cagr", "max_drawdown")}
        table = pd.DataFrame({each.label: self.metrics[name].map(each.show) for name, each in shown.items()})
        market = " on simulated prices" if any(run.data.simulated for run in self._settings.values()) else ""
        return f"<Comparison of {', '.join(self)}{market}>\n{table.rename_axis(None).to_string()}"
