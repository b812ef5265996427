"""Compiling once, and finding the code again in other processes."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from strategies import jit
from strategies.jit import cache

LOOPS = """
import math
from typing import NamedTuple
import numpy as np
from strategies.jit import jit

class Pair(NamedTuple):
    table: np.ndarray
    factor: float

@jit
def grown(value: float) -> float:
    return math.exp(value)

@jit
def fill(pair: Pair, row: int, out: np.ndarray) -> int:
    for column in range(len(out)):
        out[column] = pair.factor * grown(pair.table[row, column])
    return len(out)
"""
JOB = """
import sys, numpy as np, strategies.jit
{}
from loops import Pair, fill
out = np.zeros(2)
print(fill(Pair(np.log([[1.0, 2], [3, 4]]), 0.5), 1, out), out.round(9).tolist(), "numba" in sys.modules)
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "loops.py").write_text(LOOPS, encoding="utf-8")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    environment["PYTHONPATH"] = str(Path(jit.__file__).parents[2])

    def started(setting=""):
        command = [sys.executable, "-B", "-c", JOB.format(setting)]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=pipe, stderr=pipe, text=True)

    return started


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems use numba's own cache.")
def test_of_two_workers_one_compiles_and_the_other_never_imports_numba(start, tmp_path):
    waited, compiled = sorted(worker.communicate() for worker in (start(), start()))
    assert waited == ("2 [1.5, 2.0] False\n", "")
    assert compiled[0] == "2 [1.5, 2.0] True\n"
    assert "This happens once" in compiled[1]
    (kept,) = (tmp_path / "cache").glob("*.o")
    kept.write_bytes(kept.read_bytes()[:-100])
    assert start().communicate() == compiled


def test_numbas_own_cache_serves_other_systems(start):
    first, second = (start("strategies.jit._KEEPS_MACHINE_CODE = False").communicate() for _ in range(2))
    assert "This happens once" in first[1]
    assert second == (first[0], "") == ("2 [1.5, 2.0] True\n", "")


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems use numba's own cache.")
def test_an_install_that_cannot_be_written_to_keeps_its_code_in_the_users_cache(tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "cache.py"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert cache.kept("name.o", lambda: b"first") == cache.kept("name.o", lambda: b"second") == b"first"
    assert (tmp_path / "home/wcvar-backtester/compiled/name.o").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems use numba's own cache.")
@pytest.mark.parametrize("step", ["object_code", "loaded"])
def test_numbas_own_cache_takes_over_if_machine_code_fails(start, step):
    answer, said = start(f"strategies.jit.{step} = lambda *_: 1 / 0").communicate()
    assert answer == "2 [1.5, 2.0] True\n"
    assert "numba's own cache is used" in said


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems use numba's own cache.")
def test_code_that_others_could_have_written_is_not_loaded(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cache.kept("name.o", lambda: b"first")
    (tmp_path / "name.o").chmod(0o664)
    assert cache.kept("name.o", lambda: b"second") == cache.kept("name.o", lambda: b"third") == b"second"
    tmp_path.chmod(0o777)
    with pytest.warns(RuntimeWarning, match="you alone can write to"):
        assert cache.kept("name.o", lambda: b"fourth") == b"fourth"


def test_an_array_with_gaps_is_refused():
    with pytest.raises(TypeError, match="C-contiguous"):
        jit.jit(lambda values: None)(np.zeros(4)[::2])
