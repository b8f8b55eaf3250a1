"""Small flat networks, written in a line or two, with observations computed from true coordinates."""

import numpy as np
import pandas as pd

import geo3d

_KINDS = {
    "d": ("horizontal_distance", 0.002, lambda e, n, u: np.hypot(e, n)),
    "s": ("distance", 0.002, lambda e, n, u: np.sqrt(e**2 + n**2 + u**2)),
    "a": ("azimuth", 2, lambda e, n, u: np.degrees(np.arctan2(e, n)) % 360),
    "r": ("direction", 2, lambda e, n, u: (np.degrees(np.arctan2(e, n)) - 77) % 360),
    "z": ("zenith", 2, lambda e, n, u: np.degrees(np.arctan2(np.hypot(e, n), u))),
    "h": ("height_difference", 0.001, lambda e, n, u: u),
}
SPOTS = {
    "A": (0, 0, 10),
    "B": (400, 30, 25),
    "C": (380, 350, 60),
    "D": (-20, 310, 5),
    "P": (150, 120, 30),
    "Q": (260, 200, 42),
    "R": (170, 260, 18),
}


def observed(lines, spots=SPOTS, seed=None):
    """Read lines like ``"rd:P:AB"``: a direction and a distance from P to each of A and B. A seed adds noise."""
    rng, rows = np.random.default_rng(seed), []
    for line in lines.split():
        kinds, stations, targets = line.split(":")
        for station, target, key in ((s, t, k) for s in stations for t in targets for k in kinds if s != t):
            kind, sd, formula = _KINDS[key]
            error = 0 if seed is None else rng.normal(0, sd / 3600 if key in "arz" else sd)
            rows.append(
                (kind, station, target, formula(*np.subtract(spots[target], spots[station], dtype=float)) + error, sd)
            )
    return pd.DataFrame(rows, columns=["type", "station", "target", "value", "sd"])


def listed(fixed="", given="", spots=SPOTS):
    """Give a table of points. `fixed` is a text of ids, or the cell ``fix`` by id."""
    marks = dict.fromkeys(given, "") | (dict.fromkeys(fixed, "all") if isinstance(fixed, str) else fixed)
    rows = [(name, *map(float, spots[name]), mark) for name, mark in marks.items()]
    return pd.DataFrame(rows, columns=["id", "easting", "northing", "height", "fix"])


def network(points, observations, **settings):
    return geo3d.Network(points if len(points) else None, observations, angle_unit="deg", **settings)


def sketch(lines, fixed="", given="", spots=SPOTS, seed=None, **settings):
    return network(listed(fixed, given, spots), observed(lines, spots, seed), **settings)


def assert_true_places(result, ids, spots=SPOTS, axes=3, tolerance=1e-6):
    found = result[["easting", "northing", "height"][:axes]].sel(point=list(ids)).to_array().T
    np.testing.assert_allclose(found, [spots[name][:axes] for name in ids], rtol=0, atol=tolerance)
