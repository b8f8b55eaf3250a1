"""The normal equations of one epoch, reduced to the unknowns that it shares with the others (Helmert's blocks).

With the shared unknowns s and the own ones o, N_oo·δ_o = −b_o − N_os·δ_s gives δ_o = δ₀ − G·δ_s, and what is left is
R = N_ss − N_so·G. The epoch's own elimination tree serves for N_oo.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._types import Array
from ...errors import NotSolvableError, listing
from ...linalg import SelectedInverse, available_memory
from ._epoch import Epoch

_BYTES = 60
"""For each entry of G, in its dense and sparse forms and their products."""


class Reduction:
    """An epoch as a function of the joint unknowns x.

    Parameters
    ----------
    joint
        For each of the epoch's unknowns, its place among the `count` joint ones, or −1.
    offsets
        For each of its unknowns, the value of that joint one which leaves it uncorrected.

    Attributes
    ----------
    corrections, follow
        The epoch's unknowns are corrected by ``corrections + follow @ x``.
    constant, load, normal
        Its χ² grows by ``constant + 2 * load @ x + x @ normal @ x``.
    """

    def __init__(self, epoch: Epoch, joint: Array, count: int, offsets: Array) -> None:
        (design, residual), whole = epoch.whitened, epoch.normal
        own, shared = joint < 0, np.flatnonzero(joint >= 0)
        pick = sparse.csr_array((np.ones(len(shared)), (shared, joint[shared])), shape=(len(joint), count))
        keep, diagonal = sparse.diags_array(own * 1.0, format="csr"), whole.diagonal()
        reference = np.where(diagonal > 0, diagonal, 1.0)
        self._factor = epoch.fit.problem.factor(design @ keep, reference, reference * ~own)
        if len(failed := self._factor.failed):
            raise NotSolvableError(
                f"epoch {epoch.label}: the stable points do not determine "
                f"{listing(epoch.fit.model.unknowns.labels()[failed], 4)}; name more of them under stable"
            )
        self._own, own_rows, gradient = own, keep @ whole, design.T @ residual
        self.follow = pick - self._solved(own_rows @ keep, own_rows @ pick)
        self.corrections = -self._factor.solve(gradient * own) - self.follow @ (pick.T @ offsets)
        self.normal = (pick.T.tocsr() @ whole) @ self.follow
        change = design @ self.corrections
        self.load = pick.T @ (design.T @ (residual + change))
        self.constant = float(change @ (2 * residual + change))

    def _solved(self, block: Any, right: Any) -> Any:
        """Give block⁻¹·right as a sparse matrix. Unconnected pieces of the block share the columns of one solution."""
        entries, count = right.tocoo(), right.shape[1]
        if not entries.nnz:
            return right
        piece = csgraph.connected_components(block, directed=False)[1].astype(np.int64)
        pairs, pair = np.unique(piece[entries.row] * count + entries.col, return_inverse=True)
        widths = np.bincount(pairs // count, minlength=piece.max() + 1)
        slots = np.arange(len(pairs)) - (np.cumsum(widths) - widths)[pairs // count]
        if (needed := _BYTES * len(piece) * widths.max()) > 1e8 and needed > available_memory():
            raise NotSolvableError(
                f"each point hangs on up to {widths.max():,} coordinates of the reference, which takes about "
                f"{needed / 1e9:.1f} GB for one epoch, more than is free; mark fewer points under datum"
            )
        packed, columns = np.zeros((len(piece), widths.max())), np.zeros((len(widths), widths.max()), dtype=np.int32)
        packed[entries.row, slots[pair]], columns[pairs // count, slots] = entries.data, pairs % count
        used = np.arange(widths.max()) < widths[piece, None]
        starts = np.append(0, np.cumsum(widths[piece]))
        return sparse.csr_array((self._factor.solve(packed)[used], columns[piece][used], starts), shape=right.shape)

    def own_cofactors(self, columns: Array) -> Array:
        """Give N_oo⁻¹ for each point's unknowns, shape (n, 3): what is left of its cofactors if x has no error."""
        columns = np.where(self._own[columns], columns, -1)
        return self._inverse.entries(columns[:, :, None], columns[:, None])

    @cached_property
    def _inverse(self) -> SelectedInverse:
        return SelectedInverse(self._factor)
