"""Section 6.2 against its exact values, and what the manual claims of both."""

import re
from pathlib import Path

import numpy as np
import pytest

from backtester.paper import printed, running
from backtester.paper.monte_carlo import FIGURE2_MONTHS, sensitivities
from backtester.paper.normal_market import NormalMarket
from tests.backtester.paper import exact

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def ours():
    """On the paths that `backtest paper` draws by default."""
    _, rng = np.random.default_rng(0).spawn(2)
    batches = [NormalMarket.draw(running.PATHS // running.BATCHES, rng) for _ in range(running.BATCHES)]
    return sensitivities(NormalMarket.joined(batches))


@pytest.fixture(scope="module")
def table6():
    return np.array(
        [
            (exact.no_information(months), exact.partial_information(months, printed.ANNUAL_INTENSITY))
            for months in printed.SCHEDULES
        ]
    )


@pytest.mark.parametrize("page", ["README.md", "docs/paper.md"])
def test_table_6_is_as_close_to_exact_as_is_claimed(page, ours, table6):
    text = " ".join((ROOT / page).read_text(encoding="utf-8").split())
    claims = re.search(r"within ([\d.]+)% of the exact values.*?up to ([\d.]+)% from them", text)
    assert 100 * np.abs(ours.by_moments.to_numpy() / table6 - 1).max() <= float(claims[1])
    assert 100 * np.abs(printed.TABLE6.to_numpy() / table6 - 1).max() == pytest.approx(float(claims[2]), abs=0.05)


def test_the_manual_prints_table_6_rightly(ours, table6):
    rows = re.findall(r"^\| [\d, ]+ \|(.*±.*)", (ROOT / "docs/paper.md").read_text(encoding="utf-8"), re.MULTILINE)
    # By schedule and strategy: the paper's figure, ours, its error, and the exact one.
    shown = np.array([re.findall(r"[\d.]+", row) for row in rows], dtype=float).reshape(-1, 2, 4) / 100
    for place, figures in ((0, printed.TABLE6), (1, ours.by_moments), (3, table6)):
        assert shown[:, :, place] == pytest.approx(np.asarray(figures), abs=6e-6)


def test_figure_2_is_as_close_to_exact(ours):
    points = {interval: exact.partial_information(FIGURE2_MONTHS, interval) for interval in printed.FIGURE2.index}
    assert ours.by_intensity[list(points)].to_dict() == pytest.approx(points, rel=0.002)
