"""A remedy that a reading error names is a flag of that command, and gives the result of the clean file."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from backtester.cli import main
from tests.markets import random_market

PRICES = random_market(0, assets=2).round(3)
DAYS = [f"{day:%Y-%m-%d}" for day in PRICES.index]
COMMAND = "optimize --strategy cvar --window 100 --moments 2,5 --json --no-save --cash"
OTHER_FILES = {"--data": "", "--holdings": "", "--max-weight": "", "--cash-rate": "--cash-rate-unit annual-percent"}


def table_for(flag, random):
    """Rows of text, in which every number has three decimals, and the last cell of the second row is empty."""

    def number(low, high):
        return f"{random.uniform(low, high):.3f}"

    if flag == "--holdings":
        return [["Symbol", "Shares", "Value"], ["A", number(1, 9), ""], ["B", number(1, 9), number(100, 900)]]
    if flag == "--max-weight":
        return [["Symbol", "Cap (%)"], ["A", ""], ["B", number(10, 20)]]
    if flag == "--cash-rate":
        return [["Date", "Rate"], [DAYS[0], ""], *([day, number(1, 5)] for day in DAYS[1::9])]
    rows = [[day, *(f"{price:.3f}" for price in row)] for day, row in zip(DAYS, PRICES.to_numpy(), strict=True)]
    return [["Date", "A", "B"], [*rows[0][:2], ""], *rows[1:]]


def written(rows, delimiter=","):
    return "\n".join(map(delimiter.join, rows)) + "\n"


def odd_gap(rows, random):
    word = str(random.choice(["halted", "tbd"]))
    return written([rows[0], [*rows[1][:-1], word], *rows[2:]]).encode(), {"missing": word}


def open_decimal_mark(rows, random):
    mark, delimiter, name = ((".", ";", "point"), (",", "\t", "comma"))[random.integers(2)]
    return written(rows, delimiter).replace(".", mark).encode(), {"decimal": name}


def mixed_encodings(rows, _):
    return "# été à Noël\n".encode() + b"# \xe9\n" + written(rows).encode(), {"encoding": "latin-1"}


def odd_dates(rows, random):
    pattern = str(random.choice(["%Y_%m_%d", "%d~%m~%Y"]))
    rows = [[pd.Timestamp(row[0]).strftime(pattern) if row[0] in DAYS else row[0], *row[1:]] for row in rows]
    return written(rows).encode(), {"date-format": pattern}


CASES = [
    *((flag, fault) for flag in OTHER_FILES for fault in (odd_gap, open_decimal_mark, mixed_encodings)),
    *((flag, odd_dates) for flag in ("--data", "--cash-rate")),
]


@pytest.mark.parametrize(("flag", "fault"), CASES)
def test_a_remedy_is_a_flag_that_mends_that_file_alone(backtest, folder, flag, fault):
    random = np.random.default_rng(CASES.index((flag, fault)))
    rows, file = table_for(flag, random), folder / "file.csv"
    (folder / "prices.csv").write_text(written(table_for("--data", random)))
    line = f"{COMMAND} {'' if flag == '--data' else '--data prices.csv'} {flag} file.csv {OTHER_FILES[flag]}"
    file.write_text(written(rows))
    clean = json.loads(backtest(line).stdout)

    content, remedies = fault(rows, random)
    file.write_bytes(content)
    refused = backtest(line)
    message = " ".join(refused.stderr.split())
    assert refused.exit_code != 0
    assert set(re.findall(r"--[a-z-]+", message)) <= {name for p in main.commands["optimize"].params for name in p.opts}
    ((name, value),) = remedies.items()
    remedy = f"--{name}" if flag == "--data" else f"--reading {flag[2:]}:{name}"
    assert remedy in message
    mended = json.loads(backtest(f"{line} {remedy}={shlex.quote(value)}").stdout)
    assert [mended.get(key) for key in ("weights", "wcvar", "trades")] == [
        clean.get(key) for key in ("weights", "wcvar", "trades")
    ]
