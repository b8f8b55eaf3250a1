"""`fit`: a plane, a line, a circle, a sphere or a cylinder through points with their full covariance."""

from collections.abc import Iterable
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr
from scipy import special

from ..._types import Array
from ..._variables import Variables, described, labels_along
from ...errors import Finding, InputError, NotSolvableError, counted, listing, suggestion, warn
from ...frames import FLAT_HORIZON, Cartesian, FrameLike, Geodetic, Projected
from ...units import wrap_positive
from ._coordinates import Coordinates, PointsLike, ResultCoordinates, check_dimension, default_sd, load_points
from ._dataset import FitSettings, checked_settings, label_fit, variance_scale
from ._estimation import Problem, Solved
from ._shape_models import SHAPES, SHAPES_IN_PLANE, Shape, ShapeModel, start_models
from ._snooping import Outcome, fit_points

_MAX_RELATIVE_SD = 0.1
"""Of the radius, or of the axis in radians. Beyond this the linear covariance is only a rough guide."""
_MIN_SD_APART = 5.0
"""Two solutions whose axes differ by fewer standard deviations are the same one."""
_FLATS = ("in one place", "on one line", "in one plane")


def fit(
    result: PointsLike,
    shape: str,
    points: str | Iterable[str] | None = None,
    *,
    dimension: int | None = None,
    frame: FrameLike = None,
    sd: float | str | None = None,
    snoop: bool = False,
    **settings: Unpack[FitSettings],
) -> xr.Dataset:
    """Fit a shape to points of a result, with their full covariance.

    Parameters
    ----------
    result
        From `adjust` or `design`; or a list of points, as for `helmert`; or the file of either.
    shape
        ``"plane"``, ``"line"``, ``"circle"``, ``"sphere"`` or ``"cylinder"``.
    points
        Their ids, or patterns like ``"rail*"``. By default all.
    dimension
        2 fits a line or a circle in the plane, whatever the heights. That is the default if no point has a height.
    frame
        The axes of such a fit to a result with a CRS: ``"local"`` or a map. By default the result's own.
    sd, snoop, **settings
        As for `helmert`.

    Returns
    -------
    xarray.Dataset
        ``parameter_value``, ``parameter_sd`` and ``parameter_covariance`` of ``centre_x``..., the unit vector
        ``axis_x``... and ``radius``, in metres. x, y and z are geocentric, or with no CRS east, north and up. Also
        ``dof`` and ``chi_square``, and by point ``distance``, ``point_test``, ``outlier`` and ``rejected``. In the
        plane x and y are east and north, and there is no z.

    Raises
    ------
    NotSolvableError
        If the points are too few, or lie so that they leave the shape free.

    Examples
    --------
    >>> ring = {"id": list("ABCD"), "x": [12, 10, 8, 10], "y": [0, 2, 0, -2], "z": 5}
    >>> fit(ring, "circle").parameter_value.sel(parameter="radius").round(6).item()
    2.0
    """
    checked = checked_settings("fit", settings, snoop)
    if shape not in SHAPES:
        raise InputError(f"there is no shape {shape!r}; {suggestion(str(shape), list(SHAPES))}")
    loaded = load_points(result, "the result" if isinstance(result, xr.Dataset) else "the list", xyz_unit="m")
    rows = loaded.select(points)
    given, form = _in_plane_or_space(loaded, rows, shape, dimension, frame)
    if len(rows) < form.least_points:
        has = counted(len(rows), "point")
        raise NotSolvableError(f"a {shape} takes {form.least_points} points, but this has {has}; add some")
    axes = slice(form.dimension)
    covariance, findings = given.covariance(rows, axes, default_sd(sd))
    into_space = np.eye(3)[:, axes]
    covariance = covariance.propagate(np.tile(into_space, (len(rows), 1, 1)))
    xyz = given.xyz[rows, axes] @ into_space.T
    problem = Problem(shape, form.least_points, given.ids[rows].to_numpy(), xyz, covariance, partial(_starts, form))
    outcome = fit_points(problem.with_unit_weights(axes), checked.significance, snoop and not given.planned)

    _, scale = variance_scale(outcome, checked, given.planned)
    findings += [*outcome.findings, *_doubts(outcome, scale)]
    _, model, estimate, _ = outcome.solved
    assert isinstance(model, ShapeModel)
    distances = model.distances(xyz, estimate.unknowns)
    own = {"distance": described("point", distances, f"distance from the {shape}", "m")}
    own |= _centre(given, rows, outcome.solved)
    if len(form.round) < form.dimension:
        own |= _tilt(given, outcome.solved, scale) if form.dimension == 3 else _azimuth(outcome.solved, scale)
    on_map = isinstance(given, ResultCoordinates) and isinstance(given.frame, Projected)
    fitted = label_fit(
        outcome,
        checked,
        given.planned,
        (given, rows),
        own,
        findings,
        result_type="fit",
        shape=shape,
        model=f"{shape.capitalize()} through points of {given.name} ({given.describe_axes(form.dimension)})",
        assumption="Lengths are those of the map; --frame local gives those on the ground." if on_map else "",
    )
    warn(findings, stacklevel=2)
    return fitted


def _in_plane_or_space(
    given: Coordinates, rows: Array, shape: str, dimension: int | None, frame: FrameLike
) -> tuple[Coordinates, Shape]:
    """Choose between the plane and space, and give the points in axes that suit it."""
    check_dimension(dimension)
    if dimension == 2 and shape not in SHAPES_IN_PLANE:
        raise InputError(f"a {shape} lies in space; leave dimension out, or fit a line or a circle")
    no_heights = np.isnan(given.xyz[rows, 2]).all()
    form = SHAPES_IN_PLANE.get(shape) if dimension == 2 or (dimension is None and no_heights) else None
    if form and isinstance(given, ResultCoordinates) and given.view.site.earth:
        given = given.in_level_axes(frame, required=True)
    elif frame is not None:
        raise InputError("frame chooses the axes of a fit in the plane to a result with a CRS; leave it out here")
    form = form or SHAPES[shape]
    lacking = np.isnan(given.xyz[rows, : form.dimension]).any(axis=1)
    if lacking.any():
        needed = "a position" if form.dimension == 2 else "a position and a height"
        in_plane = ", or set dimension to 2" if form.dimension == 3 and shape in SHAPES_IN_PLANE else ""
        raise InputError(
            f"this {shape} takes {needed}, but {given.name} lacks that for {listing(given.ids[rows[lacking]])}; "
            f"name only points that have it{in_plane}"
        )
    return given, form


def _starts(shape: Shape, problem: Problem) -> list[ShapeModel]:
    """Refuse points that leave the shape free, and give the start values."""
    for dimension in range(shape.span):
        if problem.lies_within(dimension, slice(shape.dimension)):
            statement = (
                f"within their precision, the points {listing(problem.ids)} lie {_FLATS[dimension]}, which leaves a "
                f"{problem.noun} free"
            )
            remedy = "add points off it" + ("", ", or fit a line", ", or fit a circle or a plane")[dimension]
            raise NotSolvableError(Finding("degenerate-points", statement, remedy))
    return start_models(shape, problem.observed)


def _axis(solved: Solved) -> tuple[Array, Array]:
    """Give the axis and its cofactor matrix."""
    values, cofactors = solved.parameters()
    return np.array([values[f"axis_{x}"] for x in "xyz"]), cofactors[3:6, 3:6]


def _doubts(outcome: Outcome, scale: float) -> list[Finding]:
    """Name a radius or an axis that the points hardly hold, and another shape that fits as well."""
    if np.any(outcome.tests.ratio[~outcome.rejected] > 1):
        return []  # The blunder is what to mend first.
    solved = outcome.solved
    noun = solved.problem.noun
    values, cofactors = solved.parameters()
    sd = dict(zip(values, np.sqrt(np.nan_to_num(scale) * cofactors.diagonal().clip(0)), strict=True))
    axis_sd = np.linalg.norm([sd.get(f"axis_{x}", 0) for x in "xyz"])
    remedy = "add points, spread over more of it"
    if sd.get("radius", 0) > _MAX_RELATIVE_SD * values.get("radius", 0):
        statement = f"the points hold the radius of the {noun} only to {sd['radius'] / values['radius']:.0%}"
        return [Finding("weak-geometry", statement, remedy)]
    if axis_sd > _MAX_RELATIVE_SD:
        return [Finding("weak-geometry", f"the points hold the axis only to {np.degrees(axis_sd):.0f}°", remedy)]
    chi_square = solved.estimate.chi_square
    variance = max(chi_square / max(solved.estimate.dof, 1), 1.0 if solved.problem.weighted else 1e-12)
    for rival in solved.rivals:
        angle = np.arccos(np.abs(_axis(solved)[0] @ _axis(rival)[0]).clip(max=1))
        as_good = rival.estimate.chi_square - chi_square < variance * special.chdtri(1, 0.001)
        if as_good and angle > max(_MIN_SD_APART * axis_sd, 1e-3):
            statement = (
                f"another {noun} fits as well, with the radius {rival.parameters()[0]['radius']:.4f} m and an axis "
                f"{np.degrees(angle):.0f}° away"
            )
            return [Finding("rival-shape", statement, remedy)]
    return []


def _centre(given: Coordinates, rows: Array, solved: Solved) -> Variables:
    """Give the centre in the own coordinates of a result with a CRS."""
    if not isinstance(given, ResultCoordinates) or not given.view.site.earth:
        return {}
    values, _ = solved.parameters()
    centre = np.array([value for name, value in values.items() if name.startswith("centre")])
    frame = given.own_frame or Geodetic(given.view.attrs["crs"])
    coords = frame.from_ct(given.to_ct(centre, rows))[0] / given.unit_sizes(frame)
    return {
        "centre_axis": labels_along("centre_axis", frame.axes[: len(centre)]),
        "centre": described("centre_axis", coords[: len(centre)], "centre, in the units of the result's coordinates"),
    }


def _azimuth(solved: Solved, scale: float) -> Variables:
    """Give the direction of a line in the plane, from the north of its axes."""
    values, cofactors = solved.parameters()
    azimuth = wrap_positive(np.arctan2(values["axis_x"], values["axis_y"]))
    return {
        "axis_azimuth": described((), azimuth, "azimuth of the axis", "rad"),
        "sd_axis_azimuth": described((), np.sqrt(scale * abs(cofactors[2:, 2:].trace())), "standard deviation", "rad"),
    }


def _tilt(given: Coordinates, solved: Solved, scale: float) -> Variables:
    """Give the direction of the axis in the horizon at the centre."""
    horizon = FLAT_HORIZON
    if isinstance(given, ResultCoordinates) and given.view.site.earth:
        values, _ = solved.parameters()
        horizon = Cartesian(given.view.attrs["crs"]).H(np.array([[values[f"centre_{x}"] for x in "xyz"]]))[0]
    variables = {}
    axis, cofactors = _axis(solved)
    north, east, up = horizon @ axis * (1 if horizon[2] @ axis >= 0 else -1)
    level = max(np.hypot(north, east), np.finfo(float).eps)
    azimuth = np.arctan2(east, north)
    by_tilt = np.array([up * np.cos(azimuth), up * np.sin(azimuth), -level])
    by_azimuth = np.array([-np.sin(azimuth), np.cos(azimuth), 0]) / level
    angles = {
        "tilt": (np.arctan2(level, up), by_tilt, "angle of the axis from the vertical"),
        "tilt_azimuth": (wrap_positive(azimuth), by_azimuth, "azimuth towards which the axis leans as it rises"),
    }
    for name, (angle, slope, meaning) in angles.items():
        variance = scale * slope @ horizon @ cofactors @ horizon.T @ slope
        variables[name] = described((), angle, meaning, "rad")
        variables[f"sd_{name}"] = described((), np.sqrt(np.maximum(variance, 0)), "standard deviation", "rad")
    return variables
