import numpy as np
import pandas as pd
import pytest

from reports import formats


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (formats.percent(0.01234), "1.23%"),
        (formats.percent(-0.5, 0), "−50%"),
        (formats.percent(-1e-9), "0.00%"),
        (formats.percent(1e-9, signed=True), "0.00%"),
        (formats.percent(0.01, signed=True), "+1.00%"),
        (formats.percent(np.nan), "–"),
        (formats.count(12345), "12,345"),
        (formats.p_value(0.0), "<0.001"),
        (formats.p_value(np.nan), "–"),
        (formats.plain(pd.Timestamp("2020-01-02")), "2020-01-02"),
        (formats.plain(pd.Timestamp("2020-01-02 09:30")), "2020-01-02 09:30"),
        (formats.plain(pd.NaT), "–"),
        (formats.plain((5, 0.25, None, True)), "5, 0.25, –, yes"),
        (formats.printable("a\x1b[31m\u202e日本"), "a\\x1b[31m\\u202e日本"),
    ],
)
def test_text(text, expected):
    assert text == expected
