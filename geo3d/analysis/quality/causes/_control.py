"""Mistakes in the control, and the errors of distances that pass for them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...._types import Array
from ....errors import listing
from ._hypothesis import RARE_DOUBT, Evidence, Hypothesis

_FEW_CONTROL = 12
"""With up to this many control points, all are tried; with more, those near the misfit."""
_PPM = 1e6


def control(evidence: Evidence, near: Array) -> Iterator[Hypothesis]:
    """Try each control point as moved, and all of them as having another scale."""
    o, points, roles = evidence.observations, evidence.network.points, evidence.fit.model.roles
    coordinates = o.having("is_coordinate")
    coordinates = coordinates[evidence.usable[coordinates]]
    held = np.flatnonzero(points.fixed.any(axis=1) & roles.reach.any(axis=1))
    every = np.union1d(held, o.station[coordinates])
    around = np.concatenate([o.station[near], o.target[near], o.backsight[near]])
    for point in every if len(every) <= _FEW_CONTROL else np.intersect1d(every, around)[: 3 * _FEW_CONTROL]:
        yield from _moved(evidence, point, evidence.touching(point) if point in held else coordinates)
    placed = held[points.fixed[held, :2].all(axis=1) & (roles.reach[held, 0] > 0)]
    yield from _stretched(evidence, placed, coordinates[evidence.trait("horizontal", coordinates) > 0])


def _moved(evidence: Evidence, point: int, rows: Array) -> Iterator[Hypothesis]:
    o, at, model = evidence.observations, evidence.fit.at, evidence.fit.model
    fixed, horizon = evidence.network.points.fixed[point], at.geometry.horizon[point]
    rows = rows if fixed.any() else rows[o.station[rows] == point]
    reach = np.array([evidence.trait(part, rows).any() for part in ("horizontal", "horizontal", "vertical")])
    # A fixed point moves against its observations. Moving a weighted one's given place has the other sign.
    held, sign = (reach & fixed, 1) if fixed.any() else (reach, -1)
    if model.unknowns.fixed_by_axis[point] and model.roles.free[point].any():
        axes = at.tangents[point].T[fixed]
        choices = [axes / np.linalg.norm(axes, axis=1, keepdims=True)]
    else:
        masks = {tuple(held & mask) for mask in np.array([[1, 1, 0], [0, 0, 1], [1, 1, 1]], dtype=bool)}
        choices = [horizon[list(mask)] for mask in sorted(masks) if any(mask)]
    gradient = evidence.gradient(rows, lambda ends: (ends == point)[:, None, None] * np.eye(3))
    for axes in choices:

        def change(by: Array, axes: Array = axes) -> Array:
            xyz = at.state.xyz.copy()
            xyz[point] += sign * by @ axes
            return evidence.change(rows, model.geometry(replace(at.state, xyz=xyz)))

        def text(by: Array, estimable: Array, axes: Array = axes) -> str:
            shift = zip(horizon @ (by @ axes), ("north", "east", "up"), strict=True)
            size = float(np.linalg.norm(by))
            parts = [f"{evidence.length(value, '+', size)} {name}" for value, name in shift if abs(value) > 1e-5 * size]
            hidden = ", but a shift across that direction would not show" if estimable.shape[1] < len(axes) else ""
            return (
                f"control point {evidence.ids[point]} has moved, or its coordinates are wrong: the observations put "
                f"it {listing(parts)} from them ({evidence.network.points.place(point)}){hidden}"
            )

        yield Hypothesis("moved control", rows, sign * gradient @ axes.T, text, exact=change, subject=point)


def _stretched(evidence: Evidence, fixed: Array, coordinates: Array) -> Iterator[Hypothesis]:
    """Try the control's positions at another scale, as ground coordinates have on a grid, and the other way round."""
    o, geometry = evidence.observations, evidence.fit.at.geometry
    if len(points := np.union1d(fixed, o.station[coordinates])) < 2:
        return
    centre = geometry.xyz[points].mean(axis=0)

    def outward(ends: Array) -> Array:
        level = geometry.horizon[ends, :2]
        return np.asarray(np.einsum("nai,naj,nj->ni", level, level, geometry.xyz[ends] - centre)[:, None])

    held, weighted = evidence.touching(fixed), coordinates[~np.isin(o.station[coordinates], fixed)]
    rows = np.append(held, weighted)
    slopes = np.vstack(
        [
            evidence.gradient(held, lambda ends: outward(ends) * np.isin(ends, fixed)[:, None, None]),
            -evidence.gradient(weighted, outward),
        ]
    )
    remedy = (
        "if its coordinates are on a map grid, give their crs"
        if evidence.network.site.earth is None
        else "check that its coordinates are on the grid of the crs, and not on the ground"
    )

    def text(by: Array, _: Array) -> str:
        return (
            f"the control has another scale than the observations: its points are {abs(by[0]) * _PPM:,.1f} ppm too "
            f"{'close together' if by[0] > 0 else 'far apart'}; {remedy}"
        )

    yield Hypothesis("scale error", rows, slopes, text, RARE_DOUBT, subject=points[0], systematic=True)


def distances(evidence: Evidence, worst: Array) -> Iterator[Hypothesis]:
    """Try a scale error and an additive constant, of all distances and of each instrument's; and one wrong prism."""
    o, settings = evidence.observations, evidence.network.settings
    every = o.taking("scale")
    every = every[evidence.usable[every]]
    codes, blamed = o.instrument.codes, np.intersect1d(every, worst)
    parts = [(every, "the distances")]
    if len(every) and codes[every].min() != codes[every].max():
        names = {codes[row]: o.instrument[row] or "(none)" for row in blamed}
        parts += [(every[codes[every] == code], f"the distances of instrument {name}") for code, name in names.items()]
    unknown = {name for name in ("scale", "constant") if getattr(settings, f"estimate_{name}") is not True}
    for rows, whose in parts:
        for errors in (("scale",), ("constant",), ("scale", "constant")):
            if len(rows) > len(errors) and set(errors) <= unknown:
                yield _calibration(evidence, rows, whose, errors)
    for end, other, word in ((o.target, o.station, "to"), (o.station, o.target, "from")):
        for point in np.unique(end[blamed]):
            if len(np.unique(other[rows := every[end[every] == point]])) > 1 and len(rows) < len(every):
                yield _prism(evidence, rows, f"{word} {evidence.ids[point]}")


def _calibration(evidence: Evidence, rows: Array, whose: str, errors: tuple[str, ...]) -> Hypothesis:
    computed = evidence.fit.at.computed[rows]
    usual = float(np.mean(computed))
    slopes = {"scale": computed / usual, "constant": np.ones(len(rows))}

    def text(by: Array, _: Array) -> str:
        parts = [
            f"a scale error of {amount / usual * _PPM:+,.1f} ppm"
            if name == "scale"
            else f"an additive (prism) constant of {evidence.length(amount, '+')}"
            for name, amount in zip(errors, by, strict=True)
        ]
        flags = listing([f"estimate_{name}" for name in errors])
        return f"{whose} have {listing(parts)}, as observed − true: correct them, or set {flags}"

    kind = "scale error" if "scale" in errors else "additive constant"
    return Hypothesis(kind, rows, np.column_stack([slopes[name] for name in errors]), text, RARE_DOUBT, systematic=True)


def _prism(evidence: Evidence, rows: Array, ends: str) -> Hypothesis:
    def text(by: Array, _: Array) -> str:
        return (
            f"the distances {ends} are all {evidence.length(abs(by[0]))} too {'long' if by[0] > 0 else 'short'}, as "
            f"with a wrong prism constant {evidence.where(rows)}"
        )

    return Hypothesis("additive constant", rows, np.ones((len(rows), 1)), text, 2 * RARE_DOUBT)
