"""A released call keeps its exact figures, and its simulated ones within their noise."""

import json
from pathlib import Path

import pytest

from tests.released.sample_figures import CASES

PINNED = [json.loads(path.read_bytes()) for path in sorted((Path(__file__).parent / "figures").glob("*.json"))]


@pytest.mark.parametrize("name", CASES)
def test_released_figures(name):
    exact, simulated = CASES[name]()
    assert PINNED
    for release in PINNED:
        for present, kind, tolerance in ((exact, "exact", 1e-6), (simulated, "simulated", 0.02)):
            pinned = release[name][kind]
            assert {key: present[key] for key in pinned} == pytest.approx(pinned, rel=tolerance, abs=1e-9, nan_ok=True)
