import pytest

from tests.properties.cases import draw


@pytest.fixture
def case(request):
    """The case that a parameter from `cases` stands for. It is drawn only when its test runs."""
    return draw(*request.param)
