"""Time ``geo3d adjust network.toml -o result.nc`` as a whole process, by stage, on simulated networks.

    python -m tests.benchmarks.run                  # the standard set
    python -m tests.benchmarks.run grid:500000      # any SHAPE:POINTS

It needs Linux or macOS, and an idle machine.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

STANDARD = [
    "example:3",
    "grid:1000",
    "grid:3000",
    "grid:10000",
    "blank:10000",
    "snoop:10000",
    "hub:10000",
    "traverse:20000",
    "polar:20000",
    "levelling:200000",
    "grid:100000",
    "free:100000",
]
OPTIONS = {"snoop": ["--snoop"], "free": ["--set", "datum=free"]}
SUPERLU_MOST = 100_000


class Stopwatch:
    """Charges the time to the innermost stage."""

    def __init__(self):
        self.seconds, self._names, self._since = Counter(), ["other"], time.perf_counter()

    def _charge(self):
        now = time.perf_counter()
        self.seconds[self._names[-1]] += now - self._since
        self._since = now

    def begin(self, name):
        self._charge()
        self._names.append(name)

    def advance(self, fraction):
        pass

    def end(self):
        self._charge()
        self._names.pop()


def make(shape, count, folder):
    from tests import simulation

    count = int(count)
    if shape in ("blank", "snoop", "free"):
        survey = simulation.grid(count)
        survey = survey.blanked() if shape == "blank" else survey
        survey = survey.with_blunders(100, 15)[0] if shape == "snoop" else survey
        survey.points["fix"] = "" if shape == "free" else survey.points["fix"]
    else:
        survey = getattr(simulation, shape)(count)
    survey.save(Path(folder))


def adjust(report, *arguments):
    from geo3d._progress import listening
    from geo3d.cli import main

    sys.argv[1:], sys.stderr.isatty = ["adjust", *arguments], lambda: False
    with listening(watch := Stopwatch()):
        try:
            main()
        finally:
            watch.end()
            Path(report).write_text(json.dumps(watch.seconds))


def inspect(folder, baseline):
    """Print the checks on a result, and how long one factorisation takes geo3d and SuperLU."""
    import xarray as xr

    with xr.open_dataset(Path(folder) / "result.nc") as result:
        text = f"variance factor {float(result.variance_factor):.4f}, dof {int(result.dof):,}, "
        text += f"sum of redundancy {float(result.redundancy.sum()):,.3f}, {int(result.rejected.sum())} rejected"
    if baseline:
        from scipy.sparse.linalg import splu

        import geo3d
        from geo3d.adjustment import Fit

        fit = Fit.of(geo3d.read(Path(folder) / "network.toml"), None)
        whitened = fit.weights.whiten(fit.at.design)
        normal = (whitened.T @ whitened).tocsc()
        fit.step()
        fit.reweigh(None)
        began = time.perf_counter()
        fit.step()
        between = time.perf_counter()
        splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        text += f"\n    one factor: geo3d {between - began:.2f} s, SuperLU {time.perf_counter() - between:.2f} s"
    print(f"    {text}")


def run(*arguments, quiet=True):
    """Run a step in a process of its own, and give its exit status, seconds and peak memory in GB."""
    began = time.perf_counter()
    child = subprocess.Popen([sys.executable, "-m", *map(str, arguments)], stdout=subprocess.DEVNULL if quiet else None)
    _, status, usage = os.wait4(child.pid, 0)
    return status, time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def measure(case, folder):
    (shape, count), this = case.split(":"), "tests.benchmarks.run"
    run(*(["geo3d", "example", "spatial", folder] if shape == "example" else [this, "make", shape, count, folder]))
    job = [folder / "network.toml", "-o", folder / "result.nc", *OPTIONS.get(shape, [])]
    status, seconds, memory = run(this, "adjust", folder / "stages.json", *job)
    print(
        f"{case}: {seconds:.2f} s, {memory:.2f} GB" + (f", failed with status {status}" if status else ""), flush=True
    )
    if not status:
        stages = Counter(json.loads((folder / "stages.json").read_text())).most_common()
        print("   ", ", ".join(f"{name} {time:.2f}" for name, time in stages if time > 0.01 * seconds), flush=True)
        run(this, "inspect", folder, "yes" * (shape == "grid" and int(count) <= SUPERLU_MOST), quiet=False)


if __name__ == "__main__":
    if step := {"make": make, "adjust": adjust, "inspect": inspect}.get("".join(sys.argv[1:2])):
        step(*sys.argv[2:])
    else:
        print(f"geo3d --help: {run('geo3d', '--help')[1]:.2f} s", flush=True)
        for case in sys.argv[1:] or STANDARD:
            with tempfile.TemporaryDirectory() as scratch:
                measure(case, Path(scratch))
