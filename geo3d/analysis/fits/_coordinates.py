"""The points that go into a fit, from a result or from a list: Cartesian coordinates with their covariance."""

import fnmatch
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..._types import Array
from ..._variables import Variables, described, labels_along, variables_of
from ...adjustment import stored_places
from ...errors import Finding, InputError, listing
from ...frames import Cartesian, Frame, FrameLike, LocalAstronomic, Plane, Projected, stored_frame, unit_name
from ...io import PointList, is_saved_result, open_result, read_point_list
from ...network import Network, no_such_point
from ...results import View, length_symbol
from ...units import parse_length
from .._gauss_helmert import MIN_VARIANCE, GroupCovariance
from ..derived import covariance, to_frame

PointsLike: TypeAlias = xr.Dataset | pd.DataFrame | str | os.PathLike[str]
"""A result, a table of points, or the file of either."""

_MAX_CORRELATED_POINTS = 2000
"""Their full covariance takes some minutes to decompose."""
_PLACING_VARIABLES = (
    *("lat", "lon", "height", "orthometric_height", "x", "y", "z", "axis", "crs"),
    *("input_point_geoid", "input_point_orthometric"),
)
_PLACING_ATTRIBUTES = ("crs", "frame", "frame_definition", "angle_unit")


class Coordinates(ABC):
    """Points in right-handed Cartesian axes.

    Attributes
    ----------
    name, axes_text
        What messages call the points, and their axes.
    xyz
        In metres, shape (n, 3); NaN for a coordinate that a point lacks.
    axes, factors
        The user's own name for each axis, and what turns the user's numbers into `xyz`.
    """

    name: str
    axes_text: str
    ids: pd.Index
    xyz: Array
    axes: tuple[str, ...]
    factors: Array
    planned = False

    @abstractmethod
    def covariance(self, rows: Array, axes: slice, default_sd: float = 0.0) -> tuple[GroupCovariance, list[Finding]]:
        """Give the covariance of some points along some axes. Those with no error get `default_sd`."""

    @abstractmethod
    def placing(self, rows: Array) -> tuple[Variables, dict[str, str]]:
        """Give the variables and the attributes by which the writers put some of the points on a map."""

    def describe_axes(self, dimension: int) -> str:
        """Give the `axes_text` for a fit in a plane (2) or in space (3)."""
        return self.axes_text if dimension == 3 else self.axes_text.replace(", up", "").replace(", z", "")

    def select(self, points: str | Iterable[str] | None) -> Array:
        """Give the rows of some ids, or of all. An id that no point has may be a pattern, like ``rail*``."""
        if points is None:
            return np.arange(len(self.ids))
        chosen = []
        for name in as_ids(points):
            matches = [name] if name in self.ids else [one for one in self.ids if fnmatch.fnmatchcase(one, name)]
            if not matches:
                raise InputError(f"{self.name}: {no_such_point(name, self.ids.to_numpy())}")
            chosen += matches
        return np.asarray(self.ids.get_indexer(pd.Index(list(dict.fromkeys(chosen)), dtype=object)))


class ListCoordinates(Coordinates):
    """A list, whose points are independent of each other."""

    def __init__(self, listed: PointList) -> None:
        self.listed = listed
        self.name = listed.name
        self.ids = listed.network.points.index
        self.xyz = listed.xyz
        self.axes = listed.axes
        self.factors = listed.factors * listed.signs
        units = dict.fromkeys(length_symbol(size) for size in listed.factors[~np.isnan(self.xyz).all(axis=0)])
        self.axes_text = f"{'x, y, z' if self.axes[0] == 'x' else 'east, north, up'} in {listing(units)}"

    def covariance(self, rows: Array, axes: slice, default_sd: float = 0.0) -> tuple[GroupCovariance, list[Finding]]:
        sd = self.listed.sd[rows, axes]
        findings = []
        if np.isnan(sd).any() and np.any(sd > 0) and not default_sd:
            blank = listing(self.ids[rows[np.isnan(sd).any(axis=1)]])
            statement = f"{self.name}: a coordinate of {blank} has no standard deviation, and so counts as errorless"
            findings.append(Finding("blank-sd", statement, "fill in the sd_ columns, or confirm that under fix"))
        sd = np.where(sd > 0, sd, default_sd)
        return GroupCovariance(sd[:, :, None] * self.listed.correlations[rows, axes, axes] * sd[:, None]), findings

    def placing(self, rows: Array) -> tuple[Variables, dict[str, str]]:
        site = self.listed.network.site
        size = abs(self.factors[0])
        coords = self.xyz[rows] * self.listed.signs / size
        variables = {axis: described("point", coords[:, k], axis, unit_name(size)) for k, axis in enumerate(self.axes)}
        record = {"settings": {"length_unit": length_symbol(size)}, "axes": site.axes}
        return variables | {"axis": labels_along("axis", self.axes)}, {"input": json.dumps(record)}


class ResultCoordinates(Coordinates):
    """A result: in its plane if it has no CRS, and else geocentric, unless a map or a horizon is its `frame`."""

    def __init__(self, result: xr.Dataset, name: str, frame: Frame | None = None) -> None:
        self.result = result
        self.name = name
        self.places = stored_places(result)
        self.view = View(result)
        self.planned = self.view.planned
        self.ids = pd.Index(self.view["point"], dtype=object)
        site = self.view.site
        self.frame = frame or (Plane(site.axes) if site.earth is None else Cartesian(site.earth.text))
        self._coords = self.frame.from_ct(self.places.xyz)
        # Axes that count east, north and up, from those of the frame.
        self._turn = np.diag(getattr(self.frame, "signs", np.ones(3)))
        self._turn = self._turn[[1, 0, 2]] if isinstance(self.frame, LocalAstronomic) else self._turn
        order = np.abs(self._turn).argmax(axis=1)
        self.axes = tuple(self.frame.axes[k] for k in order)
        self.factors = self._turn.sum(axis=1) * self.unit_sizes(self.frame)[order]
        known = ~np.isnan(np.column_stack([self.view[f"sd_{axis}"] for axis in ("east", "north", "up")]))
        self.xyz = self._coords @ self._turn.T
        self.axes_text = "east, north, up" if site.earth is None else f"east, north, up in {self.frame.name}"
        if isinstance(self.frame, Cartesian):
            self.axes_text = "geocentric x, y, z"
            known &= known.all(axis=1, keepdims=True)
        elif isinstance(self.frame, Projected):
            height = self.view.heights[-1 if site.orthometric else 0]
            self.xyz[:, 2] = self.view[height] * site.height_factor
        self.xyz[~known] = np.nan

    @cached_property
    def own_frame(self) -> Frame | None:
        """The result's frame, if it is a map or one local horizon."""
        frame = stored_frame(self.result.attrs["frame_definition"], self.view.site.earth)
        return frame if isinstance(frame, Frame) else None

    @property
    def map_unit(self) -> str:
        """The unit of eastings and northings."""
        frame = self.own_frame
        return length_symbol(frame.factors[0] if isinstance(frame, Projected) else self.view.site.grid_factor)

    def unit_sizes(self, frame: Frame) -> Array:
        """Give the metres or radians in the unit that the result has for each axis of a frame."""
        sizes = np.array(frame.factors)
        if isinstance(frame, Plane):
            sizes[:2] = self.view.site.grid_factor
        if frame.axes[2] == "height":
            sizes[2] = self.view.site.height_factor
        return sizes

    def to_ct(self, point: Array, rows: Array) -> Array:
        """Give a point that counts like `xyz` in CT, shape (1, 3). With no height it gets the mean of some `rows`."""
        whole = np.append(point, self._coords[rows, 2].mean())[:3]
        return self.frame.to_ct(whole[None] @ self._turn)

    def in_frame(self, frame: Frame) -> "ResultCoordinates":
        """Give the points on a map or in a local horizon."""
        return ResultCoordinates(self.result, self.name, frame)

    def in_level_axes(self, frame: FrameLike, required: bool) -> "ResultCoordinates":
        """Give the points in a frame: by default the result's own, or else the map of its CRS, or else geocentric."""
        site = self.view.site
        if site.earth is None:
            return self
        if frame is None:
            level = self.own_frame or site.grid
        else:
            moved = ResultCoordinates(to_frame(self.result, frame), self.name)
            level = moved.own_frame
            required |= moved.view.axes[0] != "x"
        if level is None and required:
            raise InputError(
                f"this takes {self.name} on a map or in one horizon; name such a frame, like 'utm' or 'local'"
            )
        return self.in_frame(level) if level else self

    def covariance(self, rows: Array, axes: slice, default_sd: float = 0.0) -> tuple[GroupCovariance, list[Finding]]:
        if len(rows) > _MAX_CORRELATED_POINTS:
            raise InputError(
                f"{self.name}: a fit takes the full covariance of up to {_MAX_CORRELATED_POINTS:,} points of a result, "
                f"but these are {len(rows):,}; name fewer under points"
            )
        neu = GroupCovariance(np.nan_to_num(covariance(self.result, list(self.ids[rows])).to_numpy()))
        neu.blocks[:] += default_sd**2 * (neu.variances <= MIN_VARIANCE)[:, :, None] * np.eye(3)
        return neu.propagate((self._turn @ np.linalg.inv(self.frame.H(self._coords[rows])))[:, axes]), []

    def placing(self, rows: Array) -> tuple[Variables, dict[str, str]]:
        names = [name for name in (*self.view.axes, *_PLACING_VARIABLES) if name in self.view]
        variables = variables_of(self.result[list(dict.fromkeys(names))].isel(point=rows), names)
        record = json.loads(self.result.attrs["input"])
        attributes = {name: self.result.attrs[name] for name in _PLACING_ATTRIBUTES if name in self.result.attrs}
        return variables, attributes | {"input": json.dumps({key: record[key] for key in ("settings", "axes")})}


def as_ids(points: str | Iterable[str]) -> list[str]:
    """Give one id, or any collection or array of them, as a list of texts."""
    is_array = isinstance(points, str | int) or hasattr(points, "ndim")
    return [str(name) for name in (np.ravel(np.asarray(points)) if is_array else points)]


def load_points(
    given: PointsLike, name: str, unit: str = "m", xyz_unit: str = ""
) -> ListCoordinates | ResultCoordinates:
    """Open a result or a list, which messages call `name` if it is no file. The units are as for `read_point_list`."""
    if isinstance(given, Network):
        raise InputError(f"{name} is a network; adjust it, and give its result")
    if isinstance(given, xr.Dataset):
        return ResultCoordinates(given, name)
    if isinstance(given, str | os.PathLike) and is_saved_result(given):
        return ResultCoordinates(open_result(given), Path(given).name)
    return ListCoordinates(read_point_list(given, name, unit, xyz_unit))


def load_pair(source: PointsLike, target: PointsLike) -> list[Coordinates]:
    """Open both sides of a transformation. A list with no unit of its own takes that of a result."""
    sides = [(source, "the source"), (target, "the target")]
    target_first = isinstance(target, xr.Dataset) or (isinstance(target, str | os.PathLike) and is_saved_result(target))
    first = load_points(*sides[target_first], xyz_unit="m")
    unit = xyz_unit = "m"
    if isinstance(first, ResultCoordinates):
        unit = first.map_unit
        xyz_unit = unit if first.view.site.earth is None else "m"
    second = load_points(*sides[not target_first], unit, xyz_unit)
    loaded: list[Coordinates] = [second, first] if target_first else [first, second]
    if first.name == second.name:  # Files in two folders.
        loaded[0].name = str(source)
        loaded[1].name = str(target)
    return loaded


def check_dimension(dimension: int | None) -> None:
    """Refuse an argument ``dimension`` that names neither a plane nor space."""
    if dimension not in (None, 2, 3):
        raise InputError(f"dimension = {dimension!r}: this takes 2 for a plane, or 3 for space")


def default_sd(sd: float | str | None) -> float:
    """Give the argument ``sd`` in metres; 0 if there is none."""
    if sd is None:
        return 0.0
    metres = parse_length(str(sd))
    if not metres > 0:
        raise InputError(f"sd = {sd!r}: this takes a positive length, like '5 mm'")
    return metres
