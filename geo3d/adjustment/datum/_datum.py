"""The datum of a model: its defects, and the inner constraints that remove them.

The constraints hold the datum points, taken together, where they started: Σ gᵀ·(X − X₀) = 0 for each free motion g.
They are stated in Cartesian space, so that they are the same in every frame. Unknown velocities are held
alike to their prior ones: Σ gᵀ·(v − v₀) = 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._progress import stage
from ..._types import Array, Frozen, Sparse
from ...errors import Finding, NotSolvableError, counted, listing
from ..model import Linearisation, Model, Unknowns
from ._defect import Defect, find_defects, find_velocity_defects, held_velocities, minimal_constraints
from ._explanations import explain_defects, explain_velocity_defects
from ._rank import FlattenedModel
from ._rotations import check_rotations


@dataclass(frozen=True, eq=False)
class Datum(Frozen):
    """What the held coordinates and the observations leave free, and how that is settled.

    Attributes
    ----------
    pins
        Unknowns that would be minimal constraints. The solver holds them in its factor, and then lets them go.
    fields
        A row g for each inner constraint, with a column for each Cartesian coordinate.
    velocity_defects, velocity_fields
        The same for the velocities, with a column for each unknown.
    start
        The start values of the parameters.
    """

    flattened: FlattenedModel
    defects: tuple[Defect, ...]
    pins: Array
    fields: Sparse
    velocity_defects: tuple[Defect, ...]
    velocity_fields: Sparse
    start: Array
    findings: tuple[Finding, ...]

    @staticmethod
    @stage("datum")
    def of(model: Model) -> "Datum":
        """Find the defects at the start values, and refuse them unless the datum is free."""
        network = model.network
        is_free = network.settings.datum == "free"
        flattened = FlattenedModel(model)
        defects = find_defects(model, flattened)
        check_rotations(model, defects)
        of_velocities = find_velocity_defects(model, flattened, defects)
        if (defects or of_velocities) and not is_free:
            raise NotSolvableError(
                *explain_velocity_defects(model, of_velocities, defects), *explain_defects(network, defects)
            )
        findings = []
        if is_free and not defects and not of_velocities and not network.points.datum.any():
            statement = "the fixed coordinates leave no defect, so the free datum needs no inner constraints"
            findings.append(Finding("idle-setting", statement, setting="datum"))
        return Datum(
            flattened=flattened,
            defects=tuple(defects),
            pins=np.append(minimal_constraints(defects, model, flattened), held_velocities(of_velocities, model)),
            fields=_constraint_fields(model, flattened, defects),
            velocity_defects=tuple(of_velocities),
            velocity_fields=_velocity_fields(model, flattened, of_velocities),
            start=model.parameters.start,
            findings=tuple(findings),
        )

    @property
    def defect(self) -> int:
        """The number of inner constraints."""
        return len(self.pins)

    @property
    def motions(self) -> list[str]:
        """The names of the free motions, each once."""
        names = [motion for defect in self.defects for motion in defect.motions]
        names += [f"rate of {motion}" for defect in self.velocity_defects for motion in defect.motions]
        return list(dict.fromkeys(names))

    @property
    def followers(self) -> Array:
        """The shared parameters that are part of the defect, and whose values therefore depend on the datum."""
        return np.concatenate([np.zeros(0, dtype=int), *(defect.followers for defect in self.defects)])

    @property
    def scales(self) -> Array:
        """Those of the `followers` that follow a change of size."""
        return np.concatenate([np.zeros(0, dtype=int), *(defect.scales for defect in self.defects)])

    def constraints(self, unknowns: Unknowns, at: Linearisation) -> tuple[Sparse, Array]:
        """Give the inner constraints on the corrections at a linearisation, and their right-hand side."""
        if not self.defect:
            return sparse.csr_array((0, len(unknowns))), np.zeros(0)
        xyz = at.state.xyz
        rows = (3 * unknowns.point[:, None] + np.arange(3)).ravel()
        columns = np.repeat(np.arange(len(unknowns.point)), 3)
        derivatives = at.tangents[unknowns.point, :, unknowns.axis].ravel()
        jacobian = sparse.csr_array((derivatives, (rows, columns)), (xyz.size, len(unknowns)))
        targets = self.fields @ (self.flattened.true.xyz - xyz).ravel()
        if not self.velocity_defects:
            return self.fields @ jacobian, targets
        to_start = np.append(np.zeros(len(unknowns.point)), (self.start - at.state.parameters)[unknowns.parameter])
        constraints = sparse.vstack([self.fields @ jacobian, self.velocity_fields], format="csr")
        return constraints, np.append(targets, self.velocity_fields @ to_start)

    def are_tied(self, first: Array, second: Array) -> Array:
        """Tell whether pairs of points lie in one piece, in position and in height, shape (2, pairs)."""
        piece = np.zeros((2, len(self.flattened.true.xyz)), dtype=int)
        for number, defect in enumerate(self.defects, 1):
            for part, (motion, axes) in enumerate((("position", slice(2)), ("height", slice(2, 3)))):
                if motion in defect.motions:
                    piece[part, defect.points[defect.fields[:, axes].any(axis=(1, 2))]] = number
        return np.asarray(piece[:, first] == piece[:, second])

    def without_datum_motion(self, model: Model, vectors: Array) -> Array:
        """Remove the datum motion from each null vector by an L1 fit, so that only the undetermined points move."""
        vectors = vectors.copy()
        for defect in self.defects:
            if len(defect.followers):
                continue
            columns, steps = defect.null_space(model, self.flattened)
            for vector in vectors.T:
                weights = np.ones(len(columns))
                for _ in range(60):
                    amounts = np.linalg.lstsq(steps * weights[:, None], vector[columns] * weights)[0]
                    left = vector[columns] - steps @ amounts
                    weights = 1 / np.sqrt(np.abs(left) + 1e-12 * np.abs(vector).max())
                vector[columns] = left
        return vectors


def _constraint_fields(model: Model, flattened: FlattenedModel, defects: list[Defect]) -> Sparse:
    """Give each free motion as a Cartesian field on the datum points; refuse points that cannot hold their piece."""
    points = model.network.points
    marked = points.datum if points.datum.any() else np.ones_like(points.datum)
    blocks = [sparse.csr_array((0, 3 * len(points)))]
    for defect in defects:
        count = len(defect.motions)
        local = flattened.in_horizon(defect.points, defect.fields) * marked[defect.points, :, None]
        values = (flattened.true.horizon[defect.points].mT @ local).reshape(-1, count).T
        columns = (3 * defect.points[:, None] + np.arange(3)).ravel()
        starts = np.arange(count + 1) * len(columns)
        block = sparse.csr_array((values.ravel(), np.tile(columns, count), starts), (count, 3 * len(points)))
        if len(defect.followers):  # It shares its points with the other defects, and must differ from their motions.
            others = sparse.vstack(blocks)[:, columns].toarray().T
            values = values - (others @ np.linalg.lstsq(others, values.T)[0]).T
        _refuse_weak_datum(model, defect, values, "")
        blocks.append(block)
    return sparse.vstack(blocks, format="csr")


def _velocity_fields(model: Model, flattened: FlattenedModel, defects: list[Defect]) -> Sparse:
    """Give each free rate as a field on the unknown velocities of the datum points."""
    points = model.network.points
    marked = points.datum if points.datum.any() else np.ones_like(points.datum)
    blocks = [sparse.csr_array((0, len(model.unknowns)))]
    for defect in defects:
        count = len(defect.motions)
        columns = model.velocity_columns[defect.points]
        values = (flattened.in_horizon(defect.points, defect.fields) * marked[defect.points, :, None])[columns >= 0].T
        _refuse_weak_datum(model, defect, values, "rate of ")
        entries = (values.ravel(), np.tile(columns[columns >= 0], count), np.arange(count + 1) * values.shape[1])
        blocks.append(sparse.csr_array(entries, (count, len(model.unknowns))))
    return sparse.vstack(blocks, format="csr")


def _refuse_weak_datum(model: Model, defect: Defect, constraints: Array, prefix: str) -> None:
    if np.linalg.matrix_rank(constraints, 1e-6 * np.abs(defect.fields).max()) < len(defect.motions):
        statement = (
            f"the points marked as the datum cannot hold the {prefix}{listing(dict.fromkeys(defect.motions))} of "
            f"{counted(len(defect.points), 'point')} ({listing(model.network.points.ids[defect.points], 4)})"
        )
        raise NotSolvableError(Finding("weak-datum", statement, "mark more of them", points=defect.points))
