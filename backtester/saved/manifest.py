"""`run.json`, which says what a saved run's folder holds."""

import hashlib
import json
from pathlib import Path
from typing import Any

from reports import ReportError

MANIFEST = "run.json"
FORMAT = 3
CONFIG = "config.toml"
REPORTS = ("report.html", "report.pdf")


def read_manifest(folder: Path) -> dict[str, Any]:
    """The contents of a folder's `run.json`, if this version can use them."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise ReportError(_not_a_run(folder)) from None
    except OSError as error:
        raise ReportError(f"{path} cannot be read ({error.strerror}): check its permissions.") from None
    except ValueError as error:
        raise damaged(path, f"is damaged ({error})") from None
    if not isinstance(manifest, dict) or not isinstance(manifest.get("format"), int):
        raise ReportError(f"{path} has no format number, so it is not from this program: name a saved run's folder.")
    if not 1 <= manifest["format"] <= FORMAT:
        raise ReportError(
            f"{folder} was saved in format {manifest['format']}, and this version reads formats 1 to {FORMAT}: "
            "upgrade wcvar-backtester."
        )
    return manifest


def damaged(path: Path, fault: str) -> ReportError:
    """The error for a file of a saved run that cannot be used. A damaged run cannot always be overwritten."""
    return ReportError(f"{path} {fault}: restore it from a copy, or delete the run's folder and run again.")


def checksum(path: Path) -> str:
    """Of a file's content, whichever line endings a copy or a version control system has left it with."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def _not_a_run(folder: Path) -> str:
    if not folder.exists():
        return f"There is no folder {folder}: name one that `run`, `compare` or `.save()` wrote."
    inside = sorted(path.parent for path in folder.glob(f"[!.]*/{MANIFEST}"))
    remedy = f"name one of the runs inside it, such as {inside[-1]}" if inside else "name a saved run's folder"
    return f"{folder} is not a saved run, as it has no {MANIFEST}: {remedy}."
