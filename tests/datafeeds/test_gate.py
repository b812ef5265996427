import datetime as dt
import hashlib
import struct
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from datafeeds import (
    DataError,
    Frequency,
    bars_per_year,
    check_prices,
    dated,
    detect_frequency,
    fingerprint,
    load_prices,
    read_prices,
)
from tests.datafeeds.helpers import as_dict, random_walk

DAYS = pd.to_datetime(["2024-01-15", "2024-01-16"])


def test_the_gate_sorts_and_converts_but_keeps_labels_marks_and_empties():
    frame = pd.DataFrame({7203: [2, None], ("a", 1): [Decimal("1.5"), None], " x ": [None, None]}, DAYS[::-1])
    frame.attrs["source"] = "mine"
    before = frame.copy()
    checked = check_prices(frame)
    np.testing.assert_array_equal(checked, [[np.nan] * 3, [2, 1.5, np.nan]])
    assert (list(checked), checked.attrs) == ([7203, ("a", 1), " x "], {"source": "mine"})
    assert set(checked.dtypes) == {np.dtype("float64")}
    pd.testing.assert_frame_equal(frame, before)


def test_the_result_does_not_share_the_callers_memory():
    frame = random_walk(3)
    assert not np.shares_memory(check_prices(frame).to_numpy(), frame.to_numpy())


@pytest.mark.parametrize(
    "index",
    [
        DAYS.tz_localize("Asia/Tokyo"),
        (DAYS + pd.Timedelta(hours=20)).tz_localize("America/New_York"),
        DAYS.as_unit("s"),
        DAYS.to_period("D"),
        [dt.date(2024, 1, 15), dt.date(2024, 1, 16)],
        ["2024-01-15 00:00:00+09:00", "2024-01-16"],
    ],
)
def test_any_index_of_dates_gives_the_local_dates(index):
    checked = check_prices(pd.Series([1, 2], index, name="A"))
    assert checked.index.tolist() == DAYS.tolist()


def test_identical_rows_are_merged_and_noted():
    checked = check_prices(pd.DataFrame({"A": [1, 2, 1]}, DAYS[[0, 1, 0]]))
    assert as_dict(checked) == {"A": {"2024-01-15": 1, "2024-01-16": 2}}
    assert checked.attrs["findings"] == ["Merged 1 duplicate row with no conflicting values."]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"A": [1, 0]}, DAYS), "A has a price of 0 on 2024-01-16"),
        (pd.DataFrame({"A": [1, 1], "B": [-0.01, 1]}, DAYS), "B has a price of -0.01 on 2024-01-15.*returns"),
        (pd.DataFrame({"A": [1, np.inf]}, DAYS), "A has a price of inf on 2024-01-16"),
        (pd.DataFrame({"A": [1, "two"]}, DAYS), r"row 2 \(A\): 'two' is not a number"),
        (pd.DataFrame({"A": [True, True]}, DAYS), "no column of numbers"),
        (pd.DataFrame([[1, 2]] * 2, DAYS, ["A", "A"]), "two columns called A"),
        (pd.DataFrame(1, DAYS, ["Open", "High", "Low", "Volume"]), "no closing price.*load_prices"),
        (pd.DataFrame({"A": [1, 2]}, DAYS[[0, 0]]), "A has two values on 2024-01-15, 1 and 2"),
        (pd.DataFrame({"A": [1, 2]}, DAYS.tz_localize("Asia/Tokyo").tz_convert("UTC")), "Sunday in UTC"),
        (pd.DataFrame({"A": [1, 2]}, pd.date_range("2024-01-15", periods=2, freq="h")), "daily or longer"),
        (pd.DataFrame({"A": [1, 2]}), "no column of dates"),
        (pd.DataFrame({"A": [1, 2]}, ["01/02/2024", "01/03/2024"]), "--date-order"),
        (pd.DataFrame({"A": [1, 2]}, pd.to_datetime(["2024-01-15", None])), "no date in row 2"),
        (pd.DataFrame(index=DAYS), "0 assets"),
        ("prices.csv", "load_prices"),
    ],
)
def test_the_gate_refuses(frame, message):
    with pytest.raises(DataError, match=message):
        check_prices(frame)


def test_the_fingerprint_is_of_names_days_and_doubles():
    content = b'[2, "A"]' + struct.pack("<2q2d", 19737, 19738, 1.5, 2.0)
    for unit in ("s", "us", "ns"):
        assert fingerprint(pd.DataFrame({"A": [1.5, 2]}, DAYS.as_unit(unit))) == hashlib.sha256(content).hexdigest()


def test_the_fingerprint_ignores_memory_order_and_the_sign_of_nan():
    frame = random_walk(5)
    frame.iloc[2, 1] = np.nan
    twin = pd.DataFrame(np.asfortranarray(np.where(frame.isna(), -np.nan, frame)), frame.index, frame.columns)
    assert fingerprint(twin) == fingerprint(frame) != fingerprint(frame[["B", "A", "C"]])


@pytest.mark.parametrize(
    ("step", "frequency", "per_year"),
    [
        ("B", Frequency.DAILY, 252),
        ("D", Frequency.DAILY, 365),
        (pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"), Frequency.DAILY, 252),
        ("W", Frequency.WEEKLY, 52),
        ("BME", Frequency.MONTHLY, 12),
        ("QS", Frequency.QUARTERLY, 4),
        ("YE", Frequency.YEARLY, 1),
        ("2W", Frequency.WEEKLY, 365.25 / 14),
    ],
)
def test_frequencies(step, frequency, per_year):
    index = pd.date_range("1990-01-01", periods=60, freq=step).delete([7, 30])
    assert (detect_frequency(index), bars_per_year(index)) == (frequency, per_year)


def test_other_dated_arguments_may_have_any_sign():
    flows = pd.Series([-5, 3, 4], DAYS[[1, 0, 0]].tz_localize("Asia/Tokyo"), name="paid")
    assert dated("flows", flows, add=True).to_dict() == {DAYS[0]: 7, DAYS[1]: -5}
    assert as_dict(dated("weights", {"2024-01-15": {"A": -1, "B": 2}})) == {
        "A": {"2024-01-15": -1},
        "B": {"2024-01-15": 2},
    }
    for wrong, message in ((flows, "two values"), (flows.tz_convert("UTC"), "Sunday in UTC"), ([1], "flows must be")):
        with pytest.raises(DataError, match=message):
            dated("flows", wrong)


def test_polars_is_accepted():
    polars = pytest.importorskip("polars")
    table = polars.DataFrame({"day": list(DAYS.date), "A": [1.0, 2.0], "B": [None, 3.0]})
    for form in (table, table.lazy()):
        assert as_dict(check_prices(form)) == {"A": {"2024-01-15": 1, "2024-01-16": 2}, "B": {"2024-01-16": 3}}


def test_assets_that_are_named_like_fields_stay_assets():
    assert list(check_prices(random_walk(9, ["Low", "Mid", "High"]))) == ["Low", "Mid", "High"]
    assert list(check_prices(load_prices(random_walk(9, ["Open", "Close"]), layout="wide"))) == ["Open", "Close"]


def spoil(table, random):
    """A table as users have them: perhaps on another clock, out of order, faulty, or in another layout."""
    row = int(random.integers(1, len(table) - 1))
    only_row = np.arange(len(table))[:, None] == np.full(table.shape[1], row)
    clocks = [
        lambda t: t,
        lambda t: t.tz_localize("Asia/Tokyo"),
        lambda t: t.tz_localize("Asia/Tokyo").tz_convert("UTC"),
        lambda t: t.shift(16, "h").tz_localize("America/New_York").tz_convert("UTC"),
    ]
    faults = [
        lambda t: t,
        lambda t: t.iloc[::-1],
        lambda t: t.mask(only_row),
        lambda t: t.mask(only_row, random.choice([0, -1, np.inf])),
        lambda t: pd.concat([t, t.iloc[[row]] * random.choice([1, 2])]),
        lambda t: pd.concat([t, t.iloc[[row]].shift(1, "h") * 2]),
    ]
    layouts = [
        lambda t: t,
        lambda t: t.reset_index(),
        lambda t: t.astype(str),
        lambda t: t.assign(Note="x"),
        lambda t: t.assign(FundID=4711),
        lambda t: pd.concat({"Close": t}, axis=1, names=["Price", "Ticker"]),
        lambda t: pd.concat({"Close": t * 2, "Adj Close": t}, axis=1).swaplevel(axis=1),
        lambda t: pd.concat([t.add_suffix(".Close"), t.add_suffix(".Volume") * 9], axis=1),
        lambda t: t.set_axis(["open", "adj_close", "volume"], axis=1),
        lambda t: t.melt(var_name="ticker", value_name="close", ignore_index=False),
        lambda t: t.set_axis([11, 12, 13], axis=1).melt(var_name="sid", value_name="px", ignore_index=False),
    ]
    for choices in (clocks, faults, layouts):
        table = choices[random.integers(len(choices))](table)
    return table


def test_a_table_gives_the_same_result_or_refusal_as_a_frame_and_as_a_file(tmp_path):
    def outcome(read, source):
        try:
            return {str(name): prices for name, prices in as_dict(read(source)).items()}
        except DataError:
            return None

    random, refusals = np.random.default_rng(0), 0
    for case in range(120):
        table = spoil(random_walk(12, seed=case).round(2).rename_axis("date"), random)
        table.to_csv(file := tmp_path / "asset.csv", index=table.index.name is not None)
        as_file = outcome(lambda source: read_prices(source).prices, file)
        assert outcome(check_prices, table) == as_file, table
        refusals += as_file is None
    assert 20 < refusals < 100
