"""Packing objects for another process. The user's own code goes with them, so a worker needs none of their files."""

import dis
import io
import marshal
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from importlib.util import resolve_name
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from backtester.sweeps.cache.environment import is_own

# What Python writes in a class or a module for its own use. It says nothing of what the code does.
BOOKKEEPING = frozenset(
    "__builtins__ __cached__ __loader__ __spec__ __warningregistry__ __dict__ __weakref__ __doc__ __module__ "  # noqa: SIM905
    "__firstlineno__ __static_attributes__ __slotnames__ __annotations__ __dataclass_fields__ __orig_bases__ "
    "_abc_impl".split()
)
_BARE_CACHED = lru_cache(lambda: None)
_CACHED_FUNCTION = type(_BARE_CACHED)


def pack(content: object, own_modules: Iterable[str], imported: Iterable[str]) -> bytes:
    """A pickle that holds the code of those modules rather than its names. `unpack` makes `imported` importable."""
    packed = io.BytesIO()
    with _by_value(own_modules):
        _Packer(packed).dump(({name: sys.modules[name] for name in imported}, content))
    return packed.getvalue()


def unpack(packed: bytes) -> Any:
    modules, content = pickle.loads(packed)
    sys.modules.update(modules)
    return content


def recipe_of(thing: Any) -> Any:
    """What `pack` would rebuild something from, in the form of `__reduce__`: a tuple, or the name of a global."""
    packer = _Packer(io.BytesIO())
    if isinstance(thing, CodeType):
        # Where it stands makes no difference to what it does.
        return packer.dispatch_table[CodeType](thing.replace(co_filename="", co_firstlineno=1, co_linetable=b""))
    is_function = isinstance(thing, FunctionType)
    with _by_value(filter(is_own, [thing.__module__ or ""] if is_function else [])):
        if (recipe := packer.reducer_override(thing)) is not NotImplemented:
            return recipe
    if is_function:
        return thing.__qualname__
    reduce = packer.dispatch_table.get(type(thing))
    return reduce(thing) if reduce else thing.__reduce_ex__(4)


def late_imports(function: FunctionType) -> dict[str, ModuleType]:
    """The modules that a function imports as it runs, which cloudpickle does not follow. They are imported now."""
    found, waiting = dict[str, ModuleType](), [function.__code__]
    for code in waiting:
        waiting += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            # An import that fails here fails in the strategy too, which may be expecting that.
            with suppress(Exception):
                whole = resolve_name("." * level.argval + step.argval, function.__globals__.get("__package__"))
                __import__(whole, fromlist=members.argval)
                names = [whole.rsplit(".", cut)[0] for cut in range(whole.count("."), -1, -1)]
                names += [f"{whole}.{member}" for member in members.argval or ()]
                found |= {name: sys.modules[name] for name in names if name in sys.modules}
    return found


@contextmanager
def _by_value(names: Iterable[str]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules and name not in already]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Adds what cloudpickle cannot send by value: modules that refer to each other, and cached functions."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, ModuleType) and is_own(thing.__name__):
            contents = {name: value for name, value in vars(thing).items() if name not in BOOKKEEPING}
            return ModuleType, (thing.__name__,), contents
        if isinstance(thing, _CACHED_FUNCTION) and is_own(thing.__module__):
            attributes = {name: value for name, value in vars(thing).items() if name not in vars(_BARE_CACHED)}
            return _cached, (thing.__wrapped__, thing.cache_parameters()), attributes
        if isinstance(thing, CodeType):
            # Whole, since cloudpickle drops the file's name, which a traceback needs.
            return marshal.loads, (marshal.dumps(thing),)
        if isinstance(thing, cached_property):
            return cached_property, (thing.func,), {"attrname": thing.attrname}
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
