"""How often snooping finds two gross blunders in a net of traverses that has no start values.

    python tests/benchmarks/traverse_nets.py [--networks 100] [--first 0] [--blunders 2] [--together]

A net is 3 × 3 junctions, of which the corners are fixed, and twelve traverses between them. Its observation equations
owe nothing to geo3d's. A result is right if no point is 5 cm off.
"""

import argparse
import warnings
from collections import Counter
from itertools import pairwise, product

import numpy as np
import pandas as pd

import geo3d

SETTINGS = {"angle_unit": "gon", "instrument": {"direction": "0.5 mgon", "distance": "1 mm"}}


def traverse_net(seed, blunders=2, together=False):
    """Give a network, the true positions as north + i·east, and the rows with a blunder: `together` in a traverse."""
    rng = np.random.default_rng(seed)

    def scatter(metres):
        return complex(*rng.uniform(-metres, metres, 2))

    junctions = list(product(range(3), repeat=2))
    places = {f"J{i}{j}": 700 * complex(i, j) + scatter(70) for i, j in junctions}
    traverses = []
    for one, other in product(junctions, repeat=2):
        if np.subtract(other, one).tolist() in ([0, 1], [1, 0]):
            start, end = (f"J{i}{j}" for i, j in (one, other))
            between = np.linspace(places[start], places[end], rng.integers(4, 7))[1:-1]
            new = {f"T{len(places) + k}": place + scatter(40) for k, place in enumerate(between)}
            places |= new
            traverses.append([start, *new, end])
    lines = [line for traverse in traverses for line in pairwise(traverse)]
    zero = dict(zip(places, rng.uniform(0, 400, len(places)), strict=True))
    rows = []
    for station, target in sorted(lines + [line[::-1] for line in lines]):
        line = places[target] - places[station]
        rows.append(("direction", station, target, np.angle(line) * 200 / np.pi - zero[station] + rng.normal(0, 5e-4)))
        rows.append(("horizontal_distance", station, target, abs(line) + rng.normal(0, 1e-3)))
    table = pd.DataFrame(rows, columns=["type", "station", "target", "value"])
    chance = np.where(table["type"] == "direction", 3, 1)
    if together:
        chance *= table[["station", "target"]].isin(traverses[rng.integers(12)]).all(axis=1).to_numpy()
    wrong = rng.choice(len(table), blunders, replace=False, p=chance / chance.sum())
    for row in wrong:
        table.loc[row, "value"] += rng.choice([1, 10, 100]) * (1 if row % 2 else rng.choice([-1, 1]))
    table.loc[::2, "value"] %= 400
    truth = pd.Series(places)
    held = truth[["J00", "J02", "J20", "J22"]].to_numpy()
    control = {"id": ["J00", "J02", "J20", "J22"], "northing": held.real, "easting": held.imag, "fix": "all"}
    points = pd.DataFrame(control).set_index("id").reindex(truth.index).rename_axis("id")
    return geo3d.Network(points, table, **SETTINGS), truth, wrong


def outcome(seed, blunders=2, together=False):
    """Give ``right``, ``wrong`` or ``refused``, and the result or the error."""
    network, truth, _ = traverse_net(seed, blunders, together)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = geo3d.adjust(network, snoop=True)
        except geo3d.NotSolvableError as error:
            return "refused", error
    misses = np.abs((result["northing"] + 1j * result["easting"]).to_series() - truth)
    return "right" if misses.max() < 0.05 else "wrong", result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--blunders", type=int, default=2)
    parser.add_argument("--together", action="store_true", help="put the blunders in one traverse")
    options = parser.parse_args()
    counts = Counter()
    for seed in range(options.first, options.first + options.networks):
        word, result = outcome(seed, options.blunders, options.together)
        counts[word] += 1
        if word != "right":
            print(seed, word, str(result if word == "refused" else result.attrs["warnings"])[:200])
    print(dict(counts))


if __name__ == "__main__":
    main()
