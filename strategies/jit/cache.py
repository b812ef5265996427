"""Where compiled code is kept."""

import hashlib
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path


def kept(name: str, make: Callable[[], bytes]) -> bytes:
    """The contents of a cached file. Of several processes that miss it together, one makes it and the others wait."""
    import fcntl

    for folder in _folders():
        if found := _intact(folder / name):
            return found
    if (home := writable_folder()) is None:
        return make()
    with (home / "compiling.lock").open("a") as lock:
        with suppress(OSError):  # Some network file systems have no locks. Each process then compiles for itself.
            fcntl.flock(lock, fcntl.LOCK_EX)
        if not (found := _intact(home / name)):
            found = make()
            with suppress(OSError):
                (home / name).unlink(missing_ok=True)
                (home / name).touch(0o644)
                (home / name).write_bytes(hashlib.sha256(found).digest() + found)
    return found


def writable_folder() -> Path | None:
    if (folder := next(filter(_is_writable, _folders()), None)) is None:
        message = "Compiled code cannot be kept: set NUMBA_CACHE_DIR to a folder that you alone can write to."
        warnings.warn(message, RuntimeWarning, stacklevel=1)
    return folder


def _intact(file: Path) -> bytes:
    """What follows the file's checksum; nothing if it is missing, damaged, still being written or open to others."""
    with suppress(OSError), file.open("rb") as stream:
        contents = stream.read()
        is_safe = _is_protected(file.parent.stat()) and _is_protected(os.fstat(stream.fileno()))
        if is_safe and hashlib.sha256(contents[32:]).digest() == contents[:32]:
            return contents[32:]
    return b""


def _folders() -> Iterator[Path]:
    """Where compiled code may be kept, best first. NUMBA_CACHE_DIR, if set, is the only place."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
        return
    yield Path(__file__).parent / "__pycache__"
    with suppress(RuntimeError):  # There may be no home folder.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "wcvar-backtester" / "compiled"
    with suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir()) / f"wcvar-backtester-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        if not private.is_symlink():
            yield private


def _is_protected(status: os.stat_result) -> bool:
    """Code is run from the cache, so only this user and root may be able to write to it. Windows has no such modes."""
    return sys.platform == "win32" or (status.st_uid in (0, os.getuid()) and not status.st_mode & 0o022)


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(0o755, parents=True, exist_ok=True)
        if _is_protected(folder.stat()):
            (folder / "compiling.lock").open("a").close()
            return True
    return False
