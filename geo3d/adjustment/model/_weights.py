"""The whitening that standard deviations and correlations give.

A dense cluster is whitened by the inverse of its Cholesky factor. For a long `Chain` that would fill the normal matrix.
So there the errors that neighbours share become auxiliary unknowns, of which the solver takes care: with
R = ε²·I + B·Bᵀ, the uncorrelated equations (A·x + B·z)/ε, with z ~ N(0, I), give exactly the same x.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._types import Array, Frozen, Sparse
from ...linalg import scaled_rows
from ...network import Chain, Correlations


@dataclass(frozen=True, eq=False)
class Weights(Frozen):
    """W with Wᵀ·W = P. A row whose `sd` is infinite has no weight, and its correlations do not count."""

    sd: Array
    correlations: Correlations

    @cached_property
    def clusters(self) -> list[tuple[Array, Array]]:
        """The dense clusters of rows with weight, by size: rows (g, m) and correlation matrices (g, m, m)."""
        dense = self.correlations.parts[0]
        return list(dense.select(np.isfinite(self.sd[dense.first]) & np.isfinite(self.sd[dense.second])).clusters())

    @cached_property
    def chains(self) -> list[Chain]:
        """The other correlated rows."""
        return [chain.among(np.isfinite(self.sd)) for chain in self.correlations.parts[1]]

    @cached_property
    def _decorrelation(self) -> Sparse:
        alone = np.ones(len(self.sd), dtype=bool)
        parts = []
        for rows, matrices in self.clusters:
            alone[rows] = False
            first, second = np.tril_indices(rows.shape[1])
            inverse = np.linalg.inv(np.linalg.cholesky(matrices))
            parts.append((inverse[:, first, second].ravel(), rows[:, first].ravel(), rows[:, second].ravel()))
        single = np.flatnonzero(alone)
        data, *ends = map(np.concatenate, zip(*parts, (np.ones(len(single)), single, single), strict=True))
        return sparse.csr_array((data, tuple(end.astype(np.int32) for end in ends)), shape=(len(alone), len(alone)))

    def _standardised(self, values: Sparse) -> Sparse:
        return scaled_rows(values.tocsr(), 1 / self.sd) if sparse.issparse(values) else values / self.sd

    def whiten(self, values: Sparse) -> Sparse:
        """Give W·values, for a vector or a CSR matrix."""
        scaled = self._standardised(values)
        return self._along_chains(self._decorrelation @ scaled if self.clusters else scaled, False)

    def weigh(self, values: Sparse) -> Sparse:
        """Give P·values, for a vector or a CSR matrix."""
        whitened = self._along_chains(self.whiten(values), True)
        return self._standardised(self._decorrelation.T @ whitened if self.clusters else whitened)

    def squares(self, residual: Array) -> float:
        """Give vᵀ·P·v."""
        return float(np.sum(self.whiten(residual) ** 2))

    def correlate(self, independent: Array) -> Array:
        """Give errors of unit variance the correlations."""
        errors = independent.copy()
        for rows, matrices in self.clusters:
            errors[rows] = np.einsum("gij,gj->gi", np.linalg.cholesky(matrices), errors[rows])
        for chain in self.chains:
            errors[chain.rows] = chain.matrix() @ errors[chain.rows]
        return errors

    def _along_chains(self, values: Sparse, transposed: bool) -> Sparse:
        """Whiten the rows of the chains. A vector is changed in place; a matrix grows dense in them."""
        if not self.chains:
            return values
        if not sparse.issparse(values):
            for chain in self.chains:
                values[chain.rows] = chain.whiten(values[chain.rows], transposed)
            return values
        rest = values.tocoo()
        others = ~np.isin(rest.row, np.concatenate([chain.rows for chain in self.chains]))
        parts = [(rest.data[others], rest.row[others], rest.col[others])]
        for chain in self.chains:
            block = values[chain.rows]
            columns = np.unique(block.indices)
            if len(columns):
                dense = chain.whiten(block[:, columns].toarray(), transposed)
                parts.append((dense.ravel(), chain.rows.repeat(len(columns)), np.tile(columns, len(chain.rows))))
        data, *ends = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((data, tuple(ends)), shape=values.shape)

    def with_auxiliaries(self, design: Sparse) -> tuple[Sparse, Array]:
        """Give a design matrix with a column more for each row of a chain, and the sd that is then left to each row."""
        if not self.chains:
            return design, self.sd
        own = self.sd.copy()
        scale = np.where(np.isfinite(self.sd), self.sd, 0)
        for chain in self.chains:
            own[chain.rows] *= chain.split[0]
        shared = _in_rows(self.chains, [chain.split[1] for chain in self.chains], len(own))
        return sparse.hstack([design, scaled_rows(shared, scale)], format="csr"), own

    def whitened_system(self, design: Sparse) -> Sparse:
        """Give the sparse whitened equations from which the solver forms the normal matrix."""
        design, own = self.with_auxiliaries(design)
        scaled = scaled_rows(design, 1 / own)
        return self._decorrelation @ scaled if self.clusters else scaled


def _in_rows(chains: list[Chain], blocks: list[Sparse], count: int) -> Sparse:
    """Set a square block for each chain side by side, each in the chain's rows of `count`."""
    joined = sparse.block_diag(blocks, format="coo")
    rows = np.concatenate([chain.rows for chain in chains])
    ends = (rows[joined.row].astype(np.int32), joined.col.astype(np.int32))
    return sparse.csr_array((joined.data, ends), shape=(count, len(rows)))


def with_correlated_rows(cliques: Sparse, correlations: Correlations, vectors: Array) -> Sparse:
    """Add what correlations link to a pattern whose first rows are the observations. Chains add columns too.

    `vectors` are the rows of the baselines, whose components are tested together.
    """
    dense, chains = correlations.parts
    joint = [rows for rows, _ in dense.clusters()]
    if chains:
        bands = [chain.matrix(np.ones_like(chain.band)) for chain in chains]
        cliques = sparse.hstack([cliques, _in_rows(chains, bands, cliques.shape[0]).astype(bool)], format="csr")
        joint.append(vectors.reshape(-1, 3))
    extra = [incidence(rows, cliques.shape[0]) @ cliques for rows in joint]
    return sparse.vstack([cliques, *extra], format="csr") if extra else cliques


def incidence(members: Array, count: int) -> Sparse:
    """Give the incidence matrix of groups of `members` (g, m), which has `count` columns."""
    indptr = np.arange(len(members) + 1, dtype=np.int32) * members.shape[1]
    return sparse.csr_array(
        (np.ones(members.size, dtype=bool), members.ravel().astype(np.int32), indptr), (len(members), count)
    )
