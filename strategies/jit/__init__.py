"""Hot loops, compiled by numba when they are first called and kept on disk.

Importing numba and reading its own cache takes longer than a small job does. So on Linux the machine code is kept
as an object file, which later runs load through llvmlite alone. Other systems use numba's cache, and so does
Linux if that fails.
"""

import hashlib
import os
import sys
import threading
import warnings
from collections.abc import Callable
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

from strategies.jit.cache import kept, writable_folder
from strategies.jit.machine_code import NO_WRAPPERS, OPTIONS, loaded, object_code, pack, target

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_KEEPS_MACHINE_CODE = sys.platform == "linux"
_IS_DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
_LOADING, _ANNOUNCED = threading.RLock(), threading.Event()


def jit(function: Callable[Arguments, Returned]) -> "Compiled[Arguments, Returned]":
    """Compile a function of plain loops. It releases the GIL, and may call others like it from its own folder.

    From Python it takes floats, ints, C-contiguous arrays, and named tuples of these. It returns a float, an int or
    None, as annotated. It cannot allocate, so the caller passes the arrays that it fills, and it may not use
    numpy's functions on whole arrays. Indices are not checked.
    """
    return Compiled(function)


class Compiled(Generic[Arguments, Returned]):
    """A function that `jit` has wrapped. `__wrapped__` is the plain Python one."""

    def __init__(self, function: Callable[Arguments, Returned]) -> None:
        update_wrapper(self, function)
        self._function: Any = function
        self._entries: dict[tuple[Any, ...], Any] = {}

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        if kwargs:
            raise TypeError(f"{self._function.__name__} takes its arguments by position.")
        if _IS_DISABLED:
            return self._function(*args)  # type: ignore[no-any-return]
        kinds: list[Any] = []
        words: list[int] = []
        pack(args, kinds, words)
        if (entry := self._entries.get(key := tuple(kinds))) is None:
            with _LOADING:
                entry = self._entries[key] = self._entries.get(key) or self._load(key, args)
        result, kind = entry(args, words), self._function.__annotations__["return"]
        return kind and kind(result)  # type: ignore[no-any-return]

    @cached_property
    def _numba_type_(self) -> Any:
        """What numba takes this object for when another compiled function calls it."""
        import numba

        self._dispatcher = numba.jit(**OPTIONS, **NO_WRAPPERS)(self._function)  # A type refers to it only weakly.
        # Left alone, numba compiles a function again for each constant that it is called with.
        if resolve := getattr(self._dispatcher, "get_call_template", None):
            self._dispatcher.get_call_template = lambda args, named: resolve([*map(numba.types.unliteral, args)], named)
        return numba.typeof(self._dispatcher)

    def _load(self, kinds: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        digest = hashlib.sha256(repr((self._function.__module__, kinds, target())).encode())
        for source in (__file__, self._function.__code__.co_filename):
            for file in sorted(Path(source).parent.glob("*.py")):
                digest.update(file.read_bytes())
        name = f"{self._function.__name__}-{digest.hexdigest()[:20]}"

        def compiled() -> bytes:
            _announce()
            return object_code(self._numba_type_.dispatcher, args)

        if _KEEPS_MACHINE_CODE:
            try:
                call = loaded(kept(f"{name}.o", compiled))
                return lambda _, words: call(words)
            except Exception as error:  # This route leans on numba's internals, which any release may change.
                message = f"Machine code could not be kept ({error!r}), so numba's own cache is used, which is slower."
                warnings.warn(message, RuntimeWarning, stacklevel=1)
        dispatcher = self._from_numba_cache(name)
        return lambda given, _: dispatcher(*given)

    def _from_numba_cache(self, name: str) -> Any:
        import numba

        # numba files a function under its name, and looks for changes in that function's own file only.
        self._function.__qualname__ = name.replace("-", "_")
        folder, usual = writable_folder(), numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            entry = numba.jit(cache=folder is not None, **OPTIONS)(self._function)
        finally:
            numba.config.CACHE_DIR = usual
        if folder is None or not any(folder.glob(f"*/*{self._function.__qualname__}*.nbi")):
            _announce()
        return entry


def _announce() -> None:
    if not _ANNOUNCED.is_set():
        _ANNOUNCED.set()
        print("Compiling the numerical code for this machine. This happens once, and takes seconds.", file=sys.stderr)
