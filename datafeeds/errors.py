"""The one error and the one warning that reading data can give."""

from collections.abc import Iterable


class DataError(ValueError):
    """A fault in the input. The message gives the cause, the place and the remedy."""


class DataWarning(UserWarning):
    """Something in the data that looks wrong, or that the reading had to do to it."""


def listing(names: Iterable[object], most: int = 6) -> str:
    """Join names for a message, cutting a long list short."""
    texts = [str(name) for name in names]
    if len(texts) <= most:
        return ", ".join(texts)
    return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"


def counted(number: int, noun: str) -> str:
    """Write "1 row" or "2 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
