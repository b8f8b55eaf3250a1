"""What the tests of planning share."""

import pandas as pd

import geo3d
from geo3d import io
from tests.support import CASES

QUICK = {"effort": 0.02}


def case(name, **settings):
    return geo3d.read(CASES / name / "network.toml", **settings)


def tables(name):
    return [pd.read_csv(CASES / name / f"{table}.csv", dtype=str) for table in ("points", "observations")]


def read_back(network, folder):
    return geo3d.read(io.convert(network, folder)[0])


def levelling(rows, **settings):
    """Benchmarks A (fixed), P and Q, with rows that lead from A to P unless they say otherwise."""
    points = {"id": ["A", "P", "Q"], "height": [10.0, 11.0, 12.0], "fix": ["all", None, None]}
    rows = [{"type": "height_difference", "station": "A", "target": "P"} | row for row in rows]
    if not any("Q" in row.values() for row in rows):
        points = {name: column[:2] for name, column in points.items()}
    return geo3d.Network(points, rows, **settings)
