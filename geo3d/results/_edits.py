"""A result that the user has cut, joined or edited is shown as it stands, or refused where its parts disagree."""

import json

import numpy as np
import pandas as pd

from .._types import Array, Dataset
from ..errors import InputError, listing
from ..frames import Earth, Frame, Projected, stored_frame
from ..network import Contents, check_format, migrated, refuse_foreign_attributes
from ._view import POINT_NAMES, View

MAX_ROUNDING = 9e-4
"""Metres by which two sets of a point's coordinates may differ, so that the user may round one to millimetres."""
_AS_GIVEN = "use the result as geo3d gave it"


def as_selection(result: Dataset) -> Dataset:
    """Give a whole result as it is. A part, like ``result.sel(point=[...])``, gains the attribute ``selection``.

    Observations and lines keep to the selected points, unless the observations were selected too.
    """
    check_format(result)
    whole = json.loads(result.attrs.get("input", "{}")).get("count")
    if whole is None or "point" not in result.variables:
        return result
    if "point" in getattr(result.variables.get("dof"), "dims", ()):
        raise InputError(
            "every variable of this dataset has been spread over the points, as where() and concat() do; "
            "select from one result, with result.isel(point=condition) or result.sel(point=ids)"
        )
    if result.variables["point"].ndim == 0:
        example = f"sel(point=[{result.point.item()!r}])"
        raise InputError(f"this is one point with no dimension; select a list, like {example}")
    if "point" not in result.dims:
        raise InputError(f"the dimension 'point' has been swapped for another; {_AS_GIVEN}")
    if [result.sizes["point"], result.sizes.get("observation", 0)] == whole:
        return result
    if not result.sizes["point"]:
        raise InputError("this selection holds no point; select at least one")
    ids = set(result["point"].values) | {""}
    for dimension in POINT_NAMES if result.sizes.get("observation", 0) == whole[1] else ["line"]:
        if all(end in result and result[end].dims == (dimension,) for end in POINT_NAMES[dimension]):
            inside = [result[end].to_series().isin(ids).to_numpy() for end in POINT_NAMES[dimension]]
            result = result.isel({dimension: np.all(inside, axis=0)})
    return result.assign_attrs(
        selection=f"{result.sizes['point']:,} of {whole[0]:,} points, and {result.sizes.get('observation', 0):,} of "
        f"{whole[1]:,} observations; the statistics are those of the whole network"
    )


def as_consistent(result: Dataset) -> Dataset:
    """Give a result whose variables have geo3d's order of dimensions, after checking that they describe one thing."""
    check_format(result)
    result = migrated(result)
    contents = Contents.of(result)
    _refuse_other_dimensions(result, contents)
    refuse_foreign_attributes(result)
    _refuse_other_labels(result, contents)
    view = View(result)
    for name, dims in contents.dims.items():
        if name in view and result.variables[name].dims != dims:
            result = result.assign({name: result.variables[name].transpose(*dims)})
            view = View(result)
    if view.count("point"):
        _refuse_unknown_points(view, contents)
        if view.site.earth and all(name in view for name in ("lat", "lon", "height")):
            _refuse_disagreeing_coordinates(view, view.site.earth)
    return result


def _refuse_other_dimensions(result: Dataset, contents: Contents) -> None:
    for name, dims in contents.dims.items():
        now = result.variables[name].dims if name in result.variables else dims
        gained = next((each for each in now if each not in dims), None)
        lost = next((each for each in dims if each not in now and each != "frame"), None)  # `View` refuses that.
        if gained and lost:
            raise InputError(f"{name!r} runs along {gained!r} in place of {lost!r}; give that dimension its name back")
        if lost:
            raise InputError(
                f"{name!r} has lost the dimension {lost!r}, as by selecting one value; select a list, or give the "
                "result whole"
            )
        if gained in contents.sizes:
            raise InputError(
                f"{name!r} has been spread along {gained!r}, as where() and concat() do; select from one result, "
                f"with result.isel({gained}=condition)"
            )
        if gained:
            raise InputError(
                f"{name!r} has gained the dimension {gained!r}, as by concat(), but a table or a map shows one "
                f"result; select one, like result.isel({gained}=0), or write all to .nc"
            )


def _refuse_other_labels(result: Dataset, contents: Contents) -> None:
    for dimension, size in contents.sizes.items():
        if dimension in ("point", "observation", *contents.order) and result.sizes.get(dimension, 0) > size:
            raise InputError(
                f"this dataset has {result.sizes[dimension]:,} entries along {dimension!r}, but its result had "
                f"{size:,}, as when results are joined; write each of them by itself"
            )
    for dimension, labels in contents.order.items():
        now = [str(label) for label in result[dimension].values] if dimension in result.dims else labels
        positions = [labels.index(label) for label in now if label in labels]
        is_cut = dimension == "axis" and len(now) < len(labels)
        if is_cut or positions != sorted(set(positions)) or (now and now[0] in labels[1:]):
            raise InputError(
                f"the labels along {dimension!r} are no longer {listing(labels)}, in that order, and the other "
                f"variables count on it; {_AS_GIVEN}"
            )


def _refuse_unknown_points(view: View, contents: Contents) -> None:
    ids = pd.Index(view["point"], dtype=object)
    if not ids.is_unique:
        raise InputError(f"the point {ids[ids.duplicated()][0]!r} stands twice in this dataset; keep one")
    if len(ids) < contents.sizes["point"]:
        return
    for name in (name for names in POINT_NAMES.values() for name in names if name in view):
        names = pd.Index(pd.unique(view[name].astype(object, copy=False)), dtype=object)
        unknown = names[~names.isin(ids) & (names != "")]
        if len(unknown):
            raise InputError(
                f"{name!r} names {listing(unknown, 3)}, which the dataset's points lack, as when they are renamed; "
                f"rename them in {name!r} too, or add the new names as a variable of your own"
            )


def _refuse_disagreeing_coordinates(view: View, earth: Earth) -> None:
    """Compare the other coordinates with ``lat lon height``, from which the shapes of a map are made."""
    lat, lon, height = (view[name].ravel() for name in ("lat", "lon", "height"))
    geodetic = np.column_stack([np.radians(lat), np.radians(lon), height * view.site.height_factor])
    xyz = earth.to_ct(geodetic)
    expected = dict(zip("xyz", xyz.T, strict=True))
    sizes = dict.fromkeys("xyz", 1.0)
    if "state_geoid" in view and "fixed" in view:  # A fixed height is the given one, and not computed.
        expected["orthometric_height"] = np.where(view["fixed"] == "", geodetic[:, 2] - view["state_geoid"], np.nan)
        sizes["orthometric_height"] = view.site.height_factor
    frame = stored_frame(view.attrs["frame_definition"], earth)
    if isinstance(frame, Frame):
        geodetic[:, 1] += earth.prime_meridian - Earth.of(frame.crs).prime_meridian
        geodetic[:, 2] = np.nan_to_num(geodetic[:, 2])
        coords = frame.project(geodetic) if isinstance(frame, Projected) else frame.from_ct(xyz)
        for axis, values, size in zip(frame.axes, coords.T, frame.factors, strict=True):
            if axis != "height":
                expected[axis] = values
                sizes[axis] = size
        if isinstance(frame, Projected):
            _refuse_blanks(view, frame.axes[:2], np.asarray(np.isfinite(coords).all(axis=1)))
    for axis in (axis for axis in reversed(expected) if axis in view):
        _refuse_misfit(view, axis, view[axis].ravel() * sizes[axis], expected[axis])


def _refuse_blanks(view: View, axes: tuple[str, ...], is_on_map: Array) -> None:
    for axis in (axis for axis in axes if axis in view):
        rows = np.flatnonzero(np.isnan(view[axis].ravel()) & is_on_map)
        if len(rows):
            ids = listing(pd.unique(view["point"][rows % view.count("point")]), 3)
            raise InputError(
                f"at {ids}, {axis!r} is blank, but lat and lon are not; select the points to write instead"
            )


def _refuse_misfit(view: View, axis: str, own: Array, expected: Array) -> None:
    misfit = np.abs(own - expected)
    rows = np.flatnonzero(misfit > MAX_ROUNDING)
    if len(rows):
        ids = pd.unique(view["point"][rows % view.count("point")])
        raise InputError(
            f"at {listing(ids, 3)}, {axis!r} is up to {misfit[rows].max():,.3f} m from where lat, lon and height "
            "put the point, so one of them was edited, and the coordinates no longer fit the frame; keep your "
            "numbers in a variable of their own, like result.assign(my_easting=...), or use geo3d.to_frame or to_crs"
        )
