"""PROJ's way from one datum to another: one published operation for all points, and never a ballpark guess."""

import math
import re
import warnings
from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..errors import InputError, listing
from .crs._earth import Earth, outside_area, transform
from .crs._pyproj import pyproj

_TRIVIAL = re.compile(
    r"(Inverse of )?(axis order change|Conversion from|Null geographic offset|Change of|unknown|.*Greenwich prime)"
)
_EXPORT_REMEDIES = {
    False: "export in a CRS on the network's datum, as .gpkg or .csv",
    True: "name only the horizontal CRS",
}
"""Where there is no way to a datum, and where there is none to a system of heights."""
_SAME_DEGREES = 1e-7
"""Degrees: a centimetre, more than the inverse of any map misses by."""
_MOST_TRIED_POINTS = 2000
"""Points on which an operation is tried; more would only cost time."""


@dataclass(frozen=True)
class Operation:
    """A transformation of longitude, latitude (degrees) and ellipsoidal height, with a sentence that describes it."""

    transformer: "pyproj.Transformer"
    epoch: float | None
    note: str = ""
    caveats: tuple[str, ...] = ()
    """The sentences of the note that tell of a shortcoming."""

    @staticmethod
    def best(
        source: Earth, target: Earth, geodetic: Array, epoch: float | None, heights: bool = False, otherwise: str = ""
    ) -> "Operation":
        """Choose the way to the datum of `target`, or with `heights` to its height system. `otherwise` is a remedy.

        One operation serves all points, if it can the one that PROJ takes in their middle. PROJ's own choice goes
        point by point, and would tear a network apart along the border between two.
        """
        lon, lat = np.degrees(geodetic[:, 1] + source.prime_meridian), np.degrees(geodetic[:, 0])
        offset = (lon - lon[0] + 180) % 360 - 180
        west, east = ((lon[0] + end + 180) % 360 - 180 for end in (offset.min() - 1e-6, offset.max() + 1e-6))
        area = pyproj.transformer.AreaOfInterest(west, max(lat.min() - 1e-6, -90), east, min(lat.max() + 1e-6, 90))
        goal = target.whole if heights else target.spatial
        with warnings.catch_warnings(action="ignore"):  # The note tells of a missing grid.
            published, grids, has_best = _published_ways(source.spatial, goal, area)
            middle = np.argmin(np.hypot(lat - np.median(lat), offset - np.median(offset)))
            own = _proj_choice(source.spatial, goal, geodetic[middle])
            # PROJ finds some ways only in two dimensions, such as those from another prime meridian.
            if not heights and all(outside_area(each.area_of_use, lon, lat).any() for each in own):
                own += _proj_choice(source.tied(source.base), goal, geodetic[middle])
            candidates = [*own, *published]
        name = target.vertical.name if heights and target.vertical else target.datum_words
        change = f"from {source.datum_words} to {name}"
        sample = geodetic[:: len(geodetic) // _MOST_TRIED_POINTS + 1]
        working = [each for each in candidates if np.isfinite(Operation(each, epoch).apply(sample)).all()]
        if source.is_projected and not heights and len(working) > 1:
            working = _prefer_choice_from_map(source, goal, geodetic[[middle]], working)
        working.sort(key=lambda each: outside_area(each.area_of_use, lon, lat).any())
        usable = [each for each in working if epoch is not None or "t_epoch" not in each.definition]
        if not usable:
            raise InputError(_refusal(change, bool(working), grids, otherwise or _EXPORT_REMEDIES[heights]))
        chosen = usable[0]
        remarks = []
        if outside_area(chosen.area_of_use, lon, lat).any():
            remarks.append("Some points lie outside the area for which it was made.")
        if chosen is not working[0]:
            remarks.append("A better one needs the epoch of the survey, like --to-crs CRS@2024.5.")
        if not has_best and grids:
            remarks.append(f"A better one needs the PROJ grid {grids}.")
        plain = Operation(chosen, epoch)
        when = [f"It was applied at epoch {epoch:g}."] if epoch is not None and plain.depends_on_time else []
        what = "Heights were" if heights else "The datum was"
        note = " ".join([f"{what} changed {change}{plain.means}.", *when, *remarks])
        return Operation(chosen, epoch, note, tuple(remarks))

    @property
    def depends_on_time(self) -> bool:
        """Whether the two datums move against each other."""
        return "t_epoch" in self.transformer.definition

    @property
    def means(self) -> str:
        """The published steps and their accuracy, as the end of a sentence."""
        steps = [step for step in self.transformer.description.split(" + ") if not _TRIVIAL.match(step)]
        words = {-1.0: "with no stated accuracy", 0.0: "which is exact by definition"}
        accuracy = words.get(self.transformer.accuracy, f"to about {self.transformer.accuracy:g} m")
        return f" by '{' + '.join(steps)}', {accuracy}" if steps else f", {accuracy}"

    def loses_heights(self, source: Earth, target: Earth) -> bool:
        """Tell whether it knows nothing of heights, which would pass through it unchanged and wrong."""
        definition = self.transformer.definition
        alike = max(abs(source.geod.a - target.geod.a), abs(source.geod.b - target.geod.b)) < 1e-3
        flat = re.search(r"proj=(hgridshift|gridshift|tinshift|horner)|v_3", definition)
        return bool(flat or not (alike or re.search("proj=(cart|molodensky)", definition)))

    def apply(self, geodetic: Array, epochs: Array | None = None) -> list[Array]:
        """Transform latitude, longitude (rad) and height; the result has longitude or easting first."""
        columns = [np.degrees(geodetic[:, 1]), np.degrees(geodetic[:, 0]), geodetic[:, 2]]
        epochs = np.full(len(geodetic), self.epoch or math.inf) if epochs is None else epochs
        return transform(self.transformer, *columns, epochs)[:3]


def _proj_choice(source: "pyproj.CRS", goal: "pyproj.CRS", place: Array) -> list["pyproj.Transformer"]:
    """Give the operation that PROJ itself takes at a place, if any. With a grid missing it may go by a third datum."""
    try:
        way = _exact_way(source, goal)
        way.transform(math.degrees(place[1]), math.degrees(place[0]), place[2], errcheck=True)
        return [way.get_last_used_operation() if way.definition.startswith("unavailable") else way]
    except pyproj.exceptions.ProjError:
        return []


def _exact_way(source: "pyproj.CRS", goal: "pyproj.CRS") -> "pyproj.Transformer":
    """Give a way that is no guess. Beside a ``+towgs84``, PROJ flags the turn to Greenwich as one, which is exact."""
    try:
        return pyproj.Transformer.from_crs(source, goal, always_xy=True, allow_ballpark=False)
    except pyproj.exceptions.ProjError:
        if not (source.is_bound or goal.is_bound):
            raise
        way = pyproj.Transformer.from_crs(source, goal, always_xy=True)
        if "Greenwich prime meridian" not in way.description or "ballpark" in way.description.lower():
            raise
        return way


def _prefer_choice_from_map(
    source: Earth, goal: "pyproj.CRS", place: Array, ways: list["pyproj.Transformer"]
) -> list["pyproj.Transformer"]:
    """Put first the ways that end where PROJ's own from the map does, whose area of use narrows its choice."""
    try:
        onto = pyproj.Transformer.from_crs(source.base, source.crs, always_xy=True)
        way = pyproj.Transformer.from_crs(source.tied(source.crs).to_3d(), goal, always_xy=True, allow_ballpark=False)
        there = way.transform(*onto.transform(*np.degrees(place[0, 1::-1])), place[0, 2], errcheck=True)
    except pyproj.exceptions.ProjError:
        return ways

    def differs(each: "pyproj.Transformer") -> bool:
        end = np.ravel(Operation(each, None).apply(place))[:2]
        return not np.allclose(end, there[:2], rtol=0, atol=_SAME_DEGREES)

    return sorted(ways, key=differs)


def _published_ways(
    source: "pyproj.CRS", goal: "pyproj.CRS", area: "pyproj.transformer.AreaOfInterest"
) -> tuple[list["pyproj.Transformer"], str, bool]:
    """Give the ways that PROJ can take in an area, the grids that another lacks, and whether it has the best."""
    try:
        group = pyproj.transformer.TransformerGroup(
            source, goal, always_xy=True, area_of_interest=area, allow_ballpark=False
        )
    except IndexError:  # pyproj names the missing grid of a best way that has none, like that to SIRGAS 2000.
        return [], "", False
    grids = group.unavailable_operations[0].grids if group.unavailable_operations else []
    return group.transformers, listing(grid.short_name for grid in grids if not grid.available), group.best_available


def _refusal(change: str, timed: bool, grids: str, other: str) -> str:
    if timed:
        return (
            f"the change {change} depends on time, since the datums move against each other; add the epoch of the "
            "survey to the CRS, like --to-crs EPSG:7931@2024.5"
        )
    if grids:
        return (
            f"the change {change} needs the grid {grids}, which is not installed; fetch it with "
            f"'pyproj sync --file NAME' or set PROJ_NETWORK=ON, or {other}"
        )
    return (
        f"PROJ knows no change {change} where this network lies, and a guess could be 100 m off; "
        f"check both CRSs, or {other}"
    )
