"""Closed streams and signals lose no output, and leave nothing behind."""

import io
import os
import signal
import subprocess
import sys

import pytest

import geo3d
from tests.cli.test_commands import run
from tests.results import adjusted
from tests.support import CASES

JOB = CASES / "spatial-z" / "network.toml"
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has other pipes and signals")


@posix
def test_a_pipe_that_nobody_reads_loses_no_output(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    (tmp_path / "r.txt").write_text("mine, and so the cause of a warning")
    command = [sys.executable, "-m", "geo3d", "adjust", JOB, "--set", "datum=free", "-o", tmp_path / "r.txt"]
    assert subprocess.run(command, stdout=writer, stderr=writer).returncode == 0
    os.close(writer)
    assert "Global test" in (tmp_path / "r.txt").read_text("utf-8")


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_cleans_up(tmp_path, monkeypatch, name):
    number = getattr(signal, name)
    monkeypatch.setattr("geo3d.io.writers._netcdf4.write_netcdf", lambda *_: signal.raise_signal(number))
    before = signal.signal(number, signal.SIG_DFL)
    done = run("adjust", JOB, "-o", tmp_path / "r.txt", "-o", tmp_path / "r.nc")
    assert signal.signal(number, before) is signal.SIG_DFL
    assert (done.exit_code, list(tmp_path.iterdir())) == (128 + number, [])


def test_the_summary_prints_in_a_windows_code_page(monkeypatch):
    unicode = geo3d.summary(result := adjusted("spatial-z"))
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    print(geo3d.summary(result), end="")
    shown = stream.buffer.getvalue().decode("cp1252")
    assert "σN" in unicode
    assert "sN" in shown
    assert list(map(len, shown.splitlines())) == list(map(len, unicode.splitlines()))
