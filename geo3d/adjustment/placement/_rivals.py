"""Judging by the adjustment itself the placements that fit about equally on the chart."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._types import Array
from ...errors import Geo3dError
from ..iteration import Fit, descend
from ..model import departures
from ..start import EQUAL, Ambiguity

_ROWS = 20_000
"""Rows, summed over the rivals that are adjusted, which bounds the cost at about a second."""
_RIVALS = 2, 12
"""The least and the most rivals that are adjusted all the same."""


def equal_within(*fits: Fit) -> float:
    """Give the difference in χ² that decides between fits. It grows with the variance factor of the best."""
    fit = min(fits, key=lambda fit: fit.chi_square)
    redundancy = len(fit.at.sd) - len(fit.model.unknowns) + fit.problem.datum.defect
    return EQUAL * max(1.0, fit.chi_square / max(redundancy, 1)) if np.isfinite(fit.chi_square) else EQUAL


def two_fits(first: Fit, second: Fit, points: Array) -> Ambiguity:
    """Give the choice between two fits at some `points`, with the rough coordinates of the first."""
    places = np.stack([first.at.state.xyz, second.at.state.xyz])
    rough = np.array([departures(first.model, xyz)[points] for xyz in places])
    misfit, departure = np.array([first.chi_square, second.chi_square]), np.nansum(rough**2, axis=(1, 2))
    return Ambiguity(points, places[:, points], misfit, departure, np.isfinite(rough[0]).sum(axis=1), np.zeros(2))


def among_rivals(fit: Fit) -> Fit:
    """Adjust the other placements of each group that has some, and give the best fit with the doubts that are left."""
    start, left = fit.model.start, int(np.clip(_ROWS // len(fit.at.sd), *_RIVALS))
    mirrored, chosen = set(fit.doubts.mirrored), dict(fit.doubts.chosen)
    # Placements that fit exactly alike on the chart are the least likely to be told apart, and come last.
    for ambiguity in sorted(start.ambiguities, key=lambda ambiguity: -np.ptp(ambiguity.misfit)):
        if left <= 0:
            break
        fits, judged = _adjusted(fit, ambiguity, left)
        left -= len(fits) - 1
        if np.isfinite(judged.misfit).any():
            best, doubts = judged.decide(equal_within(*fits.values()))
            fit = fits.get(best) or _placed(fit, ambiguity, best) or fit
            own = set(ambiguity.points.tolist())
            mirrored = (mirrored - own) | set(doubts.mirrored)
            chosen = {point: far for point, far in chosen.items() if point not in own} | dict(doubts.chosen)
    return replace(fit, doubts=fit.doubts._replace(mirrored=tuple(sorted(mirrored)), chosen=tuple(chosen.items())))


def _adjusted(fit: Fit, ambiguity: Ambiguity, most: int) -> tuple[dict[int, Fit], Ambiguity]:
    """Adjust up to `most` rivals of `fit`. Give the fits by placement, and the ambiguity with their χ²."""
    points = ambiguity.points
    apart = np.linalg.norm(ambiguity.places - fit.model.start.xyz[points], axis=2).max(axis=1)
    present = int(apart.argmin())
    # The chart's noise is several times that of the observations, so a little more misfit there means much more here.
    misfit = fit.chi_square + EQUAL * np.maximum(ambiguity.misfit - ambiguity.misfit[present], 0)
    fits, ruled_out = {present: fit}, ambiguity.farther(present) >= 1
    sound = equal_within(fit) < 2 * EQUAL and not fit.failure
    rivals = [k for k in np.lexsort((ambiguity.misfit, ruled_out)) if k != present and not (sound and ruled_out[k])]
    for rival in rivals[:most]:
        if other := _placed(fit, ambiguity, rival):
            gaps = [
                np.linalg.norm(one.at.state.xyz - other.at.state.xyz, axis=1)[points].max() for one in fits.values()
            ]
            merged = not fit.failure and min(gaps) < 0.1 * apart[rival]
            fits[rival], misfit[rival] = other, np.inf if merged else other.chi_square
    return fits, replace(ambiguity, misfit=misfit)


def _placed(fit: Fit, ambiguity: Ambiguity, number: int) -> Fit | None:
    """Give the converged fit from one placement of a group."""
    model = fit.model
    xyz = model.start.xyz.copy()
    xyz[ambiguity.points] = ambiguity.places[number]
    with suppress(Geo3dError):
        other = descend(Fit.at_start(fit.problem.restarted(replace(model.start, xyz=xyz, doubts=fit.doubts))))
        return None if other.failure else other
    return None
