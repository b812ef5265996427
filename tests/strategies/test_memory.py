import pytest

from strategies.checks import memory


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
