"""Saves that are interrupted, killed, or run side by side."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from reports import ReportError, saving_in, write_file

OLD, NEW = {"a": "old", "b": "old", "mine": "old"}, {"a": "new", "b": "new", "c": "new", "mine": "old"}
# Another process begins to replace "run", and stops for good in the midst of it or between its two renames.
SAVER = """
import os, pathlib, sys
from reports import saving_in
rename = pathlib.Path.rename
pathlib.Path.rename = lambda *paths: (rename(*paths), os._exit(1))
with saving_in(pathlib.Path(sys.argv[1])) as draft:
    (draft / "run").mkdir()
    print(flush=True)
    input()
"""


def contents(folder):
    return {path.name: path.read_text() if path.is_file() else contents(path) for path in folder.iterdir()}


def save(folder, files):
    with saving_in(folder) as draft:
        for name, text in files.items():
            (draft / name).write_text(text)


@pytest.mark.parametrize("fault", [KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("step", range(6))
def test_a_save_that_is_stopped_at_any_step_leaves_all_old_or_all_new(tmp_path, monkeypatch, step, fault):
    save(tmp_path, OLD)
    rename, done = Path.rename, []

    def stopping(*paths):
        done.append(rename(*paths))
        if len(done) == step + 1:
            raise fault

    monkeypatch.setattr(Path, "rename", stopping)
    with pytest.raises(fault):
        save(tmp_path, dict.fromkeys("abc", "new"))
    assert contents(tmp_path) == (OLD if step < 5 else NEW)


def test_a_folder_is_never_replaced_by_a_file(tmp_path):
    save(tmp_path, {"a": "old"})
    save(tmp_path / "b", {"mine": "old"})
    with pytest.raises(ReportError, match="is a folder"):
        save(tmp_path, {"a": "new", "b": "new"})
    assert contents(tmp_path) == {"a": "old", "b": {"mine": "old"}}


@pytest.mark.parametrize("between_renames", [False, True])
def test_a_draft_stays_while_its_save_runs_and_goes_once_that_is_killed(tmp_path, between_renames):
    save(tmp_path / "run", OLD)
    with subprocess.Popen(
        [sys.executable, "-c", SAVER, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        write_file(tmp_path / "note", b"first")
        assert len(list(tmp_path.glob(".*.part"))) == 1
        if between_renames:
            other.communicate(b"\n")
        other.kill()
    assert (tmp_path / "run").exists() != between_renames
    write_file(tmp_path / "note", b"second")
    assert contents(tmp_path) == {"run": OLD, "note": "second"}


def test_a_draft_from_elsewhere_goes_after_a_day_and_the_users_files_never(tmp_path):
    old, recent = [".0123456789abcdef.part", ".00000000-1-00000000.part"], [".00000000-2-00000000.part"]
    users = ["film.part", ".notes.part", "0123456789abcdef.part"]
    for name in old + recent + users:
        (tmp_path / name).touch()
    for name in old + users:
        os.utime(tmp_path / name, (1e9, 1e9))
    write_file(tmp_path / "note", b"")
    assert set(contents(tmp_path)) == {"note", *recent, *users}
