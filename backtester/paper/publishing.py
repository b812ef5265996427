"""From a replication to its report, its figures, or a folder with all of them."""

import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from backtester.paper import exhibits
from backtester.paper.replication import Replication
from backtester.paper.report import paper_report
from backtester.results.provenance import Provenance
from backtester.saved.folders import whole_folder
from backtester.saved.writing import finish_folder
from reports import to_html_fragment, write, write_csv
from reports.charts import Target, titled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_AN_INCH = 200


def write_report(result: Replication, path: str | os.PathLike[str], title: str | None, command: str | None) -> Path:
    return write(paper_report(result, title, command), path)


def notebook_summary(result: Replication) -> str:
    report = paper_report(result)
    return to_html_fragment(replace(report, sections=report.sections[:1]))


def plot(result: Replication, name: str, ax: "Target" = None) -> "Figure":
    chart = getattr(exhibits, name)(result)
    return titled(chart.draw, chart.title, ax)


def save(
    result: Replication, folder: str | os.PathLike[str], title: str | None, origin: Provenance, *, overwrite: bool
) -> Path:
    path = Path(folder).expanduser()
    contents = {
        "kind": "paper",
        "simulated": result.settings["data"]["simulated"],
        "settings": result.settings,
        "warnings": result.warnings,
        "origin": asdict(origin),
    }
    with whole_folder(path, overwrite=overwrite) as draft:
        for name, table in result.tables.items():
            write_csv(table, draft / f"{name}.csv", index=any(table.index.names))
        result.plot_figure1().savefig(draft / "figure1.png", dpi=_DOTS_AN_INCH)
        result.plot_figure2().savefig(draft / "figure2.png", dpi=_DOTS_AN_INCH)
        finish_folder(draft, paper_report(result, title, origin.command), origin.config, contents)
    return path
