"""Telling the user what is in doubt about the placement of the points."""

from collections.abc import Iterator

import numpy as np

from ..._types import Array
from ...errors import Finding, listing
from ..datum import mirror_images
from ..iteration import Fit
from ..model import departures, far_off

_WRONG = 0.7
"""The share of its longest sight by which given coordinates must be off to be a slip, and not merely rough."""
_NAMED = 5
"""The points in two places that get a warning each; more share one."""


def with_doubts_reported(fit: Fit) -> Fit:
    """Refuse points that fit two places with nothing to choose, and turn the other doubts into findings."""
    if fit.doubts.mirrored:
        raise mirror_images(fit.network.points.ids, fit.doubts.mirrored)
    return fit.with_findings(*_discarded(fit), *_two_places(fit), *_guessed(fit))


def _discarded(fit: Fit) -> Iterator[Finding]:
    discarded = fit.doubts.discarded
    if not discarded:
        return
    where = _how_far(fit.network.points.ids, discarded)
    points = [point for point, _ in discarded]
    if fit.doubts.misleading:
        statement = (
            f"the given coordinates lead to a false solution, so they were not used as start values; those {where}"
        )
        yield Finding("wrong-coordinates", statement, points=points)
    else:
        statement = f"the given coordinates {where}, so they were not used as start values"
        yield Finding("wrong-coordinates", statement, "correct or remove them", points=points)


def _two_places(fit: Fit) -> Iterator[Finding]:
    points = fit.network.points
    for rough in (False, True):
        chosen = [(point, apart) for point, apart in fit.doubts.chosen if points.has_position[point] == rough]
        for some in [chosen] if len(chosen) > _NAMED else [[one] for one in chosen]:
            named = [point for point, _ in some]
            many = len(some) > 1
            apart = max(apart for _, apart in some)
            statement = (
                f"the observations fit {listing(points.ids[named], 50)} equally in two places, "
                f"{'up to ' * many}{apart:,.{1 if apart > 1 else 3}f} m apart, and the one "
                f"{'nearer the given coordinates' if rough else 'with shorter sights or less misfit'} was taken"
            )
            remedy = (
                f"give {'them' if many else 'it'} {'closer' if rough else 'rough'} coordinates to confirm that, "
                "or add an observation"
            )
            yield Finding("two-places", statement, remedy, points=named)


def _guessed(fit: Fit) -> Iterator[Finding]:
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


def wrong_coordinates(fit: Fit) -> Iterator[Finding]:
    """Name the points of a converged fit whose given coordinates are wrong rather than rough."""
    model, xyz = fit.model, fit.at.state.xyz
    shift = np.linalg.norm(xyz - model.start.xyz, axis=1)
    if model.start.stored or shift.max() < _WRONG * fit.problem.sights.shortest:
        return
    observations, longest = model.network.observations, np.zeros(len(xyz))
    rows = observations.where(lambda kind: kind.is_line and kind.horizontal)
    ends = observations.station[rows], observations.target[rows]
    for end in ends:
        np.maximum.at(longest, end, np.linalg.norm(xyz[ends[0]] - xyz[ends[1]], axis=1))
    off = np.linalg.norm(np.nan_to_num(departures(model, xyz)), axis=1)
    if far := far_off(model, xyz, (off > _WRONG * longest) & (longest > 0)):
        statement = f"the given coordinates {_how_far(model.network.points.ids, far)}"
        yield Finding("wrong-coordinates", statement, "correct or remove them", points=[point for point, _ in far])


def _how_far(ids: Array, far: tuple[tuple[int, float], ...]) -> str:
    names = listing(ids[[point for point, _ in far]])
    return f"of {names} are up to {far[0][1]:,.1f} m from where the observations put them"
