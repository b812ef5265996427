"""A sweep on disk: `sweep.json`, which lists the cells, and a file for each finished one. See docs/sweeps.md."""

import json
import os
import warnings
import zlib
from pathlib import Path
from typing import Any

from backtester.sweeps.cache.cell_record import FORMAT, CellRecord, decode
from reports import ReportError, check_writable, clear_dead_drafts, refusing, write_file

MANIFEST = "sweep.json"
_CELLS = "cells"


class Store:
    """Only the sweep's own process reads and writes it. Every file appears whole or not at all."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()

    def require_usable(self) -> None:
        """The folder must be new, empty or a store. Only what killed saves have left in it is changed."""
        if self.folder.is_file() or (not self.folder.exists() and self.folder.suffix.lower() in (".html", ".pdf")):
            raise ReportError(f"{self.folder} names a file, and a sweep is kept in a folder: choose another name.")
        check_writable(self.folder / MANIFEST)
        if (self.folder / MANIFEST).exists():
            self.read_manifest()
        elif any(self.folder.glob("[!.]*")) and not (self.folder / _CELLS).is_dir():
            raise ReportError(f"{self.folder} already exists, and is not a sweep: choose a new or empty folder.")
        clear_dead_drafts(self.folder / _CELLS)

    def read_manifest(self) -> dict[str, Any]:
        path = self.folder / MANIFEST
        try:
            manifest: dict[str, Any] = json.loads(path.read_bytes())
            version = manifest["format"]
        except OSError as error:
            raise ReportError(f"{path} cannot be read ({error.strerror}): name the folder of a sweep.") from None
        except (ValueError, KeyError, TypeError):
            raise ReportError(f"{path} is damaged: delete it and run the sweep again, which keeps its cells.") from None
        if version not in range(1, FORMAT + 1):
            raise ReportError(
                f"{self.folder} is a sweep in format {version}, and this version reads up to format {FORMAT}: "
                "upgrade wcvar-backtester."
            )
        return manifest

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        self.write(MANIFEST, json.dumps({"format": FORMAT, **manifest}, indent=1).encode())

    def read_cell(self, key: str) -> CellRecord | None:
        """None if the cell is not there, or is damaged."""
        path = self.folder / _cell_file(key)
        try:
            return decode(path.read_bytes())
        except FileNotFoundError:
            return None
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError) as error:
            warnings.warn(f"{path} is damaged ({error}), so its cell counts as not yet run.", stacklevel=2)
            return None

    def has_cell(self, key: str) -> bool:
        return (self.folder / _cell_file(key)).is_file()

    def write_cell(self, key: str, encoded: bytes) -> None:
        self.write(_cell_file(key), encoded)

    def forget_cell(self, key: str) -> None:
        (self.folder / _cell_file(key)).unlink(missing_ok=True)

    def write(self, name: str, data: bytes) -> None:
        with refusing(self.folder / name, "put that right, and run again to resume"):
            write_file(self.folder / name, data)


def _cell_file(key: str) -> str:
    return f"{_CELLS}/{key}.json.gz"
