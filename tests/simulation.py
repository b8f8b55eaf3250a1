"""Simulated surveys with a known truth. The observation equations here owe nothing to geo3d's."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyproj
from scipy.spatial import KDTree

SECOND = np.pi / 648_000
SD = {"direction": 1.0, "zenith": 1.5, "distance": 0.002}
"""In arc seconds and metres."""


@dataclass
class Survey:
    """Tables as a user would give them, and the true geocentric positions."""

    points: pd.DataFrame
    observations: pd.DataFrame
    truth: np.ndarray
    settings: dict = field(default_factory=dict)

    def network(self, **settings):
        import geo3d

        return geo3d.Network(self.points, self.observations, **(self.settings | settings))

    def blanked(self):
        """Give the survey with no coordinates but those of the fixed points."""
        points = self.points.copy()
        points.loc[points["fix"] == "", [name for name in ("lat", "lon", "height") if name in points]] = np.nan
        return replace(self, points=points)

    def with_blunders(self, count, size, seed=0):
        """Give the survey with blunders of `size` standard deviations, and their rows."""
        rng, table = np.random.default_rng(seed), self.observations.copy()
        rows = np.sort(rng.choice(len(table), count, replace=False))
        unit = np.where(table["type"].to_numpy()[rows] == "distance", 1, 1 / 3600)
        table.loc[rows, "value"] += size * rng.choice([-1, 1], count) * table["sd"].to_numpy()[rows] * unit
        return replace(self, observations=table), rows

    def save(self, folder):
        import pyarrow as pa
        import tomli_w
        from pyarrow import csv

        folder.mkdir(parents=True, exist_ok=True)
        for name in ("points", "observations"):
            table = pa.Table.from_pandas(getattr(self, name), preserve_index=False)
            csv.write_csv(table, folder / f"{name}.csv", csv.WriteOptions(quoting_style="none"))
        tables = {"points": "points.csv", "observations": "observations.csv"}
        (folder / "network.toml").write_text(tomli_w.dumps(self.settings | tables))
        return folder / "network.toml"


class Ground:
    """Points at given metres east and north of a centre, on the ellipsoid of a CRS."""

    def __init__(self, east, north, rng, centre=(47.0, 9.0), crs="EPSG:4258"):
        self.rng, self.crs, self.geod = rng, crs, pyproj.CRS(crs).get_geod()
        self.east, self.north = east - east.mean(), north - north.mean()
        self.lon, self.lat, _ = self.geod.fwd(
            *np.broadcast_to(np.array(centre)[::-1, None], (2, len(east))),
            np.degrees(np.arctan2(self.east, self.north)),
            np.hypot(self.east, self.north),
        )
        self.height = 500 + 40 * np.sin(east / 900) * np.cos(north / 700) + rng.uniform(-5, 5, len(east))
        self.ids = [f"P{number}" for number in range(len(east))]
        lat, lon = np.radians(self.lat), np.radians(self.lon)
        self.up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
        self.eastward = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=-1)
        self.northward = np.cross(self.up, self.eastward)
        radius = self.geod.a / np.sqrt(1 - self.geod.es * np.sin(lat) ** 2)
        self.xyz = (radius + self.height)[:, None] * self.up
        self.xyz[:, 2] -= self.geod.es * radius * np.sin(lat)

    def _ends(self, station, target):
        return {end: pd.Categorical.from_codes(k, self.ids) for end, k in (("station", station), ("target", target))}

    def sights(self, station, target, noise=None):
        """Observe a direction, a zenith angle and a distance on each line. `noise` multiplies the errors by kind."""
        line = self.xyz[target] - self.xyz[station]
        n, e, u = (np.einsum("ni,ni->n", line, axis[station]) for axis in (self.northward, self.eastward, self.up))
        zero = self.rng.uniform(0, 360, len(self.xyz))[station]
        true = [
            np.degrees(np.arctan2(e, n)) - zero,
            np.degrees(np.arctan2(np.hypot(n, e), u)),
            np.hypot(np.hypot(n, e), u),
        ]
        sd = np.array(list(SD.values()))
        errors = self.rng.normal(size=(len(line), 3)) * sd * [1 / 3600, 1 / 3600, 1] * (1 if noise is None else noise)
        values = np.stack(true, axis=-1) + errors
        values[:, 0] %= 360
        return pd.DataFrame(
            {
                "type": pd.Categorical.from_codes(np.tile([0, 1, 2], len(line)), list(SD)),
                **self._ends(station.repeat(3), target.repeat(3)),
                "value": (np.rint(values * [1e8, 1e8, 1e5]) / [1e8, 1e8, 1e5]).ravel(),
                "sd": np.tile(sd, len(line)),
            }
        )

    def baselines(self, station, target):
        vector = self.xyz[target] - self.xyz[station] + self.rng.normal(0, 0.005, (len(station), 3))
        parts = dict(zip(("dx", "dy", "dz"), vector.round(5).T, strict=True))
        return pd.DataFrame({"type": "baseline", **self._ends(station, target), "sd": 0.005, **parts})

    def levelling(self, station, target):
        rise = self.height[target] - self.height[station] + self.rng.normal(0, 0.0005, len(station))
        return pd.DataFrame(
            {"type": "height_difference", **self._ends(station, target), "value": rise.round(6), "sd": 0.0005}
        )

    def neighbours(self, count):
        spots = np.stack([self.east, self.north], axis=-1)
        return np.arange(len(spots)).repeat(count), KDTree(spots).query(spots, count + 1)[1][:, 1:].ravel()

    def survey(self, fixed, *tables):
        """Give the survey, with the free points 3 cm off."""
        held = np.isin(np.arange(len(self.xyz)), fixed)
        turn, off = self.rng.uniform(0, 360, len(held)), self.rng.normal(0, 0.03, (2, len(held))) * ~held
        lon, lat, _ = self.geod.fwd(self.lon, self.lat, turn, off[0])
        columns = {"id": self.ids, "lat": lat, "lon": lon, "height": self.height + off[1]}
        points = pd.DataFrame(columns | {"fix": np.where(held, "all", "")})
        observations = pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]
        return Survey(points, observations, self.xyz, {"crs": self.crs, "angle_unit": "deg"})


def _meshed(count, seed, spacing=200.0, **where):
    rng = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(count), int(np.ceil(np.sqrt(count))))
    jitter = rng.uniform(-0.25, 0.25, (2, count))
    ground = Ground(spacing * (column + jitter[0]), spacing * (row + jitter[1]), rng, **where)
    return ground, rng.choice(count, count // 500, replace=False) if count >= 1500 else [0, column.max(), count - 1]


def grid(count, seed=0, noise=None, **where):
    """Stations on a jittered 200 m grid, one in 500 fixed, each observing its six nearest neighbours."""
    ground, fixed = _meshed(count, seed, **where)
    return ground.survey(fixed, ground.sights(*ground.neighbours(6), noise))


def hub(count, seed=0):
    """A grid with 200 long baselines from one station."""
    ground, fixed = _meshed(count, seed)
    far = ground.rng.choice(np.arange(1, count), min(200, count - 1), replace=False)
    return ground.survey(fixed, ground.sights(*ground.neighbours(6)), ground.baselines(0 * far, far))


def traverse(count, seed=0):
    """One winding line of 100 m legs, sighted both ways, with a fixed point every 500 stations and at its end."""
    rng = np.random.default_rng(seed)
    heading = 1.8 * np.sin(np.arange(count) / 150) + rng.normal(0, 0.3, count)
    ground, legs = Ground(np.cumsum(100 * np.sin(heading)), np.cumsum(100 * np.cos(heading)), rng), np.arange(count - 1)
    return ground.survey(
        [*range(0, count, 500), count - 1], ground.sights(np.r_[legs, legs + 1], np.r_[legs + 1, legs])
    )


def levelling(count, seed=0):
    """Benchmarks with no positions, each levelled to its three nearest neighbours and to the next."""
    ground, fixed = _meshed(count, seed)
    (station, target), chain = ground.neighbours(3), np.arange(count - 1)
    chain = chain[np.abs(np.diff(ground.north)) < 200]
    rungs = np.flatnonzero(np.diff(ground.east, prepend=np.inf) < 0)
    lines = ground.levelling(np.r_[station, chain, rungs[:-1]], np.r_[target, chain + 1, rungs[1:]])
    survey = ground.survey(fixed, lines).blanked()
    return Survey(survey.points.drop(columns=["lat", "lon"]), lines, ground.height)


def polar(count, seed=0):
    """One station and its backsight, both fixed, and `count` points in all."""
    rng = np.random.default_rng(seed)
    spots = rng.uniform(20, 800, count) * np.exp(1j * rng.uniform(0, 2 * np.pi, count)) * (np.arange(count) > 0)
    ground = Ground(spots.real, spots.imag, rng)
    return ground.survey([0, 1], ground.sights(np.zeros(count - 1, dtype=int), np.arange(1, count)))
