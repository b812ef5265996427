"""Plain frames in; figures, HTML, PDF and CSV out.

Build a `Document` and `write` it. The charts are in `reports.charts`. matplotlib is imported only for a figure.
"""

from reports import formats
from reports.content import content_of as content_of
from reports.document import (
    Block,
    Chart,
    Command,
    Document,
    KeyFigure,
    KeyFigures,
    Notice,
    Paragraph,
    Section,
    Settings,
    Table,
)
from reports.drafts import check_writable
from reports.drafts import clear_dead_drafts as clear_dead_drafts
from reports.drafts import refusing as refusing
from reports.drafts import saving_in as saving_in
from reports.drafts import write_file as write_file
from reports.errors import ReportError
from reports.files import SUFFIXES as SUFFIXES
from reports.files import check_report_path, write
from reports.formats import MISSING as MISSING
from reports.formats import Format as Format
from reports.formats import count as count
from reports.formats import decimal as decimal
from reports.formats import isolated as isolated
from reports.formats import p_value as p_value
from reports.formats import percent as percent
from reports.formats import plain as plain
from reports.formats import printable as printable
from reports.html import to_html, to_html_fragment
from reports.pdf import to_pdf
from reports.spreadsheet import read_csv, write_csv
from reports.style import WIDE as WIDE
from reports.style import assign_colours

# Names imported "as" themselves above serve `backtester`, and are not public.
__all__ = [
    "Block",
    "Chart",
    "Command",
    "Document",
    "KeyFigure",
    "KeyFigures",
    "Notice",
    "Paragraph",
    "ReportError",
    "Section",
    "Settings",
    "Table",
    "assign_colours",
    "check_report_path",
    "check_writable",
    "formats",
    "read_csv",
    "to_html",
    "to_html_fragment",
    "to_pdf",
    "write",
    "write_csv",
]
