"""How often the first likely cause names the setting for a seeded systematic error, and what snooping does with it.

    python -m tests.benchmarks.systematic [COUNT]

Each maker gives a random network with an error of some `size`, of which 0 is none, by equations of its own.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import pyproj
from scipy.spatial.transform import Rotation

import geo3d

TO_CT = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")
MGON = np.pi / 200_000


def signed(random, low, high, shape=None):
    return random.uniform(low, high, shape) * random.choice([-1, 1], shape)


def ground(random):
    """Give 9 to 16 points about 4 km apart, anywhere on Earth, and the lines to the nearest four of each."""
    count = int(random.integers(9, 17))
    plan = (np.stack(np.divmod(random.permutation(16)[:count], 4), axis=-1) + random.uniform(0, 0.6, (count, 2))) * 4e3
    middle = random.uniform(-65, 65)
    points = pd.DataFrame({"id": [f"P{k}" for k in range(count)], "lat": middle + plan[:, 0] / 111e3})
    points["lon"] = random.uniform(-170, 170) + plan[:, 1] / 111e3 / np.cos(np.radians(middle))
    points["ellipsoidal_height"] = random.uniform(100, 600, count)
    nearest = np.argsort(np.linalg.norm(plan[:, None] - plan, axis=-1), axis=1)[:, 1:5]
    lines = {(min(k, j), max(k, j)) for k in range(count) for j in nearest[k].tolist()}
    return points, plan - plan.mean(axis=0), np.array(sorted(lines | {(k, k + 1) for k in range(count - 1)}))


def baseline_table(random, points, lines, matrices=None):
    xyz = np.column_stack(TO_CT.transform(points["lat"], points["lon"], points["ellipsoidal_height"]))
    vectors = xyz[lines[:, 1]] - xyz[lines[:, 0]]
    if matrices is not None:
        vectors = np.einsum("nij,nj->ni", matrices, vectors)
    table = pd.DataFrame(vectors + random.normal(0, 0.003, vectors.shape), columns=["dx", "dy", "dz"])
    ids = points["id"].to_numpy()
    return table.assign(type="baseline", station=ids[lines[:, 0]], target=ids[lines[:, 1]], sd=0.003)


def baselines(random, size):
    """One to three groups, each with a scale of 3 to 6 ppm, or such turns about the axes, or both."""
    points, _, lines = ground(random)
    count = int(random.integers(1, 4))
    has_scale, has_rotation = [(1, 0), (0, 1), (1, 1)][random.integers(3)]
    errors = size * signed(random, 3e-6, 6e-6, (count, 4))
    matrices = Rotation.from_euler("XYZ", has_rotation * errors[:, 1:]).as_matrix()
    matrices *= 1 + has_scale * errors[:, :1, None]
    group = np.arange(len(lines)) % count
    table = baseline_table(random, points, lines, matrices[group]).assign(group=[f"day {k}" for k in group])
    points["fix"] = np.where(np.arange(len(points)) < random.integers(3, 6), "all", "")
    return geo3d.Network(points, table, crs="EPSG:4979")


def geoid(random, size):
    """GNSS from fixed points, and four to six benchmarks; N is off by 5 to 30 cm, and half the time tilted too."""
    points, plan, lines = ground(random)
    table = baseline_table(random, points, lines)
    slopes = signed(random, 5e-6, 15e-6, 2) * random.integers(2)
    true_geoid = 45 + size * (signed(random, 0.05, 0.3) + plan @ slopes)
    fixed = np.arange(len(points)) < random.integers(1, 4)
    benchmark = np.arange(len(points))[::-1] < random.integers(4, 7)
    points["orthometric_height"] = (points["ellipsoidal_height"] - true_geoid).where(benchmark)
    points["ellipsoidal_height"] = points["ellipsoidal_height"].where(~benchmark)
    points["fix"] = np.select([fixed, benchmark], ["all", "height"], "")
    return geo3d.Network(points, table, crs="EPSG:4979", geoid=45.0)


def gyro(random, size):
    """A drive of 6 to 12 legs from a portal with one or two reference targets; one or two gyros, 4 to 10 mgon off."""
    legs = int(random.integers(6, 13))
    bearings = random.uniform(0, 2 * np.pi) + np.cumsum(random.normal(0, 0.1, legs))
    drive = np.cumsum(np.append(0, random.uniform(150, 300, legs) * np.exp(1j * bearings)))
    targets = int(random.integers(1, 3))
    places = np.append(drive, 600 * np.exp(1j * random.uniform(0, 2 * np.pi, targets))) + 5000 + 5000j
    sights = [(k, k + step) for k in range(legs + 1) for step in (-1, 1) if 0 <= k + step <= legs]
    gyros = int(random.integers(1, 3))
    constants = size * signed(random, 4, 10, gyros) * MGON
    rows = []
    for station, target in [*sights, *((0, legs + 1 + k) for k in range(targets))]:
        line = places[target] - places[station]
        rows.append(("direction", station, target, np.angle(line) + station, 0.3 * MGON, ""))
        rows.append(("horizontal_distance", station, target, abs(line), 0.002, ""))
        if 0 < station < target:
            own = station % gyros
            rows.append(("azimuth", station, target, np.angle(line) + constants[own], MGON, str(own)))
    table = pd.DataFrame(rows, columns=["type", "station", "target", "value", "sd", "instrument"])
    table["value"] += random.normal(0, table["sd"])
    table.loc[table["type"] != "horizontal_distance", "value"] %= 2 * np.pi
    points = pd.DataFrame({"id": range(len(places)), "northing": places.real, "easting": places.imag})
    points["fix"] = np.where((points["id"] == 0) | (points["id"] > legs), "all", "")
    return geo3d.Network(points, table, angle_unit="rad", instruments={"0": {}, "1": {}})


def tracker(random, size):
    """Three to five stations of one or two trackers see twelve nests; a tracker, or one set, is 30 to 80 ppm off."""
    nests = random.uniform(0, [20, 12, 4], (12, 3))
    stations = random.uniform(0, [20, 12, 2], (int(random.integers(3, 6)), 3))
    trackers = int(random.integers(1, 3))
    scales = size * signed(random, 30e-6, 80e-6, trackers)[np.arange(len(stations)) % trackers]
    if random.integers(2):
        scales[1:] = 0
    rows = []
    for number, station in enumerate(stations):
        local = Rotation.random(rng=random).apply(nests - station) * (1 + scales[number])
        for (nest, axis), value in np.ndenumerate(local + random.normal(0, 3e-5, local.shape)):
            rows.append((f"local_{'xyz'[axis]}", f"S{number}", f"N{nest}", value, 3e-5, f"AT{number % trackers}"))
    table = pd.DataFrame(rows, columns=["type", "station", "target", "value", "sd", "instrument"])
    points = pd.DataFrame(np.vstack([nests, stations]), columns=["easting", "northing", "height"])
    points["id"] = [f"N{k}" for k in range(12)] + [f"S{k}" for k in range(len(stations))]
    points["fix"] = np.where(points.index < 4, "all", "")
    return geo3d.Network(points, table, unlevelled=True, instruments={"AT0": {}, "AT1": {}})


def instrument_height(random, size):
    """Five to eight stations sight each other, and one hi is 3 to 30 cm off."""
    count = int(random.integers(5, 9))
    cells = np.column_stack([*np.divmod(random.permutation(9)[:count], 3), np.zeros(count)])
    places = 100 * cells + random.uniform(0, [50, 50, 15], (count, 3))
    hi = random.uniform(1.4, 1.7, count)
    booked = hi + size * signed(random, 0.03, 0.3) * (np.arange(count) == random.integers(count))
    rows = []
    for station, target in np.argwhere(~np.eye(count, dtype=bool)):
        east, north, up = places[target] - places[station] + [0, 0, 1.3 - hi[station]]
        readings = {
            "direction": (np.arctan2(east, north) + 7, 1e-5),
            "zenith": (np.arctan2(np.hypot(east, north), up), 1e-5),
            "distance": (np.linalg.norm([east, north, up]), 0.002),
        }
        rows += [(kind, station, target, *reading, booked[station], 1.3) for kind, reading in readings.items()]
    table = pd.DataFrame(rows, columns=["type", "station", "target", "value", "sd", "hi", "ht"])
    table["value"] += random.normal(0, table["sd"])
    table.loc[table["type"] == "direction", "value"] %= 2 * np.pi
    points = pd.DataFrame(places, columns=["easting", "northing", "height"]).assign(id=range(count))
    points["fix"] = np.where(points.index < 2, "all", "")
    return geo3d.Network(points, table, angle_unit="rad", earth_radius="flat")


MAKERS = {
    "estimate_baselines": baselines,
    "estimate_geoid": geoid,
    "estimate_gyro": gyro,
    "estimate_scale": tracker,
    "hi_unknown": instrument_height,
}


def trial(setting, seed, size=1):
    """Give the texts of the likely causes, and the number of rows that snooping rejects."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geo3d.Geo3dWarning)
        result = geo3d.adjust(MAKERS[setting](np.random.default_rng(seed), size), snoop=True)
    return result["cause_text"].values.tolist(), int(result["rejected"].sum())


def main(count=100):
    for setting in MAKERS:
        spoilt = [trial(setting, seed) for seed in range(count)]
        clean = [trial(setting, seed, 0) for seed in range(count)]
        missed = [seed for seed, (texts, _) in enumerate(spoilt) if setting not in "".join(texts[:1])]
        print(
            f"{setting}: named first in {count - len(missed)} of {count} (not {missed}); rows rejected in "
            f"{sum(rejected > 0 for _, rejected in spoilt)}, and in {sum(rejected > 0 for _, rejected in clean)} clean "
            f"ones; a cause in {sum(bool(texts) for texts, _ in clean)} clean ones",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
