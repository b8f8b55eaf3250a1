"""Simulated jobs with little or no redundancy: a loop, an open line, a list of coordinates, a polar survey."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import geo3d
from tests.analysis.deformation.sites import AXES, LEVELLED, SOLID, Site, joint_adjustment

DESIGNS = ("loop", "line", "list", "polar")
LIST_SD = np.array([0.001, 0.001, 0.002])


@dataclass
class Design:
    """A site whose references R0, R1... are marked in some runs, and whose other points P0, P1... may move."""

    style: str
    site: Site
    mark: str | None
    count: int
    rng: np.random.Generator

    @staticmethod
    def of(style, seed, dof=None):
        """Draw a design with two or three epochs of 0 to 10 degrees of freedom, or with two of `dof`."""
        rng = np.random.default_rng([DESIGNS.index(style), seed])
        references = int(rng.integers(3, 6) if style == "polar" else rng.integers(1, 4))
        site = Site.of(references, int(rng.integers(4, 8)), SOLID if style == "polar" else LEVELLED, seed)
        count = 2 if dof else int(rng.integers(2, 4))
        dof = dof or int(rng.choice([0, 0, 1, 2, 3, 5, 10]))
        order = rng.permutation(len(site.ids))
        if style == "polar":
            site.ids[-1] = "TS"
            site.lines = np.column_stack([np.full(len(order) - 1, len(order) - 1), np.arange(len(order) - 1)])
        else:
            site.lines = np.column_stack([order, np.roll(order, -1)])[: None if style == "loop" else -1]
        design = Design(style, site, rng.choice([None, "fix", "datum"]), count, rng)
        rows = len(site.lines) * len(site.kinds)
        design.rows = np.append(np.arange(rows), rng.integers(rows, size=max(dof - (style == "loop"), 0)))
        return design

    def table(self, moves=None, noise=1.0):
        """Give an epoch's observations after `moves`, in metres north, east and up. Some are measured again."""
        site = self.site
        millimetres = {name: 1000 * np.asarray(move) for name, move in (moves or {}).items()}
        if self.style == "list":
            table = site.points(None).melt("id", AXES, "type").rename(columns={"id": "station"})
            table = table.assign(sd=LIST_SD.repeat(len(site.ids)), target="")
            for name, move in millimetres.items():
                table.loc[table["station"] == name, "value"] += move[[1, 0, 2]] / 1000
        else:
            table = site.observed(self.rng.integers(2**32), millimetres, noise=0).iloc[self.rows]
        return table.assign(value=table["value"] + noise * table["sd"] * self.rng.standard_normal(len(table)))

    def epochs(self, moves=None, noise=1.0):
        """Give the networks, of which the last has the `moves`."""
        tables = [self.table(moves if number == self.count - 1 else None, noise) for number in range(self.count)]
        if self.style != "list":
            return [self.site.network(table, self.mark) for table in tables]
        lists = [table.pivot(index="station", columns="type", values="value").rename_axis("id") for table in tables]
        sd = dict(zip(("sd_east", "sd_north", "sd_up"), LIST_SD, strict=True))
        marks = pd.Series(np.where(lists[0].index.str.startswith("R") & bool(self.mark), "all", ""), lists[0].index)
        return [geo3d.Network(one.assign(**sd, datum=marks)) for one in lists]

    def weakest_of_any_object(self):
        """Pick a point, and give the sd of its displacement in its weakest direction, and that direction."""
        ids = self.site.ids
        point = self.rng.choice([name for name in ids if name.startswith("P")])
        stable = [name for name in ids if name != point and (name.startswith("R") or not self.mark)]
        _, cofactors = joint_adjustment(self.site, [self.table(), self.table()], stable)[2][1, point]
        variances, directions = np.linalg.eigh(cofactors)
        return point, np.sqrt(variances[-1]), directions[:, -1]

    def any_direction(self):
        way = self.rng.normal(size=3) * (1 if self.style in ("list", "polar") else np.array([0, 0, 1]))
        return way / np.linalg.norm(way)
