"""Several results side by side."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from backtester.analysis import comparability, inference
from backtester.analysis.forecast_tests import Promises
from backtester.results.notes import DATA, summarise
from backtester.results.outputs import RunPlots
from backtester.results.result import Result
from strategies import InputError
from strategies.checks import suggestion

_SAME_WEIGHT = 1e-6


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
    def by_moment(self) -> pd.DataFrame:
        """Each result's `by_moment`, indexed by strategy and moment."""
        return self._stacked(lambda result: result.by_moment)

    @property
    def like_for_like(self) -> bool:
        """Whether all met the same prices, dates and investor, as those from one call of `compare` do."""
        return not comparability.unlike_conditions(self._settings)

    def intervals(self, level: float = inference.LEVEL, seed: int = 0) -> pd.DataFrame:
        """Each result's `intervals`, indexed by strategy and measure."""
        return self._stacked(lambda result: result.intervals(level, seed))

    def differences(self, level: float = inference.LEVEL, seed: int = 0) -> pd.DataFrame:
        """By measure and pair: the `difference` (first less second), `low`, `high`, `p_value` and `distinguishable`.

        The tests are paired, and corrected for the number of pairs.
        """
        if unlike := comparability.unlike_conditions(self._settings):
            raise InputError(f"{unlike[0]} Run them together with compare() to test their differences.")
        episodes = {name: result.episodes for name, result in self.items()}
        return inference.differences(episodes, next(iter(self._settings.values())).beta, level, seed)

    def promises(self, seed: int = 0) -> dict[str, Promises]:
        """The `promises` of each result that made any."""
        return {name: found for name, result in self.items() if (found := result.promises(seed))}

    def sensitivity(self, intensities: Iterable[float] | None = None) -> pd.DataFrame:
        """Each result's `sensitivity`, indexed by strategy and intensity."""
        rates = None if intensities is None else list(intensities)
        return self._stacked(lambda result: result.sensitivity(rates))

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
        """Which optimising strategies mostly chose the same portfolio, and why that is no fault."""
        found = []
        optimising = [result for result in self.values() if len(result.forecasts)]
        for first, second in combinations(optimising, 2):
            if first.weights.index.equals(second.weights.index) and first.weights.columns.equals(
                second.weights.columns
            ):
                same = (np.abs(first.weights.to_numpy() - second.weights.to_numpy()).max(axis=1) < _SAME_WEIGHT).sum()
                if same >= len(first.weights) / 4:
                    found.append(
                        f"{first.name} and {second.name} chose the same portfolio at {same} of {len(first.weights)} "
                        "decisions. That is correct when the horizon is the riskiest exit and no target return binds."
                    )
        return found or [remark for result in self.values() for remark in result.remarks]

    def _stacked(self, table: Callable[[Result], pd.DataFrame]) -> pd.DataFrame:
        return pd.concat({name: table(result) for name, result in self.items()}, names=["strategy"])

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self)}>"
