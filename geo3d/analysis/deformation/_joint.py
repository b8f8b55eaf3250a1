"""The joint adjustment by Helmert blocking. A stable point is one point, and any other has a position in each epoch.

Each epoch is a block. With N = AᵀA, b = Aᵀv, the junction unknowns s (the stable points) and the epoch's own ones o,

    δ_o = −N_oo⁻¹·(b_o + N_os·δ_s)        R = N_ss − N_so·N_oo⁻¹·N_os

The reduced normal equations R are added up and solved, and back substitution gives the rest. That is the least-squares
solution of all observations together, but each epoch keeps its own settings and parameters, and the work grows only in
step with the number of epochs.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from ..._progress import advance, stage
from ..._types import Array, Frozen, Sparse
from ...errors import NotSolvableError, listing
from ...linalg import Cholesky, SelectedInverse, Tree, available_memory
from ._epoch import Epoch
from ._series import Series

_MAX_LINKS = 400
"""An unknown that is linked to more stable coordinates becomes a junction unknown; eliminated, it would fill R."""
_MAX_DENSE_UNKNOWNS = 1200
"""Up to this many junction unknowns, a dense inverse is quicker than a selected one."""
_MAX_SPARSE_FILL = 0.25
"""A junction matrix with a larger share of nonzero entries is inverted densely, whatever its size."""
_CHUNK_COORDINATES = 900
"""Coordinates, counted in all epochs, whose covariances are formed in one product, for neighbouring points."""
_BYTES_PER_ENTRY = 60
"""For each entry of N_oo⁻¹·N_os, in its dense and sparse forms and their products."""


class Histories(NamedTuple):
    """Time series of 3-vectors at some points: `values` (points, 3·epochs), with a cofactor matrix for each point."""

    points: Array
    values: Array
    cofactors: Array

    @staticmethod
    def of(points: Array, values: Array, within_epochs: Array, across_epochs: Array) -> "Histories":
        """Take `values` and the cofactors `within_epochs` by epoch and point, and add those that all epochs share."""
        cofactors = across_epochs.copy()
        diagonal_blocks(cofactors)[...] += within_epochs
        return Histories(points, stack_epochs(values), cofactors)


def stack_epochs(values: Array) -> Array:
    """Reshape (epochs, points, 3, ...) into (points, 3·epochs, ...)."""
    return values.swapaxes(0, 1).reshape(values.shape[1], 3 * len(values), *values.shape[3:])


def unstack_epochs(values: Array) -> Array:
    """Reshape (points, 3·epochs) into (epochs, points, 3)."""
    return values.reshape(len(values), -1, 3).swapaxes(0, 1)


def diagonal_blocks(matrices: Array) -> Array:
    """Give a view of the k blocks along the diagonals of n matrices (n, 3k, 3k), shape (k, n, 3, 3)."""
    count = matrices.shape[1] // 3
    return np.asarray(np.einsum("nkikj->knij", matrices.reshape(len(matrices), count, 3, count, 3)))


@dataclass(frozen=True, eq=False)
class HelmertBlock(Frozen):
    """An epoch as a function of the junction unknowns x.

    Its unknowns are corrected by `corrections` + `response`·x, and its χ² grows by `constant` + 2·`gradient`·x +
    xᵀ·`normal`·x. `factor` is that of N_oo, for the unknowns that are marked as its `own`.
    """

    own: Array
    factor: Cholesky
    corrections: Array
    response: Sparse
    constant: float
    gradient: Array
    normal: Sparse

    @staticmethod
    def of(epoch: Epoch, junction: Array, count: int, offsets: Array) -> "HelmertBlock":
        """Reduce an epoch to `count` unknowns x. Its own have a `junction` index in x or −1, and are at `offsets`."""
        design, residual = epoch.whitened
        own = junction < 0
        shared = np.flatnonzero(~own)
        pick_shared = sparse.csr_array((np.ones(len(shared)), (shared, junction[shared])), shape=(len(own), count))
        pick_own = sparse.diags_array(own.astype(float), format="csr")
        diagonal = epoch.normal.diagonal()
        reference = np.where(diagonal > 0, diagonal, 1.0)
        factor = epoch.fit.problem.factor(design @ pick_own, reference, reference * ~own)
        if len(factor.failed):
            raise NotSolvableError(
                f"epoch {epoch.label}: the stable points do not determine "
                f"{listing(epoch.fit.model.unknowns.labels()[factor.failed], 4)}; name more of them under stable"
            )
        own_rows = pick_own @ epoch.normal
        response = pick_shared - _solve_sparse(factor, own_rows @ pick_own, own_rows @ pick_shared)
        corrections = -factor.solve(design.T @ residual * own) - response @ (pick_shared.T @ offsets)
        change = design @ corrections
        constant = float(change @ (2 * residual + change))
        gradient = pick_shared.T @ (design.T @ (residual + change))
        normal = pick_shared.T.tocsr() @ epoch.normal @ response
        return HelmertBlock(own, factor, corrections, response, constant, gradient, normal)

    def own_cofactors(self, columns: Array) -> Array:
        """Give N_oo⁻¹ for each point's `columns`, shape (n, 3): its cofactors with the junction unknowns fixed."""
        columns = np.where(self.own[columns], columns, -1)
        return SelectedInverse(self.factor).entries(columns[:, :, None], columns[:, None])


def _solve_sparse(factor: Cholesky, matrix: Sparse, right: Sparse) -> Sparse:
    """Give matrix⁻¹·right as a sparse matrix. Unconnected pieces of the matrix share the columns of one solution."""
    entries = right.tocoo()
    if not entries.nnz:
        return right
    piece = csgraph.connected_components(matrix, directed=False)[1].astype(np.int64)
    # Each pair of a piece and a column that it has entries in gets a slot among the packed columns.
    pairs, pair_of_entry = np.unique(piece[entries.row] * right.shape[1] + entries.col, return_inverse=True)
    pair_piece, pair_column = np.divmod(pairs, right.shape[1])
    widths = np.bincount(pair_piece, minlength=piece.max() + 1)
    slots = np.arange(len(pairs)) - (np.cumsum(widths) - widths)[pair_piece]
    memory = _BYTES_PER_ENTRY * len(piece) * widths.max()
    if memory > 1e8 and memory > available_memory():
        raise NotSolvableError(
            f"each point hangs on up to {widths.max():,} coordinates of the reference, which takes about "
            f"{memory / 1e9:.1f} GB for one epoch, more than is free; mark fewer points under datum"
        )
    packed = np.zeros((len(piece), widths.max()))
    packed[entries.row, slots[pair_of_entry]] = entries.data
    columns = np.zeros((len(widths), widths.max()), dtype=np.int32)
    columns[pair_piece, slots] = pair_column
    used = np.arange(widths.max()) < widths[piece, None]
    starts = np.append(0, np.cumsum(widths[piece]))
    return sparse.csr_array((factor.solve(packed)[used], columns[piece][used], starts), shape=right.shape)


def _reduce_epochs(series: Series, points: Array, max_links: float = np.inf) -> list[HelmertBlock]:
    """Reduce each epoch to the coordinates of some points, as 3·place + axis, and to unknowns with too many links."""
    count = 3 * len(points)
    junctions = []
    for epoch, columns, offsets in zip(
        series.epochs, series.columns[:, points], series.offsets[:, points], strict=True
    ):
        junction = np.full(epoch.normal.shape[0], -1)
        junction[columns[columns >= 0]] = np.flatnonzero(columns >= 0)
        at_junction = np.zeros(len(junction))
        at_junction[columns[columns >= 0]] = offsets[columns >= 0]
        if 3 * len(points) > max_links:
            hubs = np.flatnonzero((junction < 0) & ((epoch.normal != 0) @ (junction >= 0).astype(int) > max_links))
            junction[hubs] = count + np.arange(len(hubs))
            count += len(hubs)
        junctions.append((epoch, junction, at_junction))
    return [HelmertBlock.of(epoch, junction, count, offsets) for epoch, junction, offsets in junctions]


def _datum_weights(series: Series, stable: Array) -> Array:
    """Give a diagonal that makes ΣR regular: weights on minimal constraints, and on coordinates that no epoch has."""
    held = ~series.has[:, stable].any(axis=0).ravel()
    held[series.minimal_constraints(stable)] = True
    return np.asarray(held * series.normal_diagonal[:, stable].sum(axis=0).ravel())


@dataclass(frozen=True, eq=False)
class JointAdjustment(Frozen):
    """All epochs, adjusted with the points `stable` in common. `misfit` is χ²_joint − Σ χ²_e."""

    series: Series
    stable: Array
    misfit: float
    _blocks: list[HelmertBlock]
    _junction: Array
    _cofactors_among: Callable[[Array], Array]
    _jacobians: list[Sparse]

    @staticmethod
    @stage("joining the epochs")
    def of(series: Series, stable: Array) -> "JointAdjustment":
        """Solve ΣR·x = −Σ gradient, under inner constraints on the stable points, which must join the epochs."""
        blocks = _reduce_epochs(series, stable, _MAX_LINKS)
        jacobians = [_jacobian(block, columns, stable) for block, columns in zip(blocks, series.columns, strict=True)]
        gradient = np.sum([block.gradient for block in blocks], axis=0)
        solve, cofactors_among = _invert_junction(series, stable, blocks, jacobians)
        junction = solve(-gradient)
        misfit = max(sum(block.constant for block in blocks) + float(gradient @ junction), 0.0)
        held = series.minimal_constraints(stable)
        if len(held):  # An S-transformation to inner constraints, in the null space of the equations.
            null_space = solve((np.arange(len(gradient))[:, None] == held).astype(float))
            motions = (series.joint_datum_matrix * series.has[series.base, :, :, None])[stable].reshape(-1, len(held))
            gap = series.start_offsets[stable].ravel() - junction[: len(motions)]
            junction += null_space @ np.linalg.solve(motions.T @ null_space[: len(motions)], motions.T @ gap)
        return JointAdjustment(series, stable, misfit, blocks, junction, cofactors_among, jacobians)

    @cached_property
    def positions(self) -> Array:
        """Where each point is in each epoch, as offsets, shape (epochs, points, 3)."""
        positions = self.series.offsets + self._corrections(self.series.columns)
        positions[:, self.stable] = self._junction[: 3 * len(self.stable)].reshape(-1, 3)
        return np.asarray(positions * self.series.has)

    @property
    def stray_misfits(self) -> Array:
        """How far from its place each stable point lies in an epoch in which it is a stray; NaN elsewhere."""
        series = self.series
        misfits = series.all_offsets + self._corrections(series.all_columns)
        misfits[:, self.stable] -= self._junction[: 3 * len(self.stable)].reshape(-1, 3)
        return np.where(series.strays[..., None] & (series.all_columns >= 0) & series.has.any(axis=0), misfits, np.nan)

    def _corrections(self, columns: Array) -> Array:
        corrections = (np.append(block.corrections + block.response @ self._junction, 0.0) for block in self._blocks)
        return np.array([own[at] for own, at in zip(corrections, columns, strict=True)])

    @cached_property
    def _own_cofactors(self) -> Array:
        return np.array([block.own_cofactors(at) for block, at in zip(self._blocks, self.series.columns, strict=True)])

    def position_histories(self, points: Array) -> Iterator[Histories]:
        """Give the positions of points that are not stable, with the cofactors N_oo⁻¹ + J·Q_x·Jᵀ."""
        if len(points):
            yield from self._propagate(points, self.positions, self._own_cofactors, sign=1)

    def gradient_histories(self) -> Iterator[Histories]:
        """Give each epoch's reduced gradient AᵀPv at the stable points, with the cofactors R − R·Q_x·R."""
        places = np.arange(3 * len(self.stable)).reshape(-1, 3)
        first, second = np.broadcast_arrays(places[:, :, None], places[:, None])
        gradients = np.zeros(self.series.has.shape)
        own = np.zeros((*gradients.shape, 3))
        for number, block in enumerate(self._blocks):
            gradients[number, self.stable] = (block.gradient + block.normal @ self._junction)[places]
            own[number, self.stable] = block.normal[first.ravel(), second.ravel()].reshape(-1, 3, 3)
        return self._propagate(self.stable, gradients, own, sign=-1)

    def _propagate(self, points: Array, values: Array, own: Array, sign: int) -> Iterator[Histories]:
        """Give `values` with the cofactors `own` ± J·Q_x·Jᵀ, for a few neighbours at a time."""
        epochs = len(self.series)
        groups = list(_bisect(points, _plan_positions(self.series), max(_CHUNK_COORDINATES // (3 * epochs), 1)))
        for number, group in enumerate(groups):
            rows = (3 * group[:, None] + np.arange(3)).ravel()
            jacobian = sparse.vstack([one[rows] for one in self._jacobians], format="csr")
            used = np.flatnonzero(np.bincount(jacobian.indices, minlength=jacobian.shape[1]))
            dense = stack_epochs(jacobian[:, used].toarray().reshape(epochs, len(group), 3, len(used)))
            # Between unknowns that bear on no common point Q_x may be unknown, but only zeros meet it there.
            carried = (dense.reshape(jacobian.shape[0], -1) @ self._cofactors_among(used)).reshape(dense.shape)
            yield Histories.of(group, values[:, group], own[:, group], sign * (carried @ dense.mT))
            advance(number / len(groups))


def _jacobian(block: HelmertBlock, columns: Array, stable: Array) -> Sparse:
    """Give J, with the rows 3·point + axis: the derivatives by x of a stable point's gradient, else its position."""
    count = block.normal.shape[0]
    rows = np.where(columns < 0, -1, columns + count)
    rows[stable] = np.arange(3 * len(stable)).reshape(-1, 3)
    return sparse.vstack([block.normal, block.response, sparse.csr_array((1, count))], format="csr")[rows.ravel()]


def _invert_junction(
    series: Series, stable: Array, blocks: list[HelmertBlock], jacobians: list[Sparse]
) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """Give a function that solves the junction equations, and one that gives their inverse Q_x among some unknowns."""
    normal: Sparse = sum(block.normal for block in blocks)
    count = normal.shape[0]
    size = 3 * len(stable)
    weights = np.pad(_datum_weights(series, stable), (0, count - size))
    singular = NotSolvableError("the stable points hardly tie the epochs together; name more of them under stable")
    if count <= _MAX_DENSE_UNKNOWNS or normal.nnz > _MAX_SPARSE_FILL * count**2:
        try:
            factor = linalg.cho_factor(normal.toarray() + np.diag(weights))
        except np.linalg.LinAlgError:
            raise singular from None
        inverse = linalg.cho_solve(factor, np.eye(count))
        return lambda right: linalg.cho_solve(factor, right), lambda some: inverse[np.ix_(some, some)]
    # The selected inverse must hold all the unknowns that bear on any one point, so those form a clique.
    node = np.append(np.arange(size) // 3, len(stable) + np.arange(count - size)).astype(np.int32)
    to_node = sparse.csr_array((np.ones(count), (np.arange(count), node)))
    to_point = sparse.kron(sparse.eye_array(len(series.ids)), np.ones((1, 3)), format="csr")
    links = sparse.vstack([to_point @ sum(map(abs, jacobians)), *(abs(block.normal[size:]) for block in blocks)])
    places = np.vstack([_plan_positions(series)[stable], np.full((count - size, 2), np.nan)])
    tree = Tree(sparse.csr_array(links @ to_node > 0), node, places)
    cholesky = Cholesky(tree, normal[tree.order][:, tree.order], normal.diagonal() + weights, weights)
    if len(cholesky.failed):
        raise singular
    selected = SelectedInverse(cholesky)
    return cholesky.solve, lambda some: selected.entries(some[:, None], some)


def _plan_positions(series: Series) -> Array:
    return np.asarray(series.in_first_epoch(series.xyz) @ series.in_first_epoch(series.horizon)[0, :2].T)


def _bisect(points: Array, places: Array, max_size: int) -> Iterator[Array]:
    """Halve a set of points along its longer side until no part is too large."""
    if len(points) <= max_size:
        yield points
        return
    along = places[points, np.ptp(places[points], axis=0).argmax()]
    for half in np.array_split(points[np.argsort(along, kind="stable")], 2):
        yield from _bisect(half, places, max_size)


class DenseBlocks(NamedTuple):
    """The Helmert blocks of all epochs at the `candidates`, stacked: quick enough to try hundreds of stable sets."""

    series: Series
    candidates: Array
    constant: float
    gradient: Array
    normal: Array

    @staticmethod
    def of(series: Series, candidates: Array) -> "DenseBlocks":
        blocks = _reduce_epochs(series, candidates)
        gradient = np.array([block.gradient for block in blocks])
        normal = np.array([block.normal.toarray() for block in blocks])
        return DenseBlocks(series, candidates, sum(block.constant for block in blocks), gradient, normal)

    def adjust(self, stable: Array) -> "DenseAdjustment":
        """Reduce the blocks further, to the `stable` ones among the candidates, and solve."""
        shared = np.isin(self.candidates, stable).repeat(3)
        own = ~shared
        absent = ~self.series.has[:, self.candidates].reshape(len(self.series), -1)[:, own]
        own_rows = self.normal[:, own]
        coupling = own_rows[:, :, shared]
        own_inverse = np.linalg.inv(own_rows[:, :, own] + absent[:, :, None] * np.eye(absent.shape[1]))
        response = -own_inverse @ coupling
        corrections = -np.einsum("eij,ej->ei", own_inverse, self.gradient[:, own])
        normal = self.normal[:, shared][:, :, shared] + coupling.mT @ response
        gradient = self.gradient[:, shared] + np.einsum("eij,ei->ej", coupling, corrections)
        regular = normal.sum(axis=0) + np.diag(_datum_weights(self.series, stable))
        factor = linalg.cho_factor(regular, check_finite=False)
        junction = linalg.cho_solve(factor, -gradient.sum(axis=0), check_finite=False)
        misfit = self.constant + float(np.sum(self.gradient[:, own] * corrections) + gradient.sum(axis=0) @ junction)
        positions = corrections + response @ junction
        gradient += normal @ junction
        return DenseAdjustment(stable, max(misfit, 0.0), factor[0], positions, own_inverse, response, gradient, normal)


class DenseAdjustment(NamedTuple):
    """What `JointAdjustment` gives, for the candidates alone. `factor` is the upper Cholesky factor of ΣR."""

    stable: Array
    misfit: float
    factor: Array
    positions: Array
    own_inverse: Array
    response: Array
    gradient: Array
    normal: Array

    def position_histories(self, points: Array) -> Iterator[Histories]:
        """Give the positions of the `points`, which are all the candidates that are not stable."""
        if len(points):
            yield self._propagate(points, self.positions, self.own_inverse, self.response, sign=1)

    def gradient_histories(self) -> Iterator[Histories]:
        yield self._propagate(self.stable, self.gradient, self.normal, self.normal, sign=-1)

    def _propagate(self, points: Array, values: Array, own: Array, jacobian: Array, sign: int) -> Histories:
        shape = (len(values), len(points), 3)
        rows = stack_epochs(jacobian.reshape(*shape, -1))
        root = linalg.solve_triangular(self.factor, rows.reshape(values.size, -1).T, trans="T", check_finite=False)
        root = root.T.reshape(rows.shape)
        return Histories.of(points, values.reshape(shape), diagonal_blocks(own).swapaxes(0, 1), sign * (root @ root.mT))
