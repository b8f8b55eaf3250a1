"""Where the points of a result lie in the CRS of an output, and how north and east run there."""

import json
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..._types import Array
from ...errors import Finding, InputError, listing, warn
from ...frames import MAX_GROUND_HEIGHT, Earth, Transformation, crs_text, is_fixed_to_plate, split_epoch
from ...network import describe_drift
from .._edits import MAX_ROUNDING
from .._units import length_symbol
from .._view import View

_SAME_EPOCH = 1e-6
_EPOCH_ROUNDING = 0.05
"""Years within which two epochs are the same, and within which one may be the other with one decimal."""
_WARNING_DISTANCE = 1.0
_REFUSAL_DISTANCE = 15.0
"""Degrees outside a CRS's area of use that earn a warning, and a refusal."""


@dataclass(frozen=True, eq=False)
class Placement:
    """Coordinates along `axes`, of which the first runs east or west. NaN is a coordinate that a point lacks."""

    axes: tuple[str, str, str]
    coords: Array
    size: float
    """Metres, or radians, in the unit of the first two axes."""
    height_size: float
    transformation: Transformation | None = None
    geodetic: Array = field(default_factory=lambda: np.zeros((0, 3)))
    notes: tuple[str, ...] = ()

    @property
    def signs(self) -> Array:
        """What turns the coordinates into ones that count east, north and up."""
        return np.array([-1.0 if axis in ("westing", "southing") else 1.0 for axis in self.axes])

    @property
    def has_position(self) -> Array:
        """Which points have a position."""
        return np.asarray(~np.isnan(self.coords[:, :2]).any(axis=1))

    @property
    def on_ground(self) -> Array:
        """Which points have a position, and are no satellites."""
        is_low = np.abs(self.geodetic[:, 2]) < MAX_GROUND_HEIGHT if self.transformation else True
        return self.has_position & is_low

    @property
    def symbol(self) -> str:
        """The unit of the first two axes."""
        if self.axes[0] == "lon":
            return "deg" if math.isclose(self.size, math.pi / 180) else "gon"
        return length_symbol(self.size)

    @cached_property
    def slopes(self) -> Array:
        """How the coordinates change for a metre to the north and to the east, shape (n, 3, 2)."""
        slopes = np.zeros((len(self.coords), 3, 2))
        if self.transformation is None:
            slopes[:, 0, 1], slopes[:, 1, 0] = self.signs[:2] / self.size
        elif self.has_position.any():
            slopes[self.has_position] = self.transformation.slopes(self.geodetic[self.has_position])
        return slopes

    @property
    def columns(self) -> dict[str, Array]:
        """The coordinates by axis."""
        return dict(zip(self.axes, self.coords.T, strict=True))

    @cached_property
    def xy(self) -> Array:
        """The points on a sheet with north up."""
        return np.asarray(self.coords[:, :2] * self.signs[:2])

    @cached_property
    def metres(self) -> Array:
        """The points in Cartesian axes, with no heights."""
        if self.transformation:
            return self.transformation.source.to_ct(np.nan_to_num(self.geodetic) * [1, 1, 0])
        return self.coords[:, :2] * self.size

    @property
    def diameter_and_spacing(self) -> tuple[float, float]:
        """The diagonal (m) of the box round the points, 10 for a lone one, and their spacing if spread evenly."""
        diameter = float(np.linalg.norm(np.ptp(self.metres[self.on_ground], axis=0))) or 10.0
        return diameter, diameter / math.sqrt(self.on_ground.sum())

    @property
    def axis_titles(self) -> tuple[str, str]:
        """What the two axes count. A map that only centres on the network is named by its origin."""
        first, second = self.axes[:2]
        way = self.transformation
        if way and way.map and way.target.crs.name.endswith("centred map"):
            lat, lon = map(math.degrees, way.map.unproject(np.zeros((1, 3)))[0, :2])
            first = f"east of {abs(lon):.4f}° {'W' if lon < 0 else 'E'}"
            second = f"north of {abs(lat):.4f}° {'S' if lat < 0 else 'N'}"
        return f"{first} ({self.symbol})", f"{second} ({self.symbol})"

    def sheet_around(self, *xy: Array) -> Array:
        """Give the south-west and north-east corners of a sheet that holds some places, with a margin."""
        low = np.vstack(xy).min(axis=0)
        high = np.vstack(xy).max(axis=0)
        longer = np.max(high - low) or 10 / self.size
        half = np.maximum(high - low, 0.45 * longer) / 2 + 0.05 * longer
        return np.array([(low + high) / 2 - half, (low + high) / 2 + half])

    def unwrap(self, points: Array, origins: Array) -> Array:
        """Give some points with longitudes that run on from those of others, across the antimeridian if need be."""
        coords = self.coords[points]
        if self.axes[0] == "lon":
            turn = round(math.tau / self.size)
            coords[:, 0] -= turn * np.rint((coords[:, 0] - self.coords[origins, 0]) / turn)
        return np.asarray(coords)


def place(view: View, to_crs: object = None, on_map: bool = False) -> Placement:
    """Place the points in `to_crs`, or else in the map of the frame or of the network, or in latitude and longitude.

    With `on_map`, a map centred on the network takes the place of the last.
    """
    site = view.site
    if site.earth is None:
        if to_crs is not None:
            remedy = "set crs, or leave out --to-crs"
            raise InputError(f"the network has no CRS, so it cannot be transformed to {to_crs}; {remedy}")
        coords = np.column_stack([view[axis] for axis in view.axes])
        return Placement((view.axes[0], view.axes[1], "height"), coords, site.grid_factor, site.height_factor)
    ellipsoidal, orthometric = _heights(view)
    geodetic = np.column_stack([np.radians(view["lat"]), np.radians(view["lon"]), view["height"] * site.height_factor])
    geodetic[:, 2] = np.nan_to_num(np.where(np.isnan(geodetic[:, 2]), orthometric, geodetic[:, 2]))
    placed = ~np.isnan(geodetic[:, 0])
    ground = placed & (np.abs(geodetic[:, 2]) < MAX_GROUND_HEIGHT)
    if to_crs is not None and not ground.any():
        remedy = "write .csv without --to-crs"
        raise InputError(f"no point has a position, so none can be transformed to {to_crs}; {remedy}")
    own = _own_crs(view, site.earth)
    if to_crs is None and (own.is_projected or not on_map or not ground.any()):
        transformation = Transformation.within(site.earth, own, geodetic[ground], view.epoch)
    else:
        target = "centred" if to_crs is None else to_crs
        _refuse_other_epoch(view, split_epoch(crs_text(target))[1])
        member = site.member or site.settings.realisation
        transformation = Transformation.between(site.earth, target, geodetic[ground], view.epoch, member)
    coords = np.full_like(geodetic, np.nan)
    if placed.any():
        coords[placed] = transformation.apply(geodetic[placed])
    third, coords[:, 2] = _third_axis(transformation, coords[:, 2], ellipsoidal, orthometric)
    if third == "z":
        coords[np.isnan(ellipsoidal)] = np.nan
    if transformation.target.counts_depth:
        third = "depth"
        coords[:, 2] *= 1 if transformation.vertical else -1  # PROJ's own change of heights has turned them already.
    height_size = transformation.height_size or site.height_factor
    coords[:, 2] /= 1.0 if third == "z" else height_size
    axes = (*transformation.axes[:2], third)
    if to_crs is None:
        coords = _without_rounding(view, axes, coords, transformation.unit_size)
    else:
        _check_area(view["point"][ground], transformation, geodetic[ground], coords[ground])
    notes = tuple(transformation.notes)
    warn(notes, 2)
    return Placement(axes, coords, transformation.unit_size, height_size, transformation, geodetic, notes)


def needs_carrying(view: View, epoch: float) -> bool:
    """Tell whether the points have velocities, and would stand elsewhere at an epoch."""
    return "velocity_up" in view and view.epoch is not None and abs(epoch - view.epoch) > _SAME_EPOCH


def _refuse_other_epoch(view: View, epoch: float | None) -> None:
    """Refuse an epoch at which the coordinates do not hold. On a CRS that rides on a plate they hold at any."""
    earth = view.site.earth
    if epoch is None or view.epoch is None or earth is None:
        return
    statement = f"the coordinates hold at the epoch {view.epoch:.3f}, not at {epoch:g}"
    if needs_carrying(view, epoch):
        raise InputError(Finding("other-epoch", statement, "carry the whole result there first, with geo3d.to_epoch"))
    if abs(epoch - view.epoch) > _EPOCH_ROUNDING and not is_fixed_to_plate(earth):
        statement += f", and have no velocities, but in {earth.datum_words} {describe_drift(epoch - view.epoch)}"
        remedy = "leave the epoch out, or set plate or give velocities, and adjust again"
        raise InputError(Finding("no-velocity", statement, remedy, setting="plate"))


def _heights(view: View) -> list[Array]:
    """Give the ellipsoidal and the orthometric heights (m), or NaN for those that the result lacks."""
    size = view.site.height_factor
    blank = np.full(view.count("point"), np.nan)
    return [view[name] * size if name in view.heights else blank for name in ("height", "orthometric_height")]


def _third_axis(way: Transformation, computed: Array, ellipsoidal: Array, orthometric: Array) -> tuple[str, Array]:
    """Name the third axis, and give its values (m). A `computed` height that rests on a stand-in is cleared."""
    if way.axes[2] == "z":
        return "z", computed
    lacking = np.isnan(ellipsoidal)
    compound = bool(way.target.vertical)
    only_orthometric = lacking.all() and not np.isnan(orthometric).all()
    if not way.vertical and (compound or (only_orthometric and way.height_size is None)):
        return "orthometric_height", orthometric
    heights = np.where(lacking | (not way.shift and not compound), ellipsoidal, computed)
    return "orthometric_height" if compound else "height", heights


def _own_crs(view: View, earth: Earth) -> Earth:
    """Give the map of the frame, or else the network's CRS; compound only if the result has its heights."""
    own = Earth.of(json.loads(view.attrs.get("frame_definition", "{}")).get("crs", earth.text))
    if own.crs.is_geocentric:
        return Earth.of(own.tied(own.geographic).to_wkt())
    if own.counts_depth or (own.vertical and not (own.text == earth.text and "orthometric_height" in view.heights)):
        return Earth.of(own.tied(own.crs).to_wkt())
    return own


def _without_rounding(view: View, axes: tuple[str, ...], coords: Array, size: float) -> Array:
    """Take the result's own numbers where they differ from the computed ones only by rounding."""
    own = np.column_stack([view[axis] if axis in view else coords[:, k] for k, axis in enumerate(axes)])
    limits = [1e-11 if axis in ("lat", "lon") else MAX_ROUNDING / size for axis in axes[:2]] + [1e-5]
    return np.where(np.abs(own - coords) <= limits, own, coords)


def _check_area(ids: Array, transformation: Transformation, geodetic: Array, coords: Array) -> None:
    """Refuse a CRS that cannot hold the points, and warn if they lie outside its area of use."""
    name = transformation.name
    if transformation.vertical and np.isnan(coords[:, 2]).all():
        remedy = "set geoid, or name only the horizontal CRS"
        raise InputError(f"the heights of {name} come from ellipsoidal ones, which this result lacks; {remedy}")
    outside = transformation.outside(geodetic)
    far = ids[outside > _REFUSAL_DISTANCE]
    if len(far):
        raise InputError(f"{listing(far, 3)}: far outside the area of {name}; choose a CRS for this region")
    lost = ids[np.isnan(coords[:, :2]).any(axis=1)]
    if len(lost):
        cause = "no ellipsoidal height, which x y z need" if transformation.axes[2] == "z" else "no place"
        raise InputError(f"{listing(lost, 3)}: {cause} in {name}; choose another CRS")
    if outside.max() > _WARNING_DISTANCE:
        statement = f"the points lie up to {outside.max():.1f}° outside the area of {name}"
        warn([Finding("outside-crs-area", statement, "check the CRS")], 3)
