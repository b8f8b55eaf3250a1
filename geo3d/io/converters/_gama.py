"""A network as the XML input of GNU Gama's ``gama-local``.

What the XML cannot say is refused. Observations go into clusters, each with one orientation and one covariance matrix.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ..._types import Array
from ...errors import InputError, listing, warn
from ...network import Network, Use, baseline_rows
from ...units import GON
from ._converter import Converter

_CONTAINERS = {
    **dict.fromkeys(("direction", "angle", "azimuth", "geodetic_azimuth", "grid_azimuth"), "obs"),
    **dict.fromkeys(("zenith", "vertical_angle", "distance", "horizontal_distance"), "obs"),
    "height_difference": "height-differences",
    "baseline": "vectors",
    **dict.fromkeys(("easting", "westing", "northing", "southing", "height", "orthometric_height"), "coordinates"),
}
"""The cluster in which each kind stands."""

_FOREIGN = (
    *("crs", "estimate_scale", "estimate_constant", "estimate_gyro", "estimate_baselines"),
    *("snoop", "robust", "variance_components", "unlevelled"),
)
_TAGS = {
    "horizontal_distance": "distance",
    "distance": "s-distance",
    "zenith": "z-angle",
    "vertical_angle": "z-angle",
    "geodetic_azimuth": "azimuth",
    "grid_azimuth": "azimuth",
    "height_difference": "dh",
}


def _refusal(*reasons: str) -> InputError:
    return InputError(f"Gama's XML cannot hold this network: {'; '.join(reasons)}. Convert it to native files (.toml)")


def _misfits(network: Network) -> Iterator[str]:
    """Say why a network would give another result as Gama's XML."""
    settings, points, observations = network.settings, network.points, network.observations
    zeniths = len(observations.rows("zenith", "vertical_angle"))
    for key in _FOREIGN + (("refraction", "earth_radius") if zeniths else ()):
        if getattr(settings, key):
            yield f"it has no place for the setting {key}" + (", since its Earth is flat" if key == "crs" else "")
    if settings.crs:
        return
    heights, positions = (observations.trait(name) > 0 for name in ("vertical", "horizontal"))
    if (settings.dimension == 2 and heights.any()) or (settings.dimension == 1 and positions.any()):
        yield "it has no place for the setting dimension"
    if network.has_velocities:
        yield "its points have no velocities"
    if network._gravity is not None and len(observations.having("is_levelled")):
        yield 'it levels without gravity, as the setting gravity = "none" does'
    centred = [name for name, instrument in settings.instruments.items() if any(instrument.centring)]
    sighted = np.isin(observations.kind, [kind for kind, name in _CONTAINERS.items() if name in ("obs", "vectors")])
    measured = observations.trait("is_distance") | (observations.kind == "baseline")
    takes_centring = observations.default_sd | (settings.add_centring & observations.trait("is_vector"))
    faults: dict[str, Array] = {
        "it has no unknown hi or ht": (observations.hi_unknown != "") | (observations.ht_unknown != ""),
        "it has no such type": ~np.isin(observations.kind, list(_CONTAINERS)),
        "it has no unused rows or sideshots": observations.use != Use.YES,
        "it has no planned observations": np.isnan(observations.value),
        "it has no exact constraints": observations.exact,
        "it has no centring errors": takes_centring & np.isin(observations.instrument, centred) & sighted,
        "it has ppm only for distances": (observations.proportional != 0) & ~measured,
    }
    for reason, rows in faults.items():
        if rows.any():
            yield f"{reason}, as in the {observations.describe(int(np.argmax(rows)), points.ids)}"
    for name in points.ids[(points.fixed[:, 0] != points.fixed[:, 1]) | (points.datum[:, 0] != points.datum[:, 1])][:1]:
        yield f"it holds or marks x and y only together, unlike the point {name!r}"
    for name in points.ids[pd.Index([" ".join(name.split()) for name in points.ids]).duplicated()][:1]:
        yield f"it takes a run of blanks for one, so that the point {name!r} would be another"
    for text in (*points.ids, settings.title):
        if re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", text):
            yield f"XML has no place for the control character in {text!r}"
            break


@dataclass
class _Cluster:
    """Rows of the observations. A baseline stands as north, east, up, and a position as north, east."""

    container: str
    correlated: bool
    rows: list[int] = field(default_factory=list)
    set: tuple[int, int] | None = None
    """The station and the set of its directions."""


def _clusters_of(network: Network) -> list[_Cluster]:
    """Give the clusters, as nearly in the order of the input as sets and correlations allow."""
    observations, pairs = network.observations, network.correlations
    triples, positions = baseline_rows(observations)[:, [1, 0, 2]], _positions(network)
    together = {row: rows for rows in (*triples.tolist(), *positions.tolist()) for row in rows}
    directions = observations.rows("direction")
    sets = pd.DataFrame({"station": observations.station[directions], "set": observations.set.codes[directions]})
    leaders = sets.assign(row=directions).groupby(["station", "set"])["row"].transform("first").to_numpy()
    links = [np.stack([pairs.first, pairs.second]), np.stack([directions, leaders]), positions.T]
    first, second = np.hstack([*links, triples.T[:2], triples.T[1:]])
    graph = sparse.coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(len(observations),) * 2)
    group = csgraph.connected_components(graph, directed=False)[1].tolist() if len(observations) else []
    correlated = {group[row] for row in pairs.first}
    with_set = {group[row] for row in directions}
    clusters: list[_Cluster] = []
    homes: dict[int, _Cluster] = {}
    for row, kind in enumerate(observations.kind):
        if row != min(together.get(row, [row])):
            continue
        if group[row] not in homes:
            last = clusters[-1] if clusters else None
            own = group[row] in correlated
            joins = last is not None and last.container == _CONTAINERS[kind] and not (own or last.correlated)
            if joins and _CONTAINERS[kind] == "obs":
                station = observations.station[clusters[-1].rows[0]]
                joins = station == observations.station[row] and group[row] not in with_set
            if not joins:
                clusters.append(_Cluster(_CONTAINERS[kind], own))
            homes[group[row]] = clusters[-1]
        home = homes[group[row]]
        own_set = (int(observations.station[row]), int(observations.set.codes[row])) if kind == "direction" else None
        home.set = home.set or own_set
        if home.container != _CONTAINERS[kind] or own_set not in (None, home.set):
            described = observations.describe(row, network.points.ids)
            raise _refusal(f"no cluster can hold the {described} together with all that it is correlated with")
        home.rows += together.get(row, [row])
    return clusters


def _positions(network: Network) -> Array:
    """Pair each observed northing with its easting."""
    observations, points = network.observations, network.points
    north, east = (observations.rows(axis) for axis in network.site.axes[1::-1])
    north, east = (rows[np.argsort(observations.station[rows], kind="stable")] for rows in (north, east))
    if not np.array_equal(observations.station[north], observations.station[east]):
        raise _refusal("it observes x and y only together, but here a point has an sd for just one")
    # In Gama an observed coordinate replaces the given one.
    for index, rows in enumerate((east, north, observations.rows("height", "orthometric_height"))):
        station = observations.station[rows]
        clash = points.fixed[station, index] & (points.given[station, index] != observations.value[rows])
        if clash.any():
            raise _refusal(f"the point {points.ids[station[clash][0]]!r} is both fixed and observed")
    return np.stack([north, east], axis=-1)


def _write(network: Network, paths: list[Path]) -> None:
    reasons = list(_misfits(network))
    if reasons:
        raise _refusal(*reasons)
    lost = [key for key in ("pairs", "require") if key in network.settings.given]
    lost += [*network.points.extra, *network.observations.extra]
    if lost:
        warn([f"Gama's XML has no place for {listing(lost)}, which the result does not depend on"], 3)
    if network.settings.scale == "if_failed":
        effect = "its standard deviations are a priori even if the global test fails"
        warn([f"Gama's XML has no scale = 'if_failed', so {effect}; set scale to choose"], 3)
    with paths[0].open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in _Document(network).lines())


def _tag(name: str, end: str = " />", **attributes: object) -> str:
    """Write a tag. A trailing underscore frees a name from Python, and None leaves an attribute out."""
    texts = {key: f"{value:.15g}" if isinstance(value, float) else value for key, value in attributes.items()}
    pairs = (f' {key.rstrip("_")}="{escape(str(text))}"' for key, text in texts.items() if text is not None)
    return f"<{name}{''.join(pairs)}{end}".replace("\n", "&#10;").replace("\t", "&#9;")


class _Document:
    """x runs north or south and y east or west. Angles are in gon, and standard deviations in mm and cc."""

    def __init__(self, network: Network) -> None:
        self.network, self.ids = network, network.points.ids
        observations, pairs, axes = network.observations, network.correlations, network.site.axes
        self.kinds = np.asarray(observations.kind)
        heights = network.points.has_height.any() or (observations.trait("vertical") == 2).any()
        if not heights and np.array_equal(observations.hi, observations.ht):
            self.kinds = np.where(self.kinds == "distance", "horizontal_distance", self.kinds)
        triples, angular = baseline_rows(observations), observations.trait("quantity") == "angle"
        length = np.abs(observations.value)
        length[triples] = np.linalg.norm(length[triples], axis=1, keepdims=True)
        self.sd = (observations.sd + observations.proportional * length) / np.where(angular, GON / 1e4, 1e-3)
        sign = np.where(self.kinds == "vertical_angle", -1.0, 1.0)
        sign[triples[:, :2]] = [-1.0 if axis in ("westing", "southing") else 1.0 for axis in axes[:2]]
        self.values = sign * observations.value / np.where(angular, GON, 1.0) + 100 * (self.kinds == "vertical_angle")
        signed = sign * self.sd
        entries = pairs.coefficient * signed[pairs.first] * signed[pairs.second]
        upper = sparse.csr_array((entries, (pairs.first, pairs.second)), shape=(len(observations),) * 2)
        self.covariance = upper + upper.T

    def lines(self) -> Iterator[str]:
        settings, axes = self.network.settings, self.network.site.axes
        yield '<?xml version="1.0" encoding="utf-8" ?>'
        yield '<gama-local xmlns="http://www.gnu.org/software/gama/gama-local">'
        yield f'<network axes-xy="{axes[1][0]}{axes[0][0]}" angles="left-handed">'
        yield f"<description>{escape(settings.title)}</description>"
        scale = "aposteriori" if settings.scale == "aposteriori" else "apriori"
        yield f'<parameters sigma-apr="1" conf-pr="{settings.confidence}" sigma-act="{scale}" />'
        yield "<points-observations>"
        yield from self._points()
        for cluster in _clusters_of(self.network):
            station = self.ids[cluster.set[0] if cluster.set else self.network.observations.station[cluster.rows[0]]]
            yield _tag(cluster.container, ">", from_=station if cluster.container == "obs" else None)
            yield from (f"  {line}" for line in self._members(cluster, station))
            if cluster.correlated or cluster.container in ("vectors", "coordinates"):
                yield from (f"  {line}" for line in self._matrix(cluster))
            yield f"</{cluster.container}>"
        yield from ("</points-observations>", "</network>", "</gama-local>")

    def _points(self) -> Iterator[str]:
        points, observations = self.network.points, self.network.observations
        reaches = [
            observations.trait("horizontal") > 0,
            (observations.trait("vertical") > 0) & (self.kinds != "horizontal_distance"),
        ]
        needed = np.zeros((len(points) + 1, 2), dtype=bool)
        for part, rows in enumerate(reaches):
            for end in (observations.station, observations.target, observations.backsight):
                needed[end[rows], part] = True
        datum = (points.datum[:, 1:] | ~points.datum.any()) & (self.network.settings.datum == "free")
        for row, name in enumerate(self.ids):
            east, north, up = (None if np.isnan(value) else value for value in points.given[row].tolist())
            fix = adj = ""
            for part, letters in enumerate(("xy", "z")):
                if points.fixed[row, part + 1]:
                    fix += letters
                elif needed[row, part]:
                    adj += letters.upper() if datum[row, part] else letters
            yield _tag("point", id=name, x=north, y=east, z=up, fix=fix or None, adj=adj or None)

    def _members(self, cluster: _Cluster, common: str) -> Iterator[str]:
        observations, rows = self.network.observations, iter(cluster.rows)
        for row in rows:
            kind = self.kinds[row]
            value = self.values[row]
            station, target = self.ids[[observations.station[row], observations.target[row]]]
            if cluster.container == "vectors":
                dy, dz = self.values[next(rows)], self.values[next(rows)]
                yield _tag("vec", from_=station, to=target, dx=value, dy=dy, dz=dz)
            elif cluster.container == "coordinates":
                cells = {"z": value} if kind.endswith("height") else {"x": value, "y": self.values[next(rows)]}
                yield _tag("point", " />", id=station, **cells)
            else:
                cells = {"from_": None if cluster.container == "obs" and station == common else station}
                if kind == "angle":
                    cells["bs"] = self.ids[observations.backsight[row]]
                cells["fs" if kind == "angle" else "to"] = target
                cells |= {"val": value, "stdev": self.sd[row]}
                if _TAGS.get(kind) in ("s-distance", "z-angle"):
                    cells |= {"from_dh": observations.hi[row] or None, "to_dh": observations.ht[row] or None}
                yield _tag(_TAGS.get(kind, kind), " />", **cells)

    def _matrix(self, cluster: _Cluster) -> Iterator[str]:
        rows = np.array(cluster.rows)
        upper = sparse.triu(self.covariance[rows][:, rows]).tocoo()
        bands: Array = np.zeros((len(rows), int(np.max(upper.col - upper.row, initial=0)) + 1))
        bands[:, 0] = self.sd[rows] ** 2
        bands[upper.row, upper.col - upper.row] = upper.data
        yield _tag("cov-mat", ">", dim=len(rows), band=bands.shape[1] - 1)
        for index, band in enumerate(bands):
            yield "  " + " ".join(f"{entry:.15g}" for entry in band[: len(rows) - index])
        yield "</cov-mat>"


GAMA = Converter(lambda path: [path], _write)
