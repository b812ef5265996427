"""The paper's two figures, from our numbers."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from backtester.paper import printed
from backtester.paper.monte_carlo import FIGURE2_MONTHS, FIXED_LOWER_ENDS, FIXED_UPPER_ENDS
from backtester.paper.replication import Replication
from backtester.paper.tables import LABELS, worked_target
from reports import Chart
from reports.document import WIDE
from reports.formats import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ASSETS = 20


def figure1(result: Replication) -> Chart:
    from reports import charts

    weights = result.figure1.rename(columns=LABELS)
    explanation = f"Each strategy's portfolio, with {worked_target(result)}."
    if len(weights) > _MOST_ASSETS:
        weights = weights[weights.max(axis=1).rank(method="first", ascending=False) <= _MOST_ASSETS]
        explanation += f" Only the {_MOST_ASSETS} assets with the largest weights are drawn."
    return Chart(
        "Figure 1. Optimal weights" + (" (simulated data)" if result.settings["data"]["simulated"] else ""),
        partial(charts.bars, weights, x=charts.Axis("Asset"), y=charts.Axis("Weight", percent=True)),
        explanation,
    )


def figure2(result: Replication) -> Chart:
    from reports import charts
    from reports.charts.beside import lines_beside_points

    def curves(fixed: str, ends: tuple[int, ...]) -> dict[str, pd.DataFrame]:
        table = result.figure2.rename(columns={"ours": "line", "paper": "point"})
        return {f"{fixed.capitalize()} end {end}": pd.DataFrame(table.xs(end, level=fixed)) for end in ends}

    return Chart(
        "Figure 2. WCVaR against the ends of the exit intensity",
        partial(
            lines_beside_points,
            {
                "As the lower end moves": curves("upper", FIXED_UPPER_ENDS),
                "As the upper end moves": curves("lower", FIXED_LOWER_ENDS),
            },
            points_label="In the paper",
            x=charts.Axis("The moving end, in events a year"),
            y=charts.Axis("WCVaR", percent=True),
        ),
        f"Partial information on Table 5's market, with a target of {printed.ANNUAL_TARGET:.1%}. The paper does not "
        f"give its exit months; these are {plain(FIGURE2_MONTHS)}.",
    )


def standalone(chart: Chart) -> "Figure":
    """A chart with its own title, for use outside the report."""
    from reports.charts.canvas import add_title

    return add_title(chart.draw(width=WIDE), chart.title)
