"""How near the search for observations comes to the optimum, and how long it takes.

python -m tests.benchmarks.optimise tiny [COUNT [ROWS]]    against exhaustive search
python -m tests.benchmarks.optimise large                  200 stations, 3,000 candidates
"""

import sys
import time

import numpy as np

import geo3d
from geo3d import optimise
from tests.analysis.planning.oracle import field, tiny


def against_exhaustive(count=120, size=15):
    ratios = []
    for seed in range(count):
        plane, require, least = tiny(seed, size)
        result = optimise(plane.network(require=require), "observations").result
        ratios.append(result.cost.item() / least if result.requirement_met.all() else np.inf)
        if ratios[-1] != 1:
            print(f"seed {seed}: {result.cost.item():g} against {least:g}, for {require}. {result.verdict}")
    exact = sum(ratio == 1 for ratio in ratios)
    print(f"{count} networks of {size} rows: the optimum in {exact}, and at worst {100 * (max(ratios) - 1):.1f} % more")


def large():
    plane = field(200, 3000)
    best = plane.assess(np.ones((1, len(plane.rows))))
    major, relative = (round(float(1.5 * best[name][0]), 4) for name in ("major", "relative_major"))
    cases = {
        "major": {"require": {"major": major}},
        "major, set-ups at 10": {"require": {"major": major}, "optimise": {"setup_cost": 10}},
        "relative_major": {"require": {"relative_major": relative}},
        "major, redundancy": {"require": {"major": major, "redundancy": 0.2}},
    }
    for name, settings in cases.items():
        began, cpu = time.perf_counter(), time.process_time()
        plan = geo3d.Network(plane.points.drop(columns="cost"), angle_unit="dms", **settings)
        plan, result = optimise(plan, "observations", candidates=plane.rows)
        print(
            f"{name}: {time.perf_counter() - began:.1f} s ({time.process_time() - cpu:.1f} s of processor), "
            f"{len(plan.observations)} rows, cost {result.cost.item():g}. {result.verdict}"
        )


if __name__ == "__main__":
    {"tiny": against_exhaustive, "large": large}[sys.argv[1]](*map(int, sys.argv[2:]))
