"""A document as finished strings in plain lists and dicts. Both renderers start here, so they cannot disagree."""

from collections.abc import Callable, Hashable, Mapping
from itertools import groupby
from typing import Any

import pandas as pd

from reports.document import Block, Chart, Command, Document, KeyFigures, Notice, Paragraph, Settings, Table
from reports.formats import MISSING, Format, display_width, isolated, plain, printable

Content = dict[str, Any]

# A column of words is set flush left; one of figures, even with a few letters among them, flush right.
_SHARE_OF_LETTERS_IN_WORDS = 0.4


def content_of(document: Document, show: Callable[[Chart], Content] | None = None) -> Content:
    """Everything that a template needs. `show` gives the pictures of a chart, which are otherwise left out."""
    return {
        "title": printable(document.title),
        "subtitle": printable(document.subtitle),
        "stamp": printable(document.stamp),
        "sections": [
            {"title": printable(section.title), "blocks": [_block(block, show) for block in section.blocks]}
            for section in document.sections
            if section.blocks
        ],
    }


def with_names_isolated(content: Any) -> Any:
    """The last step before a template. Pictures have had it done, and a command must be fit to copy."""
    if isinstance(content, dict):
        kept = ("text",) if content.get("kind") == "command" else ("svg", "sizes")
        return {key: each if key in kept else with_names_isolated(each) for key, each in content.items()}
    if isinstance(content, list):
        return list(map(with_names_isolated, content))
    return isolated(content) if isinstance(content, str) else content


def _block(block: Block, show: Callable[[Chart], Content] | None) -> Content:
    if isinstance(block, Paragraph):
        return {"kind": "paragraph", "text": printable(block.text), "lead": block.lead}
    details: Content
    match block:
        case KeyFigures():
            figures = [
                {"label": _text(each.label), "value": _text(each.value), "note": _text(each.note), "alarm": each.alarm}
                for each in block.figures
            ]
            details = {"kind": "key_figures", "figures": figures}
        case Notice():
            details = {"kind": "notice", "lines": [printable(item) for item in block.items]}
        case Table():
            details = {"kind": "table", **_table(block)}
        case Chart():
            details = {"kind": "chart", "note": printable(block.explanation), **(show(block) if show else {})}
        case Settings():
            details = {"kind": "settings", "pairs": [[_text(key), _text(value)] for key, value in block.values.items()]}
        case Command():
            details = {"kind": "command", "text": printable(block.text)}
    return {"title": printable(block.title), **details}


def _table(table: Table) -> Content:
    frame = table.frame
    columns = [_label_column(table, level) for level in range(frame.index.nlevels)]
    columns += [_value_column(table, place) for place in range(frame.shape[1])]
    grouped = frame.index.nlevels > 1
    return {
        "note": printable(table.note),
        "columns": columns,
        "cards": table.cards,
        "groups": heading_groups(columns),
        "rules": [grouped and bool(cell) for cell in columns[0]["cells"]],
    }


def heading_groups(columns: list[Content]) -> list[Content]:
    """The upper row of headings, each with the number of columns that it spans; empty if there is none."""
    spans = [{"text": text, "span": len(list(run))} for text, run in groupby(column["group"] for column in columns)]
    return spans if any(span["text"] for span in spans) else []


def _label_column(table: Table, level: int) -> Content:
    """One level of the index. An outer label is written only where it changes."""
    index = table.frame.index
    keys = [key[: level + 1] for key in index] if isinstance(index, pd.MultiIndex) else [(key,) for key in index]
    outer = level < index.nlevels - 1
    shown = [None if outer and row and key == keys[row - 1] else key[-1] for row, key in enumerate(keys)]
    name = index.names[level]
    return {
        "heading": "" if name is None else _text(name),
        "group": "",
        "cells": ["" if label is None else _text(label) for label in shown],
        "colours": [table.colours.get(label, "") if isinstance(label, str) else "" for label in shown],
        "label": True,
        "words": True,
    }


def _value_column(table: Table, place: int) -> Content:
    key = table.frame.columns[place]
    write = _format_of(table, key)
    cells = [
        printable(value if isinstance(value, str) else MISSING if pd.isna(value) is True else write(value))
        for value in table.frame.iloc[:, place]
    ]
    joined = "".join(cells)
    letters = display_width("".join(filter(str.isalpha, joined)))
    return {
        "heading": _text(key[-1] if isinstance(key, tuple) else key),
        "group": _text(key[:-1]) if isinstance(key, tuple) else "",
        "cells": cells,
        "colours": [""] * len(cells),
        "label": False,
        "words": letters > _SHARE_OF_LETTERS_IN_WORDS * display_width(joined),
    }


def _format_of(table: Table, key: Hashable) -> Format:
    if not isinstance(table.formats, Mapping):
        return table.formats
    candidates = (key, *reversed(key)) if isinstance(key, tuple) else (key,)
    return next((table.formats[candidate] for candidate in candidates if candidate in table.formats), plain)


def _text(value: object) -> str:
    return printable(plain(value))
