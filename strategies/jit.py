"""Hot loops, compiled by numba when they are first called and kept on disk.

Importing numba and reading its own cache takes longer than a small job does. So on Linux the machine code is kept
as an object file, which later runs load through llvmlite alone. Other systems use numba's cache.
"""

import ctypes
import hashlib
import os
import struct
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial, update_wrapper
from itertools import count, islice
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_KEEPS_MACHINE_CODE = sys.platform == "linux"
# Sums may be reordered, so that they run in vector registers. Infinities and NaNs keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}, "_nrt": False}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# numba's calling convention: a status is returned, and the first two arguments take the result and any exception.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_RESULT = ctypes.c_double * 2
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
        kinds: list[Any] = []
        words: list[int] = []
        _pack(args, kinds, words)
        if (entry := self._entries.get(key := tuple(kinds))) is None:
            with _LOADING:
                entry = self._entries[key] = self._entries.get(key) or self._load(key, args)
        if not _KEEPS_MACHINE_CODE:
            return entry(*args)  # type: ignore[no-any-return]
        result = _RESULT()
        if entry(result, ctypes.addressof(result) + 8, struct.pack(f"{len(words)}q", *words)):
            raise RuntimeError(f"The compiled function {self._function.__name__} raised an exception.")
        kind = self._function.__annotations__["return"]
        return kind and kind(result[0])  # type: ignore[no-any-return]

    @cached_property
    def _numba_type_(self) -> Any:
        """What numba takes this object for when another compiled function calls it."""
        import numba

        self._dispatcher = numba.jit(**_OPTIONS, **_NO_WRAPPERS)(self._function)  # A type refers to it only weakly.
        # Left alone, numba compiles a function again for each constant that it is called with.
        resolve = self._dispatcher.get_call_template
        self._dispatcher.get_call_template = lambda args, named: resolve([*map(numba.types.unliteral, args)], named)
        return numba.typeof(self._dispatcher)

    def _load(self, kinds: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        name = f"{self._function.__name__}-{self._fingerprint(kinds)}"
        if not _KEEPS_MACHINE_CODE:
            return self._from_numba_cache(name)
        symbol, _, code = _kept(f"{name}.o", partial(self._machine_code, args)).partition(b"\n")
        llvm = _llvm()
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _this_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        entry: Any = _ENTRY(engine.get_function_address(symbol.decode()))
        entry.engine = engine  # It owns the code.
        return entry

    def _fingerprint(self, kinds: tuple[Any, ...]) -> str:
        """Of all that the machine code depends on: the sources, the arguments' types, the compiler, the processor."""
        llvm = _llvm()
        digest = hashlib.sha256(
            repr((kinds, object.__basicsize__, llvm.llvm_version_info, llvm.get_host_cpu_name(), _features())).encode()
        )
        for file in (Path(__file__), *sorted(Path(self._function.__code__.co_filename).parent.glob("*.py"))):
            digest.update(file.read_bytes())
        return digest.hexdigest()[:20]

    def _machine_code(self, args: tuple[Any, ...]) -> bytes:
        """The name of an entry point that takes such arguments packed, and its object code."""
        _announce()
        import numba
        from numba.extending import intrinsic

        kinds = numba.types.Tuple([_numba_type(value) for value in args])

        def load(context: Any, builder: Any, _: Any, pointers: Any) -> Any:
            return _unpacked(context, builder, kinds, _words_at(builder, pointers[0]))

        unpack: Any = intrinsic(lambda _, packed: (kinds(packed), load))
        function: Any = self

        def with_result(packed: Any) -> float:
            return float(function(*unpack(packed)))

        def without_result(packed: Any) -> float:
            function(*unpack(packed))
            return 0.0

        chosen = with_result if self._function.__annotations__["return"] else without_result
        entry: Any = numba.jit(numba.float64(numba.types.voidptr), **_OPTIONS, **_NO_WRAPPERS)(chosen)
        ((signature, compiled),) = entry.overloads.items()
        code: bytes = _this_machine().emit_object(_llvm().parse_assembly(entry.inspect_llvm(signature)))
        return f"{compiled.fndesc.mangled_name}\n".encode() + code

    def _from_numba_cache(self, name: str) -> Any:
        import numba

        # numba files a function under its name, and looks for changes in that function's own file only.
        self._function.__qualname__ = name.replace("-", "_")
        folder, usual = next(filter(_is_writable, _folders()), None), numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            entry = numba.jit(cache=folder is not None, **_OPTIONS)(self._function)
        finally:
            numba.config.CACHE_DIR = usual
        if folder is None or not any(folder.glob(f"*/*{self._function.__qualname__}*.nbi")):
            _announce()
        return entry


def _announce() -> None:
    if not _ANNOUNCED.is_set():
        _ANNOUNCED.set()
        print("Compiling the numerical code for this machine. This happens once, and takes seconds.", file=sys.stderr)


def _pack(args: Any, kinds: list[Any], words: list[int]) -> None:
    """Note the arguments' types, and turn each into 64 bits: an array into the address of its Python object."""
    for value in args:
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise TypeError("A compiled function takes C-contiguous arrays: use np.ascontiguousarray.")
            kinds += value.dtype, value.ndim
            words.append(id(value))
        elif isinstance(value, tuple):
            kinds.append(type(value))
            _pack(value, kinds, words)
        elif isinstance(value, float):
            kinds.append(float)
            words += struct.unpack("q", struct.pack("d", value))
        else:
            kinds.append(int)
            words.append(value)


def _unpacked(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """Write the instructions that undo `_pack`."""
    from numba import types

    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_unpacked(context, builder, part, words) for part in kind])
    if not isinstance(kind, types.Array):
        return builder.bitcast(next(words), context.get_value_type(kind))
    # After Python's header, numpy's C structure has the data, the number of dimensions, the shape and the strides.
    fields = islice(_words_at(builder, next(words)), object.__basicsize__ // 8, None)
    data, _, *tables = islice(fields, 4)
    shape, strides = ([*islice(_words_at(builder, table), kind.ndim)] for table in tables)
    array = context.make_array(kind)(context, builder)
    item = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    data = builder.inttoptr(data, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None)
    return array._getvalue()


def _words_at(builder: Any, address: Any) -> Iterator[Any]:
    """Write the instructions that read 64 bits at a time from an address."""
    from llvmlite import ir

    word = ir.IntType(64)
    first = (builder.inttoptr if address.type == word else builder.bitcast)(address, word.as_pointer())
    return (builder.load(builder.gep(first, [word(place)])) for place in count())


def _numba_type(value: Any) -> Any:
    from numba import from_dtype, types

    if isinstance(value, np.ndarray):
        return types.Array(from_dtype(value.dtype), value.ndim, "C")
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_numba_type(part) for part in value], type(value))
    return types.float64 if isinstance(value, float) else types.int64


def _kept(name: str, make: Callable[[], bytes]) -> bytes:
    """The contents of a cached file. Of several processes that miss it together, one makes it and the others wait."""
    import fcntl

    for folder in _folders():
        if found := _intact(folder / name):
            return found
    if (home := next(filter(_is_writable, _folders()), None)) is None:
        return make()
    with (home / "compiling.lock").open("a") as lock:
        with suppress(OSError):  # Some network file systems have no locks. Each process then compiles for itself.
            fcntl.flock(lock, fcntl.LOCK_EX)
        if not (found := _intact(home / name)):
            found = make()
            with suppress(OSError):
                (home / name).write_bytes(hashlib.sha256(found).digest() + found)
    return found


def _intact(file: Path) -> bytes:
    """What follows the file's checksum; nothing if it is missing, damaged or still being written."""
    with suppress(OSError):
        contents = file.read_bytes()
        if hashlib.sha256(contents[32:]).digest() == contents[:32]:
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
        # Code is run from there, so nobody else may be able to write to it.
        if (status := private.lstat()).st_uid == os.getuid() and not status.st_mode & 0o022:
            yield private


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "compiling.lock").open("a").close()
        return True
    return False


def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


def _features() -> str:
    with suppress(RuntimeError):  # Not every processor tells.
        return str(_llvm().get_host_cpu_features().flatten())
    return ""


def _this_machine() -> Any:
    target = _llvm().Target.from_triple(_llvm().get_process_triple())
    return target.create_target_machine(_llvm().get_host_cpu_name(), _features(), 3, codemodel="jitdefault", jit=True)
