"""Mistakes in the control: a point that has moved, and another scale."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...._types import Array
from ...._variables import NEU
from ....errors import listing
from ._hypothesis import PPM, RARE_PENALTY, Evidence, Hypothesis

_FEW_CONTROL_POINTS = 12
"""With up to this many, all are tried; with more, those near the misfit."""


def control_errors(evidence: Evidence, near: Array) -> Iterator[Hypothesis]:
    """Try each control point as moved, and all of them as having another scale."""
    station = evidence.observations.station
    fixed = evidence.fit.network.points.fixed
    reach = evidence.fit.model.roles.reach
    coordinates = evidence.observations.having("is_coordinate")
    coordinates = coordinates[evidence.usable[coordinates]]
    held = np.flatnonzero(fixed.any(axis=1) & reach.any(axis=1))
    control = np.union1d(held, station[coordinates])
    if len(control) > _FEW_CONTROL_POINTS:
        control = np.intersect1d(control, evidence.ends(near))[: 3 * _FEW_CONTROL_POINTS]
    for point in control:
        rows = evidence.rows_at(point) if fixed[point].any() else coordinates[station[coordinates] == point]
        for axes in _axes_of_shift(evidence, point, rows):
            yield _moved_point(evidence, point, rows, axes)
    held_in_plan = held[fixed[held, :2].all(axis=1) & (reach[held, 0] > 0)]
    yield from _control_scale(evidence, held_in_plan, coordinates[evidence.trait("horizontal", coordinates) > 0])


def _axes_of_shift(evidence: Evidence, point: int, rows: Array) -> list[Array]:
    """Give the sets of Cartesian unit vectors along which a control point may be off: in height, in plan, or both."""
    fit = evidence.fit
    fixed = fit.network.points.fixed[point]
    if fit.model.unknowns.fixed_by_axis[point] and fit.model.roles.free[point].any():
        axes = fit.at.tangents[point].T[fixed]
        return [axes / np.linalg.norm(axes, axis=1, keepdims=True)]
    observed = np.array([evidence.trait(part, rows).any() for part in ("horizontal", "horizontal", "vertical")])
    held = observed & fixed if fixed.any() else observed
    masks = {tuple(held & mask) for mask in np.array([[1, 1, 0], [0, 0, 1], [1, 1, 1]], dtype=bool)}
    return [fit.at.geometry.horizon[point][list(mask)] for mask in sorted(masks) if any(mask)]


def _moved_point(evidence: Evidence, point: int, rows: Array, axes: Array) -> Hypothesis:
    fit = evidence.fit
    # A fixed point moves against its observations. Moving a weighted one's given place has the other sign.
    motions = axes if fit.network.points.fixed[point].any() else -axes

    def change(sizes: Array) -> Array:
        xyz = fit.at.state.xyz.copy()
        xyz[point] += sizes @ motions
        return evidence.change(rows, fit.model.geometry(replace(fit.at.state, xyz=xyz)))

    def describe(sizes: Array, estimable: Array) -> str:
        shift = zip(fit.at.geometry.horizon[point] @ (sizes @ axes), NEU, strict=True)
        total = float(np.linalg.norm(sizes))
        parts = [f"{evidence.length(value, '+', total)} {name}" for value, name in shift if abs(value) > 1e-5 * total]
        hidden = ", but a shift across that direction would not show" if estimable.shape[1] < len(axes) else ""
        return (
            f"control point {evidence.ids[point]} has moved, or its coordinates are wrong: the observations put it "
            f"{listing(parts)} from them ({fit.network.points.place(point)}){hidden}"
        )

    derivatives = evidence.derivatives(rows, lambda ends: (ends == point)[:, None, None] * motions)
    return Hypothesis("moved control", rows, derivatives, describe, nonlinear=change, subject=point, points=[point])


def _control_scale(evidence: Evidence, fixed: Array, coordinates: Array) -> Iterator[Hypothesis]:
    """Try the control's positions at another scale, as ground coordinates have on a grid, and the other way round."""
    station = evidence.observations.station
    geometry = evidence.fit.at.geometry
    points = np.union1d(fixed, station[coordinates])
    if len(points) < 2:
        return
    centre = geometry.xyz[points].mean(axis=0)

    def outward(ends: Array) -> Array:
        level = geometry.horizon[ends, :2]
        return np.asarray(np.einsum("nai,naj,nj->ni", level, level, geometry.xyz[ends] - centre)[:, None])

    def describe(sizes: Array, _: Array) -> str:
        remedy = "check that its coordinates are on the grid of the crs, and not on the ground"
        if evidence.fit.network.site.earth is None:
            remedy = "if its coordinates are on a map grid, give their crs"
        return (
            f"the control has another scale than the observations: its points are {abs(sizes[0]) * PPM:,.1f} ppm too "
            f"{'close together' if sizes[0] > 0 else 'far apart'}; {remedy}"
        )

    at_fixed = evidence.rows_at(fixed)
    weighted = coordinates[~np.isin(station[coordinates], fixed)]
    by_fixed = evidence.derivatives(at_fixed, lambda ends: outward(ends) * np.isin(ends, fixed)[:, None, None])
    derivatives = np.vstack([by_fixed, -evidence.derivatives(weighted, outward)])
    mistake = Hypothesis("scale error", np.append(at_fixed, weighted), derivatives, describe, RARE_PENALTY)
    yield mistake._replace(subject=points[0], points=points, setting="crs", is_systematic=True)
