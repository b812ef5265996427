from dataclasses import replace

import pandas as pd

from backtester import Comparison
from backtester.presentation.cautions import key_warnings
from tests.backtester.presentation.runs import unusual


def noted(*kinds, name="a"):
    messages = [f"{name} {kind} {number}." for number, kind in enumerate(kinds)]
    notes = pd.DataFrame({"date": pd.Timestamp("2000-01-03"), "kind": kinds, "message": messages})
    return replace(unusual("cash"), name=name, notes=notes)


def endings(*runs):
    return [line.rpartition(": ")[2] for line in key_warnings(Comparison(runs))]


def test_the_gravest_come_first_whichever_run_has_them_and_none_is_cut():
    first = noted("data", "data", "thin tail", "too little history")
    second = noted("withdrawal not met", "uninvested", "ruin", name="b")
    assert endings(first, second) == [
        "b ruin 2.",
        "b uninvested 1.",
        "a too little history 3.",
        "b withdrawal not met 0.",
        "3 more warnings are shown by --verbose.",
    ]


def test_routine_notes_are_only_counted_and_a_plugins_own_kind_is_shown():
    assert endings(noted("asset skipped")) == ["1 routine warning is shown by --verbose."]
    assert endings(noted("data", "data", "data", "my own"))[:3] == ["a data 0.", "a my own 3.", "a data 1."]
