"""A hash of a cell's objects, of the source files of the user's code among them, and of what that code declares.

Code in memory counts as well as its file, since a notebook has no file and a file may be edited after it is imported.
What code reads as it runs cannot be seen, so only a `cache_key` can vouch for it.
"""

import copyreg
import dis
import hashlib
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from backtester.sweeps.cache.environment import READ_NOTHING, is_own
from strategies import InputError, ScenarioGenerator, Strategy

# What Python writes in a class or a module for its own use. It says nothing of what the code does.
BOOKKEEPING = frozenset(
    "__builtins__ __cached__ __loader__ __spec__ __warningregistry__ __dict__ __weakref__ __doc__ __module__ "  # noqa: SIM905
    "__firstlineno__ __static_attributes__ __slotnames__ __annotations__ __dataclass_fields__ __orig_bases__ "
    "_abc_impl".split()
)
# Each of scipy's distributions holds it, and every process seeds it afresh.
_NUMPYS_OWN_GENERATOR = getattr(np.random.get_state, "__self__", None)


class Digest:
    """Takes one object after another with `add`.

    Attributes:
        modules: the user's own modules that were met.
        imported: those of them that are imported within a function, and so must be importable in a worker.
        packages: the installed packages that were met, each with whether it defines a strategy or a generator.
        unvouched: whether it met code that may read anything, outside an object with a `cache_key`.
    """

    def __init__(self, file_hashes: dict[Path, bytes]) -> None:
        self.modules: set[str] = set()
        self.imported: set[str] = set()
        self.packages: dict[str, bool] = {}
        self.unvouched = False
        self._vouched = False
        self._file_hashes = file_hashes
        self._hash = hashlib.sha256()
        # Each object is kept, so that no other takes its id.
        self._met: dict[int, tuple[int, object]] = {}

    def hex(self) -> str:
        return self._hash.hexdigest()

    def add(self, *things: Any) -> "Digest":
        for thing in things:
            kind = type(thing)
            self._write(kind.__name__.encode())
            if thing is None or kind in (bool, int, float, complex, str):
                self._write(ascii(thing).encode())
            elif kind is bytes:
                self._write(thing)
            elif kind is tuple:
                self.add(len(thing), *thing)
            elif kind in (set, frozenset):
                self.add(len(thing), *sorted(thing, key=lambda item: Digest(self._file_hashes).add(item).hex()))
            elif id(thing) in self._met:
                self.add("again", self._met[id(thing)][0])
            else:
                self._met[id(thing)] = len(self._met), thing
                self._add_object(thing)
        return self

    def _add_object(self, thing: Any) -> None:
        outer = self._vouched
        if isinstance(thing, Strategy | ScenarioGenerator):
            declared = thing.cache_key() if hasattr(thing, "cache_key") else None
            self._vouched = declared is not None
            self.add(declared, *map(self._contents, _paths_in(declared)))
        parts = list(self._parts(thing))
        self.add(len(parts), *parts)
        self._vouched = outer

    def _write(self, data: bytes) -> None:
        self._hash.update(len(data).to_bytes(8))
        self._hash.update(data)

    def _contents(self, path: Path) -> tuple[tuple[str, bytes], ...]:
        """A hash of the file, or of each file in the folder."""
        files = sorted(filter(Path.is_file, [path, *path.rglob("*")]))
        for file in set(files) - self._file_hashes.keys():
            with file.open("rb") as opened:
                self._file_hashes[file] = hashlib.file_digest(opened, "sha256").digest()
        return tuple((file.relative_to(path).as_posix(), self._file_hashes[file]) for file in files)

    def _parts(self, thing: Any) -> Iterator[Any]:
        if isinstance(thing, ModuleType):
            yield from _members(vars(thing)) if self._is_own(thing.__name__) else [thing.__name__]
        elif isinstance(thing, type):
            yield from self._class_parts(thing)
        elif isinstance(thing, FunctionType):
            yield from self._function_parts(thing)
        elif isinstance(thing, CodeType):
            yield from (thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_freevars)
            yield from (thing.co_argcount, thing.co_kwonlyargcount, thing.co_flags, thing.co_exceptiontable)
        elif thing is not _NUMPYS_OWN_GENERATOR:
            # Compiled functions are known by their name and their package alone.
            if callable(thing) and isinstance(home := getattr(thing, "__module__", None), str):
                yield None if self._is_own(home) else home
            yield from _data_parts(thing)

    def _is_own(self, module: str, *, extends_product: bool = False) -> bool:
        package = module.partition(".")[0]
        if (own := is_own(module)) and module not in self.modules:
            self.modules.add(module)
            if file := getattr(sys.modules.get(module), "__file__", None):
                self.add(self._contents(Path(file)))
        elif not own and package not in sys.stdlib_module_names:
            self.packages[package] = self.packages.get(package, False) or extends_product
        self.unvouched |= not self._vouched and (own or package not in READ_NOTHING | sys.stdlib_module_names)
        return own

    def _class_parts(self, kind: type) -> Iterator[Any]:
        yield kind.__qualname__
        if self._is_own(kind.__module__, extends_product=issubclass(kind, Strategy | ScenarioGenerator)):
            yield from (type(kind), kind.__bases__, *_members(vars(kind)))
        else:
            yield kind.__module__

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        """A library's function that cannot be imported by name may wrap a user's, so its closure counts."""
        scope, home = function.__globals__, function.__module__ or ""
        if getattr(sys.modules.get(home), function.__qualname__, None) is function and not self._is_own(home):
            yield from (home, function.__qualname__)
            return
        yield from (function.__qualname__, function.__defaults__, function.__kwdefaults__)
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                yield cell.cell_contents
        if not self._is_own(scope.get("__name__", "")):
            yield scope["__name__"]
            return
        yield from (function.__code__, vars(function))
        for code in _with_nested(function.__code__):
            yield from ((name, scope[name]) for name in _global_names(code) if name in scope)
            yield from self._imports(code, scope)

    def _imports(self, code: CodeType, scope: Mapping[str, Any]) -> Iterator[ModuleType]:
        """The modules that a function imports when it runs, which are imported now so that they can be read."""
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            # An import that fails here fails in the strategy too, which may be expecting that.
            with suppress(Exception):
                parts = resolve_name("." * level.argval + step.argval, scope.get("__package__")).split(".")
                names = [".".join(parts[: end + 1]) for end in range(len(parts))]
                __import__(names[-1], fromlist=members.argval)
                inside = [f"{names[-1]}.{member}" for member in members.argval or ()]
                names += [name for name in inside if name in sys.modules]
                self.imported.update(filter(is_own, names))
                yield from map(import_module, names)


def _paths_in(declared: object) -> Iterator[Path]:
    if isinstance(declared, PurePath):
        if not (path := Path(declared).expanduser()).exists():
            raise InputError(f"cache_key names {path}, which does not exist: check the path.")
        yield path
    elif isinstance(declared, Mapping | list | tuple | set | frozenset):
        entries = declared.values() if isinstance(declared, Mapping) else declared
        yield from sorted(path for entry in entries for path in _paths_in(entry))


def _data_parts(thing: Any) -> Iterator[Any]:
    if type(thing) is list:
        yield from thing
    elif type(thing) in (dict, MappingProxyType):
        yield from thing.items()
    elif isinstance(thing, PurePath):
        yield str(thing)
    elif type(thing) is np.ndarray:
        yield from (str(thing.dtype), thing.shape, thing.tolist() if thing.dtype.hasobject else thing.tobytes())
    elif isinstance(thing, pd.DataFrame):
        yield from (thing.index, thing.columns, *(_column(column) for _, column in thing.items()))
    elif isinstance(thing, pd.Series):
        yield from (thing.index, thing.name, _column(thing))
    elif isinstance(thing, pd.Index):
        yield from (list(thing.names), _column(thing))
    elif isinstance(thing, property):
        yield from (thing.fget, thing.fset)
    elif isinstance(thing, cached_property):
        yield thing.func
    elif callable(thing) and hasattr(thing, "__wrapped__") and not _has_own_class(thing):
        yield from (type(thing), thing.__wrapped__, getattr(thing, "__self__", None))
    elif isinstance(thing, classmethod):
        yield thing.__func__
    else:
        yield from _pickled_parts(thing)


def _pickled_parts(thing: Any) -> list[Any]:
    """What pickle would rebuild an object from. One that hides its state is never taken to be the same twice."""
    try:
        reduce = copyreg.dispatch_table.get(type(thing))
        recipe = reduce(thing) if reduce else thing.__reduce_ex__(4)
    except Exception:
        return [uuid.uuid4().hex]
    if isinstance(recipe, str):
        return [type(thing), recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _has_own_class(thing: object) -> bool:
    return is_own(type(thing).__module__)


def _column(values: "pd.Series[Any] | pd.Index[Any]") -> tuple[str, Any]:
    return str(values.dtype), values.to_numpy()


def _members(namespace: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Where a module lies is left out, so that a project can be moved."""
    return [(name, namespace[name]) for name in sorted(namespace) if name not in {*BOOKKEEPING, "__file__", "__path__"}]


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _global_names(code: CodeType) -> list[str]:
    reads = ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL")
    return list(dict.fromkeys(step.argval for step in dis.get_instructions(code) if step.opname in reads))
