import pytest

from strategies.optimize.fast import screening
from strategies.optimize.fast.simplex import by_highs


@pytest.fixture(params=["kernel", "kernel with few scenarios", "HiGHS with few scenarios"])
def inner_solver(request, monkeypatch):
    """Chooses the inner solver, and can make small problems take the thinning and the rounds that large ones do."""
    if "few" in request.param:
        monkeypatch.setattr(screening, "THIN_ABOVE", 50)
        monkeypatch.setattr(screening, "_first_batch", lambda *_: 3)
    if "HiGHS" in request.param:
        monkeypatch.setattr(screening, "by_kernel", by_highs)
    return request.param
