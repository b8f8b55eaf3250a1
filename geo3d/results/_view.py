"""A result of any type, or a selection from it, as the tables, maps and writers read it."""

import json
import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array, Dataset
from ..errors import Finding, InputError, listing
from ..network import Contents, Settings, Site, as_texts, check_format, migrated, user_variables, year_of
from ..observations import KINDS, Kind
from ._units import Units, length_symbol

Rows = Array | slice
ALL = slice(None)
PART_REFUSED = (
    "this is only a part of a result, which its statistics do not describe; give the whole result, "
    "or write the part to .gpkg, .geojson, .dxf, .csv or .xlsx"
)
POINT_NAMES = {"observation": ("station", "target", "backsight"), "line": ("line_from", "line_to")}
"""By dimension, the variables that name points."""
_TABLE_DIMENSIONS = ("point", "observation", "line", "parameter", "epoch", "group", "requirement", "rotation")
_CF_LENGTHS = {"US_survey_foot": 1200 / 3937, "ft": 0.3048, "m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3}
_PRECISE_SD = 1e-3
_VERY_PRECISE_SD = 5e-5
"""Metres. Below each of these two standard deviations, lengths get one more decimal."""


class View:
    """Reads a result. Of a comparison it reads one frame, the first unless `frame` gives another's index."""

    def __init__(self, result: Dataset, frame: int = 0) -> None:
        check_format(result)
        result = migrated(result)
        self.result = result
        self._contents = Contents.of(result)
        self.frame = frame
        self.attrs = result.attrs
        self.title = str(self.attrs.get("title", ""))
        self.type = str(self.attrs.get("result_type", "adjustment"))
        self.frames = [str(label) for label in result["frame"].values] if "frame" in result.dims else []
        self._record: dict[str, Any] = json.loads(self.attrs.get("input", "{}"))
        self._indices: dict[str, Array] = {}
        if self.type == "comparison" and not self.frames:
            raise InputError(
                "this is one frame cut out of a comparison, whose CRS and verdict are those of another; "
                "give the whole comparison, or adjust in that frame"
            )
        count = [self.count("point"), self.count("observation")]
        if self._record.get("count", count) != count and "selection" not in self.attrs:
            raise InputError(PART_REFUSED)

    def __contains__(self, name: str) -> bool:
        """Tell whether the result has one of geo3d's optional variables. A column of the user's may have its name."""
        variable = self.result.variables.get(name)
        return variable is not None and (
            name in self._contents.dims or not {"point", *POINT_NAMES} & set(variable.dims)
        )

    def __getitem__(self, name: str) -> Array:
        if name not in self.result.variables:
            raise InputError(f"this dataset lacks the variable {name!r}; use the result as geo3d gave it")
        variable = self.result.variables[name]
        return np.asarray((variable.isel(frame=self.frame) if "frame" in variable.dims else variable).values)

    def scalar(self, name: str, default: float = np.nan) -> Any:
        """Give a variable that has no dimension, as a Python value."""
        return self[name].item() if name in self else default

    def count(self, dimension: str) -> int:
        """Give the length of a dimension, which is 0 if the result lacks it."""
        return int(self.result.sizes.get(dimension, 0))

    def rows_where(self, flag: str) -> Array:
        """Give the indices at which a flag is set; none if the result lacks it."""
        return np.flatnonzero(self[flag]) if flag in self else np.zeros(0, dtype=int)

    def has_values(self, name: str) -> bool:
        """Tell whether a variable exists and holds at least one number."""
        return name in self and not np.isnan(self[name]).all()

    def lines(self, attribute: str) -> list[str]:
        """Give the lines of a text attribute."""
        return [line for line in str(self.attrs.get(attribute, "")).splitlines() if line.strip()]

    def require_points(self, what: str) -> None:
        """Refuse a result that has no points."""
        if not self.count("point"):
            raise InputError(
                f"{what} needs points, but a result of {self.type} has none; write .csv, .xlsx, .txt or .nc instead"
            )

    def own_columns(self, *dimensions: str) -> dict[str, Array]:
        """Give the user's variables along just these dimensions, as numbers or text; a table's column by its title.

        Those of a comparison may also run along ``frame``.
        """
        titles = self._contents.titles.get(dimensions[0], {}) if len(dimensions) == 1 else {}
        found: dict[str, Array] = {}
        for name in user_variables(self.result):
            variable = self.result.variables[name]
            if "frame" in variable.dims and variable.ndim > 1:
                variable = variable.isel(frame=self.frame)
            if set(variable.dims) == set(dimensions):
                values = np.asarray(variable.transpose(*dimensions).values)
                title = titles.get(name, name)
                found[name if title in found else title] = _as_column(values)
        return found

    def unwritten(self) -> list[Finding]:
        """Name the user's variables that fit no table."""
        tables = [set(), *({name} for name in _TABLE_DIMENSIONS), {"epoch", "point"}]
        dims = {name: set(self.result.variables[name].dims) for name in user_variables(self.result)}
        names = [repr(name) for name, along in dims.items() if along - {"frame"} not in tables]
        statement = f"no table has the dimensions of {listing(names)}, which only a .nc file can hold"
        remedy = "add each part as a variable along point or observation, or drop it"
        return [Finding("variable-not-written", statement, remedy)] if names else []

    def indices(self, name: str) -> Array:
        """Give the index of the point that each cell of a variable names, or −1."""
        if name not in self._indices:
            codes, names = pd.factorize(self[name].astype(object, copy=False))
            self._indices[name] = pd.Index(self["point"], dtype=object).get_indexer(names)[codes]
        return self._indices[name]

    def having(self, trait: str, rows: Rows = ALL) -> Array:
        """Tell which observations are of a kind that has a trait, such as ``is_vector``."""
        codes, names = pd.factorize(self["kind"][rows].astype(object, copy=False))
        return np.asarray(np.array([getattr(KINDS.get(name, Kind), trait) for name in names], dtype=bool)[codes])

    def axis_unit(self, axis: str) -> tuple[str, float]:
        """Give the symbol of a coordinate's unit, and its size in metres; NaN if it is no length."""
        unit = str(self.result.variables[axis].attrs.get("units", ""))
        if "axis_unit" in self and axis in self.axes:
            unit = str(self["axis_unit"][self.axes.index(axis)])
        number = unit.removesuffix(" m")
        size = _CF_LENGTHS.get(unit, float(number) if number.replace(".", "").isdigit() else math.nan)
        if math.isnan(size):
            return ("deg" if axis in ("lat", "lon") else unit), size
        return length_symbol(size), size

    @cached_property
    def planned(self) -> bool:
        """Whether the observations are only planned, and so have no residuals."""
        return self.type == "plan" or (bool(self.frames) and bool(np.isnan(self["observed"]).any()))

    @cached_property
    def in_use(self) -> Array:
        """Which observations take part in the adjustment: all but sideshots and those whose ``use`` is no."""
        return np.asarray(self["use"] == "yes") if "use" in self else np.ones(self.count("observation"), dtype=bool)

    @cached_property
    def line_ends(self) -> Array:
        """The two points of each line, shape (lines, 2)."""
        if "line_from" not in self:
            return np.zeros((0, 2), dtype=int)
        return np.column_stack([self.indices(end) for end in POINT_NAMES["line"]])

    @cached_property
    def axes(self) -> list[str]:
        """The names of the frame's axes."""
        return [str(axis) for axis in self["axis_name" if "axis_name" in self else "axis"]]

    @cached_property
    def warnings(self) -> list[str]:
        """What geo3d warned of while it computed the result."""
        return list(json.loads(self.attrs.get("warnings", "[]")))

    @cached_property
    def site(self) -> Site:
        """The settings of the network, with its Earth and its units."""
        settings = Settings.of(self._record.get("settings", {}))
        return Site.of_record(settings, self._record) if self._record else Site(settings)

    @cached_property
    def epoch(self) -> float | None:
        """The decimal year at which the coordinates hold. An older result has at most the setting ``date``."""
        if "epoch" in self.attrs:
            return float(self.attrs["epoch"])
        settings = self.site.settings
        return settings.crs_epoch or year_of(settings.date) if settings.crs and self.type != "deformation" else None

    @cached_property
    def heights(self) -> list[str]:
        """The height variables that mean what they say. With no geoid, one of the two only repeats the other."""
        if "orthometric_height" not in self:
            return ["height"]
        if self.site.settings.geoid is not None or "input_point_geoid" in self:
            return ["height", "orthometric_height"]
        return ["orthometric_height" if self.site.orthometric or "input_point_orthometric" in self else "height"]

    @property
    def confidence(self) -> float:
        """The level of the global test and of a plan's requirements."""
        return float(self.attrs.get("confidence", self.site.settings.confidence))

    @property
    def level(self) -> str:
        """The confidence as text, like ``95 %``."""
        return f"{100 * self.confidence:g} %"

    @cached_property
    def units(self) -> Units:
        """The units of the input, with the decimals that the precision earns."""
        return Units(self.site, str(self.attrs.get("angle_unit", "dms")), self._extra_digits())

    def _extra_digits(self) -> int:
        sample = [self[name][:: self.count("point") // 1000 + 1] for name in ("ellipse_major", "sd_up") if name in self]
        sd = np.concatenate([np.zeros(0), *sample])
        if "kind" in self and "sd" in self:  # Precise sights keep their digits beside loose control.
            rows = slice(None, None, self.count("observation") // 1000 + 1)
            given = self["sd"][rows][self.having("is_distance", rows) | self.having("in_own_axes", rows)]
            if np.any((given > 0) & (given < _VERY_PRECISE_SD)):
                return 2
        typical = np.median(sd[sd > 0]) if np.any(sd > 0) else 1.0
        return int(typical < _PRECISE_SD) + int(typical < _VERY_PRECISE_SD)


def _as_column(values: Array) -> Array:
    """Give values in one of the types that every format holds."""
    types: dict[str, type] = {"f": np.float64, "i": np.int64, "u": np.int64, "b": np.bool_}
    is_number = values.dtype.kind in types and not (values.dtype == np.uint64 and np.any(values >> 63))
    return values.astype(types[values.dtype.kind], copy=False) if is_number else as_texts(values)


def largest(values: Array, most: int) -> Array:
    """Give the indices of the `most` values that are largest in size, the largest first. NaN is never among them.

    >>> largest(np.array([1.0, np.nan, -3.0, 2.0]), 2).tolist()
    [2, 3]
    """
    size = np.abs(values)
    # What is among the largest of a sample bounds the largest of all from below, which spares sorting millions.
    sample = np.sort(np.nan_to_num(size[:: len(size) // (50 * most + 1000) + 1], nan=0.0))
    rows = np.flatnonzero(size >= (sample[-most] if len(sample) > most else 0))
    return np.asarray(rows[np.argsort(-size[rows], kind="stable")[:most]])
