"""A model with its datum and its order of elimination, checked to have one solution."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._progress import stage
from .._types import Array, Sparse
from ..errors import Finding, NotSolvableError, listing
from ..linalg import Cholesky, Tree, normal_matrix
from .datum import Datum, check_horizontal_sights, explain_motions, mirror_images, null_vectors, reference_diagonal
from .model import Model, incidence, line_lengths, start_model, with_correlated_rows
from .start import Start

_NO_LINE = 2e-4
"""Metres. Coordinates that differ by less are the same but for their last digit."""
_ALWAYS_TEST_RANK = 5000
"""Up to this many unknowns the rank is always tested; beyond, only if the normal matrix looks weak."""
_MAX_PARAMETERS_OF_POINT = 6
"""A station's few parameters are eliminated with its coordinates. More than this stand alone."""


class SightLengths(NamedTuple):
    """In metres, at the start values. They say how far the linearised equations hold."""

    shortest: float
    shortest_nonlinear: float
    """Without the baselines, whose derivatives change only as the axes of the frame do."""
    median: float


@dataclass(frozen=True, eq=False)
class Problem:
    """What the iteration needs. `set_up` makes one from a network."""

    model: Model
    datum: Datum
    tree: Tree
    sights: SightLengths

    @staticmethod
    def of(model: Model) -> "Problem":
        """Find the datum at the start values, and refuse a network that has no unique solution."""
        datum = Datum.of(model)
        problem = Problem(model, datum, elimination_tree(model, datum, model.at_start.design), _sight_lengths(model))
        unplaced = _unplaced_points(model)
        if len(model.unknowns) <= _ALWAYS_TEST_RANK or len(unplaced) or model.roles.free_velocity is not None:
            problem.check_rank()
        _refuse_unplaced(model, unplaced)
        check_horizontal_sights(model, datum.flattened, _NO_LINE)
        return problem

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What setting up has found."""
        return *self.model.findings, *self.datum.findings, *self.model.participants.findings

    def restarted(self, start: Start) -> "Problem":
        """Give the problem of the same rows in the same frame, from other start values."""
        return Problem.of(start_model(self.model.participants, self.model.frame, start))

    def rescaled(self, sd_factor: Array) -> "Problem":
        """Give the problem with the given standard deviations times `sd_factor` as its a priori ones."""
        stochastic = replace(self.model.stochastic, sd_factor=sd_factor)
        return replace(self, model=replace(self.model, stochastic=stochastic))

    def factor(self, design: Sparse, reference: Array, extra: Array) -> Cholesky:
        """Factor AᵀA + diag(`extra`), for a `design` matrix within the pattern of the problem's own."""
        return Cholesky(self.tree, normal_matrix(self.tree, design), reference, extra)

    def check_rank(self) -> None:
        """Refuse a network in which something can move without changing any observation."""
        if self._null_vectors is not None:
            vectors = self.datum.without_datum_motion(self.model, self._null_vectors)
            raise NotSolvableError(*explain_motions(self.model, self.datum.flattened, vectors))

    @cached_property
    @stage("rank")
    def _null_vectors(self) -> Array | None:
        unknowns = self.model.unknowns
        if not len(unknowns):
            return None
        flattened = self.datum.flattened
        pins = self.datum.pins
        coordinates = len(unknowns.point)
        design = flattened.design(flattened.unit_tangents, unknowns.columns, hi_ht=True)
        reference = reference_diagonal(design, unknowns, np.ones(coordinates))
        reference[:coordinates] = np.maximum(reference[:coordinates], 1.0)
        factor = self.factor(design, reference, np.bincount(pins, reference[pins], len(unknowns)))
        return null_vectors(factor, design, reference, pins)


@stage("ordering")
def elimination_tree(model: Model, datum: Datum, design: Sparse) -> Tree:
    """Order the unknowns for the pattern of a design matrix, of the correlations, and of the pairs asked for."""
    network = model.network
    unknowns = model.unknowns
    count = len(network.points)
    # The nodes of the graph are the points, each with its few parameters, and then the other parameters.
    owner = model.parameters.point[unknowns.parameter]
    counted = model.parameters.trait("name")[unknowns.parameter] != "velocity"  # That always stays with its point.
    alone = (owner < 0) | (counted & (np.bincount(owner + 1, counted)[owner + 1] > _MAX_PARAMETERS_OF_POINT))
    homes = np.append(unknowns.point, np.where(alone, count + np.arange(len(owner)), owner))
    used, node = np.unique(homes, return_inverse=True)
    node = node.astype(np.int32)
    plan = np.where(model.roles.has_position[:, None], datum.flattened.geometry.xyz[:, :2], np.nan)
    point_of_node = np.append(np.arange(count), owner)[np.asarray(used, dtype=int)]
    positions = np.vstack([plan, [np.nan, np.nan]])[point_of_node]

    entries = np.ones(design.nnz, dtype=bool)
    cliques = sparse.csr_array((entries, node[design.indices], design.indptr.copy()), (design.shape[0], len(used)))
    cliques.sum_duplicates()
    if network.settings.pairs:
        pairs = model.lines[: len(network.settings.pairs)]
        asked = incidence(used.searchsorted(pairs[np.isin(pairs, used).all(axis=1)]), len(used))
        cliques = sparse.vstack([cliques, asked], format="csr")
    correlations = model.stochastic.correlations(model.start_geometry, model.parameters.start)
    return Tree(with_correlated_rows(cliques, correlations, network.observations.having("is_vector")), node, positions)


def _sight_lengths(model: Model) -> SightLengths:
    observations = model.network.observations
    sights = np.flatnonzero((observations.trait("horizontal") > 0) & (observations.target >= 0))
    lengths = line_lengths(model.network, model.start_geometry, sights)
    nonlinear = lengths[~observations.trait("is_vector")[sights]]
    median = np.median(lengths[:: 1 + len(lengths) // 10_000]) if len(lengths) else np.inf
    return SightLengths(lengths.min(initial=1e4), nonlinear.min(initial=1e4), float(median))


def _unplaced_points(model: Model) -> Array:
    """Give the points that have an unknown with no start value."""
    free = model.roles.free
    observations = model.network.observations
    no_height = free[:, 2] & ~model.start.has_height
    if no_height.any():  # The precision of planned levelling does not depend on the heights.
        planned_levelling = np.isnan(observations.value) & observations.trait("is_levelled")
        needing = (observations.trait("vertical") > 0) & ~planned_levelling
        no_height &= observations.count_at_points(needing, len(free)) > 0
    return np.flatnonzero((free[:, :2].any(axis=1) & ~model.start.has_position) | no_height)


def _refuse_unplaced(model: Model, unplaced: Array) -> None:
    if not len(unplaced):
        return
    ids = model.network.points.ids
    mirrored = [point for point in model.start.doubts.mirrored if point in unplaced]
    if mirrored:
        raise mirror_images(ids, mirrored)
    planned = np.isnan(model.network.observations.value).any()
    cause = "planned observations give no" if planned else "no intersection, resection or traverse gives"
    statement = f"{cause} start values for {listing(ids[unplaced])}"
    raise NotSolvableError(Finding("no-start-values", statement, "give them rough coordinates", points=unplaced))
