"""How a user's own objects are written down in settings, reports and saved runs."""

from typing import Any


class Described:
    """An object whose `repr` is its class and its plain attributes, and so is the same in every process."""

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in vars(self).items() if name[0] != "_" and _is_plain(value))
        return f"{type(self).__name__}({', '.join(shown)})"


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_is_plain, value.items()))
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float)
