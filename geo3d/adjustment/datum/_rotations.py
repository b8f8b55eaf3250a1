"""Naming the unlevelled sets that cannot fix their rotation.

Targets that lie on one line within the noise leave the matrix regular, so the test of rank would pass them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._types import Array
from ...errors import Finding, NotSolvableError, first_findings, listing
from ...observations import OwnSets
from ..model import Model, line_lengths
from ._defect import Defect
from ._explanations import MAX_LISTED

_NOISE_FACTOR = 4.0
"""Points that stray from one line by no more than this many standard deviations give no lever about it."""
_SLENDER = 2e-3
"""The same as a share of the line's length, where no start values were found: the search takes no narrower figure."""
_ON_AXIS = 2e-4
"""Metres from the z axis within which a target has no direction, as for a plumb sight."""


def check_rotations(model: Model, defects: Sequence[Defect]) -> None:
    """Refuse a set that could turn, with the points that only it observes, and change no observation."""
    if not len(model.network.observations.having("in_own_axes")):
        return
    sets = OwnSets(model.network.observations)
    findings = _sights_along_z(model, sets) or first_findings(list(_loose_sets(model, sets, defects)), MAX_LISTED)
    if findings:
        raise NotSolvableError(*model.participants.in_whole(findings))


def _loose_sets(model: Model, sets: OwnSets, defects: Sequence[Defect]) -> Iterator[Finding]:
    ids = model.network.points.ids
    readings = sets.readings
    rays = readings.rays
    local = rays * readings.distance[:, None]
    shared = _tie_points(model, sets)
    noise = _mean_sd(model, sets)
    has_heading = np.bincount(sets.of_row, ~sets.observations.trait("along_z")[sets.rows]) > 0
    bounds = np.searchsorted(readings.set, np.arange(len(sets) + 1))
    tags = sets.tags
    for number in np.flatnonzero(sets.unlevelled):
        part = slice(bounds[number], bounds[number + 1])
        points = np.append(sets.station[number], readings.target[part])
        ties = shared[points]
        started = model.start.has_position[points] & model.start.has_height[points]
        places = np.vstack([np.zeros(3), local[part]])[ties]
        if np.isnan(places).any():
            measured = _as_measured(sets, local, points[ties]) if _in_a_plane(rays[part][ties[1:]]) else None
            places = np.where(started[:, None], model.start.xyz[points], np.nan)[ties] if measured is None else measured

        alone = any(len(defect.points) <= len(points) and np.isin(defect.points, points).all() for defect in defects)
        if not has_heading[number]:
            cause = "it has no direction, local_x or local_y"
            remedy = "add those, or give its rows the same name under set as theirs"
        elif alone and (model.network.settings.datum == "free" or ties.sum() < 2):
            continue
        elif ties.sum() < 3:
            cause = f"it is tied to control or to other observations only at {listing(ids[points[ties]], 6)}"
            remedy = "it takes three such points that do not lie on one line"
        elif _on_a_line(places, noise[number], 0.0 if started.all() else _SLENDER):
            cause = f"the points that tie it to the rest ({listing(ids[points[ties]], 6)}) lie on one line"
            remedy = "measure a point off that line which is fixed or shared"
        else:
            continue
        name = f"set {tags[number]} at {ids[points[0]]}" if tags[number] else f"the set at {ids[points[0]]}"
        statement = f"{sets.observations.place(sets.first[number])}: {name} cannot fix its rotation: {cause}"
        yield Finding("singular-rotation", statement, remedy, sets.rows[sets.of_row == number], points)


def _sights_along_z(model: Model, sets: OwnSets) -> list[Finding]:
    """Name the first direction along an instrument's own z axis. A set that is only planned stands upright."""
    observations = sets.observations
    circular = observations.trait("circular")[sets.rows]
    rows = sets.rows[circular]
    zenith = sets.readings.zenith[sets.reading_of_row[circular]]
    sights = model.start_geometry.sight(
        observations.station[rows], observations.target[rows], observations.hi[rows], observations.ht[rows]
    ).local
    planned = np.isnan(observations.value[rows])
    across = np.where(planned, np.hypot(*sights[:, :2].T), np.linalg.norm(sights, axis=1) * np.sin(zenith))
    on_axis = rows[across < _ON_AXIS]
    if not len(on_axis):
        return []
    sight = observations.describe(on_axis[0], model.network.points.ids)
    statement = f"the {sight} has no direction, because the target lies on the instrument's z axis"
    return [Finding("no-direction", statement, "give that sight as local_x, local_y and local_z", on_axis[:1])]


def _tie_points(model: Model, sets: OwnSets) -> Array:
    """Tell which points are held, or observed by more than one set, or by anything else."""
    count = len(model.network.points)
    in_several = np.bincount(np.append(sets.station, sets.readings.target), minlength=count) > 1
    others = np.ones(len(sets.observations), dtype=bool)
    others[sets.rows] = others[sets.ranges] = False
    return np.asarray(
        in_several | (sets.observations.count_at_points(others, count) > 0) | ~model.roles.free.all(axis=1)
    )


def _mean_sd(model: Model, sets: OwnSets) -> Array:
    """Give the mean standard deviation of each set's readings, in metres at the target."""
    measured = sets.readings.distance[sets.reading_of_row]
    lengths = np.where(np.isnan(measured), line_lengths(model.network, model.start_geometry, sets.rows), measured)
    is_angle = sets.observations.trait("quantity")[sets.rows] == "angle"
    sd = model.at_start.sd[sets.rows] * np.where(is_angle, lengths, 1)
    return np.asarray(np.bincount(sets.of_row, sd) / np.bincount(sets.of_row))


def _in_a_plane(rays: Array) -> bool:
    """Tell whether rays could be those to points on one line."""
    return bool(np.isfinite(rays).all() and np.linalg.eigvalsh(rays.T @ rays)[0] < _SLENDER**2 * len(rays))


def _as_measured(sets: OwnSets, local: Array, points: Array) -> Array | None:
    """Give the places of points in a set that has distances to all of them. Rough start values would hide a line."""
    readings = sets.readings
    entries = np.flatnonzero(np.isin(readings.target, points) & np.isfinite(local[:, 0]))
    counts = np.bincount(readings.set[entries], minlength=1)
    return local[entries[readings.set[entries] == counts.argmax()]] if counts.max() == len(points) else None


def _on_a_line(places: Array, noise: float, slender: float) -> bool:
    if np.isnan(places).any():
        return False
    length, width, _ = np.linalg.svd(places - places.mean(axis=0), compute_uv=False) / np.sqrt(len(places))
    return bool(width <= max(_NOISE_FACTOR * noise, slender * length, 1e-9 * length))
