import pytest

from backtester.config.constraint_options import groupings
from backtester.config.side_files import reading
from strategies import InputError


def test_names_and_codes_are_no_groupings_unless_a_limit_names_them(tmp_path):
    rows = "".join(f"{asset} Ltd,{'Tech' if asset < 'C' else 'Banks'},{asset},XS{asset}\n" for asset in "ABCDE")
    (file := tmp_path / "index.csv").write_text("Company,Industry,Symbol,ISIN\n" + rows)
    assert list(groupings({"groups": [file], "group_max": 0.6}, list("ABCDE"))) == ["Industry"]
    assert list(groupings({"groups": [file], "group_max": {"Company": 0.6}}, list("ABCDE"))) == ["Company", "Industry"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [("decimal=comma", "FILE:OPTION=VALUE"), ("groups:decimal=comma", "no file"), ("holdings:mark=x", "no reading")],
)
def test_a_reading_option_that_reaches_nothing_is_refused(entry, message):
    with pytest.raises(InputError, match=message), reading({"holdings": "a.csv", "reading": [entry]}, "holdings"):
        pass
