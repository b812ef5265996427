"""A report's blocks on the terminal, so that the two cannot disagree. Charts are left out."""

from collections.abc import Iterable
from itertools import pairwise

from backtester.cli import terminal
from reports import Block, Document, Paragraph, Section, Table, content_of


def print_blocks(blocks: Iterable[Block | None], *, notes: bool = True) -> None:
    for block in blocks:
        if isinstance(block, Paragraph):
            terminal.print_paragraph(block.text)
        elif isinstance(block, Table):
            _print_table(block)
            if notes and block.note:
                terminal.print_paragraph(block.note, "dim")


def _print_table(table: Table) -> None:
    """A group's name stands over its first column."""
    columns = content_of(Document("", [Section("", [table])]))["sections"][0]["blocks"][0]["columns"]
    rows = [[column["heading"] for column in columns], *zip(*(column["cells"] for column in columns), strict=True)]
    groups = ["", *(column["group"] for column in columns)]
    if any(groups):
        rows.insert(0, [group if group != before else "" for before, group in pairwise(groups)])
    terminal.print_heading(table.title)
    terminal.print_table(rows[0], rows[1:])
