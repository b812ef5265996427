"""Section 6.2: how WCVaR on Table 5's market depends on the exit moments and on the intensity's interval."""

from dataclasses import dataclass
from functools import lru_cache

import pandas as pd

from backtester.paper import printed
from backtester.paper.normal_market import NormalMarket, no_history
from strategies import Context, ExitModel, WCVaRNoInfo, WCVaRPartialInfo, WorstCaseCVaR
from strategies.optimize import Problem

# The paper does not give Figure 2's exit months. These are the five that it has just recommended.
FIGURE2_MONTHS = printed.SCHEDULES[3]
LOWER_ENDS, FIXED_UPPER_ENDS = (1, 2, 3, 5, 7, 10), (12, 30)
UPPER_ENDS, FIXED_LOWER_ENDS = (10, 12, 20, 30, 40, 60), (1, 5)
INTERVALS = sorted(
    {(lower, upper) for lower in LOWER_ENDS for upper in FIXED_UPPER_ENDS}
    | {(lower, upper) for lower in FIXED_LOWER_ENDS for upper in UPPER_ENDS}
)


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """The least WCVaR on one sample of paths.

    Attributes:
        by_moments: Table 6: by the number of exit moments, `no_info` and `partial`.
        by_intensity: Figure 2: `partial`, by the lower and upper intensity.
        notes: what the strategies did in place of what was asked.
    """

    by_moments: pd.DataFrame
    by_intensity: "pd.Series[float]"
    notes: tuple[str, ...] = ()


def sensitivities(market: NormalMarket) -> Sensitivities:
    prices = no_history()
    notes: list[str] = []
    no_info, partial = (
        kind(printed.BETA, printed.ANNUAL_TARGET, scenarios=market) for kind in (WCVaRNoInfo, WCVaRPartialInfo)
    )
    neighbour: pd.Series[float] | None = None

    @lru_cache(maxsize=1)
    def problem_at(months: tuple[int, ...]) -> Problem:
        return no_info.make_problem(Context(prices, ExitModel(months)))

    def least_wcvar(strategy: WorstCaseCVaR, months: tuple[int, ...], intensity: tuple[float, float]) -> float:
        nonlocal neighbour
        # The last portfolio is only where the solver starts.
        context = Context(prices, ExitModel(months, intensity, printed.ANNUAL_TAKE_PROFIT), weights=neighbour)
        solution = strategy.optimize(problem_at(months), context).solution
        neighbour = solution.weights
        notes.extend(context.notes.values())
        return solution.wcvar

    rows = [
        [least_wcvar(strategy, months, printed.ANNUAL_INTENSITY) for strategy in (no_info, partial)]
        for months in printed.SCHEDULES
    ]
    points = {interval: least_wcvar(partial, FIGURE2_MONTHS, interval) for interval in INTERVALS}
    return Sensitivities(
        pd.DataFrame(rows, printed.TABLE6.index, printed.TABLE6.columns),
        pd.Series(points).rename_axis(printed.FIGURE2.index.names),
        tuple(notes),
    )
