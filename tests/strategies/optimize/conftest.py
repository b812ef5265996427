import math

import pytest

from strategies.optimize.fast import tuning

SIZE_LIMITS = {"compact simplex": (math.inf, math.inf), "plain simplex": (math.inf, 0), "interior point": (0, 0)}


@pytest.fixture(params=SIZE_LIMITS)
def inner_solver(request, monkeypatch):
    """Forces one inner solver, and makes small problems take the paths that large ones do."""
    plain, compact = SIZE_LIMITS[request.param]
    monkeypatch.setattr(tuning, "LARGEST_SIMPLEX", plain)
    monkeypatch.setattr(tuning, "LARGEST_COMPACT_SIMPLEX", compact)
    monkeypatch.setattr(tuning, "THIN_ABOVE", 150)
    monkeypatch.setattr(tuning, "SPARE_ASSETS", 1)
    return request.param
