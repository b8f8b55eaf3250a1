"""Plane networks by the textbook's formulas, dense and with none of geo3d's code, and every subset of their rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import geo3d

ARCSECOND = np.pi / 648_000
ELLIPSE_95 = np.sqrt(-2 * np.log(0.05))


@dataclass
class Plane:
    """Points ``id easting northing fix cost``; rows ``type station target sd cost``, with sd in m or arc seconds."""

    points: pd.DataFrame
    rows: pd.DataFrame

    def __post_init__(self):
        self.new = self.points.id[self.points.fix != "all"].tolist()
        self.sets = self.rows.station[self.rows.type == "direction"].unique().tolist()
        place = self.points.set_index("id")[["easting", "northing"]]
        self.design = np.zeros((len(self.rows), 2 * len(self.new) + len(self.sets)))
        for line, row in zip(self.design, self.rows.itertuples(), strict=True):
            east, north = place.loc[row.target] - place.loc[row.station]
            length = np.hypot(east, north)
            slope = (
                np.array([north, -east]) / length**2 if row.type == "direction" else np.array([east, north]) / length
            )
            line[:] = slope @ self.difference(row.station, row.target)
            if row.type == "direction":
                line[2 * len(self.new) + self.sets.index(row.station)] = -1e-3
            line /= row.sd * (ARCSECOND if row.type == "direction" else 1)

    def difference(self, first, second):
        """The matrix that takes the unknowns to second − first; a fixed point, or None, counts as zero."""
        matrix = np.zeros((2, self.design.shape[1]))
        for point, sign in ((first, -1), (second, 1)):
            if point in self.new:
                matrix[:, 2 * self.new.index(point) :][:, :2] = sign * np.eye(2)
        return matrix

    def assess(self, weights):
        """For weights (subsets, rows), give the worst major, relative major between new points, and redundancy."""
        normal = np.einsum("sr,rij->sij", weights, self.design[:, :, None] * self.design[:, None], optimize=True)
        for k in range(2 * len(self.new), normal.shape[1]):
            normal[normal[:, k, k] == 0, k, k] = 1e5
        singular = np.linalg.eigvalsh(normal)[:, 0] < 1e-3
        normal[singular] = np.eye(normal.shape[1]) * 1e-6
        cofactors = np.linalg.inv(normal)

        def worst(pairs):
            blocks = [(d := self.difference(*pair)) @ cofactors @ d.T for pair in pairs]
            return ELLIPSE_95 * np.sqrt(np.max([np.linalg.eigvalsh(block)[:, 1] for block in blocks], axis=0))

        leverage = weights * np.sum((self.design @ cofactors) * self.design, axis=2)
        return {
            "major": worst([(None, point) for point in self.new]),
            "relative_major": worst(self.lines()),
            "redundancy": np.where(weights > 0, 1 - leverage, 1).min(axis=1),
        }

    def lines(self):
        return set(zip(self.rows.station, self.rows.target, strict=True))

    def cheapest(self, require):
        """The least cost of any subset that meets `require`; infinite if none does."""
        subsets = (np.arange(2 ** len(self.rows))[:, None] >> np.arange(len(self.rows)) & 1).astype(float)
        found = self.assess(subsets)
        fit = np.all([found[k] >= v if k == "redundancy" else found[k] <= v for k, v in require.items()], axis=0)
        occupied = subsets @ (self.rows.station.to_numpy()[:, None] == self.points.id.to_numpy()) > 0
        costs = subsets @ self.rows.cost.to_numpy() + occupied @ self.points.cost.to_numpy()
        return costs[fit & (found["major"] < 10)].min(initial=np.inf)

    def network(self, **settings):
        return geo3d.Network(self.points, self.rows, angle_unit="dms", **settings)


def tiny(seed, size=12):
    """Give a random network of `size` rows, and a requirement that a part of them can meet.

    The seed also picks the kind of case: with or without directions, costs of rows and of set-ups, and which limits.
    """
    random = np.random.default_rng(seed)
    while True:
        ids = ["A", "B", "C", *"PQR"[: random.integers(1, 4)]]
        points = pd.DataFrame({"id": ids, "fix": ["all" if name in "ABC" else "" for name in ids]})
        points["easting"], points["northing"] = random.uniform(0, 600, (2, len(ids))).round()
        points["cost"] = random.integers(1, 8, len(ids)) * (seed % 3 == 2)
        kinds = {"horizontal_distance": 0.003} | ({"direction": 2.0} if seed % 2 else {})
        every = [(k, s, t) for k in kinds for s in ids for t in ids if s != t and (k == "direction" or s + t > "CC")]
        every += [(k, t, s) for k, s, t in every if k != "direction" and t in "ABC"]
        picked = np.sort(random.choice(len(every), size, replace=len(every) < size))
        rows = pd.DataFrame([every[k] for k in picked], columns=["type", "station", "target"])
        rows["sd"] = rows.type.map(kinds) * random.choice([0.5, 1, 1, 2], size)
        rows["cost"] = random.integers(1, 10, size) if seed % 3 else 1
        plane = Plane(points, rows)
        best = {name: value[0] for name, value in plane.assess(np.ones((1, size))).items()}
        name = "relative_major" if seed % 5 == 3 else "major"
        require = {name: float(best[name] * random.uniform(1.1, 1.9))} | ({"redundancy": 0.15} if seed % 5 == 4 else {})
        if best["major"] < 0.03 and np.isfinite(cost := plane.cheapest(require)):
            return plane, require, cost


def field(stations, candidates, seed=0):
    """Give stations scattered about 300 m apart with four fixed corners, and their shortest lines as candidates."""
    random, side = np.random.default_rng(seed), int(np.ceil(np.sqrt(stations)))
    place = 300 * (np.stack(np.divmod(np.arange(stations), side), -1) + random.uniform(-0.3, 0.3, (stations, 2)))
    points = pd.DataFrame({"id": [f"S{k}" for k in range(stations)], "fix": "", "cost": 0})
    points[["easting", "northing"]] = place.round(2)
    points.loc[[np.argmax(place @ corner) for corner in ((1, 1), (1, -1), (-1, 1), (-1, -1))], "fix"] = "all"
    first, second = np.triu_indices(stations, 1)
    near = np.argsort(np.linalg.norm(place[first] - place[second], axis=1))[: candidates // 3]
    first, second = points.id.to_numpy()[first[near]], points.id.to_numpy()[second[near]]
    parts = (
        ("horizontal_distance", first, second, 0.003),
        ("direction", first, second, 2),
        ("direction", second, first, 2),
    )
    rows = pd.concat(pd.DataFrame({"type": k, "station": s, "target": t, "sd": sd, "cost": 1}) for k, s, t, sd in parts)
    return Plane(points, rows.reset_index(drop=True))
