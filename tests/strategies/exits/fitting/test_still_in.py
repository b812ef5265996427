"""However records mark those who are still in, the intensity is the exits over the time at risk."""

import io

import numpy as np
import pandas as pd
import pytest

from datafeeds import DataError, read_records
from strategies import InputError, fit_exits

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DAYS = pd.bdate_range("2020-01-06", periods=101)
# Twenty leave, after 3, 8, ... 98 bars, and sixty are still in after 100: 20 exits in 1,010 + 6,000 bars.
LEFT = np.arange(80) < 20
ENDS = DAYS[np.where(LEFT, 5 * np.arange(80) + 3, 100)].strftime("%Y-%m-%d")
STAYS = pd.DataFrame({"start": "2020-01-06", "end": ENDS})


def by_hand(bars):
    return pytest.approx(-20 * np.log1p(-20 / bars), rel=1e-3)


def as_file(frame):
    return read_records(io.StringIO(frame.to_csv(index=False)))


def intensity(records, **more):
    # With every bar a moment, every bar is a step.
    return fit_exits(records, moments=range(1, 21), **more).intensity


@pytest.fixture(params=[pd.DataFrame, as_file])
def form(request):
    return request.param


@pytest.mark.parametrize(
    ("heading", "left", "still_in"),
    [
        *(("event", 1, 0), ("Event observed", True, False), ("censored", 0, 1), ("is_active", "N", "Y")),
        *(("Still in?", "", "x"), ("exited", "yes", "no"), ("Closed", "TRUE", ""), ("open", 0.0, 1.0)),
        *(("status", "closed", "active"), ("Account Status", "Moved away", "In force"), ("reason", "tax", "censored")),
        *(("status", 1, 0), ("status", 0, 1), ("status", 2, 1), ("State", "C", "O"), ("outcome", "sold", "not sold")),
        *(("event", "1.0E+00", "０"), ("event", 2, 1), ("status", "redeemed", ""), ("status", "closed", "with us")),
    ],
)
def test_a_flag_beside_the_last_date_seen(form, heading, left, still_in):
    with pytest.warns(UserWarning, match="60 of the 80 stays are still in"):
        assert intensity(form(STAYS.assign(**{heading: np.where(LEFT, left, still_in)}))) == by_hand(7010)


@pytest.mark.parametrize(
    "end",
    [
        *("", "open", "Still in", "ongoing", "present", "not yet sold", "0", "0000-00-00", "1900-01-01", "1970-01-01"),
        *("9999-12-31", "31/12/9999", "99991231", "2999-01-01 00:00:00", "2099-12-31", "2079-06-06"),
    ],
)
def test_a_word_or_a_day_that_never_comes(form, end):
    assert intensity(form(STAYS.assign(end=np.where(LEFT, ENDS, end))), until=DAYS[100]) == by_hand(7010)


def test_one_who_was_last_seen_earlier_counts_only_until_then():
    records = STAYS.assign(event=LEFT.astype(int))
    records.loc[50:, "end"] = f"{DAYS[40]:%Y-%m-%d}"
    assert intensity(records) == by_hand(1010 + 30 * 100 + 30 * 40)


def test_a_spreadsheets_day_numbers(form):
    # 43836 is 6 January 2020.
    numbers = pd.DataFrame({"entry": 43836, "exit": 43836 + (pd.to_datetime(ENDS) - DAYS[0]).days})
    assert intensity(form(numbers.assign(exit=numbers["exit"].where(LEFT))), until=DAYS[100]) == by_hand(7010)


def test_an_active_client_may_have_closed_a_stay():
    with pytest.warns(UserWarning, match="counted as exits"):
        found = intensity(STAYS.assign(end=ENDS.where(LEFT), status="active"), until=DAYS[100])
    assert found == pytest.approx(by_hand(7010).expected, rel=0.06)


def test_what_cannot_be_told_is_said():
    with pytest.warns(UserWarning, match="60 stays end on the last date"):
        intensity(STAYS.assign(style=np.where(LEFT, "passive", "active")))
    with pytest.raises(InputError, match="do not show which means still in"):
        intensity(STAYS.assign(status=np.arange(80) % 2))
    with pytest.raises(InputError, match="Record 80 has '#ref!' under event"):
        intensity(STAYS.assign(event=[*LEFT[:-1].astype(int), "#REF!"]))
    with pytest.raises(DataError, match=r"row 22.*#REF!"):
        intensity(as_file(STAYS.assign(end=np.where(LEFT, ENDS, "#REF!"))))
