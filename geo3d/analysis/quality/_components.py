"""Variance components: a factor on the standard deviations of each group, by restricted maximum likelihood.

At the solution each group's weighted squares equal its redundancy. Förstner's ratio of the two leads towards it, and
Newton steps with the average information matrix finish; the inverse of that matrix is the precision.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._progress import stage
from ..._types import Array, Frozen, Sparse
from ..._variables import Variables, described, labels_along
from ...adjustment import Fit, Solution, converge
from ...errors import Finding, InputError, listing
from ...linalg import scaled_rows
from ._groups import variance_groups
from ._influence import misfit_matrix

MOST_GROUPS = 2000
"""Their information matrix is dense, and at this size takes as long as adjusting a few thousand stations."""
_MANY = 100
"""Groups. With more, the rounds are dear, and end sooner."""
_ROUNDS, _ROUNDS_OF_MANY = 60, 15
"""Groups that the residuals determine settle in about ten. Tiny ones go on trading their variance for long."""
_SETTLED, _SETTLED_SD = 1e-3, 0.05
"""A variance has settled if it changes by under a thousandth; one of many, also by under a twentieth of its sd."""
_NEAR = 0.5
"""The change in the logarithm of a variance within which Newton's step is better than Förstner's."""
_FADED, _LEAST_FACTOR, _NO_REDUNDANCY = 0.2, 2e-3, 1e-4
"""A shrinking group is given up below this redundancy or this factor, and any group if its redundancy is rounding."""


@dataclass(frozen=True, eq=False)
class VarianceComponents(Frozen):
    """For each group: its name, its factor with the sd of that, its redundancy, and whether it could be estimated."""

    names: Array
    factor: Array
    sd: Array
    redundancy: Array
    estimated: Array
    converged: bool

    def findings(self) -> Iterator[Finding]:
        """Name the factors that cannot be relied on."""
        if not self.estimated.all():
            statement = (
                f"the residuals say too little about the precision of {listing(self.names[~self.estimated])}, so the "
                "given standard deviations stay"
            )
            yield Finding("weak-variance-component", statement, "merge small groups with the column group")
        if not self.converged:
            statement = "the variance components were still changing when their iteration ended"
            yield Finding("weak-variance-component", statement, "merge some groups")
        vague = self.sd > 0.3 * self.factor
        if vague.any():
            statement = f"the factor of {listing(self.names[vague])} is uncertain by over 30 %"
            yield Finding("weak-variance-component", statement, "merge small groups")

    def variables(self) -> Variables:
        """Give the result's variables along ``group``."""
        return {
            "group": labels_along("group", self.names),
            "group_factor": described("group", self.factor, "estimated sd over given sd", "1"),
            "group_factor_sd": described("group", self.sd, "standard deviation of the factor", "1"),
            "group_redundancy": described("group", self.redundancy, "sum of the group's redundancy numbers", "1"),
        }


@stage("variance components")
def estimate_variance_components(
    solution: Solution, earlier: VarianceComponents | None
) -> tuple[Solution, VarianceComponents]:
    """Iterate the factors of a converged solution, which has the `earlier` ones, and give the solution with them."""
    observations = solution.fit.network.observations
    rows = np.flatnonzero(~observations.exact)
    group, names = variance_groups(observations, rows)
    if len(names) > MOST_GROUPS:
        statement = f"variance components: there are {len(names):,} groups, but the limit is {MOST_GROUPS:,}"
        raise InputError(Finding("many-groups", statement, "give more rows the same group"))
    membership = sparse.csr_array((np.ones(len(rows)), (rows, group)), (len(observations), len(names)))
    many = len(names) > _MANY
    factor = earlier.factor if earlier else np.ones(len(names))
    estimated = np.ones(len(names), dtype=bool)
    damping = np.ones(len(names))
    last_step = np.zeros(len(names))
    residual = solution.residual
    for _ in range(_ROUNDS_OF_MANY if many else _ROUNDS):
        redundancy = membership.T @ solution.reliability.redundancy
        squares = membership.T @ (residual * solution.fit.weights.weigh(residual))
        # A factor on its way to zero takes the group's redundancy with it, and would claim perfect observations.
        fading = (squares < redundancy) & ((redundancy < _FADED) | (factor < _LEAST_FACTOR))
        lost = estimated & (fading | (redundancy < _NO_REDUNDANCY))
        estimated &= ~lost
        by_group = scaled_rows(membership[:, np.flatnonzero(estimated)], residual)
        step = np.zeros(len(names))
        step[estimated], information = _step(solution.fit, by_group, squares[estimated], redundancy[estimated])
        enough = np.maximum(_SETTLED, many * _SETTLED_SD * np.sqrt(2 / np.maximum(redundancy, _FADED)))
        converged = bool(np.all(np.abs(step) < enough) and np.all(factor[lost] == 1))
        if converged:
            break
        # The likelihood of a small group is flat, and its steps may swing.
        damping = np.where(step * last_step < 0, damping / 2, np.minimum(1.5 * damping, 1))
        last_step = step
        factor = np.where(estimated, factor * np.exp(damping * step / 2), 1.0)
        # New weights move the points so little that one linearisation serves.
        fit = solution.fit.rescaled(membership @ factor + observations.exact)
        del solution  # Frees its factor before the next is made.
        solution = Solution.of(fit)
        residual = fit.linear_residual()
    sd = np.full(len(names), np.nan)
    sd[estimated] = factor[estimated] * np.sqrt(np.linalg.inv(information).diagonal() / 2)
    components = VarianceComponents(np.asarray(names, dtype=object), factor, sd, redundancy, estimated, converged)
    return solution.reassessed(converge(solution.fit)), components


def _step(fit: Fit, residuals_by_group: Sparse, squares: Array, redundancy: Array) -> tuple[Array, Array]:
    """Give the change in the logarithm of each group's variance, and twice the information on those."""
    # A trace of damping keeps the matrix regular where two groups cannot be told apart.
    information = misfit_matrix(fit, residuals_by_group) + np.diag(1e-4 * redundancy)
    step = np.log(np.clip(squares / redundancy, 1e-2, 1e4))
    near = np.abs(step) < _NEAR
    step[near] = np.clip(np.linalg.solve(information[np.ix_(near, near)], (squares - redundancy)[near]), -1, 1)
    return step, information
