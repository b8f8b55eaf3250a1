"""The columns of a baseline."""

from dataclasses import replace

import numpy as np

from ....observations import COMPONENTS, Observations
from ..._correlations import Correlations
from .._cells import Cells
from ..header._columns import COVARIANCES


def split_baselines(cells: Cells, read: Observations) -> tuple[Observations, Correlations]:
    """Turn each baseline into three rows and their correlations."""
    rows = read.having("is_vector")
    if not len(rows):
        return read, Correlations.none()
    vectors = np.stack([cells.length(name, rows) for name in COMPONENTS], axis=-1)
    entries = np.stack([cells.variance(name, rows) for name in COVARIANCES], axis=-1)
    for group in (COMPONENTS, COVARIANCES):
        filled = np.stack([cells.filled(name)[rows] for name in group], axis=-1)
        partly = filled.any(axis=1) & ~filled.all(axis=1)
        cells.complain(rows[partly], f"the baseline has only some of {' '.join(group)}; give all of them")
    cells.complain(rows[(np.abs(vectors) > 1e9).any(axis=1)], "the baseline exceeds 1e9 m; correct it")
    full = np.isfinite(entries).all(axis=1)
    cells.complain(rows[full & cells.filled("sd")[rows]], "the baseline has both sd and a covariance; keep one")
    covariance = entries[full][:, [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(-1, 3, 3)
    invalid = np.linalg.eigvalsh(covariance)[:, 0] < 1e-100
    cells.complain(
        rows[full][invalid], "the covariance is not positive definite; check the order cxx cxy cxz cyy cyz czz"
    )
    covariance[invalid] = np.eye(3)

    repeats = np.ones(len(read), dtype=int)
    repeats[rows] = 3
    split = read.take(np.repeat(np.arange(len(read)), repeats))
    triples = (np.cumsum(repeats) - repeats)[rows, None] + np.arange(3)
    component = np.zeros(len(split), dtype=np.int8)
    component[triples], split.value[triples] = np.arange(3), vectors
    split.sd[triples[full]] = sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    first, second = np.triu_indices(3, 1)
    coefficient = covariance[:, first, second] / (sd[:, first] * sd[:, second])
    correlations = Correlations(triples[full][:, first].ravel(), triples[full][:, second].ravel(), coefficient.ravel())
    return replace(split, component=component), correlations
