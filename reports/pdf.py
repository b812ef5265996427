"""A document as a PDF. The template receives it as JSON, so no text is ever read as typst markup."""

import json
from pathlib import Path

from reports.charts.axis import LETTER, text_width
from reports.content import Content, content_of, heading_groups, with_names_isolated
from reports.document import Document
from reports.errors import ReportError
from reports.style import BEYOND_FONT, FALLBACK_FONTS, FONT, FONT_FILES

# Widths in letters of table text: a line of the page, the gap between columns, and the longest word kept whole.
_LINE = 108
_GAP = 2
_LONGEST_WORD = 22
# A narrow table is not stretched so far that the eye loses its row.
_MOST_SPARE = 14


def to_pdf(document: Document) -> bytes:
    """The bytes of an A4 PDF with selectable text and vector figures."""
    import typst

    content = content_of(document, lambda chart: {"svg": chart.svg()})
    for section in content["sections"]:
        for block in section["blocks"]:
            if block["kind"] == "table":
                block["parts"] = [_part(columns) for columns in _split(block.pop("columns"))]
    extras = {"fonts": [FONT, *FALLBACK_FONTS], "longest_word": _LONGEST_WORD}
    inputs = {"content": json.dumps(with_names_isolated(content) | extras, ensure_ascii=False)}
    template = (Path(__file__).parent / "templates" / "report.typ").read_bytes()
    folders = [str(FONT_FILES[400].parent)]
    # The system's fonts are slow to list, and are wanted only for letters that ours lacks.
    if foreign := bool(BEYOND_FONT.search(inputs["content"])):
        import matplotlib

        folders.append(str(Path(matplotlib.get_data_path()) / "fonts" / "ttf"))
    fonts = typst.Fonts(include_system_fonts=foreign, font_paths=[*folders])
    try:
        return typst.compile(template, font_paths=fonts, sys_inputs=inputs)
    except typst.TypstError as error:
        raise ReportError(f"The PDF could not be typeset ({error}). Write the report as .html instead.") from error


def _split(columns: list[Content]) -> list[list[Content]]:
    """The columns in runs that each fit the page. Every run repeats the row labels."""
    labels = [column for column in columns if column["label"]]
    parts = [list(labels)]
    for column in columns[len(labels) :]:
        if len(parts[-1]) > len(labels) and sum(map(_least_width, [*parts[-1], column])) > _LINE:
            parts.append(list(labels))
        parts[-1].append(column)
    return parts


def _part(columns: list[Content]) -> Content:
    """Each column gets the width that it must have; what is left goes first to those that would otherwise wrap."""
    least = [_least_width(column) for column in columns]
    wanted = [max(map(_letters, [column["heading"], *column["cells"]])) + _gap(column) for column in columns]
    short = [max(want - have, 0) for want, have in zip(wanted, least, strict=True)]
    granted = min(1, max(_LINE - sum(least), 0) / max(sum(short), 1))
    spare = min(max(_LINE - sum(least) - sum(short), 0) / len(columns), _MOST_SPARE)
    widths = [have + granted * more + spare for have, more in zip(least, short, strict=True)]
    return {
        "columns": columns,
        "groups": heading_groups(columns),
        "widths": [width / max(_LINE, sum(widths)) for width in widths],
    }


def _least_width(column: Content) -> float:
    """Figures never wrap; nor do short labels. Headings and sentences wrap between words."""
    cells = max(map(_letters, column["cells"]), default=0)
    heading = max(map(_letters, column["heading"].split()), default=0)
    return max(min(cells, _LONGEST_WORD) if column["words"] else cells, min(heading, _LONGEST_WORD)) + _gap(column)


def _gap(column: Content) -> float:
    """The room beside a column's text, with that of a colour's mark."""
    return _GAP + 0.6 * bool(column["words"]) + 2 * any(column["colours"])


def _letters(text: str) -> float:
    return text_width(text) / LETTER
