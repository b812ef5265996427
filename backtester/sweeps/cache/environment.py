"""Where code comes from: a user's own files, or an installed package that workers have too."""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

PRODUCT = ("backtester", "datafeeds", "strategies")
_LIBRARIES = ("numpy", "pandas", "scipy", "highspy", "PuLP", "numba")
# As far as a backtest goes, these compute from what they are given. Any other code may read a file or a database.
READ_NOTHING = frozenset({*PRODUCT, "numpy", "pandas", "scipy", "skfolio", "sklearn", "cvxpy", "dateutil", "pytz"})
_CODE = (".py", ".so", ".pyd")


def is_own(module_name: str) -> bool:
    """Whether a module is a script, a notebook or a Python file that is not installed."""
    # Not at the top: a worker checks its libraries here before it imports any.
    from strategies import USER_MODULE_PREFIX

    package = module_name.partition(".")[0]
    if package == "__main__" or package.startswith(USER_MODULE_PREFIX) or module_name not in sys.modules:
        return True
    if package in PRODUCT or package in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules[module_name], "__file__", None)
    places = _places(package)
    return (file or ".py").endswith(".py") and bool(places) and not _holds_installations(places[0].parent)


def environment(packages: dict[str, bool]) -> Iterator[tuple[str, str]]:
    """What identifies the installed code that a cell runs on: by package, its version or a hash of its source.

    `packages` are those that a user's code reaches, each with whether its version is too little to go by.
    Those that must be imported to be identified come last.
    """
    yield "Python", f"{sys.version_info.major}.{sys.version_info.minor}"
    yield from ((name, _installed_version(name)) for name in _LIBRARIES)
    others = {name: asked for name, asked in packages.items() if name not in _LIBRARIES} | dict.fromkeys(PRODUCT, True)
    yield from ((name, _mark(name, others[name])) for name in sorted(others))


@cache
def _installed_version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "not installed"


@cache
def _mark(package: str, by_source: bool) -> str:
    """Worked out once, as a package is imported once."""
    try:
        version = getattr(import_module(package), "__version__", None)
    except ImportError:
        return "not installed"
    if isinstance(version, str) and not by_source:
        return version
    digest = hashlib.sha256()
    for place in _places(package):
        files = {file.relative_to(place.parent).as_posix(): file for file in [place, *place.rglob("*")]}
        for name in sorted(files):
            if name.endswith(_CODE) and files[name].is_file():
                digest.update(name.encode() + hashlib.sha256(files[name].read_bytes().replace(b"\r\n", b"\n")).digest())
    return f"source {digest.hexdigest()[:16]}"


def _places(package: str) -> list[Path]:
    """A top-level package's folders, or a top-level module's file."""
    attributes = getattr(sys.modules.get(package), "__dict__", {})
    return [Path(place) for place in attributes.get("__path__") or [attributes.get("__file__")] if place]


@cache
def _holds_installations(folder: Path) -> bool:
    return folder.name in ("site-packages", "dist-packages") or any(folder.glob("*.dist-info"))
