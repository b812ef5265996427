"""Putting a document in a file."""

import os
from pathlib import Path

from reports.document import Document
from reports.drafts import check_writable, refusing, write_file
from reports.errors import ReportError
from reports.html import to_html
from reports.pdf import to_pdf

SUFFIXES = (".html", ".htm", ".pdf")


def write(document: Document, path: str | os.PathLike[str]) -> Path:
    """Write HTML or PDF, as the suffix says. Missing folders are made; an earlier file is replaced in one step."""
    target = check_report_path(path)
    data = to_pdf(document) if target.suffix.lower() == ".pdf" else to_html(document).encode()
    with refusing(target, "close it or choose another place"):
        write_file(target, data)
    return target


def check_report_path(path: str | os.PathLike[str]) -> Path:
    """`path`, if a report can be written there. Call it before long work."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in SUFFIXES:
        raise ReportError(f"{target} names no kind of report: end it in .html or .pdf.")
    check_writable(target)
    if target.is_dir():
        raise ReportError(f"{target} is a folder: give the report another name.")
    return target
