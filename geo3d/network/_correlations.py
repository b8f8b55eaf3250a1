"""Correlations between observations: dense clusters, and long ones that are kept as band matrices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from .._types import Array, Sparse
from ..errors import InputError, Problems
from ..observations import Observations

_MIN_CHAIN_ROWS = 200
"""Rows. A smaller cluster is as quick as a dense matrix."""
_MAX_BANDWIDTH = 120
"""The largest half-bandwidth of a `Chain`; the statistics cost its square for each row."""
MAX_CLUSTER_ROWS = 6000
"""Rows in a dense cluster, whose matrix takes 0.3 GB and a minute's work. A `Chain` may be longer."""
_MIN_EIGENVALUE = 1e-12
"""The least eigenvalue of a correlation matrix that is more than rounding."""


@dataclass(frozen=True, eq=False)
class Chain:
    """A banded correlation matrix R: its `rows` in the order of the band, and its diagonals from the main one down."""

    rows: Array
    band: Array

    @staticmethod
    def of(rows: Array, first: Array, second: Array, coefficient: Array) -> "Chain | None":
        """Order a cluster by reverse Cuthill–McKee; None if the band stays wide. `first` and `second` index `rows`."""
        count = len(rows)
        widest = min(_MAX_BANDWIDTH, count // 10)
        if len(first) > count * widest:
            return None
        ends = (np.append(first, second).astype(np.int32), np.append(second, first).astype(np.int32))
        order = csgraph.reverse_cuthill_mckee(sparse.csr_array((np.ones(len(ends[0])), ends), (count, count)), True)
        place = np.argsort(order)
        gap = np.abs(place[first] - place[second])
        if gap.max() > widest:
            return None
        band = np.zeros((gap.max() + 1, count))
        band[0] = 1
        band[gap, np.minimum(place[first], place[second])] = coefficient
        return Chain(rows[order], band)

    def among(self, kept: Array) -> "Chain":
        """Give the chain in which only the observations marked `kept` are correlated."""
        mask = np.append(kept[self.rows], np.zeros(len(self.band), dtype=bool))
        both = mask[: len(self.rows)] & np.lib.stride_tricks.sliding_window_view(mask, len(self.rows))[: len(self.band)]
        both[0] = True
        return replace(self, band=self.band * both)

    def factor(self, shift: float = 0.0) -> Array | None:
        """Give the band of the Cholesky factor of R − shift·I, or None if that is not positive definite."""
        try:
            return np.asarray(linalg.cholesky_banded(np.vstack([self.band[:1] - shift, self.band[1:]]), lower=True))
        except linalg.LinAlgError:
            return None

    @cached_property
    def _factor(self) -> Array | None:
        return self.factor()

    def whiten(self, values: Array, transposed: bool = False) -> Array:
        """Give L⁻¹·values or L⁻ᵀ·values, where R = L·Lᵀ."""
        columns = values.reshape(len(values), -1)
        solved = linalg.lapack.dtbtrs(self._factor, columns, uplo="L", trans="T" if transposed else "N")[0]
        return np.asarray(solved.reshape(values.shape))

    def matrix(self, band: Array | None = None) -> Sparse:
        """Give a lower band, by default that of L, as a sparse matrix that keeps its zeros."""
        band = self._factor if band is None else band
        assert band is not None
        gap, column = np.nonzero(np.add.outer(np.arange(len(band)), np.arange(len(self.rows))) < len(self.rows))
        return sparse.csr_array((band[gap, column], (column + gap, column)), shape=(len(self.rows),) * 2)

    @cached_property
    def split(self) -> tuple[float, Sparse]:
        """ε and the sparse B with R = ε²·I + B·Bᵀ: each row's own error, and those that it shares with neighbours.

        ε² is near the least eigenvalue of R, as large as it can be, since the rounding errors grow with 1/ε².
        """
        white_variance = 0.5
        while self.factor(white_variance) is None:
            white_variance /= 2
        return float(np.sqrt(white_variance)), self.matrix(self.factor(white_variance))


@dataclass(frozen=True, eq=False)
class Correlations:
    """Correlation coefficients between pairs of observations, each pair once."""

    first: Array
    second: Array
    coefficient: Array

    @staticmethod
    def none() -> "Correlations":
        """Give no correlations."""
        return Correlations(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))

    @staticmethod
    def join(parts: Sequence["Correlations"], offsets: Sequence[int] | Array) -> "Correlations":
        """Give the correlations of several lists of observations that start at `offsets` in the joint one."""
        shifted = [(p.first + o, p.second + o, p.coefficient) for p, o in zip(parts, offsets, strict=False)]
        return Correlations(*map(np.concatenate, zip(*shifted, strict=True))) if parts else Correlations.none()

    @staticmethod
    def of_covariance(rows: Array, covariance: Array) -> "Correlations":
        """Give the correlations in the covariance matrix of the observations `rows`."""
        first, second = np.nonzero(np.triu(covariance, 1))
        sd = np.sqrt(np.diagonal(covariance))
        return Correlations(rows[first], rows[second], covariance[first, second] / (sd[first] * sd[second]))

    def __len__(self) -> int:
        return len(self.first)

    def summed(self) -> "Correlations":
        """Give each pair once, with the sum of its coefficients. Zeros stay."""
        ends = np.sort([self.first, self.second], axis=0).astype(np.int64)
        _, index, pair = np.unique(ends[0] << 32 | ends[1], return_index=True, return_inverse=True)
        return Correlations(ends[0, index], ends[1, index], np.bincount(pair, self.coefficient, len(index)))

    def take(self, rows: Array, count: int) -> "Correlations":
        """Give the correlations among `rows` of `count` observations, numbered as in `rows`."""
        position = np.full(count, -1)
        position[rows] = np.arange(len(rows))
        kept = (position[self.first] >= 0) & (position[self.second] >= 0)
        return Correlations(position[self.first[kept]], position[self.second[kept]], self.coefficient[kept])

    def covariance(self, sd: Array) -> Sparse:
        """Give the sparse covariance matrix of observations with the standard deviations `sd`."""
        values = self.coefficient * sd[self.first] * sd[self.second]
        half = sparse.csr_array((values, (self.first, self.second)), shape=(len(sd), len(sd)))
        return (half + half.T + sparse.diags_array(sd**2)).tocsr()

    @cached_property
    def _graph(self) -> tuple[Array, Array, Array, Array]:
        """The correlated rows; the ends of each pair, as indices into those; and each row's cluster."""
        rows, index = np.unique(np.concatenate([self.first, self.second]), return_inverse=True)
        first, second = index.reshape(2, -1)
        graph = sparse.coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(len(rows), len(rows)))
        return rows, first, second, csgraph.connected_components(graph, directed=False)[1]

    def select(self, kept: Array) -> "Correlations":
        """Give the pairs that are marked `kept`."""
        return self if kept.all() else Correlations(self.first[kept], self.second[kept], self.coefficient[kept])

    @cached_property
    def parts(self) -> tuple["Correlations", list[Chain]]:
        """The clusters that are best kept dense, and the long ones in which only neighbours are correlated."""
        if len(self) < _MIN_CHAIN_ROWS:
            return self, []
        rows, first, second, cluster = self._graph
        long = np.flatnonzero(np.bincount(cluster) > _MIN_CHAIN_ROWS)
        if not len(long):
            return self, []
        dense = np.ones(len(self), dtype=bool)
        chains = []
        by_cluster = np.argsort(cluster[first], kind="stable")
        bounds = np.searchsorted(cluster[first][by_cluster], [long, long + 1])
        for start, end in bounds.T.tolist():
            pairs = by_cluster[start:end]
            members, index = np.unique(np.append(first[pairs], second[pairs]), return_inverse=True)
            chain = Chain.of(rows[members], index[: len(pairs)], index[len(pairs) :], self.coefficient[pairs])
            if chain:
                dense[pairs] = False
                chains.append(chain)
        return self.select(dense), chains

    def clusters(self) -> Iterator[tuple[Array, Array]]:
        """Give the clusters of each size m together: their rows (g, m) and their correlation matrices (g, m, m)."""
        if not len(self):
            return
        rows, first, second, cluster = self._graph
        size = np.bincount(cluster)[cluster]
        if size.max() > MAX_CLUSTER_ROWS:
            raise InputError(
                f"{size.max():,} observations are correlated with each other, but the limit is {MAX_CLUSTER_ROWS:,}; "
                "split the cluster"
            )
        rank = np.empty(len(rows), dtype=int)
        for count in np.unique(size).tolist():
            members = np.flatnonzero(size == count)
            members = members[np.argsort(cluster[members], kind="stable")]
            rank[members] = np.arange(len(members))
            matrices = np.tile(np.eye(count), (len(members) // count, 1, 1))
            inside = size[first] == count
            group, i = np.divmod(rank[first[inside]], count)
            j = rank[second[inside]] % count
            matrices[group, i, j] = matrices[group, j, i] = self.coefficient[inside]
            yield rows[members].reshape(-1, count), matrices

    def check(self, observations: Observations, problems: Problems) -> None:
        """Record every cluster whose correlations no real measurement could have."""
        exact = observations.exact if len(self) else np.zeros(0, dtype=bool)
        for row in np.unique(np.append(self.first[exact[self.first]], self.second[exact[self.second]])):
            problems.add(observations.place(row), "an exact constraint cannot be correlated; give it an sd")
        dense, chains = self.parts
        faulty = [chain.rows for chain in chains if chain.factor(_MIN_EIGENVALUE) is None]
        for rows, matrices in dense.clusters():
            try:
                np.linalg.cholesky(matrices - _MIN_EIGENVALUE * np.eye(rows.shape[1]))
            except np.linalg.LinAlgError:
                faulty += list(rows[np.linalg.eigvalsh(matrices)[:, 0] < _MIN_EIGENVALUE])
        for rows in faulty:
            problems.add(
                observations.place(rows.min()),
                f"the covariance of this cluster of {len(rows)} observations is not positive definite; "
                "check its order and its units",
            )
