"""Random tables, written in random dialects, read back equal."""

import csv
import gzip
import io
import random

import numpy as np
import pandas as pd
import pytest

from tests.datafeeds.helpers import as_dict

NAMES = ["AAPL", "NA", "0005", "7203.T", "BRK-B", "Nestlé", "A&B, Inc.", "OPEN", "x;y", "^GSPC", 'The "One"']
DATES = ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y", "%b %d, %Y", "%Y-%m-%d 00:00:00+09:00"]
NUMBERS = [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), (" ", ",")]


def random_prices(choose):
    dates = pd.date_range(f"{choose.randint(1975, 2015)}-01-01", periods=40, freq=choose.choice(["B", "D", "W", "ME"]))
    names = choose.sample(NAMES, choose.randint(2, 4))
    draw = np.random.default_rng(choose.randrange(2**32))
    values = (10 ** draw.uniform(0, 5, len(names)) * draw.uniform(0.9, 1.1, (len(dates), len(names)))).round(2)
    return pd.DataFrame(np.where(draw.random(values.shape) < 0.1, np.nan, values), dates, names)


def random_rows(prices, choose):
    pattern, (group, mark) = choose.choice(DATES), choose.choice(NUMBERS)
    dress, gap = choose.choice(["{}", "{}", "${}", "{} €"]), choose.choice(["", "NA", "null", "#N/A", "-"])

    def cell(price):
        return gap if np.isnan(price) else dress.format(f"{price:,.2f}".translate({44: group, 46: mark}))

    names = list(prices)
    rows = [[day.strftime(pattern), *map(cell, values)] for day, *values in prices.itertuples()]
    rows = rows[:: choose.choice([1, -1])]
    match choose.choice(["wide", "long", "stacked", "blocks"]):
        case "long":
            body = [[name, row[0], "7", row[n]] for row in rows for n, name in enumerate(names, 1)]
            return [["Symbol", "Date", "Volume", "Close"], *choose.sample(body, len(body))]
        case "stacked":
            header = [["Price", *["Open"] * len(names), *["Close"] * len(names)], ["Ticker", *names, *names]]
            return [*choose.sample(header, 2), *([row[0], *["7"] * len(names), *row[1:]] for row in rows)]
        case "blocks":
            header = [[part for name in names for part in (name, "", "")], ["Date", "PX_LAST", ""] * len(names)]
            return [*header, *([part for price in row[1:] for part in (row[0], price, "")] for row in rows)]
    return [[choose.choice(["Date", " DATE ", "", "Datum"]), *names], *rows]


def random_file(rows, choose):
    above = choose.choice([[], [["Prices of 2024-02-01"], []], [["Source", "a vendor"], [], []]])
    below = choose.choice([[], [[], []], [[], ["All rights reserved, 2024"]]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=choose.choice(",;\t|"),
        lineterminator=choose.choice(["\n", "\r\n", "\r"]),
        quoting=choose.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([*above, *rows, *below])
    content = text.getvalue().encode(choose.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(content) if choose.random() < 0.2 else content


@pytest.mark.parametrize("seed", range(120))
def test_a_random_table_in_a_random_dialect(read, seed):
    choose = random.Random(seed)
    prices = random_prices(choose)
    assert as_dict(read(random_file(random_rows(prices, choose), choose)).prices) == as_dict(prices)
