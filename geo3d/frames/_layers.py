"""The shapes of a GIS layer as coordinates of a network. They may change their projection, but never their datum."""

import math

import numpy as np

from .._types import Array
from ..errors import InputError
from ._export import same_heights
from ._projected import Projected
from .crs._earth import Earth, transform
from .crs._pyproj import pyproj


def layer_earth(crs: str | None) -> Earth | None:
    """Look up the CRS of a layer; None if it has none, or one that stands for none, as a local one does."""
    if not crs:
        return None
    try:
        whole = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        return Earth.of(crs)  # This words the refusal.
    return None if whole.is_engineering or whole.name.lower().startswith("undefined") else Earth.of(crs)


def layer_positions(shapes: Array, source: Earth, target: Earth) -> dict[str, Array]:
    """Give the positions of points that a GIS stores as `shapes` (n, 3) in `source`, by the names of their axes.

    Those are the axes of the map of `target`, in its unit, or else latitude and longitude in degrees. Geocentric
    shapes stay so, in metres. A point that lies off either map is NaN.
    """
    if source.crs.is_geocentric:
        xyz = shapes * source.crs.axis_info[0].unit_conversion_factor
        _refuse_other_datum(source, target, source.from_ct(xyz[np.isfinite(xyz).all(axis=1)]))
        return dict(zip("xyz", xyz.T, strict=True))
    geodetic, own = _geodetic(shapes, source)
    _refuse_other_datum(source, target, geodetic[np.isfinite(geodetic).all(axis=1)])
    geodetic[:, 1] += source.prime_meridian - target.prime_meridian
    if not target.is_projected:
        return {"lat": np.degrees(geodetic[:, 0]), "lon": np.degrees(geodetic[:, 1])}
    frame = Projected(target.text)
    if not source.crs.equals(target.crs, ignore_axis_order=True):
        own = frame.project(geodetic) / frame.factors
    return {frame.axes[0]: own[:, 0], frame.axes[1]: own[:, 1]}


def layer_heights(source: Earth, target: Earth) -> tuple[str, float] | None:
    """Give the kind of height that the CRS of a layer names, with the metres in its unit; None if it names none."""
    if source.counts_depth:
        raise InputError(f"{source.name} counts depths downwards; give the layer heights, and a CRS that has those")
    if source.vertical and target.vertical and not same_heights(source, target):
        raise InputError(
            f"its heights are {source.vertical.name}, but those of the network {target.vertical.name}, and geo3d "
            "changes no heights of its input; transform the layer, or set crs to the layer's"
        )
    axes = source.whole.axis_info
    kind = "orthometric_height" if source.vertical else "ellipsoidal_height"
    return (kind, float(axes[2].unit_conversion_factor)) if len(axes) == 3 else None


def _geodetic(shapes: Array, source: Earth) -> tuple[Array, Array]:
    """Give latitude and longitude (rad) at the height 0, and the shapes in the order of the axes of their own map."""
    flat = np.column_stack([shapes[:, :2], np.zeros(len(shapes))])
    if not source.is_projected:
        geodetic = flat[:, [1, 0, 2]] * source.angle_factor
        geodetic[(np.abs(geodetic[:, 0]) > math.pi / 2) | (np.abs(geodetic[:, 1]) > math.tau)] = np.nan
        return geodetic, flat
    # PROJ knows in which order a GIS stores the axes, but some of its inverse projections are millimetres off.
    frame = Projected(source.text)
    way = pyproj.Transformer.from_crs(source.crs, source.base, always_xy=True)
    lon, lat = transform(way, flat[:, 0], flat[:, 1])
    rough = frame.project(np.column_stack([np.radians(lat), np.radians(lon), flat[:, 2]])) / frame.factors
    own = min(flat, flat[:, [1, 0, 2]], key=lambda order: np.nansum(np.abs(order - rough)))
    return frame.unproject(own * frame.factors), own


def _refuse_other_datum(source: Earth, target: Earth, geodetic: Array) -> None:
    if len(geodetic) and not source.same_datum(target, geodetic[:1]):
        raise InputError(
            f"the layer is on the datum of {source.datum_words}, but the network on that of {target.datum_words}, and "
            "geo3d shifts no datum of its input; transform the layer, or correct its CRS or the setting crs"
        )
