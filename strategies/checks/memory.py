"""Refuse at once what would otherwise run the machine out of memory."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from strategies.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_WHERE_UNKNOWN = 256 * 2**30


def require_memory(numbers: int, request: str, remedy: str) -> None:
    """Raise InputError if that many 8-byte numbers cannot fit."""
    needed, present = 8 * numbers, memory_limit()
    if needed > present:
        raise InputError(
            f"{request} need {needed / 2**30:,.1f} GiB of memory, and there are {present / 2**30:,.1f} GiB: {remedy}."
        )


@cache
def memory_limit() -> int:
    """The machine's memory in bytes, or the container's share if that is less."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min(limits, default=_ASSUMED_WHERE_UNKNOWN)
