"""How long a deformation analysis takes, and whether its tests keep their word.

python -m tests.benchmarks.deformation speed [POINTS [EPOCHS]]    against adjusting the epochs one by one
python -m tests.benchmarks.deformation rates [RUNS]               false alarms and power
python -m tests.benchmarks.deformation search [RUNS]              how often the true stable set is found
python -m tests.benchmarks.deformation thin [RUNS]                loops, lines, lists and polar surveys
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np

import geo3d
from tests.analysis.deformation.sites import SOLID, Site, stable_of
from tests.analysis.deformation.thin_designs import DESIGNS, Design


def speed(count=1000, epochs=12):
    """A slope slides in one corner of the network, and takes its pillars along."""
    geo3d.deformation(Site.of().epochs({}))  # Imports are not what is measured.
    for pillars, mark in ((20, "datum"), (100, "datum"), (count // 3, "datum"), (20, None)):
        site = Site.of(pillars, count - pillars, neighbours=6)
        sliding = site.ids[(site.xyz[:, :2] < np.quantile(site.xyz[:, :2], 0.4, axis=0)).all(axis=1)]
        moves = [dict.fromkeys(sliding, (-2 * k, k, -k)) for k in range(1, epochs)]
        networks, began = site.epochs(*moves, mark=mark, datum="free"), time.process_time()
        for network in networks:
            geo3d.adjust(network)
        alone, began = time.process_time() - began, time.process_time()
        result = geo3d.deformation(networks)
        together, candidates = time.process_time() - began, set(result.point.values[result.candidate.values])
        wrong = len(set(stable_of(result)) ^ (candidates - set(sliding)))
        print(
            f"{len(candidates):,} candidates: {together:.1f} s against {alone:.1f} s, {together / alone:.2f} times; "
            f"{wrong} wrongly stable or not"
        )


def alarms(runs, significance, kinds=SOLID, count=8):
    """Give the share of false alarms, that of sound references that lost a point, and that of movements found.

    Each movement has the size of `detectable`, and goes the way in which the point is weakest.
    """
    site, counts = Site.of(count // 2, count, kinds), []
    objects = site.ids[count // 2 :]
    plan = geo3d.deformation(site.epochs({}), scale="apriori", significance=significance).isel(epoch=1)
    plan = plan.sel(point=objects)
    weakest = np.linalg.eigh(plan.displacement_covariance.fillna(0).values)[1][:, :, -1]
    moves = dict(zip(objects, 1000 * plan.detectable.values[:, None] * weakest, strict=True))
    for seed in range(1, runs + 1):
        result = geo3d.deformation(site.epochs({}, moves, seed=seed), significance=significance)
        moved = result.moved.sel(point=objects).values
        counts.append([moved[1].mean(), result.stable.sum() < count // 2, moved[2].mean()])
    return np.mean(counts, axis=0)


def rates(runs=500):
    for significance in (0.05, 0.001):
        false, lost, found = 100 * alarms(runs, significance)
        print(
            f"at {100 * significance:g} %, {8 * runs:,} points: {false:.2f} % false alarms, {found:.1f} % found; "
            f"{lost:.1f} % of {runs} sound references lost a point"
        )


def search(runs=20):
    """Two blocks slide, each smaller than the stable set, and further candidates move on their own."""
    for candidates, stable, block in ((9, 5, 4), (20, 8, 6), (100, 40, 25), (100, 15, 10)):
        right, began = 0, time.process_time()
        for seed in range(runs):
            site, rng = Site.of(candidates, 5, seed=seed), np.random.default_rng(seed)
            pillars = site.ids[:candidates][np.argsort(site.xyz[:candidates, :2] @ rng.normal(size=2))]
            ways = rng.normal(size=(candidates, 3))
            ways *= rng.uniform(6, 12, (candidates, 1)) / np.linalg.norm(ways, axis=1, keepdims=True)
            ways[:block], ways[block : 2 * block] = ways[0], ways[block]
            moves = dict(zip(pillars[:-stable], ways, strict=False))
            right += set(stable_of(geo3d.deformation(site.epochs(moves, seed=seed)))) == set(pillars[-stable:])
        each = (time.process_time() - began) / runs
        print(
            f"{stable} stable of {candidates}, blocks of {block}: found exactly in {right} of {runs}, {each:.2f} s each"
        )


def thin_trial(style, seed):
    """Analyse one thin design four times, and count what came right and wrong.

    A movement has twice the size of `detectable`, which is modest if it is under 10 σ of the point's displacement in
    its weakest direction, by a dense adjustment. Noisy epochs have 3 times the stated errors, and 20 dof in all.
    """
    design = Design.of(style, seed)
    point, sd, weakest = design.weakest_of_any_object()
    networks = design.epochs()
    still = geo3d.deformation(networks)
    detectable = still.detectable.sel(point=point).values[-1]
    moved = geo3d.deformation(
        design.epochs({point: 2 * detectable * (weakest if seed % 2 else design.any_direction())})
    )
    counts = {
        "found": moved.moved.sel(point=point).values[-1],
        "modest": detectable < 10 * sd,
        "still": still.moved[1:].size,
        "false at 0.1 %": still.moved.sum(),
        "false at 5 %": geo3d.deformation(networks, significance=0.05).moved.sum(),
    }
    if style != "list":  # A list has no residuals.
        noisy = geo3d.deformation(Design.of(style, seed, dof=10).epochs(noise=3), significance=0.05)
        counts |= {"noisy": noisy.moved[1:].size, "noisy and false at 5 %": noisy.moved.sum()}
    return {name: int(count) for name, count in counts.items()}


def thin(runs=100):
    totals = {style: Counter() for style in DESIGNS}
    for seed in range(runs):
        for style, total in totals.items():
            total.update(thin_trial(style, seed))
            if (seed + 1) % 5 == 0 or seed + 1 == runs:
                print(f"{seed + 1} of {style}: {', '.join(f'{name} {count:,}' for name, count in total.items())}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", geo3d.Geo3dWarning)
    {"thin": thin, "speed": speed, "rates": rates, "search": search}[sys.argv[1]](*map(int, sys.argv[2:]))
