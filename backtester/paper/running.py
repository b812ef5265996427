"""Recompute section 6, and then again on other samples to see what is noise."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from backtester.backtest import Progress
from backtester.paper import claims, printed
from backtester.paper.history import Portfolios, portfolios, resampled_histories, shared_history
from backtester.paper.monte_carlo import Sensitivities, sensitivities
from backtester.paper.normal_market import NormalMarket
from backtester.paper.replication import Replication
from datafeeds import check_prices, fingerprint, inspect_prices, simulated_market
from strategies.checks import require_memory, whole_number

Sample = TypeVar("Sample")
Found = TypeVar("Found")

PATHS = 8192
FEWEST_PATHS = 800
BATCHES = 8
RESAMPLES = 20

_NUMBERS_A_PATH = 400


def replicate(
    prices: pd.DataFrame | None = None, *, seed: int = 0, paths: int = PATHS, progress: Progress | None = None
) -> Replication:
    """Recompute the paper's Tables 2, 3, 4 and 6 and its two figures, and test its claims.

    Args:
        prices: daily prices for section 6.1. By default the simulated market stands in for the paper's own.
        seed: of section 6.2's paths, and of the resamples of `prices` that measure noise.
        paths: for section 6.2. They come in eight batches, which are most even when each is a power of two.
    """
    history_rng, market_rng = np.random.default_rng(whole_number("seed", seed)).spawn(2)
    whole_number("paths", paths, FEWEST_PATHS)
    require_memory(_NUMBERS_A_PATH * paths, f"{paths:,} paths", "ask for fewer")
    stand_in = simulated_market()
    given = stand_in if prices is None else check_prices(prices)
    history, notes = shared_history(given)
    data = _describe(history, given.attrs, stand_in=history.equals(stand_in))

    histories = [history, *resampled_histories(history, RESAMPLES, history_rng)]
    found, *resampled = _each(portfolios, histories, "Section 6.1", progress)
    batches = [NormalMarket.draw((paths + place) // BATCHES, market_rng) for place in range(BATCHES)]
    whole, *parts = _each(sensitivities, [NormalMarket.joined(batches), *batches], "Section 6.2", progress)

    findings = [*given.attrs.get("findings", []), *(finding.message for finding in inspect_prices(given))]
    return Replication(
        settings={"data": data, "seed": seed, "paths": paths, "worked_target": found.worked_target},
        **_on_history(found, comparable=data["stand_in"]),
        **_on_normal_market(whole, parts),
        verdicts=pd.concat(
            [
                claims.verdicts(claims.ON_HISTORY, found, resampled),
                claims.verdicts(claims.ON_NORMAL_MARKET, whole, parts),
            ]
        ),
        warnings=list(dict.fromkeys([*notes, *found.notes, *findings, *whole.notes])),
    )


def _each(
    compute: Callable[[Sample], Found], samples: Sequence[Sample], name: str, progress: Progress | None
) -> list[Found]:
    results = []
    for sample in samples:
        results.append(compute(sample))
        if progress:
            progress(name, len(results), len(samples))
    return results


def _describe(history: pd.DataFrame, attrs: dict[Any, Any], *, stand_in: bool) -> dict[str, Any]:
    dated = not attrs.get("undated", False)
    return {
        "source": str(attrs.get("source", "a price table")),
        "simulated": bool(attrs.get("simulated", False)),
        "stand_in": stand_in,
        "assets": history.shape[1],
        "bars": len(history),
        "first": f"{history.index[0]:%Y-%m-%d}" if dated else None,
        "last": f"{history.index[-1]:%Y-%m-%d}" if dated else None,
        "fingerprint": fingerprint(history),
    }


def _beside(paper: "pd.Series[float]", ours: "pd.Series[float]") -> pd.DataFrame:
    table = pd.concat({"paper": paper, "ours": ours}, axis=1, sort=False)
    return table.assign(difference=table["ours"] - table["paper"])


def _columns_beside(paper: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    return pd.concat({name: _beside(paper[name], ours[name]) for name in ours}, axis=1)


def _on_history(found: Portfolios, *, comparable: bool) -> dict[str, pd.DataFrame]:
    """The paper's weights mean something only for the assets that stand in for its stocks."""
    weights = found.step_weights.rename_axis("asset")
    papers = pd.DataFrame(printed.TABLE3_WEIGHTS.T, weights.index) if comparable else weights * np.nan
    steps = papers.columns.union(weights.columns)
    highest = [(*key, target) for key, target in found.out_of_reach.items()]
    return {
        "table2": _beside(printed.TABLE2, found.bounds),
        "table3": _columns_beside(printed.TABLE3, found.steps),
        "table3_weights": _columns_beside(papers.reindex(columns=steps), weights.reindex(columns=steps)),
        "table4": _columns_beside(printed.TABLE4, found.by_moment),
        "infeasible": pd.DataFrame(highest, columns=["target", "strategy", "highest_target"]),
        "figure1": found.weights.rename_axis("asset"),
    }


def _on_normal_market(whole: Sensitivities, parts: Sequence[Sensitivities]) -> dict[str, pd.DataFrame]:
    table6 = {
        name: _with_error(printed.TABLE6[name], whole.by_moments[name], [part.by_moments[name] for part in parts])
        for name in printed.ROBUST
    }
    figure2 = _with_error(printed.FIGURE2, whole.by_intensity, [part.by_intensity for part in parts])
    return {"table6": pd.concat(table6, axis=1), "figure2": figure2.sort_index()}


def _with_error(
    paper: "pd.Series[float]", whole: "pd.Series[float]", parts: Sequence["pd.Series[float]"]
) -> pd.DataFrame:
    """The standard error comes from the batches' distances to the whole, and so takes in their optimism too."""
    squares = pd.concat([(part - whole) ** 2 for part in parts], axis=1)
    return _beside(paper, whole).assign(error=(squares.mean(axis=1) / (len(parts) - 1)) ** 0.5)
