"""Where a run is saved, and how its folder appears whole or not at all."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from backtester.saved.manifest import MANIFEST, read_manifest
from reports import ReportError, check_writable, clear_dead_drafts, refusing, saving_in

_LEFT_BY_FILE_MANAGERS = {".DS_Store", "Thumbs.db", "desktop.ini"}


def new_folder(label: str, parent: str | os.PathLike[str] = "runs") -> Path:
    """A name that sorts by time, with a random end so that runs started together do not meet."""
    return Path(parent) / f"{datetime.now():%Y%m%d-%H%M%S}-{slug(label)}-{secrets.token_hex(2)}"


def slug(name: str) -> str:
    """What is safe of a name in any file system."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "run"


def check_destination(folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """`folder`, if a run can be saved there. Call it before the run; it only clears up after killed saves.

    The folder must be new or empty. With `overwrite` it may also be a saved run that holds nothing else.
    """
    path = Path(folder).expanduser()
    real = Path(os.path.realpath(path))
    if Path.cwd().is_relative_to(real) or os.path.ismount(real):
        raise ReportError(
            f"{path} is in use, and a saved run takes a whole folder: name one inside, such as {path / 'run'}."
        )
    check_writable(real if path.is_symlink() else path)
    clear_dead_drafts(real.parent)
    clear_dead_drafts(real)
    try:
        if path.exists() and not path.is_dir():
            raise ReportError(f"{path} is a file, and a saved run is a folder: choose another name.")
        if path.exists() and any(path.iterdir()):
            _require_replaceable(path, overwrite=overwrite)
    except OSError as error:
        raise ReportError(f"{path} cannot be used ({error.strerror}): choose another place.") from None
    return path


@contextmanager
def whole_folder(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """A hidden draft to write in, which takes the place of `folder` only if the block ends well."""
    real = Path(os.path.realpath(check_destination(folder, overwrite=overwrite)))
    with refusing(folder), saving_in(real.parent) as draft:
        (draft / real.name).mkdir()
        yield draft / real.name
        # Writing takes seconds, in which someone else may have taken the name.
        check_destination(folder, overwrite=overwrite)


def _require_replaceable(folder: Path, *, overwrite: bool) -> None:
    if not (folder / MANIFEST).is_file():
        raise ReportError(f"{folder} already exists, and is not a saved run: choose a new or empty folder.")
    try:
        ours = {MANIFEST, *read_manifest(folder).get("files", ())}
    except (ReportError, TypeError):
        raise ReportError(
            f"{folder} holds a {MANIFEST} that this version cannot read, so it cannot tell a saved run's files from "
            "yours: delete the folder yourself, or choose another."
        ) from None
    if not overwrite:
        raise ReportError(f"{folder} already holds a saved run: choose another folder, or overwrite it (--overwrite).")
    for path in sorted(folder.rglob("*")):
        if (
            not path.is_dir()
            and path.relative_to(folder).as_posix() not in ours
            and path.name not in _LEFT_BY_FILE_MANAGERS
        ):
            raise ReportError(f"Overwriting would delete {path}, which is no part of the saved run: move it first.")
