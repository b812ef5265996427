"""Tables, paragraphs, progress and JSON on the terminal. Users' text is never read as markup."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import click
from rich import box
from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeRemainingColumn
from rich.segment import Segment, Segments
from rich.table import Table
from rich.text import Text

from backtester.backtest import Progress as Reporter
from backtester.saved.strict_json import with_nulls
from reports import isolated, printable

_CELL_PADDING = 2
_LONGEST_HEADING = 18
_NARROWEST_LABELS = 13


def print_paragraph(text: str, style: str = "", *, stderr: bool = False) -> None:
    """Wrapped on a terminal; in a pipe or a file, one line that can be searched for."""
    console = Console(stderr=stderr)
    _print(console, _text(text, console, style), wrap=console.is_terminal)


def print_heading(text: str) -> None:
    Console().line()
    print_paragraph(text, "bold")


def print_pairs(rows: Iterable[tuple[str, str]]) -> None:
    """Labels on the left, and text that wraps beside them."""
    console, grid = Console(), Table.grid(padding=(0, 2))
    grid.add_column(style="dim", max_width=24, overflow="fold")
    grid.add_column(overflow="fold")
    for label, text in rows:
        grid.add_row(_text(label, console), _text(text, console))
    _print(console, grid)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column labels the rows. Columns that do not fit go on in a further table: no figure is ever cut."""
    console = Console()
    titles, *cells = [[_text(str(cell), console) for cell in row] for row in [headings, *rows]]
    widths = [
        max(
            [
                min(max(line.cell_len for line in title.split(allow_blank=True)), _LONGEST_HEADING),
                *(row[place].cell_len for row in cells),
            ]
        )
        for place, title in enumerate(titles)
    ]
    # Long labels wrap, if that keeps the table in one piece.
    left_over = console.width - sum(width + _CELL_PADDING for width in widths[1:])
    widths[0] = min(widths[0], left_over if left_over >= _NARROWEST_LABELS else console.width // 3)
    for places in _pages([width + _CELL_PADDING for width in widths], console.width + _CELL_PADDING):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1), header_style="")
        for place in places:
            justify: Any = "right" if place else "left"
            table.add_column(titles[place], justify=justify, overflow="fold", width=widths[place])
        for row in cells:
            table.add_row(*(row[place] for place in places))
        _print(console, table)


def print_json(content: Mapping[str, Any]) -> None:
    """Strict JSON: what is not a finite number is null."""
    stream = click.get_current_context().obj
    click.echo(json.dumps(with_nulls(content), indent=2, allow_nan=False), stream)


@contextmanager
def progress_bars() -> Iterator[Reporter]:
    """A bar for each name that reports progress, on standard error if that is a terminal."""
    console, tasks = Console(stderr=True), dict[str, TaskID]()
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    bars = Progress(*columns, console=console, transient=True)
    with bars if console.is_terminal else nullcontext():

        def advance(name: str, done: int, total: int) -> None:
            if name not in tasks:
                tasks[name] = bars.add_task(isolated(_text(name, console).plain), total=total)
            bars.update(tasks[name], completed=done)

        yield advance


def error_text(error: object) -> str:
    """An error as standard error can show it."""
    return isolated(_text(str(error), Console(stderr=True)).plain)


def _print(console: Console, shown: RenderableType, *, wrap: bool = True) -> None:
    """Names are isolated once the lines are laid out, since a terminal orders each line by itself."""
    options = console.options if wrap else console.options.update(no_wrap=True, overflow="ignore")
    pieces = [Segment(isolated(piece.text), piece.style, piece.control) for piece in console.render(shown, options)]
    console.print(Segments(pieces), crop=False)


def _pages(widths: list[int], room: int) -> list[list[int]]:
    pages = [[0]]
    for place in range(1, len(widths)):
        if len(pages[-1]) > 1 and sum(widths[each] for each in [*pages[-1], place]) > room:
            pages.append([0])
        pages[-1].append(place)
    return pages


def _text(text: str, console: Console, style: str = "") -> Text:
    shown = printable(text)
    if not console.encoding.startswith("utf"):
        shown = (
            shown.replace("−", "-")
            .replace("–", "-")
            .encode(console.encoding, "backslashreplace")
            .decode(console.encoding)
        )
    return Text(shown, style)
