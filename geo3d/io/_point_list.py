"""A plain list of coordinates, which belongs to no network and needs no CRS."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, listing
from ..frames import Plane
from ..network import Network, Settings, Table, with_native_names
from ..units import length_factor
from ._covariances import take_covariances, with_covariances
from ._read import HDF5, network_from_source, source_of
from .readers import Job
from .readers._records import Source

_CARTESIAN_AS_PLANE = {"x": "easting", "y": "northing", "z": "height"}
_AS_A_LIST = "give a table of points with id and local easting, northing and height"
_PLANE_COLUMNS = {"easting", "westing", "northing", "southing", "height", "sd_east", "sd_north", "sd_up"}


@dataclass(frozen=True, eq=False)
class PointList:
    """Points as a network on a plane, in which ``x y z`` stand as easting, northing and height."""

    name: str
    network: Network
    axes: tuple[str, str, str]
    """As the list calls them."""
    factors: Array
    """The metres in the unit of each axis."""

    @property
    def xyz(self) -> Array:
        """East, north and up, or x, y and z, in metres; NaN for a blank."""
        return self.network.site.places(self.network.points)

    @property
    def signs(self) -> Array:
        """What turns the list's own coordinates into ones that count like `xyz`."""
        return Plane(self.network.site.axes).signs

    @property
    def sd(self) -> Array:
        """The standard deviations of `xyz`: 0 where it is fixed, and NaN where none is given."""
        points = self.network.points
        rows = self.network.observations
        sd = np.where(points.fixed | points.fixed.all(axis=1, keepdims=True), 0.0, np.nan)
        for index, axis in enumerate(self.network.site.axes):
            given = rows.rows(axis, "orthometric_height") if index == 2 else rows.rows(axis)
            sd[rows.station[given], index] = rows.sd[given]
        return sd

    @property
    def correlations(self) -> Array:
        """The correlation matrix of each point's `xyz`."""
        rows = self.network.observations
        pairs = self.network.correlations
        axis = np.full(len(rows), 2)
        for index in (0, 1):
            axis[rows.rows(self.network.site.axes[index])] = index
        matrices = np.tile(np.eye(3), (len(self.network.points), 1, 1))
        for first, second in ((pairs.first, pairs.second), (pairs.second, pairs.first)):
            matrices[rows.station[first], axis[first], axis[second]] = pairs.coefficient
        return np.asarray(matrices * np.outer(self.signs, self.signs))


def is_saved_result(path: str | os.PathLike[str]) -> bool:
    """Tell a result from a list: it is named ``.nc``, or begins as such a file does."""
    if Path(path).suffix.lower() != ".nc" and os.path.isfile(path):  # noqa: PTH113 (never raises)
        with suppress(OSError), Path(path).open("rb") as file:
            return file.read(len(HDF5)) == HDF5
    return Path(path).suffix.lower() == ".nc"


def read_point_list(
    given: str | os.PathLike[str] | pd.DataFrame, name: str, unit: str, xyz_unit: str = ""
) -> PointList:
    """Read a file, or a table that messages call `name`. Numbers with no unit of their own count in `unit`.

    Only with an `xyz_unit` may it have ``x y z``, since on a map x may be north or east.
    """
    if isinstance(given, str | os.PathLike):
        name = Path(given).name
        if is_saved_result(given):
            raise InputError(f"{name} is a result; {_AS_A_LIST}")
        job = Job.of([given], {})
        stated = job.settings.get("length_unit")
        job.changes["length_unit"] = stated or unit
        source = source_of(job)
    else:
        job = Job()
        stated = None
        source = Source(points=[Table.of(given, f"<{name.removeprefix('the ')}>")])
    if source.observations or (source.settings | job.settings).get("crs"):
        raise InputError(f"{name} is a network; {_AS_A_LIST}{', or the result of its adjustment' if xyz_unit else ''}")
    tables = [with_native_names(table, "points") for table in source.points]
    columns = {column for table in tables for column in table.columns}
    is_cartesian = bool(xyz_unit) and {"x", "y"} <= columns and not columns & {"easting", "westing", "lat"}
    if is_cartesian:
        tables = [_as_plane(table) for table in tables]
    job.changes["length_unit"] = stated or (xyz_unit if is_cartesian else unit)
    taken = [take_covariances(table, Settings.of(job.settings)) for table in tables]
    try:
        network = network_from_source(replace(source, points=[table for table, _ in taken]), job)
    except InputError as error:
        if any(finding.setting == "crs" for finding in error.findings):
            raise InputError(f"{name}: a list has no CRS here; {_AS_A_LIST}, or adjust it with its crs first") from None
        raise
    network = with_covariances(network, [pair for _, pairs in taken for pair in pairs])
    factors = np.array([_unit_size(tables, axis, network.settings.length_factor) for axis in network.site.axes])
    return PointList(name, network, ("x", "y", "z") if is_cartesian else network.site.axes, factors)


def _as_plane(table: Table) -> Table:
    clashing = sorted(table.columns.keys() & _PLANE_COLUMNS)
    if clashing:
        raise InputError(
            f"{table.file}: x, y and z have no horizon here, so {listing(clashing)} cannot go with them; "
            "give x, y, z, sd_x, sd_y and sd_z, or adjust the list with its crs and give that result"
        )
    names = {sd + axis: sd + other for axis, other in _CARTESIAN_AS_PLANE.items() for sd in ("", "sd_")}
    return replace(table.renamed(names), aliases={other: name for name, other in names.items()})


def _unit_size(tables: list[Table], axis: str, default: float) -> float:
    """Give the metres in the unit that the title of an axis names, or else the settings of its file."""
    for table in tables:
        with suppress(InputError):
            return length_factor(table.unit(axis) or getattr(table.settings, "length_unit", None) or "")
    return default
