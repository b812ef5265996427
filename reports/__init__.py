"""Plain frames in; figures, HTML, PDF and CSV out.

Build a `Document` and `write` it. The charts are in `reports.charts`, the only part that imports matplotlib.
"""

from reports import formats
from reports.document import Block, Chart, Command, Document, Notice, Paragraph, Section, Settings, Table
from reports.errors import ReportError
from reports.files import check_report_path, check_writable, write
from reports.html import to_html, to_html_fragment
from reports.palette import assign_colours
from reports.pdf import to_pdf
from reports.spreadsheet import read_csv, write_csv

__all__ = [
    "Block",
    "Chart",
    "Command",
    "Document",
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
