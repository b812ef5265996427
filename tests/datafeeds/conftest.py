import pytest

from datafeeds import ReadOptions, read_prices


@pytest.fixture
def write(tmp_path):
    def write(content, name="prices.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    def read(content, name="prices.csv", **options):
        return read_prices(write(content, name), ReadOptions(**options))

    return read
