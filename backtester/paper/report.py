"""A replication as a document."""

import pandas as pd

from backtester.paper import claims, exhibits
from backtester.paper.replication import Replication
from backtester.presentation.appendix import SIMULATED, all_warnings, first_warnings
from backtester.results.provenance import Provenance
from reports import Block, Command, Document, Paragraph, Section, Settings, Table

_PAPER = "Huang, Zhu, Fabozzi and Fukushima, Portfolio selection with uncertain exit time: a robust CVaR approach"
_PLURALS = {
    "holds": "hold",
    "does not hold": "do not hold",
    "is within noise": "are within noise",
    "cannot be tested": "cannot be tested",
}


def paper_report(result: Replication, title: str | None = None, command: str | None = None) -> Document:
    summary = [Paragraph(headline(result), lead=True), Paragraph(about_data(result)), *first_warnings(result.warnings)]
    return Document(
        title or "The paper's section 6, recomputed",
        [
            Section("Verdicts", [*summary, _verdicts(result)]),
            *sections(result),
            all_warnings(result.warnings),
            Section("Settings", _record(result, command)),
        ],
        subtitle=_PAPER,
        stamp=SIMULATED if result.settings["data"]["simulated"] else "",
    )


def sections(result: Replication) -> list[Section]:
    """The paper's two experiments."""
    on_history = (
        "Exits after 1, 2 or 3 days, an intensity of 0.6 to 1, a take-profit of 5%, beta 0.95, and scenarios from "
        "blocks of days. The strategies are ordinary CVaR, WCVaR with no information (I) and with partial information "
        "(II). All figures are in sample. Diff. is ours less the paper's."
    )
    on_normal_market = (
        "The six asset classes of Table 5, with normal returns, over a year: a target of 1.8%, a take-profit of 25% "
        f"and an intensity of 0.5 to 12. Ours come from {result.settings['paths']:,} paths with seed "
        f"{result.settings['seed']}."
    )
    return [
        Section(
            "Section 6.1: daily prices", [Paragraph(on_history), exhibits.figure1(result), *exhibits.on_history(result)]
        ),
        Section(
            "Section 6.2: a normal market",
            [Paragraph(on_normal_market), exhibits.figure2(result), *exhibits.on_normal_market(result)],
        ),
    ]


def headline(result: Replication) -> str:
    counts = result.verdicts["verdict"].replace(r".*noise", "is within noise", regex=True).value_counts()
    said = [f"{count} {verdict if count == 1 else _PLURALS[str(verdict)]}" for verdict, count in counts.items()]
    return f"Of {len(result.verdicts)} claims in the paper, {', '.join(said)}."


def about_data(result: Replication) -> str:
    """Why section 6.1 cannot agree with the paper digit for digit."""
    data = result.settings["data"]
    if data["stand_in"]:
        return (
            "The paper's Tokyo prices of 1994 to 2004 are not available. Section 6.1 runs on a stand-in: a simulated "
            "market with the daily means and covariances of its Table 1. Compare the pattern, not the digits."
        )
    span = f", {data['first']} to {data['last']}" if data["first"] else ""
    return (
        f"Section 6.1 runs on {data['source']} ({data['assets']:,} assets, {data['bars']:,} dates{span}), which are "
        "not the paper's prices. Compare the pattern, not the digits."
    )


def about_noise() -> str:
    return (
        f"A verdict is within noise unless {claims.FIRM:.0%} of the repeats agree with it. The repeats are resampled "
        "histories with the same mean returns (section 6.1), or the separate batches of paths (section 6.2)."
    )


def _verdicts(result: Replication) -> Table:
    found = result.verdicts
    frame = pd.DataFrame(
        {
            "Claim": found["claim"],
            "Verdict": found["verdict"],
            "Agreeing": found["agreeing"].astype(str) + "/" + found["repeats"].astype(str),
            "Our figures": found["figures"],
        }
    )
    return Table("The claims of section 6", frame.set_index("Claim"), note=about_noise())


def _record(result: Replication, command: str | None) -> list[Block]:
    data = result.settings["data"]
    settings = {
        "Prices": data["source"],
        "Data fingerprint": data["fingerprint"],
        "Seed": result.settings["seed"],
        "Paths": f"{result.settings['paths']:,}",
        "Versions": ", ".join(" ".join(pair) for pair in Provenance().versions.items()),
    }
    return [Settings("Data and terms", settings), *([Command("To reproduce", command)] if command else [])]
