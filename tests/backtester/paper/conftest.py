import pytest

from backtester.paper import replicate, running


@pytest.fixture(scope="package")
def replication():
    """The default run, with few paths and few repeats."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "BATCHES", 2)
        patch.setattr(running, "RESAMPLES", 1)
        return replicate(paths=1024)
