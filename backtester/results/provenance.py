"""How a result came about."""

import platform
from dataclasses import dataclass, field, replace
from importlib import metadata

from backtester.version import __version__

_LIBRARIES = ("numpy", "pandas", "scipy", "highspy", "PuLP")


def present_versions() -> dict[str, str]:
    """The versions of everything that can change a figure."""
    own = {"wcvar-backtester": __version__, "Python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


@dataclass(frozen=True)
class Provenance:
    """The command line and the text of the config file that give a result again, where known, and the versions used."""

    command: str | None = None
    config: str | None = None
    versions: dict[str, str] = field(default_factory=present_versions)

    def told(self, command: str | None, config: str | None = None) -> "Provenance":
        """This origin with whichever of the two is given."""
        return replace(self, command=command or self.command, config=config or self.config)
