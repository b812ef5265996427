"""The one way to save: everything is written to a hidden draft, and takes its place only once it is whole."""

import os
import re
import secrets
import shutil
import socket
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reports.errors import ReportError

# A draft's name tells the machine and the process that write it. One of random digits alone tells neither.
_DRAFT = re.compile(r"\.(?:(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9})-[0-9a-f]{8}|(?:[0-9a-f]{16}){1,2})\.part")
_A_DAY = 86_400


@contextmanager
def saving_in(folder: Path) -> Iterator[Path]:
    """A draft to write files and folders in. If the block ends well, they replace those of their names in `folder`.

    After an error or Ctrl-C, `folder` has all the earlier ones or all the new. Its other files are left alone.
    """
    clear_dead_drafts(folder)
    draft = folder / _draft_name()
    try:
        (draft / "new").mkdir(parents=True)
        yield draft / "new"
        _publish(draft)
    finally:
        _discard(draft)


def write_file(path: Path, data: bytes) -> None:
    """Write a file whole or not at all. Missing folders are made."""
    with saving_in(path.parent) as draft, (draft / path.name).open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def refusing(path: Path, remedy: str = "choose another place") -> Iterator[None]:
    """Turn the system's refusal to write there into one sentence."""
    try:
        yield
    except OSError as error:
        raise ReportError(f"{path} cannot be written ({error.strerror}): {remedy}.") from None


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be created. Permission bits do not tell, so this tries, and leaves nothing behind."""
    with refusing(path):
        probe = next(parent for parent in path.absolute().parents if parent.exists()) / _draft_name()
        try:
            probe.touch()
        finally:
            _discard(probe)


def clear_dead_drafts(folder: Path) -> None:
    """Remove what killed saves have left in a folder, and put back whatever they had moved aside."""
    with suppress(OSError):
        for path in folder.iterdir():
            if found := _DRAFT.fullmatch(path.name):
                # Another save may be clearing it too.
                with suppress(OSError):
                    if _is_dead(path, found):
                        _discard(path)


def _publish(draft: Path) -> None:
    """The earlier ones all step aside first, since that is what fails if another program has one open."""
    new, old, folder = draft / "new", draft / "old", draft.parent
    names = sorted(path.name for path in new.iterdir())
    if len(names) == 1 and (new / names[0]).is_file():
        (new / names[0]).replace(folder / names[0])
        return
    old.mkdir()
    try:
        for name in names:
            if (folder / name).is_dir() and not (new / name).is_dir():
                raise ReportError(f"{folder / name} is a folder, where a file is to be saved: move it first.")
            with suppress(FileNotFoundError):
                (folder / name).rename(old / name)
        for name in names:
            (new / name).rename(folder / name)
    except BaseException:
        for name in names:
            if not (new / name).exists():
                (folder / name).rename(new / name)
        raise
    old.rename(draft / "replaced")


def _discard(draft: Path) -> None:
    """Whatever stepped aside for something that never came goes back first. If it cannot, the draft is kept."""
    if draft.is_symlink() or not draft.is_dir():
        with suppress(OSError):
            draft.unlink()
        return
    for earlier in list((draft / "old").glob("*")):
        if not os.path.lexists(draft.parent / earlier.name):
            earlier.rename(draft.parent / earlier.name)
    shutil.rmtree(draft, ignore_errors=True)


def _is_dead(draft: Path, name: re.Match[str]) -> bool:
    """Whether its process has ended. Where that cannot be asked, a day is longer than any save takes."""
    import psutil  # type: ignore[import-untyped]

    written = draft.lstat().st_mtime
    is_old = time.time() - written > _A_DAY
    if name["machine"] != _machine():
        return is_old
    try:
        process = psutil.Process(int(name["process"]))
        # A process that started later has only been given the same number. The day allows for a wrong clock.
        return process.status() == psutil.STATUS_ZOMBIE or (is_old and process.create_time() > written)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def _draft_name() -> str:
    return f".{_machine()}-{os.getpid()}-{secrets.token_hex(4)}.part"


def _machine() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"
