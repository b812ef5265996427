"""Where a command's result goes: `--out`, `--no-save`, `--overwrite` and `--title`."""

from pathlib import Path

from backtester.advice import Advice
from backtester.config.config import Config
from backtester.result import Comparison


def check_destination(config: Config) -> Path | None:
    """Called before the long work. None where nothing is to be saved."""
    return None


def save(result: Comparison | Advice, destination: Path | None, config: Config, toml: str, command: str) -> Path | None:
    """Save with the config text and the command that reproduce the result, and say where on standard error."""
    return None
