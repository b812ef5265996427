"""A released call keeps its exact figures, and its simulated ones within their noise."""

import json
from pathlib import Path

import pytest

from tests.released.sample_figures import CASES

PINNED = [json.loads(path.read_bytes()) for path in sorted((Path(__file__).parent / "figures").glob("*.json"))]
# Figures that a release gave wrongly. This one took 252 bars for a year, and so was not the XIRR of the dated flows.
CORRECTED = {("lots, fees and flows", "money_weighted_return")}


@pytest.mark.parametrize("name", CASES)
def test_released_figures(name):
    exact, simulated = CASES[name]()
    assert PINNED
    for release in PINNED:
        for present, kind, tolerance in ((exact, "exact", 1e-6), (simulated, "simulated", 0.02)):
            pinned = {key: value for key, value in release[name][kind].items() if (name, key) not in CORRECTED}
            assert {key: present[key] for key in pinned} == pytest.approx(pinned, rel=tolerance, abs=1e-9, nan_ok=True)
