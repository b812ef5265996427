"""Real processes: local workers, Ctrl-C, kills, and a Dask cluster on loopback."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import distributed
import pandas as pd
import psutil
import pytest

from backtester import BacktestWarning, Sweep
from backtester.sweeps.execution import pools
from strategies import InputError
from tests.backtester.sweeps.helpers import PRICES, Faulty, Momentum, quick, stored_cells, wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="These tests send POSIX signals.")

SCRIPT = """
import sys
import distributed
import pandas as pd
from backtester import sweep
from strategies import Strategy

POWER = 2
print("started")

def score(returns):
    return returns.std() ** -POWER

class Calm(Strategy):
    def allocate(self, context):
        return score(context.returns) / score(context.returns).sum()

prices, options = pd.read_pickle("prices.pickle"), {"moments": [2, 5], "scenarios": "student", "rebalance": 20}
for jobs in (0, 2):
    sweep(prices, [Calm, "wcvar-partial"], {"window": [180, 200]}, options, jobs=jobs, out=f"with-{jobs}")
"""
GATED = """
import os, pathlib, time
from strategies import Strategy

class Gated(Strategy):
    def __init__(self, asset):
        self.asset = asset

    def allocate(self, context):
        while self.asset == "C" and not os.path.isdir("open"):
            os.makedirs(f"waiting/{os.getpid()}", exist_ok=True)
            time.sleep(0.02)
        return {self.asset: 1}
"""


def ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def is_no_worker(process):
    """The helpers that tidy up loky's semaphores stay for as long as their parent does."""
    try:
        return ended(process.pid) or "resource_tracker" in " ".join(process.cmdline())
    except psutil.NoSuchProcess:
        return True


def test_a_class_in_an_unguarded_script_gives_the_same_bits_in_two_workers(tmp_path):
    PRICES.to_pickle(tmp_path / "prices.pickle")
    (tmp_path / "script.py").write_text(SCRIPT)
    threads = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=threads, capture_output=True, timeout=300)
    assert done.stdout == b"started\n", done.stderr.decode()
    alone, shared = ({cell.name: cell.read_bytes() for cell in stored_cells(tmp_path / f"with-{n}")} for n in (0, 2))
    assert len(alone) == 4
    assert alone == shared


def test_a_cell_that_raises_or_kills_its_worker_fails_alone(capfd):
    with pytest.warns(BacktestWarning, match=r"Cells failed \(2 of 4\)"):
        result = quick(Faulty, {"top": [1, 2, 3, 4]}, jobs=1)
    assert result.table["error"].isna().tolist() == [True, False, False, True]
    assert "Faulty failed on 2020-03-02 with ZeroDivisionError: as planned" in result.failures["message"][2]
    assert 'raise ZeroDivisionError("as planned")' in result.failures["traceback"][2]
    assert "died 2 times with EXIT(7)" in result.failures["message"][3]
    printed = capfd.readouterr()
    assert (printed.out, "chatter" in printed.err) == ("", True)


@pytest.mark.parametrize("ending", ["Ctrl-C", "kill"])
def test_nothing_finished_is_lost_and_no_worker_stays_behind(tmp_path, ending):
    PRICES.to_csv(tmp_path / "prices.csv", index_label="date")
    (tmp_path / "strategies.py").write_text(GATED)
    line = (
        "sweep --data prices.csv --window 40 --moments 2,5 --strategy strategies.py:Gated --grid asset=A,B,C,D --json"
    )
    # A test run in the background inherits an ignored SIGINT.
    start = "import signal; signal.signal(2, signal.default_int_handler); from backtester.cli import main; main()"
    command = [sys.executable, "-P", "-c", start, *line.split()]
    piped = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--jobs", "1"], **piped, start_new_session=True) as process:
        try:
            wait_for(lambda: process.poll() is not None or any(tmp_path.glob("waiting/*")))
            assert process.poll() is None, process.stderr.read()
            (waiting,) = tmp_path.glob("waiting/*")
            (store,) = tmp_path.glob("sweeps/*")
            wait_for(lambda: len(stored_cells(store)) == 2)
            os.killpg(process.pid, signal.SIGINT) if ending == "Ctrl-C" else process.kill()
            printed, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, printed) == (130 if ending == "Ctrl-C" else -9, "")
    assert "Traceback" not in errors
    assert ("run again with --reuse to resume" in errors) == (ending == "Ctrl-C")
    wait_for(lambda: ended(int(waiting.name)))
    assert Sweep.open(store).failures.index.tolist() == [3, 4]

    if ending == "kill":
        (tmp_path / "open").mkdir()
        resumed = subprocess.run([*command, "--jobs", "0", "--reuse"], **piped, timeout=300, check=True)
        assert json.loads(resumed.stdout)["reused"] == 2
        assert len(stored_cells(store)) == 4


class DiesOnce(Momentum):
    def __init__(self, top, marker):
        super().__init__(top)
        self.marker = marker

    def allocate(self, context):
        if self.top == 2 and not Path(self.marker).exists():
            Path(self.marker).mkdir()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().allocate(context)


def test_a_cell_whose_worker_is_killed_once_runs_again(tmp_path):
    grid = {"top": [1, 2, 3]}
    result = quick(DiesOnce, grid, {"param": {"marker": str(tmp_path / "killed")}}, jobs=2)
    assert (tmp_path / "killed").exists()
    pd.testing.assert_frame_equal(result.table.iloc[:, 1:], quick(Momentum, grid).table.iloc[:, 1:], check_exact=True)


def errors_of_a_sweep():
    errors = quick(Momentum, {"top": [1]}, jobs=1).table["error"].dropna().tolist()
    return errors, multiprocessing.current_process().daemon


def test_a_daemon_such_as_a_dask_worker_starts_workers_and_stays_free_to_replace_them():
    with multiprocessing.get_context("spawn").Pool(1) as daemons:
        assert daemons.apply(errors_of_a_sweep) == ([], False)


class KillsItsDaskWorker(Momentum):
    """Once, in the middle of the grid, it kills the Dask worker that it runs under."""

    def __init__(self, top, workers, marker):
        super().__init__(top)
        self.workers, self.marker = workers, marker

    def allocate(self, context):
        if self.top == 3 and os.getppid() in self.workers and not Path(self.marker).exists():
            Path(self.marker).mkdir()
            os.kill(os.getppid(), signal.SIGKILL)
            signal.pause()
        return super().allocate(context)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, its process, and a function that starts a worker."""
    with ExitStack() as stack:

        def start(*words):
            private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *words, *private, "--scheduler-file", "scheduler.json"]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        scheduler, file = start("scheduler", "--port", "0"), tmp_path / "scheduler.json"
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        yield json.loads(file.read_text())["address"], scheduler, lambda: start("worker", "--no-nanny", "--nthreads=1")


def test_a_dask_cluster_outlives_a_worker_and_never_hangs(cluster, tmp_path, monkeypatch):
    address, scheduler, start_worker = cluster
    grid, on_cluster = {"top": [1, 2, 3, 4, 5]}, {"jobs": None, "scheduler": address, "out": tmp_path / "store"}
    with monkeypatch.context() as patch:
        patch.setattr(pools, "_SECONDS_WITHOUT_WORKERS", 0)
        with pytest.raises(InputError, match="has had no worker"):
            quick(Momentum, grid, **on_cluster)

    with monkeypatch.context() as patch:
        ours = distributed.versions.get_versions()
        patch.setattr(distributed.versions, "get_versions", lambda: {"packages": ours["packages"] | {"dask": "1.0"}})
        patch.setattr(distributed, "Client", lambda *_, **__: pytest.fail("It connected before checking."))
        with pytest.raises(InputError, match=r"The Dask scheduler at .* has dask 20.*this machine has 1\.0"):
            quick(Momentum, grid, **on_cluster)

    workers = [start_worker(), start_worker()]
    own = {"param": {"workers": [worker.pid for worker in workers], "marker": str(tmp_path / "killed")}}
    result = quick(KillsItsDaskWorker, grid, own, **on_cluster)
    pd.testing.assert_frame_equal(result.table.iloc[:, 1:], quick(Momentum, grid).table.iloc[:, 1:], check_exact=True)
    (survivor,) = (worker for worker in workers if worker.poll() is None)
    wait_for(lambda: all(map(is_no_worker, psutil.Process(survivor.pid).children())))

    def lose_scheduler(_, done, total):
        if done:
            scheduler.kill()

    monkeypatch.setattr(pools, "_SECONDS_TO_CONNECT", 2)
    with pytest.raises(InputError, match="was lost"):
        quick(Momentum, {"lookback": range(1, 30)}, **on_cluster, progress=lose_scheduler)
    assert Sweep.open(tmp_path / "store").reused >= 1


def test_a_scheduler_that_does_not_answer_is_one_sentence(monkeypatch):
    monkeypatch.setattr(pools, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            quick(Momentum, {"top": [1]}, jobs=None, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_jobs_and_a_scheduler_do_not_go_together():
    with pytest.raises(InputError, match="give jobs or a scheduler"):
        quick(Momentum, {"top": [1]}, jobs=2, scheduler="unused")
