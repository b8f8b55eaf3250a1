"""Time ``geo3d adjust network.toml -o result.nc`` as a whole process, by stage, on simulated networks.

    python -m tests.benchmarks.run                  # the standard set
    python -m tests.benchmarks.run grid:500000      # any SHAPE:POINTS
    python -m tests.benchmarks.run --beside ../old  # in turn with another checkout, on the same files

It needs Linux or macOS, and an idle machine.
"""

import argparse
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
    "correlated:6000",
    "angles:2000",
    "hansen:1000",
    "survey:sjtsk05-udrzba",
    "snooped:sjtsk05-udrzba",
    "grid:100000",
    "free:100000",
]
OPTIONS = {"snoop": ["--snoop"], "snooped": ["--snoop"], "free": ["--set", "datum=free"], "angles": ["--derive-angles"]}
ROOT = Path(__file__).resolve().parents[2]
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
    from tests.benchmarks import shapes

    count = int(count)
    if hasattr(shapes, shape):
        getattr(shapes, shape)(count, Path(folder))
        return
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
        from geo3d.adjustment import Fit, set_up

        fit = Fit.at_start(set_up(geo3d.read(Path(folder) / "network.toml"), None))
        whitened = fit.weights.whiten(fit.at.design)
        normal = (whitened.T @ whitened).tocsc()
        fit.corrections()
        fit = fit.reweighted(None)
        began = time.perf_counter()
        fit.corrections()
        between = time.perf_counter()
        splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        text += f"\n    one factor: geo3d {between - began:.2f} s, SuperLU {time.perf_counter() - between:.2f} s"
    print(f"    {text}")


def run(*arguments, quiet=True, checkout=ROOT):
    """Run a step in a process of its own, and give its exit status, seconds and peak memory in GB."""
    began, hidden = time.perf_counter(), subprocess.DEVNULL if quiet else None
    child = subprocess.Popen([sys.executable, "-m", *map(str, arguments)], stdout=hidden, stderr=hidden, cwd=checkout)
    _, status, usage = os.wait4(child.pid, 0)
    return status, time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def measure(case, folder, checkouts, repeat):
    (shape, count), this, settings = case.split(":"), "tests.benchmarks.run", folder / "network.toml"
    if shape in ("survey", "snooped"):
        if not (settings := ROOT.parent / "shared" / "peers" / "surveys" / count / "network.toml").exists():
            print(f"{case}: skipped, since other people's data in ../shared is absent")
            return
    else:
        run(*(["geo3d", "example", "spatial", folder] if shape == "example" else [this, "make", shape, count, folder]))
    job, runs = [settings, "-o", folder / "result.nc", *OPTIONS.get(shape, [])], {each: [] for each in checkouts}
    for checkout in checkouts * repeat:
        (folder / "result.nc").unlink(missing_ok=True)
        found = run(this, "adjust", folder / "stages.json", *job, checkout=checkout)
        runs[checkout].append((*found, Counter(json.loads((folder / "stages.json").read_text()))))
    for checkout in checkouts:
        status, seconds, memory, stages = min(runs[checkout], key=lambda found: found[1])
        name, failure = case + f" in {checkout}" * (checkout != ROOT), f", failed with status {status}" * bool(status)
        print(f"{name}: {seconds:.2f} s, {memory:.2f} GB{failure}")
        shares = [f"{stage} {time:.2f}" for stage, time in stages.most_common() if time > 0.01 * seconds]
        print("   ", ", ".join(shares), flush=True)
    if not status:
        baseline = shape == "grid" and int(count) <= SUPERLU_MOST and len(checkouts) == 1
        run(this, "inspect", folder, "yes" * baseline, quiet=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=STANDARD, metavar="SHAPE:POINTS")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    parser.add_argument("--repeat", type=int, default=1, help="give the fastest of so many runs")
    options = parser.parse_args()
    checkouts = [options.beside, ROOT] if options.beside else [ROOT]
    times = [min(run("geo3d", "--help", checkout=each)[1] for _ in range(5)) for each in checkouts]
    print("geo3d --help:", " against ".join(f"{seconds:.3f} s" for seconds in times[::-1]), flush=True)
    for case in options.cases:
        with tempfile.TemporaryDirectory() as scratch:
            measure(case, Path(scratch), checkouts, options.repeat)


if __name__ == "__main__":
    if step := {"make": make, "adjust": adjust, "inspect": inspect}.get("".join(sys.argv[1:2])):
        step(*sys.argv[2:])
    else:
        main()
