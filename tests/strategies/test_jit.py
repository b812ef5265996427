"""Compiling once, finding the code again in other processes, and never running code that is stale or damaged."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from strategies import jit

FILES = {
    "constants.py": "OFFSET = 0.0\n",
    "callee.py": """
import math
from constants import OFFSET
from strategies.jit import jit

@jit
def grown(value: float) -> float:
    return 1 * math.exp(value) + OFFSET
""",
    "loops.py": """
from typing import NamedTuple
import numpy as np
from callee import grown
from strategies.jit import jit

class Pair(NamedTuple):
    table: np.ndarray
    factor: float

@jit
def fill(pair: Pair, row: int, out: np.ndarray) -> int:
    for column in range(len(out)):
        out[column] = pair.factor * grown(pair.table[row, column])
    return len(out)
""",
}
JOB = """
import pathlib, sys, numpy as np
from loops import Pair, fill
assert "numba" not in sys.modules
{}
out = np.zeros(2)
print(fill(Pair(np.log([[1.0, 2], [3, 4]]), 0.5), 1, out), out.round(9).tolist())
"""
ANSWER = "2 [1.5, 2.0]\n"
needs_modes = pytest.mark.skipif(os.name != "posix", reason="Windows has no such modes.")


@pytest.fixture
def start(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    environment["PYTHONPATH"] = str(Path(jit.__file__).parents[1])

    def started(first="", **variables):
        command, pipe = [sys.executable, "-B", "-c", JOB.format(first)], subprocess.PIPE
        return subprocess.Popen(command, cwd=tmp_path, env=environment | variables, stdout=pipe, stderr=pipe, text=True)

    return started


def test_processes_that_start_together_leave_code_that_a_later_one_loads(start, tmp_path):
    answers, said = zip(*(worker.communicate() for worker in [start(), start()]), strict=True)
    assert answers == (ANSWER, ANSWER)
    assert "This happens once" in "".join(said)
    answer, said = start(NUMBA_DEBUG_CACHE="1").communicate()
    assert (answer.endswith(ANSWER), said) == (True, "")
    assert "data loaded from" in answer
    assert "saved" not in answer
    assert not (tmp_path / "__pycache__").exists()


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_compiled_again(start, tmp_path, suffix):
    start().communicate()
    (kept,) = tmp_path.rglob(f"*.{suffix}")
    whole = kept.read_bytes()
    kept.write_bytes(whole[:200] + bytes(100) + whole[300:])
    answer, said = start().communicate()
    assert (answer, "is damaged, so it is compiled again" in said) == (ANSWER, True)
    assert start().communicate() == (ANSWER, "")


def test_an_edit_to_a_callee_or_a_constant_in_another_file_is_seen(start, tmp_path):
    # The first process has imported the old callee when the file changes, and must not file it as the new one.
    edit = "file = pathlib.Path('callee.py'); file.write_text(file.read_text().replace('1 *', '2 *'))"
    assert start(edit).communicate()[0] == ANSWER
    assert start().communicate()[0] == "2 [3.0, 4.0]\n"
    (tmp_path / "constants.py").write_text("OFFSET = 2.0\n")
    assert start().communicate()[0] == "2 [4.0, 5.0]\n"


def test_numba_can_be_switched_off_for_debugging(start, tmp_path):
    assert start(NUMBA_DISABLE_JIT="1").communicate() == (ANSWER, "")
    assert not (tmp_path / "cache").exists()


def test_an_install_that_cannot_be_written_to_keeps_its_code_in_the_users_cache(tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "jit.py"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert jit.jit(lambda value: value + 1)(1) == 2
    assert len(list((tmp_path / "home" / "wcvar-backtester").rglob("*.nbc"))) == 1


@needs_modes
@pytest.mark.parametrize("folder", ["cache", "cache/wcvar-compiled"])
def test_code_that_others_could_have_written_is_not_loaded(start, tmp_path, folder):
    start().communicate()
    (tmp_path / folder).chmod(0o777)
    answer, said = start(NUMBA_DEBUG_CACHE="1").communicate()
    assert answer == ANSWER
    assert "you alone can write to" in said


def test_each_layout_and_type_of_array_gets_its_own_code(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    second = jit.jit(lambda values: values[1])
    values = np.arange(4.0) + 0.5
    assert [second(each) for each in (values, values[::2], values.astype(int), values)] == [1.5, 2.5, 1, 1.5]
