"""Figures as JSON allows them, for the terminal and for saved runs."""

import math
from collections.abc import Mapping
from typing import Any


def with_nulls(value: Any) -> Any:
    """The same content, with text for keys and None for each number that is not finite."""
    if isinstance(value, Mapping):
        return {str(key): with_nulls(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [with_nulls(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
