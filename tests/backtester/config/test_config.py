import shlex
from dataclasses import fields
from pathlib import Path

import pytest

from backtester import Config
from backtester.cli import main
from backtester.config.constraint_options import make_constraints
from backtester.config.options import OPTIONS
from backtester.config.syntax.arguments import command_line
from datafeeds import ReadOptions
from strategies import InputError
from tests.markets import random_market

FORMAT_1 = Path(__file__).with_name("format-1.toml")


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("cost", "10bp", 0.001),
        ("cost", "0.07 %", 0.0007),
        ("cost", "EURUSD=X=2bp, *=1%", {"EURUSD=X": 0.0002, "*": 0.01}),
        ("max_weight", ["A=5%", "B=5%", "30%"], {"A": 0.05, "B": 0.05, "*": 0.3}),
        ("cost", "costs.csv", "costs.csv"),
        ("target_return", "−1.5%", -0.015),
        ("take_profit", "5%,none,7%", [0.05, "none", 0.07]),
        ("take_profit", None, "none"),
        ("moments", "5, 10", [5, 10]),
        ("rebalance", "Monthly", "monthly"),
        ("rebalance", "5", 5),
        ("data", "a,b.csv", ["a,b.csv"]),
        (
            "param",
            ["n=3", "w=5%", "on=True", "id=007", "s=a=b"],
            {"n": 3, "w": 0.05, "on": True, "id": "007", "s": "a=b"},
        ),
        (
            "linear",
            "-A + 2*BRK-B >= 1%",
            [{"coefficients": {"A": -1, "BRK-B": 2}, "lower": 0.01, "name": "-A + 2*BRK-B"}],
        ),
    ],
)
def test_values_are_read_once_and_for_all(name, typed, value):
    assert Config({name: typed})[name] == value
    assert Config({name: value})[name] == value


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"windw": 5}, "no option 'windw'. Did you mean 'window'"),
        ({"take-profit": 0.1, "take_profit": 0.2}, "twice"),
        ({"window": 2.5}, "whole number"),
        ({"window": True}, "whole number"),
        ({"cost": "0,001"}, "must be a number"),
        ({"beta": float("nan")}, "finite"),
        ({"cash": "maybe"}, "true or false"),
        ({"max_weight": {"BRK": {"B": 0.1}}}, '"BRK.B"'),
        ({"max_weight": "A=1%,A=2%"}, "gives A twice"),
        ({"linear": "A + B < 1"}, "must read like"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Config(options)


def test_every_way_to_read_prices_is_an_option():
    assert {field.name for field in fields(ReadOptions)} <= set(OPTIONS)


def test_overriding_merges_parameters():
    merged = Config({"lag": 1, "param": {"a": 1, "b": 2}}) | {"lag": 2, "param": "b=3"}
    assert dict(merged) == {"lag": 2, "param": {"a": 1, "b": 3}}


@pytest.mark.parametrize(
    ("file", "flags", "kept"),
    [
        ({"max_wcvar": 0.3}, {"objective": "min-risk"}, []),
        ({"max_wcvar": 0.3}, {"objective": "max-return"}, ["max_wcvar"]),
        ({"target_return": 0.01}, {"objective": "max-ratio"}, []),
        ({"objective": "max-ratio"}, {"target_return": 0.01}, []),
        ({"objective": "max-ratio"}, {"target_return": "none"}, ["objective"]),
    ],
)
def test_a_new_objective_sets_aside_the_old_one(file, flags, kept):
    assert set(Config(file) | flags) == {*flags, *kept}


def test_paths_start_from_the_files_folder(tmp_path):
    file = tmp_path / "run.toml"
    file.write_text('data = ["p.csv", "yahoo:A"]\nstrategy = ["cvar", "my.py:X"]\nbenchmark = "7203.T"\ncost = "c.csv"')
    assert dict(Config.from_file(file)) == {
        "data": [str(tmp_path / "p.csv"), "yahoo:A"],
        "strategy": ["cvar", str(tmp_path / "my.py:X")],
        "benchmark": "7203.T",
        "cost": str(tmp_path / "c.csv"),
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_are_read_as_editors_save_them(tmp_path, encoding, line_end):
    (file := tmp_path / "run.toml").write_bytes(f'title = "Zürich"{line_end}Take-Profit = "4%"'.encode(encoding))
    assert dict(Config.from_file(file)) == {"title": "Zürich", "take_profit": 0.04}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"lag = 1\ncost = 10bp\n", "line 2.*in quotes"),
        (b"lag = 1\nlag = 2\n", "each option once"),
        (b'data = "C:\\Users\\p.csv"', "single quotes"),
        (b'data = "data\\new.csv"', "single quotes"),
        ("title = “x”".encode(), "plain quotation mark"),
        ('title = "Zürich"'.encode("cp1252"), "not UTF-8 at line 1"),
        (b"", "no options"),
        (b"format = 2", "upgrade"),
        (b"[backtest]\nlag = 1", "top of the file"),
    ],
)
def test_a_faulty_file_is_explained(tmp_path, content, message):
    (file := tmp_path / "run.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Config.from_file(file)


def test_a_format_1_file_opens_whole_and_survives_writing(tmp_path):
    config = Config.from_file(FORMAT_1)
    (copy := tmp_path / "copy.toml").write_text(config.to_toml(), encoding="utf-8")
    assert Config.from_file(copy) == config
    result = config.compare(random_market(0))["wcvar-partial"]
    assert result.settings["exits"]["take_profit"] == [0.02, None]
    assert result.weights["A"].max() <= 0.1
    assert (result.weights["B"] + result.weights["C"]).max() <= 0.5 + 1e-9


def test_the_command_line_parses_back_to_the_same_options():
    config = Config(
        {
            "data": ["my prices; rm.csv", "$x.csv"],
            "param": {"word": "true", "list": [1, 2], "text": "it's"},
            "min_weight": -0.1,
            "cost": {"A": 0.001, "*": 0},
            "linear": "A - B == 0",
            "take_profit": [0.05, None],
            "expanding": False,
        }
    )
    parsed = main.commands["run"].make_context("run", shlex.split(config.command_line("run"))[2:]).params
    assert Config({name: parsed[name] for name in config}) == config


def test_what_only_a_file_can_hold_is_left_to_the_file():
    assert Config({"groups": {"sector": {"A": "x"}}, "lag": 2}).command_line("run") == (
        "backtest run --config config.toml --lag 2"
    )


def test_the_most_particular_group_limit_applies():
    groups = {"sector": {"A": "x", "B": "y"}, "region": {"A": "x", "B": "z"}}
    config = Config({"groups": groups, "group_max": "region:x=10%,x=20%,region=30%,*=40%"})
    sector, region = make_constraints(config, "AB").groups
    assert (dict(sector.max_weight), dict(region.max_weight)) == ({"x": 0.2, "y": 0.4}, {"x": 0.1, "z": 0.3})


@pytest.mark.parametrize(
    ("limit", "assets", "message"),
    [
        ({"group_max": "X=1%"}, "AB", "Did you mean 'x'"),
        ({"group_max": 0.5}, "ABC", "lacks C"),
        ({"group_min": "y=1%"}, "A", "none of"),
    ],
)
def test_group_limits_that_would_do_nothing_are_refused(limit, assets, message):
    with pytest.raises(InputError, match=message):
        make_constraints(Config({"groups": {"sector": {"A": "x", "B": "y"}}, **limit}), assets)


def test_one_file_can_hold_both_weight_bounds(tmp_path):
    (file := tmp_path / "limits.csv").write_text("asset,Min weight,Max weight\nA,1%,\nB,,20%\n")
    limits = make_constraints(Config({"min_weight": file, "max_weight": file}), "AB")
    assert (dict(limits.min_weight), dict(limits.max_weight)) == ({"A": 0.01}, {"B": 0.2})


def test_on_windows_the_command_has_double_quotes_and_leaves_to_the_file_what_a_shell_would_expand():
    options = Config({"data": "C:\\my prices\\", "moments": [5, 10], "linear": "A + B <= 0.3"})
    assert command_line("run", options, windows=True) == (
        'backtest run --data "C:\\my prices\\\\" --linear "A + B <= 0.3" --moments "5,10"'
    )
    for text in ("$HOME.csv", "%TEMP%.csv", 'a".csv'):
        assert command_line("run", Config({"data": text}), windows=True) == "backtest run --config config.toml"
