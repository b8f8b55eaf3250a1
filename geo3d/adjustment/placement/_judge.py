"""The one judge of converged placements, and the findings that tell the user what it leaves in doubt."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...errors import Finding, Geo3dError, listing
from ..datum import mirror_images
from ..iteration import Fit, descend
from ..model import departures, farthest_off
from ..start import DECIDING_CHI_SQUARE, Ambiguity, Doubts

_MIN_SLIP = 0.7
"""The share of its longest sight by which given coordinates must be off to be a slip, and not merely rough."""
_MAX_SEPARATE_WARNINGS = 5
"""The points in two places that get a warning each; more share one."""


class Candidates(NamedTuple):
    """Placements to choose from.

    Attributes
    ----------
    fits
        By number, those placements of the `ambiguity` that were converged. The first is the one held so far.
    standing
        The doubts of two places that remain whichever is chosen.
    may_refuse
        Whether two placements with nothing to choose between them are an error, and not a warning.
    """

    ambiguity: Ambiguity
    fits: dict[int, Fit]
    standing: Doubts
    may_refuse: bool = True

    @staticmethod
    def of(fits: list[Fit], points: Array, standing: Doubts, may_refuse: bool = True) -> "Candidates":
        """Set fits against each other at some `points`, with the rough coordinates of the first."""
        places = np.stack([fit.at.state.xyz for fit in fits])
        offsets = np.array([departures(fits[0].model, xyz)[points] for xyz in places])
        ambiguity = Ambiguity(
            points=points,
            places=places[:, points],
            chi_square=np.array([fit.chi_square for fit in fits]),
            departure=np.nansum(offsets**2, axis=(1, 2)),
            rough_count=np.isfinite(offsets[0]).sum(axis=1),
            sight_sum=np.zeros(len(fits)),
        )
        return Candidates(ambiguity, dict(enumerate(fits)), standing, may_refuse)


def choose_placement(candidates: Candidates) -> Fit:
    """Give the best of the candidates by `Ambiguity.decide`, with the doubts that the choice leaves."""
    ambiguity, fits, standing, may_refuse = candidates
    held = next(iter(fits.values()))
    if np.isinf(ambiguity.chi_square).all():
        return held
    best, doubts = ambiguity.decide(deciding_margin(*fits.values()), may_refuse)
    fit = fits.get(best) or converge_rival(held, ambiguity, best) or held
    return replace(fit, doubts=fit.doubts.with_two_places(standing, doubts))


def deciding_margin(*fits: Fit) -> float:
    """Give the difference in χ² that decides between fits: 16·max(1, σ̂₀²), with the variance factor of the best."""
    fit = min(fits, key=lambda fit: fit.chi_square)
    return DECIDING_CHI_SQUARE * (1.0 if fit.failure else max(1.0, fit.chi_square / max(fit.dof, 1)))


def converge_rival(fit: Fit, ambiguity: Ambiguity, number: int) -> Fit | None:
    """Give the fit from one placement of a group, or None if it does not converge."""
    xyz = fit.model.start.xyz.copy()
    xyz[ambiguity.points] = ambiguity.places[number]
    with suppress(Geo3dError):
        other = descend(fit.problem.restarted(replace(fit.model.start, xyz=xyz, doubts=fit.doubts)))
        return None if other.failure else other
    return None


def sight_lengths(fit: Fit, to_satellites: bool = True) -> tuple[Array, Array]:
    """Give both ends of every sight that bears on positions, and its length at each."""
    observations = fit.network.observations
    rows = observations.where(
        lambda kind: kind.is_line and kind.horizontal and (to_satellites or not kind.to_satellite)
    )
    ends = np.stack([observations.station[rows], observations.target[rows]])
    lengths = np.linalg.norm(fit.at.state.xyz[ends[0]] - fit.at.state.xyz[ends[1]], axis=1)
    return ends.ravel(), np.tile(lengths, 2)


def with_doubts_reported(fit: Fit) -> Fit:
    """Refuse points that fit two places with nothing to choose, and turn the other doubts into findings."""
    if fit.doubts.mirrored:
        raise mirror_images(fit.network.points.ids, fit.doubts.mirrored)
    return fit.with_findings(*_discarded_coordinates(fit), *_two_places(fit), *_guessed_places(fit))


def wrong_coordinates(fit: Fit) -> Iterator[Finding]:
    """Name the points of a converged fit whose given coordinates are wrong rather than rough."""
    model = fit.model
    xyz = fit.at.state.xyz
    shift = np.linalg.norm(xyz - model.start.xyz, axis=1)
    if model.start.stored or shift.max() < _MIN_SLIP * fit.problem.sights.shortest:
        return
    longest = np.zeros(len(xyz))
    np.maximum.at(longest, *sight_lengths(fit))
    off = np.linalg.norm(np.nan_to_num(departures(model, xyz)), axis=1)
    far = dict(farthest_off(model, xyz, (off > _MIN_SLIP * longest) & (longest > 0)))
    if far:
        statement = f"the given coordinates {_how_far(fit, far)}"
        yield Finding("wrong-coordinates", statement, "correct or remove them", points=far)


def _how_far(fit: Fit, far: dict[int, float]) -> str:
    names = listing(fit.network.points.ids[list(far)])
    return f"of {names} are up to {max(far.values()):,.1f} m from where the observations put them"


def _discarded_coordinates(fit: Fit) -> Iterator[Finding]:
    far = dict(fit.doubts.discarded)
    unused = "so they were not used as start values"
    if far and fit.doubts.misleading:
        statement = f"the given coordinates lead to a false solution, {unused}; those {_how_far(fit, far)}"
        yield Finding("wrong-coordinates", statement, points=far)
    elif far:
        statement = f"the given coordinates {_how_far(fit, far)}, {unused}"
        yield Finding("wrong-coordinates", statement, "correct or remove them", points=far)


def _two_places(fit: Fit) -> Iterator[Finding]:
    points = fit.network.points
    for rough in (False, True):
        chosen = {point: apart for point, apart in fit.doubts.chosen if points.has_position[point] == rough}
        many = len(chosen) > _MAX_SEPARATE_WARNINGS
        for named in [list(chosen)] if many else [[point] for point in chosen]:
            apart = max(chosen[point] for point in named)
            statement = (
                f"the observations fit {listing(points.ids[named], 50)} equally in two places, "
                f"{'up to ' if many else ''}{apart:,.{1 if apart > 1 else 3}f} m apart, and the one "
                f"{'nearer the given coordinates' if rough else 'with shorter sights or less misfit'} was taken"
            )
            remedy = f"give {'them' if many else 'it'} {'closer' if rough else 'rough'} coordinates to confirm that"
            yield Finding("two-places", statement, f"{remedy}, or add an observation", points=named)


def _guessed_places(fit: Fit) -> Iterator[Finding]:
    ids = fit.network.points.ids
    doubts = fit.doubts
    unproven = list(doubts.unproven if fit.problem.datum.defect else doubts.guessed)
    if unproven:
        statement = (
            f"too few coordinates are given to place {listing(ids[unproven], 4)} at the start, and the observations "
            "may fit them in two places"
        )
        remedy = "check that they came out where they belong, and give them rough coordinates"
        yield Finding("guessed-places", statement, remedy, points=unproven)
    adrift = sorted({*doubts.guessed, *doubts.reversible} - set(unproven))
    if adrift:
        statement = (
            f"too few coordinates are given to place {listing(ids[adrift], 4)} at the start, so their place and "
            f"bearing are arbitrary{', and the figure may be its mirror image' if doubts.reversible else ''}"
        )
        remedy = f"give {'three' if doubts.reversible else 'two'} of the points rough coordinates"
        yield Finding("arbitrary-places", statement, remedy, points=adrift)
