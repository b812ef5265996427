"""Hot loops, compiled by numba when they are first called and kept in numba's cache.

That cache has three gaps, which are closed here by choosing its folder. It misses an edit to a callee in another file,
so the folder is named after all the source that goes into the code. It runs a damaged file, so the folder has a
checksum. And it trusts any folder, so one is used only if nobody else can write to it.
"""

import getpass
import hashlib
import os
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Function = Callable[..., Any]

# Sums may be reordered, so that they run in vector registers. Infinities and NaNs keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_OWN_SOURCE = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
_NUMBAS_FILES = "*/*.nb[ic]"
_LOADING = threading.Lock()
# By each plain function, a hash of its file as it was imported. A later edit is not in the code that gets compiled.
_sources: dict[Function, str] = {}
# The functions that numba has not been told of, each after the wrapper by which other compiled code calls it.
_unregistered: list[tuple[Function, Function]] = []


def jit(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile a function of plain loops when it is first called. `__wrapped__` is the plain Python one.

    It takes numbers, arrays and named tuples of these, by position. It releases the GIL, and indices are not checked.
    It may use constants and other functions like it, if they are imported by name, as in `from module import name`.
    """
    by_kinds: dict[tuple[Any, ...], Function] = {}

    @wraps(function)
    def wrapper(*args: Any) -> Any:
        if (compiled := by_kinds.get(kinds := _kinds(args))) is None:
            import numba

            with _LOADING:
                compiled = by_kinds[kinds] = _compiled(function, tuple(map(numba.typeof, args)))
        return compiled(*args)

    _sources[function] = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()
    _unregistered.append((wrapper, function))
    return wrapper  # type: ignore[return-value]


def _kinds(args: tuple[Any, ...]) -> tuple[Any, ...]:
    """What decides the arguments' types in numba. Asking numba itself at every call would take longer than most do."""
    return tuple(
        (value.dtype, value.ndim, value.flags.num)
        if isinstance(value, np.ndarray)
        else (type(value), isinstance(value, tuple) and _kinds(value))
        for value in args
    )


@cache
def _compiled(function: Function, signature: tuple[Any, ...]) -> Function:
    """The function for those types of argument, from the cache if it is there."""
    import numba.extending

    if numba.config.DISABLE_JIT:
        return function
    while _unregistered:
        wrapper, plain = _unregistered.pop()
        numba.extending.overload(wrapper, jit_options=_OPTIONS, strict=False)(_giving(plain))
    # A named tuple's fields are compiled into positions.
    fields = [getattr(kind, "fields", None) for kind in signature]
    inputs = [sys.version, numba.__version__, signature, fields, _OWN_SOURCE, *_inputs(function, set())]
    name = f"{function.__name__}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]}"
    try:
        return _through_cache(function, signature, _private_folder() / name)
    except OSError as error:
        advice = "set NUMBA_CACHE_DIR to a folder that you alone can write to"
        warnings.warn(f"Compiled code cannot be kept ({error.strerror}): {advice}.", RuntimeWarning, stacklevel=1)
    _announce()
    uncached: Function = numba.njit([signature], **_OPTIONS)(function)
    return uncached


def _giving(function: Function) -> Function:
    return lambda *args: function


def _inputs(function: Function, seen: set[Function]) -> Iterator[object]:
    """The source of a function and of all that it calls, and the constants that numba writes into their code."""
    seen.add(function)
    yield _sources[function]
    for value in map(function.__globals__.get, function.__code__.co_names):
        if isinstance(value, int | float | tuple | np.generic | np.ndarray):
            yield value.tolist() if isinstance(value, np.ndarray) else value
        elif (callee := getattr(value, "__dict__", {}).get("__wrapped__")) in _sources and callee not in seen:
            yield from _inputs(callee, seen)


def _through_cache(function: Function, signature: tuple[Any, ...], folder: Path) -> Function:
    """Processes that start together may each compile. They write the same code, and numba writes a file whole."""
    import numba

    folder.mkdir(exist_ok=True)
    # numba would pass over a folder that it cannot write to, in favour of one that has not been checked.
    tempfile.TemporaryFile(dir=folder).close()
    record = folder / "checksum"
    recorded = record.read_bytes() if record.exists() else b""
    if recorded != _checksum(folder):
        if recorded:
            print(f"The compiled code in {folder} is damaged, so it is compiled again.", file=sys.stderr)
        _announce()
        for file in folder.glob(_NUMBAS_FILES):
            file.unlink(missing_ok=True)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled: Function = numba.njit([signature], cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual
    if (present := _checksum(folder)) != recorded:
        record.write_bytes(present)
    return compiled


def _checksum(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for file in sorted(folder.glob(_NUMBAS_FILES)):
        # Another process may just have removed it.
        with suppress(FileNotFoundError):
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest().encode()


def _private_folder() -> Path:
    """The first folder that only this user can enter, and that nobody else can replace. Code is run from it."""
    for place in _places():
        with suppress(OSError):
            place.mkdir(0o755, parents=True, exist_ok=True)
            (folder := place / "wcvar-compiled").mkdir(0o700, exist_ok=True)
            if _is_closed(place, 0o022) and _is_closed(folder, 0o077) and os.access(folder, os.W_OK):
                return folder
    raise PermissionError(0, "no folder is both private and writable")


def _places() -> Iterator[Path]:
    """Where compiled code may be kept, best first. NUMBA_CACHE_DIR, if set, is the only place."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
        return
    yield Path(__file__).parent / "__pycache__"
    with suppress(RuntimeError):  # There may be no home folder.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "wcvar-backtester"
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    if not (temporary := Path(tempfile.gettempdir()) / f"wcvar-backtester-{user}").is_symlink():
        yield temporary


def _is_closed(folder: Path, permissions: int) -> bool:
    """Whether it is this user's or root's, and gives others none of those permissions. Windows has no such modes."""
    status = folder.stat()
    return sys.platform == "win32" or (status.st_uid in (0, os.getuid()) and not status.st_mode & permissions)


@cache
def _announce() -> None:
    print("Compiling the numerical code for this machine. This happens once, and takes seconds.", file=sys.stderr)
