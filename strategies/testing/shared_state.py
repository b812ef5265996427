"""What a strategy leaves behind in its classes and modules."""

import copy
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_CONTAINERS = (list, dict, set)


@contextmanager
def shared_state_restored(kind: type) -> Iterator[None]:
    """Undo what a run leaves in the strategy's classes and their modules. Otherwise no second run would be fresh."""
    classes = [
        each for each in kind.__mro__ if each.__module__.partition(".")[0] not in ("strategies", "abc", "builtins")
    ]
    owners = [*classes, *filter(None, (sys.modules.get(each.__module__) for each in classes))]
    undoings = [_undoing(owner) for owner in owners]
    try:
        yield
    finally:
        for undo in undoings:
            undo()


def _undoing(owner: object) -> Callable[[], None]:
    before: dict[str, Any] = {name: value for name, value in vars(owner).items() if not name.startswith("__")}
    contents: list[tuple[Any, Any]] = [
        (value, copy.copy(value)) for value in before.values() if isinstance(value, _CONTAINERS)
    ]

    def undo() -> None:
        for name, value in list(vars(owner).items()):
            if name not in before and not name.startswith("__") and not inspect.ismodule(value):
                delattr(owner, name)
        for name, value in before.items():
            if vars(owner).get(name) is not value:
                setattr(owner, name, value)
        for container, items in contents:
            if _identities(container) != _identities(items):
                container.clear()
                container.extend(items) if isinstance(container, list) else container.update(items)

    return undo


def _identities(container: Any) -> list[int]:
    return [*map(id, container), *map(id, container.values() if isinstance(container, dict) else ())]
