"""Packing a task for another process. The user's own code goes with it, so a worker needs none of their files."""

import io
import marshal
import sys
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from backtester.sweeps.cache.environment import is_own
from backtester.sweeps.cache.keys import BOOKKEEPING

_CACHED_FUNCTION = type(lru_cache(print))


def pack(content: object, own_modules: Iterable[str]) -> bytes:
    """A pickle that holds the classes and functions of those modules themselves, rather than their names."""
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in own_modules if name in sys.modules and name not in already]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        packed = io.BytesIO()
        _Packer(packed).dump(content)
        return packed.getvalue()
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
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if isinstance(thing, CodeType):
            # Whole, since cloudpickle drops the file's name, which a traceback needs.
            return marshal.loads, (marshal.dumps(thing),)
        if isinstance(thing, cached_property):
            return cached_property, (thing.func,), {"attrname": thing.attrname}
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
