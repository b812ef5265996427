import sys
from pathlib import Path

import pytest

from strategies import InputError, WCVaRPartialInfo, find_strategy

SOURCE = """
from strategies import Strategy

class Mine(Strategy):
    share = 0.5

    def allocate(self, context):
        return {}

class Unfinished(Strategy):
    pass

number = 3
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("strategies.py").write_text(SOURCE)


def test_a_built_in_name():
    assert find_strategy("wcvar-partial") is WCVaRPartialInfo


def test_a_file_is_loaded_once_and_again_when_it_changes():
    first = find_strategy("strategies.py:Mine")
    assert find_strategy("./strategies.py:Mine") is first
    Path("strategies.py").write_text(SOURCE.replace("0.5", "0.6"))
    assert (first.share, find_strategy("strategies.py:Mine").share) == (0.5, 0.6)


def test_a_fault_in_the_file_keeps_its_own_type_every_time():
    Path("faulty.py").write_text("1 / 0")
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            find_strategy("faulty.py:Mine")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("wcvar_partial", "Did you mean 'wcvar-partial'"),
        ("strategies.py", "Say which class"),
        ("absent.py:Mine", "There is no file absent.py"),
        ("strategies.py:mine", "it defines Mine, Unfinished. Did you mean 'Mine'"),
        ("strategies.py:Unfinished", "give it the method allocate"),
        ("strategies.py:number", "is not a strategy"),
    ],
)
def test_a_wrong_name_gets_its_remedy(name, words):
    with pytest.raises(InputError, match=words):
        find_strategy(name)


def test_fixed_weights_are_found_by_name():
    assert find_strategy("fixed-weights").__name__ == "FixedWeights"
