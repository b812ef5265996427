"""The parts of a report that are the same for a backtest and for advice: warnings, settings and how to repeat it."""

import os
import re
from collections.abc import Mapping, Sequence

from backtester.results.provenance import Provenance
from backtester.settings import run
from reports import Block, Command, Notice, Paragraph, Section, Settings

SIMULATED = "Simulated data"
UNDATED = "The data has no dates. Any date shown was invented, starting in 1900."

_ON_FIRST_PAGE = 5
_IN_ALL = 100
_LINE = 90
# An option with its values: up to the next " --" that is outside quotation marks.
_OPTION = re.compile(r"""(?:'[^']*'|"[^"]*"|(?! --).)+""", re.DOTALL)


def first_warnings(warnings: Sequence[str]) -> list[Block]:
    """As many as fit on the first page."""
    if len(warnings) > _ON_FIRST_PAGE:
        shown = warnings[: _ON_FIRST_PAGE - 1]
        warnings = [*shown, f"{len(warnings) - len(shown):,} more are under “All warnings”."]
    return [Notice("Warnings", warnings)] if warnings else []


def all_warnings(warnings: Sequence[str], on_first_page: int = _ON_FIRST_PAGE) -> Section:
    """Empty, and so left out, if the first page had them all."""
    rest = [f"{len(warnings) - _IN_ALL:,} more are in the result's notes."] if len(warnings) > _IN_ALL else []
    notice = Notice(f"{len(warnings):,} warning{'s' * (len(warnings) != 1)}", [*warnings[:_IN_ALL], *rest])
    return Section("All warnings", [notice] if len(warnings) > on_first_page else [])


def settings_section(settings: Mapping[str, run.Settings], origins: Mapping[str, Provenance]) -> Section:
    """The settings of runs by name. What they share is said once."""
    rows = {
        name: dict(each.describe())
        | {"Data fingerprint": each.data.fingerprint}
        | {"Versions": ", ".join(" ".join(pair) for pair in origins[name].versions.items())}
        for name, each in settings.items()
    }
    strategies = {
        name: ": ".join(filter(None, [each.strategy.kind, each.describe_strategy()])) for name, each in settings.items()
    }
    commands = _holders({name: origin.command or "" for name, origin in origins.items()})
    repeat: list[Block] = [
        Command("To reproduce" + (f" {names}" if len(commands) > 1 else ""), _continued(command))
        for command, names in commands.items()
        if command
    ]
    return Section(
        "Settings",
        [
            *(repeat or [Paragraph("Run from Python. These settings, on prices with this fingerprint, reproduce it.")]),
            Settings("Strategies" if len(settings) > 1 else "Strategy", strategies),
            Settings("Data and terms", merged(rows)),
        ],
    )


def merged(rows: Mapping[str, Mapping[str, str]]) -> dict[str, str]:
    """Labelled texts by run, as one list: a label comes once, or once for each text with the runs that have it."""
    shared: dict[str, str] = {}
    for label in dict.fromkeys(label for row in rows.values() for label in row):
        texts = _holders({name: row.get(label, "none") for name, row in rows.items()})
        shared |= {label if len(texts) == 1 else f"{label} ({names})": text for text, names in texts.items()}
    return shared


def _continued(command: str) -> str:
    """Broken between options, with the shell's backslash, so that it still works when copied from a page."""
    if os.name == "nt":
        # Its two shells continue a line in different ways.
        return command
    lines = [""]
    for option in _OPTION.findall(command):
        if lines[-1] and len(lines[-1]) + len(option) > _LINE:
            lines.append(" ")
        lines[-1] += f" {option}"
    return " \\\n".join(lines).lstrip()


def _holders(texts: Mapping[str, str]) -> dict[str, str]:
    """Each different text, with the names that have it."""
    return {text: ", ".join(name for name in texts if texts[name] == text) for text in texts.values()}
