"""Defaults that follow the data's frequency."""

from dataclasses import dataclass

from datafeeds import Frequency


@dataclass(frozen=True)
class Defaults:
    moments: tuple[int, ...]
    window: int
    carry: int


DEFAULTS = {
    Frequency("daily"): Defaults((5, 10, 15, 21), 756, 10),
    Frequency("weekly"): Defaults((1, 2, 3, 4), 260, 2),
    Frequency("monthly"): Defaults((1, 2, 3), 120, 1),
    Frequency("quarterly"): Defaults((1, 2, 3, 4), 60, 1),
    Frequency("yearly"): Defaults((1, 2, 3), 30, 1),
}
