import subprocess
import sys
from pathlib import Path

import pytest

from backtester.forking import is_built_in
from strategies import Bootstrap, Constraints, OrdinaryCVaR, WCVaRPartialInfo

# In a process of its own, since threads left by other tests would rule out a fork. It has no guard, on purpose.
SCRIPT = """
import os, warnings, pytest
from backtester import compare
from backtester.forking import in_parallel
from strategies import ExitModel, OrdinaryCVaR, WCVaRNoInfo
from tests.markets import random_market

os.sched_getaffinity, here, steps = lambda _: {0, 1}, os.getpid(), []

def plain(step): step(); step(); return os.getpid()
def warns(step): step(); warnings.warn("heard"); step(); return os.getpid()
def dies(step): step(); os.getpid() == here or os._exit(9); step(); return os.getpid()

with warnings.catch_warnings(record=True) as heard:
    where = in_parallel([plain, plain, warns, dies, plain], [True] * 4 + [False], lambda *step: steps.append(step))
assert [each == here for each in where] == [True, False, True, True, True], where
assert steps == [(task, step) for task in range(5) for step in (1, 2)] and len(heard) == 1
with pytest.raises(ZeroDivisionError):
    in_parallel([plain, lambda step: 1 / 0, plain], [True] * 3)
with pytest.raises(ChildProcessError):
    os.wait()

def outcome(parallel):
    told, forks = [], []
    os.register_at_fork(before=lambda: forks.append(1))
    with warnings.catch_warnings(record=True, action="always") as heard:
        runs = compare(random_market(0, 130), [OrdinaryCVaR(), WCVaRNoInfo()], exits=ExitModel((1, 2)), window=25,
                       rebalance=1, progress=lambda *step: told.append(step), parallel=parallel)
    assert len(forks) == parallel
    last = runs["wcvar-noinfo"]
    return told, [str(each.message) for each in heard], runs.equity.to_csv(), last.investors.fan.to_csv(), last.metrics

assert repr(outcome(True)) == repr(outcome(False))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks.")
def test_tasks_in_other_processes_give_what_they_would_here():
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=root, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_a_users_own_code_stays_in_the_users_process():
    class Mine(OrdinaryCVaR): ...

    class MyScenarios(Bootstrap): ...

    patched = OrdinaryCVaR()
    patched.allocate = lambda context: {}
    assert is_built_in(WCVaRPartialInfo(scenarios="filtered", constraints=Constraints(max_weight={"A": 0.5})), None)
    assert not any(map(is_built_in, [Mine(), OrdinaryCVaR(scenarios=MyScenarios()), patched]))
