"""The reference of the displacements: stable points that are named or found, the candidates' mean, or the frame."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Array
from ...errors import Finding, NotSolvableError, listing
from ...network import Network, Settings
from ._congruence import CongruenceTest, Criteria, pooled_test
from ._epoch import Epoch
from ._joint import DenseAdjustment, Histories, JointAdjustment
from ._poor_epochs import (
    defect_in_words,
    possible_strays,
    stray_findings,
    weigh_down_noisy_epochs,
    without_strays,
    without_unheld_epochs,
)
from ._search import CongruentSets, find_congruent_sets
from ._series import Series, align_epochs

_MAX_REALIGNMENTS = 2
"""The epochs are aligned at the set that was found, and searched again if that moved them, which is unusual."""
_CHUNK_POINTS = 200
"""Points whose covariances through all epochs are held at once."""
_MAX_SPARSE_SHARE = 2 / 3
"""An epoch that sees at most this share of the candidates that another does may keep a set from being found."""
_HELD_SD = 1e-6
"""Metres. What stands for the precision of a fixed coordinate, so that a difference of two can be tested."""


class SeparateEpochs(NamedTuple):
    """The `positions` and `cofactors` of the single epochs on one datum, by epoch and point. No point ties them."""

    positions: Array
    cofactors: Array
    stable: Array = np.zeros(0, dtype=int)
    misfit: float = 0.0

    def position_histories(self, points: Array) -> Iterator[Histories]:
        """Give the positions of some points, which are independent from epoch to epoch."""
        size = 3 * len(self.positions)
        for group in np.array_split(points, len(points) // _CHUNK_POINTS + 1) if len(points) else ():
            uncorrelated = np.zeros((len(group), size, size))
            yield Histories.of(group, self.positions[:, group], self.cofactors[:, group], uncorrelated)


class Reference(NamedTuple):
    """The aligned epochs, the indices of the candidates, what was found among them, and the adjustment on that.

    `series` lacks the epochs that cannot be brought onto the reference. `basis` is ``search``, ``named`` or ``frame``.
    """

    series: Series
    candidates: Array
    sets: CongruentSets
    adjustment: JointAdjustment | SeparateEpochs
    basis: str
    findings: list[Finding]


def find_reference(epochs: Sequence[Epoch], settings: Settings) -> Reference:
    """Test the points that the setting ``stable`` names, or else search for the largest congruent set."""
    epochs, findings = weigh_down_noisy_epochs(epochs, settings)
    series = Series(epochs)
    names = list(settings.stable) or series.ids[series.marked].tolist()
    series.indices_of(names, "stable")
    series, left_out = without_unheld_epochs(series, names)
    _check_scale(series)
    reference = _reference_despite_strays(series, settings)
    if _size(reference) < len(reference.candidates):
        reference = _without_sparse_epochs(series, reference, settings) or reference
    return reference._replace(findings=[*findings, *left_out, *reference.findings, *_doubts(reference)])


def assume_reference(series: Series, settings: Settings) -> Reference:
    """Join the epochs at the points that the setting ``stable`` names, or else at all the candidates."""
    stable, findings = (_named_points(series, settings.stable), []) if settings.stable else _candidates(series)
    series = align_epochs(series, stable)
    adjustment = JointAdjustment.of(series, stable)
    test = CongruenceTest(series, adjustment, stable, Criteria.of(settings, pooled_test(series, settings)))
    return Reference(series, stable, CongruentSets(test, [], []), adjustment, "named", findings)


def is_frame_stable(settings: Settings, networks: Sequence[Network]) -> bool:
    """Tell whether ``stable = "frame"`` is set. Where a point has that name, it means the point."""
    return settings.stable == ("frame",) and not any("frame" in network.points.index for network in networks)


def frame_reference(epochs: Sequence[Epoch], settings: Settings) -> Reference:
    """Take the coordinates as they stand. Only the points that every epoch holds in one place are stable."""
    for epoch in epochs:
        motions = epoch.fit.problem.datum.motions
        if motions:
            statement = f'epoch {epoch.label}: stable = "frame" needs a frame, but nothing fixes the {listing(motions)}'
            remedy = "fix or weight its control, or leave the setting out"
            raise NotSolvableError(Finding("no-frame", statement, remedy, setting="stable"))
    epochs, findings = weigh_down_noisy_epochs(epochs, settings)
    series = Series(epochs)
    if not series.repeated.any():
        raise NotSolvableError("no point is in two epochs; check how the ids are spelt")
    cofactors = _own_cofactors(series) + series.held[..., None] * np.eye(3) * _HELD_SD**2
    is_still = (series.held == series.has) & (np.abs(series.offsets) < _HELD_SD)
    stable = np.flatnonzero(is_still.all(axis=(0, 2)) & series.repeated)
    adjustment = SeparateEpochs(series.offsets, cofactors, stable)
    return Reference(series, stable, CongruentSets(None, [], []), adjustment, "frame", findings)


def _reference_despite_strays(series: Series, settings: Settings) -> Reference:
    reference = _named_or_searched(series, settings)
    is_whole = _size(reference) == len(reference.candidates)
    return reference if is_whole else _without_strays(reference, settings) or reference


def _size(reference: Reference) -> int:
    """Count the points that are congruent."""
    best = reference.sets.best
    return len(best.stable) if best and best.is_congruent else 0


def _without_sparse_epochs(series: Series, reference: Reference, settings: Settings) -> Reference | None:
    """Search among the epochs that see most candidates, and leave out the others if that set does not hold them."""
    seen = series.present[:, reference.candidates].sum(axis=1)
    is_full = seen > _MAX_SPARSE_SHARE * seen.max()
    if settings.stable or is_full.all() or is_full.sum() < 2:
        return None
    try:
        of_full = _reference_despite_strays(series.of_epochs(np.flatnonzero(is_full).tolist(), series.strays), settings)
        if _size(of_full) <= _size(reference):
            return None
        fewer, findings = without_unheld_epochs(series, of_full.series.ids[of_full.adjustment.stable].tolist())
        other = _reference_despite_strays(fewer, settings)
    except NotSolvableError:
        return None
    return other._replace(findings=findings + other.findings) if findings else None


def _without_strays(reference: Reference, settings: Settings) -> Reference | None:
    """Search again with the stray sights left out. Only those to points that then prove stable stay out."""
    series = reference.series
    criteria = Criteria.of(settings, pooled_test(series, settings))
    is_reference = series.marked & ~series.marked[series.repeated].all() | series.index.isin(settings.stable)
    eligible = possible_strays(series) & is_reference
    lost = np.setdiff1d(reference.candidates, reference.adjustment.stable if _size(reference) else [])
    if not eligible[:, lost].any():
        return None

    def without_strays_at(points: Array) -> Reference:
        fewer, findings = without_strays(series, points, eligible, criteria)
        other = reference if fewer is series else _named_or_searched(fewer, settings)
        return other._replace(findings=list(dict.fromkeys(reference.findings + findings + other.findings)))

    try:
        other = without_strays_at(reference.candidates)
        if _size(reference) < _size(other) < len(reference.candidates):
            other = without_strays_at(other.adjustment.stable)
    except NotSolvableError:
        return None
    are_stable = other.series.mask(other.adjustment.stable)[other.series.strays.any(axis=0)].all()
    return other if are_stable and _size(other) > _size(reference) else None


def _named_or_searched(series: Series, settings: Settings) -> Reference:
    return assume_reference(series, settings) if settings.stable else _search(series, settings)


def _search(series: Series, settings: Settings) -> Reference:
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
    adjustment = sets.best.adjustment if sets.best else _s_transform(series, candidates)
    if isinstance(adjustment, DenseAdjustment):
        adjustment = JointAdjustment.of(series, adjustment.stable)
    return Reference(series, candidates, sets, adjustment, "search", findings)


def _doubts(reference: Reference) -> Iterator[Finding]:
    best = reference.sets.best
    if isinstance(reference.adjustment, JointAdjustment) and reference.series.strays.any():
        yield from stray_findings(reference.adjustment)
    if not best:
        remedy = "name points that you trust under stable"
        if not reference.series.defects.any():
            remedy += ', or take the coordinates as they are with stable = "frame"'
        yield Finding("no-stable-set", "no set of candidates is congruent", remedy, setting="stable")
    elif not best.is_congruent:
        statement = "the points named under stable are not congruent"
        yield Finding("not-congruent", statement, "name others, or leave the setting out", setting="stable")
    elif reference.sets.rivals:
        statement = "the choice of the stable points is in doubt"
        yield Finding("rival-stable-set", statement, "name those that you trust under stable", setting="stable")


def _check_scale(series: Series) -> None:
    """Refuse epochs of which none has a size: their start values have one that was made up."""
    base = series.epochs[series.base]
    datums = [epoch.fit.problem.datum for epoch in series.epochs]
    if not base.is_placed and all("scale" in datum.motions and not len(datum.scales) for datum in datums):
        statement = (
            "the scale is arbitrary: no epoch has a distance, or two points with coordinates, so no length of a "
            "displacement is determined, and no alarm can be judged"
        )
        raise NotSolvableError(
            Finding("arbitrary-scale", statement, "give two points rough coordinates, or add a distance")
        )


def _named_points(series: Series, names: Sequence[str]) -> Array:
    stable = np.flatnonzero(series.index.isin(names) & series.repeated)
    if not series.is_joined_by(stable):
        raise NotSolvableError(
            f"stable: {listing(names)} cannot hold the {defect_in_words(series)} of every epoch; name more points, "
            "of which each epoch has enough"
        )
    return np.asarray(stable)


def _candidates(series: Series) -> tuple[Array, list[Finding]]:
    """Give the points that were control or mark the datum, or else all but the sideshots; those measured again."""
    candidates = np.flatnonzero(series.marked & series.repeated)
    if series.is_joined_by(candidates):
        return candidates, []
    is_sideshot = series.stack([epoch.free_network.sideshots for epoch in series.epochs]).any(axis=0)
    repeated = np.flatnonzero(series.repeated & ~is_sideshot)
    if not series.is_joined_by(repeated):
        repeated = np.flatnonzero(series.repeated)
    defect = defect_in_words(series)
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


def _own_cofactors(series: Series) -> Array:
    cofactors = series.stack([epoch.cofactors for epoch in series.epochs])
    return np.asarray(cofactors * (series.has[..., None] & series.has[:, :, None]))


def _s_transform(series: Series, candidates: Array) -> SeparateEpochs:
    """S-transform each epoch (Baarda) to the datum that the candidates have in the epoch of least defect.

    With the datum matrix G and W marking the candidates, S = I − G·Bᵀ, where B = W·G·(GᵀW·G)⁻¹. Q becomes S·Q·Sᵀ.
    """
    positions = series.offsets.copy()
    cofactors = _own_cofactors(series)
    in_every_epoch = candidates[series.present[:, candidates].all(axis=0)]
    datum_points = series.mask(in_every_epoch if series.is_joined_by(in_every_epoch) else candidates)
    base = series.base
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
        q_b *= series.has[number, :, :, None] * series.epochs[number].sd_factor ** 2
        cross = motions @ q_b.mT
        cofactors[number] += motions @ np.einsum("nai,naj->ij", estimator, q_b) @ motions.mT - cross - cross.mT
    return SeparateEpochs(positions, cofactors)
