"""Refuse at once what would otherwise run the machine out of memory."""

import ctypes
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from strategies.errors import InputError

_GROUP_LIMITS = (("sys/fs/cgroup", "memory.max"), ("sys/fs/cgroup/memory", "memory.limit_in_bytes"))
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
    """The least of the machine's memory, the share of any control group, and what `ulimit` leaves, in bytes."""
    return min([*_physical(), *_control_groups(), *_process_limits()], default=_ASSUMED_WHERE_UNKNOWN)


def _physical() -> Iterator[int]:
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its own size and the load in 32 bits each, then seven sizes, the first being the total.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            yield status[1]
    else:
        with suppress(ValueError, OSError):
            yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _control_groups(root: Path = Path("/")) -> Iterator[int]:
    """The limits of this process's group and of each above it, as containers, Slurm and systemd set them."""
    groups = {PurePosixPath("/")}
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text(encoding="utf-8").splitlines()
        groups |= {PurePosixPath(line.split(":", 2)[2]) for line in lines if re.match(r"\d+:(|.*memory.*):/", line)}
    for group in {above for own in groups for above in (own, *own.parents)}:
        for folder, file in _GROUP_LIMITS:
            with suppress(ValueError, OSError):
                yield int((root / folder / group.relative_to("/") / file).read_text(encoding="ascii"))


def _process_limits() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        mapped = 0
        with suppress(OSError):
            mapped = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[0]) * resource.getpagesize()
        for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, 0)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield max(limit - used, 0)
