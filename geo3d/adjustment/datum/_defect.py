"""Finding the datum defect: the motions that change no observation and no held coordinate.

The network falls into pieces, on a graph with two nodes for each point, its position and its height, because levelling
may join what distances do not. Each piece is offered the motions G of a similarity transformation. With A the design
matrix, its defect is the null space of A·G, once the parameters of its stations have followed as far as they can.

Unknown velocities have a defect of their own: the rates of those motions. It is found in the same way.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..._types import Array, Frozen, Sparse
from ...frames import NORTH_FIRST
from ...linalg import components, scaled_rows
from ...network import System
from ..model import Columns, Model
from ._rank import FlattenedModel

_MOTIONS = ("position", "position", "height", "rotation", "tilt", "tilt", "scale", "scale of the heights")
_ROUNDING = 1e-8
"""Metres of effect for a metre of motion that are only rounding: the root of the machine precision."""
_DETERMINED_SD = 0.1
"""A scale or a tilt counts as fixed if its standard deviation is below this; a weaker one would not converge."""


@dataclass(frozen=True, eq=False)
class Defect(Frozen):
    """The d motions that nothing stops in one piece, or that shared parameters can follow in several.

    Attributes
    ----------
    points, fields
        The points that move, and how they do in the axes of the flattened network, shape (points, 3, d).
    motions
        What each of the d is, like ``"rotation"``.
    followers
        For each motion a shared parameter that follows it, as the scale of the distances follows that of the network;
        or none.
    """

    points: Array
    fields: Array
    motions: tuple[str, ...]
    followers: Array = field(default_factory=lambda: np.zeros(0, dtype=int))

    @property
    def scales(self) -> Array:
        """Those of the `followers` that follow a change of size."""
        return self.followers[[motion == "scale" for motion in self.motions[: len(self.followers)]]]

    def null_space(self, model: Model, flattened: FlattenedModel) -> tuple[Array, Array]:
        """Give the unknown coordinates of the points, and how far each motion takes them along their unit tangents."""
        columns = model.unknowns.columns.points[self.points]
        steps = np.linalg.solve(flattened.unit_tangents[self.points], self.fields)
        return columns[columns >= 0], steps[columns >= 0]


class _Piece(NamedTuple):
    """A piece that its held coordinates let move: by the combinations `basis` (8, k) of the `fields` (points, 3, 8)."""

    points: Array
    fields: Array
    basis: Array
    rows: Array


def find_defects(model: Model, flattened: FlattenedModel) -> list[Defect]:
    """Give the defect of each piece that has one; and in a free network, what shared parameters add."""
    free = model.roles.free
    observed = (model.roles.reach > 0)[:, [0, 0, 1]]
    gradients = flattened.coordinate_gradients(*np.nonzero(~free & observed))
    fields, pieces = _movable_pieces(model, flattened, free, observed, gradients)
    if not pieces:
        return []
    parameters = model.parameters
    absorbing = parameters.free & (parameters.point < 0) & (parameters.trait("absorbs") != "")
    absorbing &= model.network.settings.datum == "free"
    of_motions, of_parameters = _effects(model, flattened, fields, absorbing)
    defects = []
    for piece in pieces:
        null = piece.basis @ _null_space(of_motions[piece.rows] @ piece.basis)
        if null.size:
            defects.append(Defect(piece.points, piece.fields @ null, _motion_names(piece.fields.reshape(-1, 8), null)))
    if absorbing.any():
        defects += _absorbed_defect(model, pieces, of_motions, of_parameters, np.flatnonzero(absorbing))
    return _remove_defects_fixed_by_hi_ht(defects, model, flattened)


def find_velocity_defects(model: Model, flattened: FlattenedModel, defects: list[Defect]) -> list[Defect]:
    """Give the steady motions of each piece that no row notices, as fields on its unknown velocities.

    A velocity that is observed, or held for a point that is seen on several dates, stops a motion as a fixed coordinate
    does. A point that is seen on one date goes along with the others. `defects` are those of the coordinates.
    """
    motion = model.roles.motion
    if motion is None or not motion.free.any():
        return []
    free = (motion.free & ~motion.observed)[:, NORTH_FIRST]
    held = (motion.observed | motion.repeated)[:, NORTH_FIRST] & ~free & (model.roles.reach > 0)[:, [0, 0, 1]]
    fields, pieces = _movable_pieces(model, flattened, free, free | held, np.eye(3)[np.nonzero(held)[1]])
    if not pieces:
        return []
    unknowns = model.unknowns
    velocities = model.velocity_columns[:, NORTH_FIRST]
    design = flattened.design(flattened.unit_tangents, unknowns.columns, hi_ht=not any(map(_scales_or_tilts, defects)))
    effects = design[:, velocities[free]] @ fields[free]
    follows = np.append(
        ~(motion.repeated | motion.free)[unknowns.point, unknowns.axis], model.parameters.point[unknowns.parameter] >= 0
    )
    follows[velocities[velocities >= 0]] = False
    if follows.any():
        effects = _LeastSquares(design[:, np.flatnonzero(follows)], 1e-12).residuals(effects)
    found = []
    for piece in pieces:
        null = piece.basis @ _null_space(effects[piece.rows] @ piece.basis)
        if null.size:
            moving = free[piece.points].any(axis=1)
            own_fields = (piece.fields @ null * free[piece.points, :, None])[moving]
            found.append(Defect(piece.points[moving], own_fields, _motion_names(piece.fields.reshape(-1, 8), null)))
    return found


def held_velocities(defects: list[Defect], model: Model) -> Array:
    """Give unknown velocities, far apart, that would remove the defects of the velocities if they were held."""
    held = [np.zeros(0, dtype=int)]
    for defect in defects:
        columns = model.velocity_columns[defect.points][:, NORTH_FIRST]
        held.append(columns[columns >= 0][_independent_rows(defect.fields[columns >= 0])])
    return np.concatenate(held)


def minimal_constraints(defects: list[Defect], model: Model, flattened: FlattenedModel) -> Array:
    """Give unknowns, far apart, that would remove the defects if they were held."""
    held = [np.zeros(0, dtype=int)]
    for defect in defects:
        if len(defect.followers):
            held.append(model.unknowns.columns.parameters[defect.followers])
        else:
            columns, steps = defect.null_space(model, flattened)
            held.append(columns[_independent_rows(steps)])
    return np.concatenate(held)


def _movable_pieces(
    model: Model, flattened: FlattenedModel, free: Array, observed: Array, gradients: Array
) -> tuple[Array, list[_Piece]]:
    """Give how every point would move with its piece, shape (n, 3, 8), and the pieces that are not held fast.

    The `observed` axes count. Those of them that are not `free` are held, and have the `gradients`.
    """
    piece = _connected_pieces(model)
    piece_of_axis = np.where(observed, piece[:, [0, 0, 1]], -1)
    fields = _similarity_fields(flattened.geometry.xyz, piece_of_axis)
    held = np.nonzero(~free & observed)
    on_held = np.einsum("ni,nik->nk", gradients, fields[held[0]])
    axes_of_piece = _grouped(piece_of_axis.ravel())
    held_of_piece = _grouped(piece_of_axis[held])
    bases = {}
    for number in np.unique(piece_of_axis[free & observed]).tolist():
        # The motions that differ for this piece, each of the same size; and of those, what keeps the held coordinates.
        triangle = np.linalg.qr(fields.reshape(-1, 8)[axes_of_piece[number]], mode="r")
        _, sizes, directions = np.linalg.svd(triangle, full_matrices=False)
        basis = (directions.T / np.maximum(sizes, 1e-300) * sizes[0])[:, sizes > 1e-7 * sizes[0]]
        basis = basis @ _null_space(on_held[held_of_piece.get(number, slice(0))] @ basis)
        if basis.size:
            bases[number] = basis
    if not bases:
        return fields, []
    observations = model.network.observations
    rows_of_piece = _grouped(piece[observations.station, (observations.trait("horizontal") == 0).astype(int)])
    pieces = []
    for number, basis in bases.items():
        points = np.unique(axes_of_piece[number] // 3)
        own_fields = fields[points] * (piece_of_axis[points] == number)[:, :, None]
        pieces.append(_Piece(points, own_fields, basis, rows_of_piece[number]))
    return fields, pieces


def _connected_pieces(model: Model) -> Array:
    """Number the connected pieces of positions and heights, shape (n, 2)."""
    observations = model.network.observations
    points = model.network.points
    count = 2 * len(points)
    partly_fixed = model.roles.free.any(axis=1) & points.fixed.any(axis=1)
    geocentric = np.flatnonzero((points.fix_system == System.CARTESIAN) & partly_fixed)
    piece = components(2 * geocentric, 2 * geocentric + 1, count)
    for kind, rows in observations.by_kind():
        parts = [part for part, reach in enumerate((kind.horizontal, kind.vertical)) if reach]
        nodes = [2 * getattr(observations, end)[rows] + part for end in kind.ends for part in parts]
        for other in nodes[1:]:
            apart = piece[nodes[0]] != piece[other]
            if apart.any():
                piece = components(piece[nodes[0][apart]], piece[other[apart]], count)[piece]
    return piece.reshape(-1, 2)


def _grouped(labels: Array) -> dict[int, Array]:
    order = np.argsort(labels, kind="stable")
    found, starts = np.unique(labels[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=False))


def _similarity_fields(xyz: Array, piece_of_axis: Array) -> Array:
    """Give how each axis of each point moves under the `_MOTIONS` of its piece, shape (n, 3, 8)."""
    piece = piece_of_axis.T.ravel() + 1
    places = np.tile(xyz, (3, 1))
    size = np.maximum(np.bincount(piece), 1)
    centred = places - np.stack([np.bincount(piece, column) / size for column in places.T], axis=-1)[piece]
    radius = np.sqrt(np.bincount(piece, np.sum(centred**2, axis=1)) / size)
    # Each of these has a row for each axis, since a point's position and its height may lie in different pieces.
    east, north, up = (centred / np.maximum(radius, 1e-3)[piece, None]).reshape(3, -1, 3).transpose(2, 0, 1)
    fields = np.zeros((len(xyz), 3, 8))
    fields[:, [0, 1, 2], [0, 1, 2]] = 1
    fields[:, [0, 1], 3] = np.column_stack([north[0], -east[1]])
    fields[:, [0, 2], 4] = np.column_stack([up[0], -east[2]])
    fields[:, [1, 2], 5] = np.column_stack([up[1], -north[2]])
    fields[:, [0, 1], 6] = np.column_stack([east[0], north[1]])
    fields[:, 2, 7] = up[2]
    spatial = np.isin(piece_of_axis, np.intersect1d(piece_of_axis[:, 0], piece_of_axis[:, 2]))
    fields[:, :, [4, 5, 7]] *= spatial[:, :, None]
    return fields


def _effects(model: Model, flattened: FlattenedModel, fields: Array, absorbing: Array) -> tuple[Array, Array]:
    """Give what each motion and each `absorbing` parameter does to the rows, once the stations' own have followed."""
    parameters = model.parameters
    following = parameters.free & (parameters.point >= 0)
    columns = Columns.of(np.ones((len(fields), 3), dtype=bool), following | absorbing)
    design = flattened.design(np.broadcast_to(np.eye(3), (len(fields), 3, 3)), columns, hi_ht=False)
    changes = np.zeros((len(columns), 8 + np.count_nonzero(absorbing)))
    changes[: 3 * len(fields), :8] = fields.reshape(-1, 8)
    changes[columns.parameters[:-1][absorbing], np.arange(8, changes.shape[1])] = 1
    effects = design @ changes
    if following.any():
        effects = _LeastSquares(design[:, columns.parameters[:-1][following]], 1e-12).residuals(effects)
    return effects[:, :8], effects[:, 8:]


def _absorbed_defect(
    model: Model, pieces: list[_Piece], of_motions: Array, of_parameters: Array, parameters: Array
) -> list[Defect]:
    """Give the changes in some shared `parameters` that motions of the pieces make up for, as one defect, or none."""
    effects = of_parameters / np.maximum(np.abs(of_parameters).max(axis=0), _ROUNDING)
    left = effects.copy()
    fields = np.zeros((len(model.network.points), 3, len(parameters)))
    for piece in pieces:
        by_motion = of_motions[piece.rows] @ piece.basis
        amounts = linalg.pinv(by_motion, atol=_ROUNDING) @ effects[piece.rows]
        left[piece.rows] -= by_motion @ amounts
        fields[piece.points] -= piece.fields @ piece.basis @ amounts
    null = _null_space(left)
    # A parameter that changes nothing by itself is no part of the datum, and is left to the test of rank.
    if not null.size or np.linalg.matrix_rank(effects @ null, _ROUNDING) < null.shape[1]:
        return []
    fields = fields @ null
    points = np.flatnonzero(np.abs(fields).max(axis=(1, 2)) > 0)
    followers = parameters[_independent_rows(null)]
    motions = tuple(model.parameters.trait("absorbs")[followers].tolist())
    return [Defect(points, fields[points], motions, followers)]


def _remove_defects_fixed_by_hi_ht(defects: list[Defect], model: Model, flattened: FlattenedModel) -> list[Defect]:
    """Take from `defects`, which hold between the marks, the motions that `hi` and `ht` stop.

    Between the marks, angles leave a network free to change its scale, and distances leave it free to tilt. But `hi`
    and `ht` neither stretch nor tilt with it: zenith angles to two marks of a staff give a distance.
    """
    observations = model.network.observations
    if not any(map(_scales_or_tilts, defects)) or np.array_equal(observations.hi, observations.ht):
        return defects
    linear = flattened.linearise(flattened.unit_tangents, model.unknowns.columns, hi_ht=True)
    sd = model.at_start.sd
    design = scaled_rows(linear.design, 1 / np.where(sd > 0, sd, 1e-3 * np.maximum(linear.sensitivity, 1e-9)))
    # With minimal constraints, all the other unknowns may follow a motion, and hide what they can of it.
    others = np.setdiff1d(np.arange(len(model.unknowns)), minimal_constraints(defects, model, flattened))
    following = _LeastSquares(design[:, others], 1e-13)
    left = []
    for defect in defects:
        if _scales_or_tilts(defect):
            columns, steps = defect.null_space(model, flattened)
            effects = following.residuals(design[:, columns] @ steps)
            _, stiffness, directions = np.linalg.svd(np.linalg.qr(effects, mode="r"))
            radius = np.sqrt(np.sum(flattened.geometry.xyz[defect.points].var(axis=0)))
            basis = directions[np.count_nonzero(stiffness * radius > 1 / _DETERMINED_SD) :].T
            if basis.shape[1] < len(defect.motions):  # Those that go are scales and tilts, which are named last.
                defect = replace(defect, fields=defect.fields @ basis, motions=defect.motions[: basis.shape[1]])
        if defect.motions:
            left.append(defect)
    return left


def _scales_or_tilts(defect: Defect) -> bool:
    return not len(defect.followers) and any(motion.startswith(("scale", "tilt")) for motion in defect.motions)


class _LeastSquares:
    """Fits by a design matrix that may be singular, with a trace of `damping`."""

    def __init__(self, design: Sparse, damping: float) -> None:
        from scipy.sparse.linalg import splu

        normal = (design.T @ design).tocsc()
        self._design = design
        self._factor = splu(normal + sparse.diags_array(damping * normal.diagonal() + 1e-30, format="csc"))

    def residuals(self, effects: Array) -> Array:
        """Give what the unknowns cannot absorb of each column. A second pass removes what the damping left."""
        for _ in range(2):
            effects = effects - self._design @ self._factor.solve(self._design.T @ effects)
        return effects


def _null_space(matrix: Array) -> Array:
    """Give an orthonormal basis of the vectors that `matrix` takes to nearly nothing."""
    if not len(matrix):
        return np.eye(matrix.shape[1])
    _, sizes, directions = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    return np.asarray(directions[np.count_nonzero(sizes > _ROUNDING) :].T)


def _independent_rows(matrix: Array) -> Array:
    """Choose as many rows as there are columns, the best conditioned, by QR with pivoting."""
    return np.asarray(linalg.qr(matrix.T, mode="r", pivoting=True)[1][: matrix.shape[1]])


def _motion_names(fields: Array, null: Array) -> tuple[str, ...]:
    """Name each free motion by the first of `_MOTIONS` that it takes to make it."""

    def rank(*blocks: Array) -> int:
        return int(np.linalg.matrix_rank(np.column_stack(blocks), 1e-7))

    motions = np.asarray(np.linalg.qr(fields, mode="r"))
    motions = motions / np.linalg.norm(motions, 2)
    free = np.linalg.qr(motions @ null)[0]
    # The dimension of what the first k motions have in common with the free ones.
    common = [rank(motions[:, :k]) + free.shape[1] - rank(motions[:, :k], free) for k in range(1, 9)]
    names = [name for name, gained in zip(_MOTIONS, np.diff(common, prepend=0), strict=True) if gained > 0]
    # A figure that grows alike in all three axes takes the last motion to make, but what it lacks is a scale.
    grows_alike = rank(motions[:, :6], free, motions[:, 6] + motions[:, 7]) == rank(motions[:, :6], free)
    if names[-1:] == [_MOTIONS[-1]] and "scale" not in names and grows_alike:
        names[-1] = "scale"
    return tuple(names)
