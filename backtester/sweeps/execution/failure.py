"""What comes back from a cell: its encoded record, or why there is none. A worker can import this with no library."""

from typing import NamedTuple


class Failure(NamedTuple):
    message: str
    traceback: str = ""


Outcome = bytes | Failure
