"""Runs that write at the same time, and runs that were killed."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier
from types import SimpleNamespace

import pytest

from geo3d.io import staged
from tests.io.saving.test_keeping_files import backups, posix, save

NAMES = ("job.csv", "job-observations.csv", "job-about.csv")
WRITER = """
import sys
from pathlib import Path
from geo3d.io import staged
for line in sys.stdin:
    with staged(Path(line.strip()), "job") as scratch:
        for name in sys.argv[2:]:
            (scratch / name).write_text(sys.argv[1])
        print("written", flush=True)
        sys.stdin.readline()
    print("moved", flush=True)
"""


def start_writer(text):
    """Start a process that writes into each folder that it is told, and moves its files at the next line."""
    command = [sys.executable, "-W", "ignore", "-c", WRITER, text, *NAMES]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)


def tell(writers, line, answer):
    for writer in writers:
        writer.stdin.write(f"{line}\n")
    assert [writer.stdout.readline().strip() for writer in writers] == [answer] * len(writers)


def trial_folders(root):
    for number in range(200):
        folder = root / str(number)
        folder.mkdir()
        (folder / NAMES[1]).write_text("my field book")
        yield folder


def test_two_writers_lose_nothing_and_never_mix_their_outputs(tmp_path):
    with start_writer("A") as first, start_writer("B") as second:
        for folder in trial_folders(tmp_path):
            tell([first, second], folder, "written")
            tell([first, second], "", "moved")
            assert backups(folder) == {f"{NAMES[1]}.1.bak": b"my field book"}
            assert {(folder / name).read_text() for name in NAMES} in ({"A"}, {"B"})


@posix
@pytest.mark.parametrize("links", [True, False])
def test_two_writers_lose_nothing_on_a_share_with_no_locks(tmp_path, monkeypatch, links):
    def refuse(*_):
        raise OSError(errno.ENOTSUP, "not on this file system")

    def write(path, text):
        with staged(path.parent, path) as scratch:
            (scratch / path.name).write_text(text)
            barrier.wait()

    barrier = Barrier(2)
    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr("os.fsync", lambda _: None)
    if not links:
        monkeypatch.setattr("os.link", refuse)
    with ThreadPoolExecutor(2) as pool:
        for folder in trial_folders(tmp_path):
            list(pool.map(write, [folder / NAMES[1]] * 2, "AB"))
            assert b"my field book" in backups(folder).values()
            assert (folder / NAMES[1]).read_text() in ("A", "B")


def test_on_windows_a_run_waits_for_the_lock(tmp_path, monkeypatch):
    def locking(*_):
        if busy:
            raise busy.pop()

    busy = [PermissionError(errno.EACCES, "locked")] * 2
    monkeypatch.setattr("geo3d.io.saving._record.sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    for text in ("first", "second"):
        save(tmp_path / "r.txt", text)
    assert (busy, backups(tmp_path), (tmp_path / "r.txt").read_text()) == ([], {}, "second")


def test_the_scratch_of_a_killed_run_is_cleared_but_not_that_of_a_live_one(tmp_path):
    with start_writer("A") as writer:
        tell([writer], tmp_path, "written")
        save(tmp_path / "r.txt", "first")
        assert len(list(tmp_path.glob(".geo3d-*/*"))) == len(NAMES)
        writer.kill()
    save(tmp_path / "r.txt", "second")
    assert not list(tmp_path.glob(".geo3d-*"))


def test_the_scratch_of_another_computer_or_release_is_cleared_when_old(tmp_path):
    old = [".geo3d-00000000-1-0123456789ab", ".geo3d-0123456789ab", ".geo3d-notes"]
    fresh = ".geo3d-00000000-999999999-0123456789ab"
    for name in (*old, fresh):
        (tmp_path / name).mkdir()
    for name in old:
        os.utime(tmp_path / name, (0, 0))
    save(tmp_path / "r.txt", "first")
    assert {path.name for path in tmp_path.glob(".geo3d-*")} == {fresh, ".geo3d-notes"}
