"""`fit`: a plane, a line, a circle, a sphere or a cylinder through points with their full covariance."""

from collections.abc import Iterable
from typing import Unpack

import numpy as np
import xarray as xr
from scipy import special

from ..._types import Array
from ..._variables import Variables, described, labels_along
from ...errors import Finding, InputError, NotSolvableError, counted, listing, suggestion, warn
from ...frames import FLAT_HORIZON, Cartesian, Geodetic
from ...units import wrap_positive
from ._coordinates import Coordinates, PointsLike, ResultCoordinates, default_sd, load_points
from ._dataset import FitSettings, checked_settings, label_fit, variance_scale
from ._estimation import Outcome, Problem, Solved, fit_points
from ._shape_models import SHAPES, ShapeModel, start_models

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
    sd, snoop, **settings
        As for `helmert`.

    Returns
    -------
    xarray.Dataset
        ``parameter_value``, ``parameter_sd`` and ``parameter_covariance`` of ``centre_x``..., the unit vector
        ``axis_x``... and ``radius``, in metres. x, y and z are geocentric, or with no CRS east, north and up. Also
        ``dof`` and ``chi_square``, and by point ``distance``, ``point_test``, ``outlier`` and ``rejected``.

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
    given = load_points(result, "the result" if isinstance(result, xr.Dataset) else "the list", xyz_unit="m")
    rows = given.select(points)
    lacking = np.isnan(given.xyz[rows]).any(axis=1)
    if lacking.any():
        raise InputError(
            f"a {shape} is fitted in space, but {given.name} lacks a position or a height for "
            f"{listing(given.ids[rows[lacking]])}; name only points that have both"
        )
    if len(rows) < SHAPES[shape].least_points:
        least = SHAPES[shape].least_points
        raise NotSolvableError(f"a {shape} takes {least} points, but this has {counted(len(rows), 'point')}; add some")
    covariance, findings = given.covariance(rows, slice(3), default_sd(sd))
    problem = Problem(shape, given.ids[rows].to_numpy(), given.xyz[rows], covariance, _starts)
    outcome = fit_points(problem.with_unit_weights(slice(3)), checked.significance, snoop and not given.planned)

    _, scale = variance_scale(outcome, checked, given.planned)
    findings += [*outcome.findings, *_doubts(outcome, scale)]
    _, model, estimate, _ = outcome.solved
    assert isinstance(model, ShapeModel)
    distances = model.distances(given.xyz[rows], estimate.unknowns)
    own = {"distance": described("point", distances, f"distance from the {shape}", "m")}
    own |= _in_horizon(given, outcome.solved, scale)
    fitted = label_fit(
        outcome,
        checked,
        given.planned,
        (given, rows),
        own,
        findings,
        result_type="fit",
        shape=shape,
        model=f"{shape.capitalize()} through points of {given.name} ({given.axes_text})",
    )
    warn(findings, stacklevel=2)
    return fitted


def _starts(problem: Problem) -> list[ShapeModel]:
    """Refuse points that leave the shape free, and give the start values."""
    shape = SHAPES[problem.noun]
    for dimension in range(shape.span):
        if problem.lies_within(dimension, slice(3)):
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


def _in_horizon(given: Coordinates, solved: Solved, scale: float) -> Variables:
    """Give the centre in a result's own coordinates, and the direction of the axis in the horizon there."""
    values, _ = solved.parameters()
    centre = np.array([[values[f"centre_{x}"] for x in "xyz"]])
    horizon = FLAT_HORIZON
    variables = {}
    if isinstance(given, ResultCoordinates) and given.view.site.earth:
        horizon = Cartesian(given.view.attrs["crs"]).H(centre)[0]
        frame = given.own_frame or Geodetic(given.view.attrs["crs"])
        coords = frame.from_ct(centre)[0] / given.unit_sizes(frame)
        variables["centre_axis"] = labels_along("centre_axis", frame.axes)
        variables["centre"] = described("centre_axis", coords, "centre, in the units of the result's coordinates")
    if "axis_x" not in values:
        return variables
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
