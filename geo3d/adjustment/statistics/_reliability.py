"""Baarda's reliability: what the other observations say about each one.

With H = A·Q·Aᵀ, the residuals have the cofactors P⁻¹ − H, and y = P·v has M = P − P·H·P. A blunder ∇ in one
observation shifts its y by −M·∇, so w = y/√M is its test whether or not it is correlated. Only the blocks of H within
clusters of correlated rows are needed, and those lie in the selected inverse.

A rejected row i gets the test that it would have if it alone were taken back. The kept rows k predict its residual
through the coordinates, and also through the errors that they share with it. With G = C_ik·P_kk, what is left,
v_i − G·v_k, has the variance C_ii − G·C_ki + a·Q·aᵀ, where a = A_i − G·A_k.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._chunks import by_chunks
from ..._progress import stage
from ..._types import Array, Frozen, Sparse
from ...linalg import padded_rows
from ..iteration import Covariance, Fit

UNCHECKED = 1e-6
"""The share of a blunder that must show in its test for the observation to count as checked."""
_CHUNK_ROWS = 10_000
_CHUNK_COFACTORS = 2_000_000
"""Rows, and cofactors, that are worked on together: few enough for the processor's cache."""


@dataclass(frozen=True, eq=False)
class Reliability(Frozen):
    """Figures for each observation, at variance factor 1.

    Attributes
    ----------
    adjusted_variance
        The diagonal of H.
    redundancy
        The diagonal of I − H·P; zero for a row with no weight.
    test_variance
        The diagonal of M; NaN where the observation is unchecked. For a rejected row it is the inverse of the variance
        of its residual.
    shift
        The largest shift (m) of one of its own points that a unit blunder causes.
    baselines, baseline_variance, baseline_redundancy
        The three rows of each baseline, its block of M, and the symmetric part of its block of I − H·P.
    """

    adjusted_variance: Array
    redundancy: Array
    test_variance: Array
    shift: Array
    baselines: Array
    baseline_variance: Array
    baseline_redundancy: Array

    @staticmethod
    def of(fit: Fit) -> "Reliability":
        """Work out the reliability of every observation."""
        fit.covariance.invert()
        with stage("statistics"):
            return _reliability(fit)

    def weighted_residuals(self, fit: Fit, residual: Array) -> Array:
        """Give y = P·v; for a rejected row, what it would be if the row alone were taken back."""
        weighted = fit.weights.weigh(residual)
        rows, covariances = _correlated_rejections(fit)
        if len(rows):
            residual = residual.copy()
            residual[rows] -= covariances @ weighted
        return np.where(np.isinf(fit.weights.sd), residual * self.test_variance, weighted)

    def w(self, fit: Fit, residual: Array) -> Array:
        """Give Baarda's w."""
        return np.asarray(self.weighted_residuals(fit, residual) / np.sqrt(self.test_variance))

    def joint_tests(self, weighted_residuals: Array) -> tuple[Array, Array]:
        """Give yᵀ·M⁺·y for each baseline, and its degrees of freedom."""
        scale, values, axes = self._baseline_axes
        along = np.einsum("nij,ni->nj", axes, np.nan_to_num(weighted_residuals[self.baselines]) * scale)
        checked = values > UNCHECKED
        return np.sum(along**2 / np.where(checked, values, np.inf), axis=1), np.sum(checked, axis=1)

    @cached_property
    def _baseline_axes(self) -> tuple[Array, ...]:
        scale = np.nan_to_num(1 / np.sqrt(self.test_variance[self.baselines]))
        return scale, *np.linalg.eigh(self.baseline_variance * scale[:, :, None] * scale[:, None])


def _reliability(fit: Fit) -> Reliability:
    sd = fit.weights.sd
    # With its auxiliary unknowns, a row of a chain is an uncorrelated one, whose standard deviation is `own_sd`.
    design, own_sd = fit.weights.with_auxiliaries(fit.at.design)
    cluster = -1 - np.arange(len(sd))  # A row in no cluster has a negative label of its own.
    for members, _ in fit.weights.clusters:
        cluster[members] = members[:, :1]

    with_auxiliaries, mixed, adjusted_variance, shift = _uncorrelated_rows(fit, design, np.flatnonzero(cluster < 0))
    weight = 1 / own_sd**2
    redundancy = 1 - mixed * weight
    np.clip(redundancy, 0, 1, out=redundancy, where=own_sd == sd)
    test_variance = weight * np.clip(1 - with_auxiliaries * weight, 0, 1)
    shift *= weight

    baselines = fit.network.observations.having("is_vector").reshape(-1, 3)
    blocks = np.zeros((len(baselines), 3, 3))
    redundancy_blocks = np.zeros_like(blocks)
    unclustered = np.ptp(cluster[baselines], axis=1) > 0  # The others get their block from their cluster.
    if unclustered.any():
        rows = baselines[unclustered]
        h = _cluster_products(design, fit.covariance, rows)[2]
        blocks[unclustered] = weight[rows, None] * (np.eye(3) - h * weight[rows][:, None])
        if fit.weights.chains:  # H·P has the auxiliary unknowns only on the side of P.
            stacked = sparse.vstack([design, design], format="csr")
            stacked.data[: design.nnz] *= stacked.indices[: design.nnz] < fit.covariance.size
            h = _cluster_products(stacked, fit.covariance, np.hstack([rows, rows + len(sd)]))[2][:, :3, 3:]
        hp = h * weight[rows][:, None]
        redundancy_blocks[unclustered] = np.eye(3) - (hp + hp.mT) / 2

    for members, correlations in fit.weights.clusters:
        step = 1 + _CHUNK_ROWS // members.shape[1] ** 2
        for start in range(0, len(members), step):
            rows = members[start : start + step]
            p = np.linalg.inv(correlations[start : start + step]) / (sd[rows, None] * sd[rows][:, None])
            columns, aq, h = _cluster_products(design, fit.covariance, rows)
            hp = h @ p
            m = p - p @ hp
            weight[rows] = p.diagonal(0, 1, 2)
            test_variance[rows] = m.diagonal(0, 1, 2)
            redundancy[rows] = 1 - hp.diagonal(0, 1, 2)
            adjusted_variance[rows] = h.diagonal(0, 1, 2)
            response = (p @ aq).reshape(rows.size, -1)
            shift[rows.ravel()] = _own_shift(fit, rows.ravel(), columns.repeat(rows.shape[1], axis=0), response)
            _copy_baseline_blocks(rows, m, baselines[:, 0], blocks)
            _copy_baseline_blocks(rows, np.eye(rows.shape[1]) - (hp + hp.mT) / 2, baselines[:, 0], redundancy_blocks)

    exact = fit.model.exact
    adjusted_variance = np.maximum(adjusted_variance, 0)
    redundancy[np.isinf(sd)] = redundancy[exact] = adjusted_variance[exact] = 0
    has_weight = np.isfinite(sd[baselines])
    redundancy_blocks *= has_weight[:, :, None] & has_weight[:, None]
    test_variance[~(test_variance > UNCHECKED * weight)] = test_variance[exact] = np.nan
    rejected = fit.rejected
    if rejected.any():
        test_variance[rejected] = 1 / _prediction_variance(fit, adjusted_variance)[rejected]
    return Reliability(adjusted_variance, redundancy, test_variance, shift, baselines, blocks, redundancy_blocks)


def _uncorrelated_rows(fit: Fit, design: Sparse, rows: Array) -> list[Array]:
    """Give a·Q·aᵀ with auxiliary unknowns on both sides, on one and on neither; and `_own_shift` at unit weight."""
    covariance = fit.covariance

    def work(start: int, end: int) -> tuple[Array, ...]:
        columns, values = padded_rows(design, rows[start:end])
        blocks = covariance.among(columns)
        response = np.einsum("nij,nj->ni", blocks, values)
        both = one = neither = np.einsum("ni,ni->n", response, values)
        if fit.weights.chains:
            real = values * (columns < covariance.size)
            one = np.einsum("ni,ni->n", response, real)
            neither = np.einsum("ni,nij,nj->n", real, blocks, real)
        return both, one, neither, _own_shift(fit, rows[start:end], columns, response)

    size = min(_CHUNK_ROWS, 1 + _CHUNK_COFACTORS // int(np.diff(design.indptr).max(initial=1)) ** 2)
    figures = [np.zeros(design.shape[0]) for _ in range(4)]
    for start, found in zip(range(0, len(rows), size), by_chunks(work, len(rows), size), strict=True):
        for figure, values in zip(figures, found, strict=True):
            figure[rows[start : start + size]] = values
    return figures


def _cluster_products(design: Sparse, covariance: Covariance, rows: Array) -> tuple[Array, Array, Array]:
    """For clusters of rows (g, m), give the unknowns of each (g, u), A·Q at those (g, m, u), and H (g, m, m)."""
    columns, values = padded_rows(design, rows)
    groups, size, _ = columns.shape
    # Number the distinct unknowns of each cluster, and find the slot of each entry among them.
    listed = columns.reshape(groups, -1)
    order = np.argsort(listed, axis=1)
    ascending = np.take_along_axis(listed, order, axis=1)
    numbers = np.cumsum(np.diff(ascending, axis=1, prepend=-2) != 0, axis=1) - 1
    slots = np.empty_like(numbers)
    unknowns = np.full((groups, numbers.max(initial=-1) + 1), -1)
    np.put_along_axis(slots, order, numbers, axis=1)
    np.put_along_axis(unknowns, numbers, ascending, axis=1)

    dense = np.zeros((groups, size, unknowns.shape[1]))
    np.add.at(dense, (*np.indices(columns.shape, sparse=True)[:2], slots.reshape(columns.shape)), values)
    product = np.empty_like(dense)
    step = 1 + _CHUNK_COFACTORS // max(unknowns.size, 1)
    for start in range(0, unknowns.shape[1], step):
        product[:, :, start : start + step] = dense @ covariance.between(unknowns, unknowns[:, start : start + step])
    return unknowns, product, product @ dense.mT


def _copy_baseline_blocks(rows: Array, m: Array, first_rows: Array, blocks: Array) -> None:
    """Take the block of each baseline from the symmetric matrices `m` of clusters, whose rows are sorted."""
    if not len(first_rows):
        return
    baseline = np.searchsorted(first_rows, rows, side="right") - 1
    component = rows - first_rows[baseline]
    for gap in range(3):
        here = baseline[:, : max(rows.shape[1] - gap, 0)]
        group, i = np.nonzero((here == baseline[:, gap:]) & (here >= 0) & (component[:, gap:] < 3))
        one = component[group, i]
        other = component[group, i + gap]
        blocks[baseline[group, i], one, other] = blocks[baseline[group, i], other, one] = m[group, i, i + gap]


def _own_shift(fit: Fit, rows: Array, columns: Array, response: Array) -> Array:
    """Give the largest length of `response`, a change in the unknowns `columns`, at any point of each row."""
    observations = fit.network.observations
    largest = np.zeros(len(rows))
    for end in (observations.station, observations.target, observations.backsight):
        points = end[rows]
        if not columns.size or not (points >= 0).any():
            continue
        own = fit.model.unknowns.columns.points.take(points, axis=0)
        # The unknowns of a point stand side by side in a row, so finding the last of them finds all.
        last = own.max(axis=1)
        hits = columns == last[:, None]
        place = hits.argmax(axis=1) + np.arange(len(rows)) * columns.shape[1]
        steps = response.take(place[:, None] + own - last[:, None], mode="clip")
        steps *= (own >= 0) & hits.take(place)[:, None]
        moved = np.einsum("nia,na->ni", fit.at.tangents.take(points, axis=0), steps)
        largest = np.maximum(largest, np.einsum("ni,ni->n", moved, moved) * (points >= 0))
    return np.asarray(np.sqrt(largest))


def _correlated_rejections(fit: Fit) -> tuple[Array, Sparse]:
    """Give the rejected rows that are correlated with kept ones, and their covariances with all rows."""
    out = np.isinf(fit.weights.sd)
    correlations = fit.weights.correlations
    across = out[correlations.first] != out[correlations.second]
    if not across.any():
        return np.zeros(0, dtype=int), None
    rows = np.union1d(correlations.first[across], correlations.second[across])
    rows = rows[out[rows]]
    return rows, correlations.select(across).covariance(fit.at.sd)[rows]


def _prediction_variance(fit: Fit, adjusted_variance: Array) -> Array:
    """Give the variance of what the kept rows leave unpredicted of each rejected one."""
    variance = fit.at.sd**2 + adjusted_variance
    rows, covariances = _correlated_rejections(fit)
    if len(rows):
        gains = fit.weights.weigh(covariances.T.tocsr()).T.tocsr()
        (cofactors,) = fit.covariance.blocks_of((fit.at.design[rows] - gains @ fit.at.design, 1))
        variance[rows] = fit.at.sd[rows] ** 2 - gains.multiply(covariances).sum(axis=1) + cofactors[:, 0, 0]
    return np.asarray(variance)
