"""A hash of any objects, with the user's code that they reach, that is the same in every process.

cloudpickle says what an object or a function is made of, just as it does when a cell is sent to a worker. Its bytes
cannot be hashed as they are, since they hold a random name for each class, paths, and the chance order of sets. So its
recipes are followed here, without those. Code counts both as it stands in memory and by its file, since a notebook
has no file and a file may be edited after it is imported.
"""

import hashlib
import sys
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from backtester.sweeps.cache.environment import PRODUCT, READ_NOTHING, is_own
from backtester.sweeps.execution.pickling import BOOKKEEPING, late_imports, pack, recipe_of
from strategies import InputError, ScenarioGenerator, Strategy

# Each of scipy's distributions holds it, and every process seeds it afresh.
_NUMPYS_OWN_GENERATOR = getattr(np.random.get_state, "__self__", None)
# Where code lies, and what else happens to be imported, are left out so that a project can be moved.
_INCIDENTAL = BOOKKEEPING | {"__file__", "__path__", "_cloudpickle_submodules"}
_PLUMBING = sys.stdlib_module_names | {"cloudpickle"}


def digest_of(*things: object) -> "Digest":
    """The digest of any objects: data, instances, classes, functions, or other digests, whose findings it takes on."""
    return Digest({}).add(*things)


class Digest:
    """Takes one object after another with `add`.

    Attributes:
        unreadable: the types of the objects whose state could not be read, such as a lock. If there are any, `hex` is
            never the same twice.
        unvouched: whether it met code that may read anything as it runs, outside an object with a `cache_key`.
        modules: the user's own modules that were met.
        imported: those of them that are imported within a function, and so must be importable in a worker.
        packages: the installed packages that were met, each with whether it extends one of this product's classes.
    """

    def __init__(self, file_hashes: dict[Path, bytes]) -> None:
        self.unreadable: set[str] = set()
        self.unvouched = False
        self.modules: set[str] = set()
        self.imported: set[str] = set()
        self.packages: dict[str, bool] = {}
        self._vouched = False
        self._file_hashes = file_hashes
        self._hash = hashlib.sha256()
        # Each object is kept, so that no other takes its id.
        self._met: dict[int, tuple[int, object]] = {}

    def hex(self) -> str:
        return self._hash.hexdigest()

    def pack(self, thing: object) -> bytes:
        """Something that was added, as a worker is sent it: together with the user's code that it reaches."""
        return pack(thing, self.modules, self.imported)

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
            elif kind is Digest:
                self._take_on(thing)
            elif id(thing) in self._met:
                self.add("again", self._met[id(thing)][0])
            else:
                self._met[id(thing)] = len(self._met), thing
                self._add_object(thing)
        return self

    def _take_on(self, other: "Digest") -> None:
        self.add(other.hex())
        self.unreadable |= other.unreadable
        self.unvouched |= other.unvouched
        self.modules |= other.modules
        self.imported |= other.imported
        self.packages |= {name: extends or self.packages.get(name, False) for name, extends in other.packages.items()}

    def _add_object(self, thing: Any) -> None:
        outer = self._vouched
        if isinstance(thing, Strategy | ScenarioGenerator) or _extends_product(type(thing)):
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
            yield from _members(vars(thing)) if self._note_module(thing.__name__) else [thing.__name__]
        elif isinstance(thing, type):
            yield thing.__qualname__
            is_users = self._note_module(thing.__module__, extends_product=_extends_product(thing))
            yield from (type(thing), thing.__bases__, *_members(vars(thing))) if is_users else [thing.__module__]
        elif isinstance(thing, FunctionType):
            yield from self._function_parts(thing)
        elif thing is not _NUMPYS_OWN_GENERATOR:
            # Compiled functions are known by their name and their package alone.
            if callable(thing) and isinstance(home := getattr(thing, "__module__", None), str):
                yield None if self._note_module(home) else home
            yield from _data_parts(thing) or self._recipe(thing)

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        if isinstance(recipe := recipe_of(function), str):
            self._note_module(function.__module__)
            yield from (function.__module__, recipe)
            return
        # A recipe's third part is the state: here the defaults, the closure and the globals that the function uses.
        state = [member for part in recipe[2] for member in _members(part)]
        if self._note_module(home := function.__globals__.get("__name__", "")):
            modules = late_imports(function)
            self.imported.update(filter(is_own, modules))
            yield from (function.__code__, *state, *modules.values())
        else:
            # A library's function may wrap a user's. Its own code and globals are known by the library's version.
            yield from (home, function.__code__.co_qualname, *(each for each in state if each[0] != "__globals__"))

    def _recipe(self, thing: Any) -> list[Any]:
        try:
            recipe = recipe_of(thing)
        except Exception:
            self.unreadable.add(type(thing).__qualname__)
            return [uuid.uuid4().hex]
        if isinstance(recipe, str):
            return [type(thing), recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _note_module(self, module: str, *, extends_product: bool = False) -> bool:
        """Record that code of this module was met, and say whether it is the user's own."""
        package = module.partition(".")[0]
        if package.startswith("_cython_"):
            # Cython makes up this module for the type of its functions, and no worker can import it.
            return False
        if (own := is_own(module)) and module not in self.modules:
            self.modules.add(module)
            if file := getattr(sys.modules.get(module), "__file__", None):
                self.add(self._contents(Path(file)))
        elif not own and package not in _PLUMBING:
            self.packages[package] = self.packages.get(package, False) or extends_product
        self.unvouched |= not self._vouched and (own or package not in READ_NOTHING | _PLUMBING)
        return own


def _extends_product(kind: type) -> bool:
    """Whether a class from outside this product derives from one of its classes, as a user's strategy does."""
    is_ours, *bases_are_ours = (str(each.__module__).partition(".")[0] in PRODUCT for each in kind.__mro__)
    return any(bases_are_ours) and not is_ours


def _paths_in(declared: object) -> Iterator[Path]:
    if isinstance(declared, PurePath):
        if not (path := Path(declared).expanduser()).exists():
            raise InputError(f"cache_key names {path}, which does not exist: check the path.")
        yield path
    elif isinstance(declared, Mapping | list | tuple | set | frozenset):
        entries = declared.values() if isinstance(declared, Mapping) else declared
        yield from sorted(path for entry in entries for path in _paths_in(entry))


def _data_parts(thing: Any) -> tuple[Any, ...] | None:
    """The parts of what has no recipe, or has one that depends on its history, such as a frame's layout in memory."""
    if type(thing) in (list, dict):
        return len(thing), *(thing.items() if type(thing) is dict else thing)
    if type(thing) is np.ndarray:
        return str(thing.dtype), thing.shape, thing.tolist() if thing.dtype.hasobject else thing.tobytes()
    if type(thing) is pd.DataFrame:
        return thing.attrs, thing.index, thing.columns, *(_column(each) for _, each in thing.items())
    if type(thing) is pd.Series:
        return thing.attrs, thing.index, thing.name, _column(thing)
    if isinstance(thing, pd.Index):
        return list(thing.names), _column(thing)
    if type(thing).__module__.startswith("numba.") and hasattr(thing, "__wrapped__"):
        # numba's recipe for a function holds a random name.
        return type(thing), thing.__wrapped__, getattr(thing, "targetoptions", None)
    return None


def _column(values: "pd.Series[Any] | pd.Index[Any]") -> tuple[Any, ...]:
    kind = values.dtype
    order = (kind.categories, kind.ordered) if isinstance(kind, pd.CategoricalDtype) else ()
    # Left to itself, pandas would round whole numbers with gaps to floats.
    return str(kind), values.to_numpy(None if isinstance(kind, np.dtype) else object), *order


def _members(namespace: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [(name, namespace[name]) for name in sorted(namespace) if name not in _INCIDENTAL]
