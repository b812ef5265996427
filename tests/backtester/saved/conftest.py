import pytest

from reports import Chart


@pytest.fixture(autouse=True)
def _blank_charts(monkeypatch):
    """Drawing takes most of the time of a save, and has its own tests."""
    monkeypatch.setattr(Chart, "svg", lambda *_: '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="1"/>')
