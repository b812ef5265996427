"""A replication's tables and the paper's two figures, for the report and the terminal alike."""

from collections.abc import Hashable
from functools import partial

import pandas as pd

from backtester.paper import printed
from backtester.paper.monte_carlo import FIGURE2_MONTHS, FIXED_LOWER_ENDS, FIXED_UPPER_ENDS
from backtester.paper.replication import Replication
from backtester.settings.wording import percent as as_typed
from reports import Chart, Format, Table, charts, decimal, plain
from reports.charts import lines_beside_points

LABELS = {"ordinary": "Ordinary CVaR", "no_info": "I: no information", "partial": "II: partial information"}

_HEADINGS = {"paper": "Paper", "ours": "Ours", "difference": "Diff.", "error": "Error"}


def worked_target(result: Replication) -> str:
    target = result.settings["worked_target"]
    return "no target" if target is None else f"a target of {as_typed(target)}"


def on_history(result: Replication) -> list[Table]:
    return [_bounds(result), _steps(result), _step_weights(result), _means_and_risks(result), _ratios(result)]


def on_normal_market(result: Replication) -> list[Table]:
    months = pd.Index([",".join(map(str, schedule)) for schedule in printed.SCHEDULES], name="Exit months")
    error = "Error is our standard error; the paper gives neither its own nor its number of paths."
    quoted = result.figure2.dropna(subset="paper").rename_axis(["Lower intensity", "Upper intensity"])
    return [
        _table(
            "Table 6. WCVaR by exit moments (%)",
            100 * result.table6.set_axis(months).rename(columns=printed.NUMERALS),
            3,
            error,
        ),
        _table("The points of Figure 2 that the paper quotes: WCVaR (%)", 100 * quoted, 3),
    ]


def _table(title: str, frame: pd.DataFrame, digits: int, note: str = "") -> Table:
    formats: dict[Hashable, Format] = {
        heading: partial(decimal, digits=digits, signed=name == "difference") for name, heading in _HEADINGS.items()
    }
    return Table(title, frame.rename(columns=_HEADINGS), formats, note)


def _across(table: pd.DataFrame, level: str, names: dict[Hashable, str]) -> pd.DataFrame:
    """One level of the rows turned into groups of columns, with the order of all else kept."""
    return pd.concat({name: pd.DataFrame(table.xs(key, level=level)) for key, name in names.items()}, axis=1)


def _bounds(result: Replication) -> Table:
    frame = _across(result.table2, "stage", {"first": "First bounds", "refined": "Refined"})
    return _table(
        "Table 2. Bounds on the probability of exit",
        frame.rename_axis(["Day", "Bound"]),
        4,
        "The paper's 0.4796 and 0.0808 carry a misprint, and should be 0.4806 and 0.0798.",
    )


def _steps(result: Replication) -> Table:
    names = {"endogenous_1": "Take-profit on day 1", "endogenous_2": "Take-profit on day 2", "wcvar": "WCVaR"}
    frame = 100 * result.table3.rename(columns=names).T
    rows = {f"Step {step}": frame[step].unstack().loc[list(names.values()), list(_HEADINGS)[:3]] for step in frame}
    return _table(
        f"Table 3. The refinement, with {worked_target(result)} (%)",
        pd.concat(rows),
        4,
        "At step 0 there is no portfolio yet, and the two probabilities are upper bounds.",
    )


def _step_weights(result: Replication) -> Table:
    frame = 100 * result.table3_weights.dropna(axis=1, how="all")
    frame = frame[frame.abs().max(axis=1) > 0].rename(columns=lambda step: f"Step {step}", level=0)
    return _table("Table 3, continued. The weights at each step (%)", frame.rename_axis("Asset"), 2)


def _by_target(frame: pd.DataFrame) -> pd.DataFrame:
    labelled = frame.rename(index=as_typed, level="target").rename(index=printed.NUMERALS, level="strategy")
    return labelled.rename_axis(index={"target": "Target", "strategy": "Strategy", "moment": "Day"})


def _means_and_risks(result: Replication) -> Table:
    infeasible = [
        f"Strategy {printed.NUMERALS[strategy]} cannot meet {as_typed(target)}: the most is {100 * highest:.4f}%."
        for target, strategy, highest in result.infeasible.to_numpy()
    ]
    return _table(
        "Table 4. Mean and CVaR if the exit comes on that day (%)",
        100 * _by_target(result.table4[["mean", "cvar"]]).rename(columns={"mean": "Mean", "cvar": "CVaR"}),
        4,
        " ".join([*infeasible, "The paper's mean for 0.025%, II, day 2 is printed as 0.02246; probably it is 0.0246."]),
    )


def _ratios(result: Replication) -> Table:
    frame = _across(pd.DataFrame(result.table4["ratio"]), "moment", {day: f"Day {day}" for day in printed.DAYS})
    return _table(
        "Table 4, continued. L = mean / CVaR (%)",
        100 * _by_target(frame),
        2,
        "The paper's L is worked out from its Table 4, with mean and CVaR in one unit.",
    )


_MOST_ASSETS = 20


def figure1(result: Replication) -> Chart:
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
