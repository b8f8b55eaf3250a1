"""`helmert`: the similarity between two sets of points, which both have errors."""

from collections.abc import Iterable
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from ..._similarity import fit_similarity
from ..._types import Array
from ..._variables import Variables, along_neu, described, labels_along
from ...errors import Finding, InputError, NotSolvableError, counted, listing, warn
from ...frames import Cartesian, FrameLike
from ...results import length_symbol
from .._gauss_helmert import MIN_VARIANCE, GroupCovariance
from ._coordinates import (
    Coordinates,
    ListCoordinates,
    PointsLike,
    ResultCoordinates,
    as_ids,
    check_dimension,
    default_sd,
    load_pair,
)
from ._dataset import FitSettings, checked_settings, label_fit, variance_scale
from ._estimation import Problem
from ._snooping import Outcome, fit_points
from ._transformation import PARAMETERS, Transformation, pipeline

_MIN_MIRROR_GAIN = 10.0
"""How many times better the mirror image must fit, for two axes to count as swapped."""
_MAX_ROTATION_SD = 0.02
"""Radians. Beyond this the points hardly hold a rotation, and its linear covariance is only a rough guide."""
_MAX_SCALE_ERROR = 0.05
"""No two surveys differ by more in scale, but two units of length do."""
_MIN_VARIANCE_RATIO = 1e-10
"""The share of a point's largest variance below which it is fixed in some direction."""


def helmert(
    source: PointsLike,
    target: PointsLike,
    parameters: int = 7,
    *,
    points: str | Iterable[str] | None = None,
    dimension: int | None = None,
    frame: FrameLike = None,
    sd: float | str | None = None,
    snoop: bool = False,
    **settings: Unpack[FitSettings],
) -> xr.Dataset:
    """Estimate target = shift + (1 + scale)·Rx·Ry·Rz·source, from points that have errors on both sides.

    Parameters
    ----------
    source, target
        Each is a result, with its full covariance; or a list with ``id``, ``x y z`` or ``easting northing height``,
        and any ``sd_<axis>``; or the file of either. Points are matched by id.
    parameters
        In space 3 (the shifts), 4 (and ``rotation_z``), 6 (and all rotations) or 7 (and the scale). In a plane 2 (the
        shifts), 3 (and the rotation) or 4 (and the scale).
    points
        The ids to fit, or patterns like ``"P*"``. By default all that both sides have.
    dimension
        2 for a plane, or 3 for space. By default 3 and 4 parameters are in space if every point has a height.
    frame
        The axes of a result with a CRS: ``"cartesian"``, ``"local:ID"`` or a map. By default geocentric; but the
        result's own in a plane, and beside a list of eastings and northings.
    sd
        The standard deviation of the coordinates that have none, like fixed ones; in metres, or text with a unit.
    snoop
        Rejects points that do not fit, one by one.
    **settings
        ``title``, ``scale``, ``confidence`` and ``significance``, as for a network.

    Returns
    -------
    xarray.Dataset
        ``parameter_value``, ``parameter_sd`` and ``parameter_covariance``, in metres, radians and as a ratio; ``dof``
        and ``chi_square``; by common point ``residual_x``..., ``point_test``, ``outlier`` and ``rejected``; and all
        the source's points ``transformed``. The attribute ``pipeline`` is the transformation for PROJ.

    Raises
    ------
    NotSolvableError
        If the points are too few, lie on one line, or fit only as a mirror image.

    Examples
    --------
    >>> old = {"id": ["A", "B"], "easting": [0, 100], "northing": [0, 0]}
    >>> new = {"id": ["A", "B"], "easting": [500, 500], "northing": [200, 300]}
    >>> helmert(old, new, 3).parameter_value.values.round(4).tolist()
    [500.0, 200.0, 1.5708]
    """
    checked = checked_settings("helmert", settings, snoop)
    sides = load_pair(source, target)
    common, findings = _common_points(sides[0], sides[1], points)
    dimension = _dimension(sides, common, parameters, dimension, findings)
    first, second = _in_common_axes(sides, dimension, frame)
    common = _with_coordinates(first, second, common, dimension, findings)

    rows = [side.ids.get_indexer(common) for side in (first, second)]
    observed = np.hstack([first.xyz[rows[0], :dimension], second.xyz[rows[1], :dimension]])
    _check_count(len(common), dimension, parameters)
    covariance, assumption = _joint_covariance([first, second], rows, dimension, default_sd(sd), findings)
    planned = first.planned or second.planned
    problem = transformation_problem(common.to_numpy(), observed, covariance, parameters)
    _refuse_mirror_image(problem, parameters)
    outcome = fit_points(problem, checked.significance, snoop and not planned)

    findings += outcome.findings
    findings += _doubts(outcome, variance_scale(outcome, checked, planned)[1])
    values, _ = outcome.solved.parameters()
    on_source = isinstance(first, ResultCoordinates) and not isinstance(second, ResultCoordinates)
    result = label_fit(
        outcome,
        checked,
        planned,
        (first, rows[0]) if on_source else (second, rows[1]),
        _point_variables(outcome, first, second, rows, dimension),
        findings,
        result_type="helmert",
        pipeline=pipeline(values, first.factors, second.factors),
        model=f"Helmert transformation {'in space' if dimension == 3 else 'in a plane'} from {first.name} "
        f"({first.describe_axes(dimension)}) to {second.name} ({second.describe_axes(dimension)})",
        assumption=assumption,
        left_out="\n".join(
            f"Of {side.name}, not in the fit: {listing(side.ids.difference(common, sort=False))}."
            for side in (first, second)
            if len(side.ids) > len(common)
        ),
    )
    warn(findings, stacklevel=2)
    return result


def _joint_covariance(
    sides: list[Coordinates], rows: list[Array], dimension: int, sd: float, findings: list[Finding]
) -> tuple[GroupCovariance, str]:
    """Give the covariance of both sides, and say what it assumes of a list that has no standard deviations.

    Such a list counts as errorless. But if the other side fixes several points, those alone would decide the fit, or
    contradict it; so then the covariance is zero, which stands for equal weights.
    """
    parts = []
    for side, own in zip(sides, rows, strict=True):
        part, found = side.covariance(own, slice(dimension), sd)
        parts.append(part)
        findings += found
    joint = parts[0].beside(parts[1])
    bare = [
        isinstance(side, ListCoordinates) and np.isnan(side.listed.sd[own, :dimension]).all()
        for side, own in zip(sides, rows, strict=True)
    ]
    if sd or sum(bare) != 1:
        return joint, ""
    other = bare.index(False)
    lacking = f"{sides[1 - other].name} has no standard deviations"
    variances = np.linalg.eigvalsh(parts[other].blocks)
    fixed = rows[other][variances[:, 0] <= np.maximum(_MIN_VARIANCE_RATIO * variances[:, -1], MIN_VARIANCE)]
    if len(fixed) < 2 or sides[other].planned:
        return joint, f"Since {lacking}, it counts as errorless; --sd gives it some."
    return GroupCovariance(np.zeros_like(joint.blocks)), (
        f"Since {lacking}, and {sides[other].name} fixes {listing(sides[other].ids[fixed])}, all points weigh the "
        "same, and no covariance is used. To use it, give those coordinates a standard deviation with --sd."
    )


def _common_points(
    source: Coordinates, target: Coordinates, points: str | Iterable[str] | None
) -> tuple[pd.Index, list[Finding]]:
    """Match the ids. A source may have points to transform, and a result any; other ids in a list may be misspelt."""
    if points is not None:
        names = as_ids(points)
        chosen = target.ids[target.select(names)]
        return source.ids[source.select(names)].intersection(chosen, sort=False), []
    only_source = source.ids.difference(target.ids, sort=False)
    only_target = target.ids.difference(source.ids, sort=False)
    common = source.ids.intersection(target.ids, sort=False)
    unmatched = [(source, only_source), (target, only_target)]
    statement = ", and ".join(f"only {side.name} has {listing(ids)}" for side, ids in unmatched if len(ids))
    if not len(common):
        raise InputError(f"the two sides share no point: {statement}; spell the ids alike")
    if len(only_target) and (
        isinstance(target, ListCoordinates) or (isinstance(source, ListCoordinates) and len(only_source))
    ):
        return common, [Finding("unknown-point", statement, "spell the ids alike, or name those to fit under points")]
    return common, []


def _dimension(
    sides: list[Coordinates], common: pd.Index, parameters: int, dimension: int | None, findings: list[Finding]
) -> int:
    """Choose between a plane and space, and check the number of parameters."""
    check_dimension(dimension)
    heights = np.all([~np.isnan(side.xyz[side.ids.get_indexer(common), 2]) for side in sides], axis=0)
    possible = [each for each in (3, 2) if (each, parameters) in PARAMETERS and dimension in (None, each)]
    if not possible:
        raise InputError(f"parameters = {parameters!r}: this takes 3, 4, 6 or 7 in space, and 2, 3 or 4 in a plane")
    if possible == [3] and not heights.any():
        raise InputError(
            f"{parameters} parameters in space take three coordinates, but no point has them on both sides; "
            "add heights, or fit 2, 3 or 4 parameters in a plane"
        )
    if len(possible) == 1 or heights.all():
        return possible[0]
    if heights.any():
        statement = f"there is no height for {listing(common[~heights])}, so the fit is in a plane"
        findings.append(Finding("plane-by-default", statement, "set dimension to 2 to confirm that, or to 3"))
    return 2


def _in_common_axes(sides: list[Coordinates], dimension: int, frame: FrameLike) -> list[Coordinates]:
    """Give each result in the axes that suit the other side."""
    with_crs = [isinstance(side, ResultCoordinates) and side.view.site.earth is not None for side in sides]
    if frame is not None and not any(with_crs):
        raise InputError("frame chooses the axes of a result with a CRS, but there is none here; leave it out")
    beside_map = any(isinstance(side, ListCoordinates) and side.axes[0] != "x" for side in sides)
    if frame is None and dimension == 3 and not beside_map:
        return sides
    return [
        side.in_level_axes(frame, dimension == 2) if isinstance(side, ResultCoordinates) else side for side in sides
    ]


def _with_coordinates(
    source: Coordinates, target: Coordinates, common: pd.Index, dimension: int, findings: list[Finding]
) -> pd.Index:
    """Keep the points that have all their coordinates on both sides, and name the others."""
    coordinates = np.hstack([side.xyz[side.ids.get_indexer(common), :dimension] for side in (source, target)])
    lacking = np.isnan(coordinates).any(axis=1)
    if lacking.any():
        statement = f"left out for lack of a coordinate on one side: {listing(common[lacking])}"
        findings.append(Finding("lacking-coordinate", statement, "add it, or name the points to fit under points"))
    return common[~lacking]


def _least_points(dimension: int, parameters: int) -> int:
    return 1 if parameters == dimension else 3 if parameters > 4 else 2


def _check_count(count: int, dimension: int, parameters: int) -> None:
    least = _least_points(dimension, parameters)
    if count < least:
        raise NotSolvableError(
            f"the two sides share {counted(count, 'point')}, but {parameters} parameters take {least}; "
            "add points and spell their ids alike, or fit fewer parameters"
        )


def transformation_problem(ids: Array, observed: Array, covariance: GroupCovariance, parameters: int) -> Problem:
    """Set up the fit of points whose rows hold the source's coordinates, and then the target's."""
    dimension = observed.shape[1] // 2
    least = _least_points(dimension, parameters)
    problem = Problem("transformation", least, ids, observed, covariance, partial(_starts, parameters))
    return problem.with_unit_weights(slice(dimension, None))


def _starts(parameters: int, problem: Problem) -> list[Transformation]:
    """Refuse points that leave a rotation free, and give the start values."""
    dimension = problem.observed.shape[1] // 2
    for first in (0, dimension) if parameters > dimension else ():
        if parameters > 4 and problem.lies_within(1, slice(first, first + 3)):
            fault = "lie on one line, which leaves the rotation about it free"
        elif parameters <= 4 and problem.lies_within(0, slice(first, first + 2)):
            fault = f"lie {'on one line along z' if dimension == 3 else 'in one place'}, which gives no rotation"
        else:
            continue
        statement = f"within their precision, the points {listing(problem.ids)} {fault}"
        raise NotSolvableError(Finding("degenerate-points", statement, "add one off it, or fit fewer parameters"))
    source, target = np.hsplit(problem.observed, 2)
    return [Transformation.near(source, target, parameters)]


def fits_only_mirrored(source: Array, target: Array, limit: float) -> bool:
    """Tell whether points miss every similarity by more than `limit`, while their mirror image fits far better."""
    mirrored = source * np.append(-1, np.ones(source.shape[1] - 1))
    direct, mirror = (
        np.linalg.norm(fit_similarity(points, target).apply(points) - target, axis=1).max()
        for points in (source, mirrored)
    )
    return bool(direct > max(_MIN_MIRROR_GAIN * mirror, limit))


def _refuse_mirror_image(problem: Problem, parameters: int) -> None:
    source, target = (side[:, : 3 if parameters > 4 else 2] for side in np.hsplit(problem.observed, 2))
    sd = np.sqrt(problem.covariance.variances.max()) if problem.weighted else 1e-4 * np.ptp(target, axis=0).max()
    if len(source) > source.shape[1] and fits_only_mirrored(source, target, max(10 * sd, 1e-3)):
        statement = "the points fit only as a mirror image, so two axes of one side seem to be swapped"
        raise NotSolvableError(Finding("mirror-image", statement, "exchange their titles; x is east, and y north"))


def _doubts(outcome: Outcome, scale: float) -> list[Finding]:
    """Name a rotation that the points hardly hold, angles that cannot be told apart, and a scale that is a unit."""
    if np.any(outcome.tests.ratio[~outcome.rejected] > 1):
        return []  # The blunder is what to mend first.
    values, _ = outcome.solved.parameters()
    turning = [name.startswith("rotation") for name in values]
    cofactors = outcome.solved.estimate.cofactors[np.ix_(turning, turning)]
    sd = np.sqrt(np.nan_to_num(scale) * np.linalg.eigvalsh(cofactors).max(initial=0))
    findings = []
    if sd > _MAX_ROTATION_SD:
        statement = f"the points hold the rotation only to {np.degrees(sd):.1f}°"
        findings.append(
            Finding("weak-geometry", statement, "add points further from their line, or fit fewer parameters")
        )
    elif np.cos(values.get("rotation_y", 0)) < max(10 * sd, 1e-9):
        statement = (
            "rotation_y is a right angle, where rotation_x and rotation_z turn about one axis and have no sd apart"
        )
        findings.append(Finding("gimbal-lock", statement, "the pipeline holds; to read the angles, rename the axes"))
    if abs(values.get("scale", 0)) > max(_MAX_SCALE_ERROR, 5 * sd):
        statement = f"the target's distances are {1 + values['scale']:.4f} times the source's"
        findings.append(Finding("odd-scale", statement, "if a list has another unit, put it in the titles: x [ft]"))
    return findings


def _point_variables(
    outcome: Outcome, source: Coordinates, target: Coordinates, rows: list[Array], dimension: int
) -> Variables:
    """Give the residuals of the common points, and all the source's points in the target's axes and unit."""
    _, model, estimate, _ = outcome.solved
    assert isinstance(model, Transformation)
    transformed = model.apply(source.xyz[:, :dimension], estimate.unknowns)
    residuals = transformed[rows[0]] - target.xyz[rows[1], :dimension]
    meaning = "transformed source − target, {}"
    variables = {
        **{
            f"residual_{x}": described("point", part, meaning.format(x), "m")
            for x, part in zip("xyz", residuals.T, strict=False)
        },
        "distance": described("point", np.linalg.norm(residuals, axis=1), "length of the residual", "m"),
        "source_point": labels_along("source_point", source.ids),
        "target_axis": labels_along("target_axis", target.axes[:dimension]),
        "target_unit": described(
            "target_axis",
            np.array([length_symbol(abs(size)) for size in target.factors[:dimension]], dtype=object),
            "unit",
        ),
        "transformed": described(
            ("source_point", "target_axis"), transformed / target.factors[:dimension], "transformed, in target_unit"
        ),
    }
    if isinstance(target, ResultCoordinates) and target.axes[0] == "x":
        horizon = Cartesian(target.view.attrs["crs"]).H(target.xyz[rows[1]])
        variables |= along_neu("residual", "point", (horizon @ residuals[:, :, None])[:, :, 0], meaning)
    return variables
