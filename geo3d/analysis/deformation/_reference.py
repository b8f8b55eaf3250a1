"""The reference of the displacements: the stable points that are named or found, or else the candidates' mean."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Array
from ...errors import Finding, NotSolvableError, listing
from ...network import Settings
from ._congruence import CongruenceTest, Criteria, pooled_test
from ._epoch import Epoch
from ._joint import Histories, JointAdjustment
from ._search import CongruentSets, find_congruent_sets
from ._series import Series, align_epochs

_MAX_REALIGNMENTS = 2
"""The epochs are aligned at the set that was found, and searched again if that moved them, which is unusual."""
_CHUNK_POINTS = 200
"""Points whose covariances through all epochs are held at once."""


class SeparateEpochs(NamedTuple):
    """The `positions` and `cofactors` of the single epochs on one datum, by epoch and point. No point ties them."""

    positions: Array
    cofactors: Array
    stable: Array = np.zeros(0, dtype=int)
    misfit: float = 0.0

    def position_histories(self, points: Array) -> Iterator[Histories]:
        """Give the positions of some points, which are independent from epoch to epoch."""
        size = 3 * len(self.positions)
        for group in np.array_split(points, len(points) // _CHUNK_POINTS + 1):
            uncorrelated = np.zeros((len(group), size, size))
            yield Histories.of(group, self.positions[:, group], self.cofactors[:, group], uncorrelated)


class Reference(NamedTuple):
    """The aligned epochs, the indices of the candidates, what was found among them, and the adjustment on that."""

    series: Series
    candidates: Array
    sets: CongruentSets
    adjustment: JointAdjustment | SeparateEpochs
    is_assumed: bool
    findings: list[Finding]


def find_reference(epochs: Sequence[Epoch], settings: Settings) -> Reference:
    """Test the points that the setting ``stable`` names, or else search for the largest congruent set."""
    if settings.stable:
        return assume_reference(epochs, settings)
    series = Series(epochs)
    criteria = Criteria.of(settings, pooled_test(series, settings))
    candidates, findings = _candidates(series)
    series = align_epochs(series, candidates)
    sets = find_congruent_sets(series, candidates, criteria)
    for _ in range(_MAX_REALIGNMENTS):
        realigned = align_epochs(series, sets.best.stable) if sets.best else series
        if realigned is series:
            break
        series = realigned
        sets = find_congruent_sets(series, candidates, criteria)
    if not sets.best:
        remedy = "name points that you trust under stable"
        findings.append(Finding("no-stable-set", "no set of candidates is congruent", remedy, setting="stable"))
        return Reference(series, candidates, sets, _s_transform(series, candidates), False, findings)
    if sets.rivals:
        statement = "the choice of the stable points is in doubt"
        findings.append(
            Finding("rival-stable-set", statement, "name those that you trust under stable", setting="stable")
        )
    adjustment = sets.best.adjustment
    if not isinstance(adjustment, JointAdjustment):
        adjustment = JointAdjustment.of(series, adjustment.stable)
    return Reference(series, candidates, sets, adjustment, False, findings)


def assume_reference(epochs: Sequence[Epoch], settings: Settings) -> Reference:
    """Join the epochs at the points that the setting ``stable`` names, or else at all the candidates."""
    series = Series(epochs)
    stable, findings = (_named_points(series, settings.stable), []) if settings.stable else _candidates(series)
    series = align_epochs(series, stable)
    adjustment = JointAdjustment.of(series, stable)
    test = CongruenceTest(series, adjustment, stable, Criteria.of(settings, pooled_test(series, settings)))
    if not test.is_congruent:
        statement = "the points named under stable are not congruent"
        findings.append(Finding("not-congruent", statement, "name others, or leave the setting out", setting="stable"))
    return Reference(series, stable, CongruentSets(test, [], []), adjustment, True, findings)


def _named_points(series: Series, names: Sequence[str]) -> Array:
    stable = series.indices_of(names, "stable")
    stable = stable[series.repeated[stable]]
    if not series.is_joined_by(stable):
        raise NotSolvableError(
            f"stable: {listing(names)} cannot hold the {_defect_in_words(series)} of every epoch; name more points, "
            "of which each epoch has enough"
        )
    return np.asarray(stable)


def _candidates(series: Series) -> tuple[Array, list[Finding]]:
    """Give the points that were control or mark the datum, or else all; of those, the ones that were measured again."""
    candidates = np.flatnonzero(series.marked & series.repeated)
    if series.is_joined_by(candidates):
        return candidates, []
    repeated = np.flatnonzero(series.repeated)
    defect = _defect_in_words(series)
    if not series.is_joined_by(repeated):
        raise NotSolvableError(
            f"the points that the epochs share cannot hold the {defect} of each; check how the ids are spelt"
        )
    if not series.marked.any():
        return repeated, []
    statement = (
        f"the points that are fixed or marked under datum ({listing(series.ids[series.marked])}) cannot hold the "
        f"{defect} of every epoch, so all points are candidates for reference"
    )
    return repeated, [Finding("weak-datum", statement, "mark more under datum", points=np.flatnonzero(series.marked))]


def _defect_in_words(series: Series) -> str:
    motions = (motion for epoch in series.epochs for motion in epoch.fit.problem.datum.motions)
    return listing(dict.fromkeys(motions)) or "datum"


def _s_transform(series: Series, candidates: Array) -> SeparateEpochs:
    """S-transform each epoch (Baarda) to the datum that the candidates have in the epoch of least defect.

    With the datum matrix G and W marking the candidates, S = I − G·Bᵀ, where B = W·G·(GᵀW·G)⁻¹. Q becomes S·Q·Sᵀ.
    """
    positions = series.offsets.copy()
    cofactors = series.stack([epoch.cofactors for epoch in series.epochs])
    cofactors *= series.has[..., None] & series.has[:, :, None]
    in_every_epoch = candidates[series.present[:, candidates].all(axis=0)]
    datum_points = series.mask(in_every_epoch if series.is_joined_by(in_every_epoch) else candidates)
    base = series.defects.argmin()
    for number in sorted(np.flatnonzero(series.defects), key=lambda number: number != base):
        motions = series.motions[number]
        weighted = motions * (datum_points[:, None] & series.has[base])[..., None]
        estimator = weighted @ np.linalg.pinv(np.einsum("nai,naj->ij", weighted, motions))
        positions[number] -= motions @ np.einsum("nai,na->i", estimator, series.offsets[number] - positions[base])

        covariance = series.epochs[number].fit.covariance
        rows = series.rows[number]
        own = np.flatnonzero(rows >= 0)
        of_points = covariance.position_gradient(own, covariance.geometry.horizon[own])
        of_datum = sparse.csr_array(estimator[rows[own]].reshape(3 * len(own), -1).T @ of_points)
        q_b = np.zeros(motions.shape)
        q_b[rows[own]] = covariance.across(of_points, of_datum).reshape(len(own), 3, -1)
        q_b *= series.has[number, :, :, None]
        cross = motions @ q_b.mT
        cofactors[number] += motions @ np.einsum("nai,naj->ij", estimator, q_b) @ motions.mT - cross - cross.mT
    return SeparateEpochs(positions, cofactors)
