import numpy as np
import pandas as pd
import pytest

from strategies import GENERATORS, Context, DailyCVaR, ExitModel, InputError, OrdinaryCVaR, Scenarios, WCVaRNoInfo
from tests.markets import random_context, table

FRAME = pd.DataFrame(
    {"Moment": [5, 5, 9, 9], "path": ["up", "down", "down", "up"], "B": [0.1, -0.1, -0.3, 0.3], "A": [0, 0, 0.1, -0.1]}
)


def context(moments=(5, 9), assets="AB"):
    return Context(table(**{name: [1, 1] for name in assets}), ExitModel(moments))


def test_a_frame_becomes_paths_matched_by_their_labels():
    found = Scenarios.from_frame(FRAME.assign(probability=[0.25, 0.75, 0.75, 0.25]))
    assert (found.moments, found.paths, repr(found)) == ((5, 9), found, "<Scenarios: 2 paths of 2 assets at 2 moments>")
    assert found.samples[1].tolist() == [[0.3, -0.1], [-0.3, 0.1]]
    assert found.means[1] == pytest.approx([-0.15, 0.05])
    assert Scenarios.from_frame(FRAME.drop(columns="path")).paths is None
    assert Scenarios.from_frame(FRAME.set_index(["Moment", "path"])).moments == (5, 9)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME[:3], "path up has more or fewer"),
        (FRAME.assign(path="up"), "path up has more or fewer"),
        (FRAME.assign(A=[0, 0, "x", 0]), "Row 3 of the scenarios has 'x' under A"),
        (FRAME.assign(date=pd.Timestamp("2020")), "under date"),
        (FRAME.assign(A=-5), "-0.05 for a fall of 5%"),
        (FRAME.assign(Moment=0.5), "whole number of bars"),
        (FRAME.assign(probability=[0.25, 0.75, 0.25, 0.75]), "one probability"),
        (FRAME.assign(probability=0.25), "add up to 1"),
        (FRAME[["path"]], "a column of returns"),
    ],
)
def test_an_unfit_frame_is_refused(frame, message):
    with pytest.raises(InputError, match=message):
        Scenarios.from_frame(frame)


def test_a_ready_sample_is_matched_by_name_and_moment():
    # At moment 9, three of A hedge one of B exactly.
    strategy = OrdinaryCVaR(scenarios=Scenarios.from_frame(FRAME.assign(C=1.0)))
    for moments in ((5, 9), (9,)):
        assert strategy.allocate(context(moments)).to_dict() == pytest.approx({"A": 0.75, "B": 0.25})


@pytest.mark.parametrize(
    ("scenarios", "moments", "assets", "message"),
    [
        (Scenarios.from_frame(FRAME), (5, 10), "AB", "for the moments 5, 9, but the investor can leave at 5, 10"),
        (Scenarios([FRAME[["A", "B"]]]), (5, 9), "AB", "but there are 2 exit moments"),
        (Scenarios.from_frame(FRAME), (5, 9), "ABC", "no returns for C"),
        (Scenarios([np.eye(3)]), (5,), "AB", "3 assets without names"),
    ],
)
def test_a_sample_that_does_not_fit_is_refused_before_the_run(scenarios, moments, assets, message):
    with pytest.raises(InputError, match=message):
        WCVaRNoInfo(scenarios=scenarios).prepare(pd.Index(list(assets)), ExitModel(moments), 100)


def test_the_record_tells_two_samples_apart():
    records = {
        OrdinaryCVaR(scenarios=Scenarios.from_frame(frame)).reported_parameters()["scenarios"]
        for frame in (FRAME, FRAME.copy(), FRAME.assign(A=0.0))
    }
    assert len(records) == 2


@pytest.mark.parametrize("name", GENERATORS)
def test_expected_returns_replace_the_means_of_any_generator_and_leave_the_others(name):
    own = OrdinaryCVaR(scenarios=name).make_problem(random_context(0)).scenarios
    found = OrdinaryCVaR(scenarios=name, expected_returns={"B": 0.1}).make_problem(random_context(0)).scenarios
    for scenarios in (found, found.paths):
        assert scenarios.means[:, 1] == pytest.approx(1.1 ** (np.array([2, 4, 6]) / 252) - 1)
    assert np.array_equal(found.samples[-1][:, 0], own.samples[-1][:, 0])
    assert np.log1p(found.samples[-1][:, 1]).std() == pytest.approx(np.log1p(own.samples[-1][:, 1]).std())


def test_daily_cvar_takes_expected_returns_per_holding_period():
    found = DailyCVaR(expected_returns={"*": 0.1}).make_problem(random_context(0)).scenarios
    assert found.means[0] == pytest.approx(1.1 ** (6 / 252) - 1)


def test_an_expected_return_for_an_unknown_asset_is_refused():
    with pytest.raises(InputError, match="expected_returns names Z"):
        OrdinaryCVaR(expected_returns={"Z": 0.1}).prepare(pd.Index(["A"]), ExitModel(), 100)
