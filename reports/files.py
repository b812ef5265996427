"""Putting a document in a file."""

import os
import uuid
from pathlib import Path

from reports.document import Document
from reports.errors import ReportError
from reports.html import to_html
from reports.pdf import to_pdf

SUFFIXES = (".html", ".htm", ".pdf")


def write(document: Document, path: str | os.PathLike[str]) -> Path:
    """Write HTML or PDF, as the suffix says. Missing folders are made; an earlier file is replaced in one step."""
    target = check_report_path(path)
    data = to_pdf(document) if target.suffix.lower() == ".pdf" else to_html(document).encode()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ReportError(f"{target} cannot be written ({error.strerror}): close it or choose another place.") from None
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


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be created. Permission bits do not tell, so this tries, and leaves nothing behind."""
    try:
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        probe = folder / f".{uuid.uuid4().hex}.probe"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise ReportError(f"{path} cannot be written ({error.strerror}): choose another place.") from None
