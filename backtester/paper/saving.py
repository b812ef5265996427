"""From a replication to a folder."""

import os
from dataclasses import asdict
from pathlib import Path

from backtester.origin import Origin
from backtester.paper.replication import Replication
from backtester.paper.report import paper_report
from backtester.saved.folders import whole_folder
from backtester.saved.writing import finish_folder
from reports import write_csv

_DOTS_AN_INCH = 200


def save_replication(
    result: Replication, folder: str | os.PathLike[str], title: str | None, origin: Origin, *, overwrite: bool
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
