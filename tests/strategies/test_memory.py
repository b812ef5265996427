import tracemalloc

import pytest

from strategies import Context, Dynamic, ExitModel, InputError, RiskForecaster, WCVaRPartialInfo
from strategies.checks import memory
from strategies.forecast.draws import draws
from strategies.scenarios import dynamic
from tests.markets import random_market

PRICES = random_market(0, 1500, 10)


def test_every_control_group_above_the_process_limits_it(tmp_path):
    files = {
        "proc/self/cgroup": "0::/jobs/ours\n",
        "sys/fs/cgroup/jobs/ours/memory.max": "max",
        "sys/fs/cgroup/jobs/memory.max": "2000",
        "sys/fs/cgroup/jobs/theirs/memory.max": "1000",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(memory._control_groups(tmp_path)) == [2000]


def test_ulimit_limits_it(monkeypatch):
    resource = pytest.importorskip("resource")
    limits = {resource.RLIMIT_DATA: 5000}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY),) * 2)
    assert memory.memory_limit.__wrapped__() == 5000


def forecast(moments, deposits=()):
    found = RiskForecaster(4000).forecast(Context(PRICES, ExitModel(moments)), [0.1] * 10)
    found.shortfall(1, 1, dict.fromkeys(deposits, 0.01))
    return found


@pytest.mark.parametrize(
    ("work", "remedy"),
    [
        (lambda: forecast([2520]), "give a shorter horizon"),
        (lambda: forecast(range(1, 64)).contributions, "give fewer exit moments"),
        (lambda: forecast([630], range(1, 630, 5)), "join the deposits"),
        (lambda: Dynamic(1000).generate(Context(PRICES, ExitModel([1260]))), "--scenario-param paths=N"),
        (lambda: WCVaRPartialInfo().allocate(Context(PRICES, ExitModel(range(1, 41)))), "fewer exit moments"),
    ],
)
def test_work_is_refused_only_near_the_memory_that_it_is_measured_to_take(monkeypatch, work, remedy):
    work()  # The first call compiles.
    draws.cache_clear()
    dynamic._remainders.cache_clear()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(memory, "memory_limit", lambda: 1.5 * peak)
    work()
    monkeypatch.setattr(memory, "memory_limit", lambda: peak / 1.5)
    with pytest.raises(InputError, match=remedy):
        work()
