"""The rotation of each set that is read in an instrument's own axes, with its start value."""

from functools import partial

import numpy as np
import pandas as pd

from .._similarity import best_rotations
from .._types import Array
from .._variables import Variables, along_neu, described, labels_along
from ..errors import Finding, listing
from ..frames import NORTH_FIRST
from ..observations import (
    ROTATION,
    Geometry,
    OwnAxes,
    OwnSets,
    rotation_jacobians,
    rotation_matrices,
    scattered_rotations,
    set_sums,
)
from ..units import wrap, wrap_positive
from ._family import Block, Estimate, Family, Role, Survey, Term, numbered_if_repeated, shared_by_rows

_PLUMB = 1e-9
"""Radians. An axis that is this close to the plumb line has no azimuth."""
_WEAK_SD = np.radians(1)
"""The standard deviation of a rotation from which it is called weak: a sound one has seconds or minutes of arc."""
MISREAD_SET = "misread-set"
_REWEIGHTINGS = 12
"""Enough for least absolute deviations to shake off a blunder of half a turn."""
_LEAST_MISFIT = 1e-3
"""Metres. Smaller misfits all weigh the same."""
_PARALLEL = 1e-6
"""The ratio of the two largest singular values below which rays are parallel: about a milliradian, squared."""
_REFINED_TRIALS = 8
"""The best of the scattered rotations that are refined."""
_FEWEST_TO_MIRROR = 4
"""Any three points fit their mirror image."""
_GROSS_MISFIT = 0.1
"""The misfit, as a share of a set's size, that no rough coordinates explain."""
_CLEARLY_BETTER = 5.0
"""How many times closer another reading of a set must fit."""


class Rotation(Family):
    """A rotation vector for each set: three unknowns at an unlevelled station, and else the one about the vertical."""

    name = "rotation"
    unit = "rad"
    role = Role.SHAPE
    setting = "unlevelled"
    acts_upon = "a direction, a zenith angle or a local coordinate"

    def unknowns(self, survey: Survey) -> Block:
        observations = survey.observations
        rows = observations.having("in_own_axes")
        tilted = rows[observations.unlevelled[rows]]
        findings = _idle_stations(survey, observations.station[tilted])
        if not len(rows):
            return Block(findings=findings)
        sets = OwnSets(observations)
        vectors = start_attitudes(sets, survey.geometry)
        labels = list[str]()
        points = []
        terms = []
        start = []
        for component, (name, some) in enumerate(zip(ROTATION, (tilted, tilted, rows), strict=True)):
            if len(some):
                part = shared_by_rows(survey, name, some, observations.station[some], observations.set[some])
                index = part.terms[0].index
                terms.append(Term(name, np.where(index < 0, -1, index + len(labels))))
                start.append(vectors[index[sets.first] >= 0, component])
                points.append(part.point)
                labels += part.labels
        findings += misread_sets(sets, survey.geometry, survey.ids)
        return Block(labels, np.concatenate(points), terms, np.concatenate(start), findings=findings)

    def findings(self, estimate: Estimate) -> list[Finding]:
        rotations = _Rotations(estimate)
        weak = rotations.cofactors.trace(axis1=1, axis2=2) > _WEAK_SD**2
        if not weak.any():
            return []
        statement = f"the observations hardly determine the rotation at {listing(rotations.labels[weak])}"
        remedy = "the targets may lie nearly on one line, so measure one well off it"
        return [Finding("weak-rotation", statement, remedy, points=rotations.sets.station[weak])]

    def variables(self, estimate: Estimate) -> Variables:
        rotations = _Rotations(estimate)
        matrices = rotations.matrices
        covariance = estimate.variance_scale * rotations.cofactors
        sd = np.sqrt(np.maximum(covariance.diagonal(0, 1, 2), 0))
        north, east, up = matrices[:, :, 2].T
        # The tilt is a turn about the level axis across the direction in which the z axis leans.
        lean = np.arctan2(east, north)
        hinge = np.stack([-np.sin(lean), np.cos(lean), np.zeros(len(lean))], axis=-1)
        sd_tilt = np.sqrt(np.maximum(np.einsum("ni,nij,nj->n", hinge, covariance, hinge), 0))
        angles = {
            "tilt": (np.arctan2(np.hypot(north, east), up), "angle between the instrument's z axis and the plumb line"),
            "tilt_azimuth": (_azimuth(matrices[:, :, 2]), "azimuth towards which the z axis leans"),
            "heading": (_azimuth(matrices[:, :, 1]), "azimuth of the y axis, the zero of the directions"),
            "sd_tilt": (sd_tilt, "standard deviation of the tilt"),
        }
        return {
            "rotation": labels_along("rotation", rotations.labels),
            "own_axis": labels_along("own_axis", ["x", "y", "z"]),
            "rotation_station": described("rotation", estimate.survey.ids[rotations.sets.station], "station"),
            "rotation_set": described("rotation", rotations.sets.tags, "set"),
            "rotation_matrix": described(
                ("rotation", "neu", "own_axis"), matrices, "the instrument's axes in the station's astronomic horizon"
            ),
            **{f"rotation_{name}": described("rotation", *angle, "rad") for name, angle in angles.items()},
            **along_neu("rotation_sd", "rotation", sd, "standard deviation of the rotation about {}", "rad"),
            "rotation_covariance": described(
                ("rotation", "neu", "neu2"),
                covariance,
                "covariance of right-handed turns about the axes",
                "rad2",
            ),
        }


class _Rotations:
    """The adjusted rotation matrix of each set, and the cofactors of small turns about north, east and up."""

    def __init__(self, estimate: Estimate) -> None:
        self.sets = OwnSets(estimate.survey.observations)
        index = np.full((len(self.sets), 3), -1)
        for term in estimate.block.terms:
            index[:, ROTATION.index(term.input)] = term.index[self.sets.first]
        vectors = np.where(index < 0, 0.0, estimate.values[index])
        jacobians = rotation_jacobians(vectors)[:, NORTH_FIRST]
        self.matrices = rotation_matrices(vectors)[:, NORTH_FIRST]
        self.cofactors = jacobians @ estimate.cofactors(index) @ jacobians.mT
        self.labels = _set_labels(estimate.survey.ids[self.sets.station], self.sets.tags)


def _set_labels(stations: Array, tags: Array) -> Array:
    """Name each set by its station, and by its tag too if the station has several."""
    labels = numbered_if_repeated(np.where(tags == "", stations, stations + " " + tags))
    names = pd.Index(stations, dtype=object)
    return np.where(names.duplicated(keep=False) | names.isin(labels), labels, stations)


def _azimuth(axes: Array) -> Array:
    north, east, _ = axes.T
    return np.where(np.hypot(north, east) > _PLUMB, wrap_positive(np.arctan2(east, north)), np.nan)


def _idle_stations(survey: Survey, tilted: Array) -> list[Finding]:
    """Name the points under ``unlevelled`` that are not among the `tilted` stations."""
    if isinstance(survey.setting, bool):
        return []
    named = np.flatnonzero(pd.Index(survey.ids, dtype=object).isin(survey.setting))
    idle = np.setdiff1d(named, tilted)
    if not len(idle):
        return []
    statement = (
        f"unlevelled names {listing(survey.ids[idle])}, where no direction, zenith angle or local coordinate is read"
    )
    return [Finding("idle-setting", statement, "correct the name, or take it out", points=idle, setting="unlevelled")]


def start_attitudes(sets: OwnSets, geometry: Geometry) -> Array:
    """Give the rotation vector of each set, shape (s, 3), by Kabsch's fit with least absolute deviations.

    A set that is only planned stands upright, with y north.
    """
    from scipy.spatial.transform import Rotation

    readings = sets.readings
    count = len(sets)
    sights = _sights(sets, geometry)
    has_distance = np.isfinite(readings.distance)
    has_ray = np.isfinite(readings.rays[:, 0])
    read = readings.rays * np.where(has_distance, readings.distance, np.linalg.norm(sights, axis=1))[:, None]

    # The station is one more point with a distance, at the origin.
    read = np.vstack([read[has_ray], np.zeros((count, 3))])
    sights = np.vstack([sights[has_ray], np.zeros((count, 3))])
    owner = np.append(readings.set[has_ray], np.arange(count))
    has_distance = np.append(has_distance[has_ray], np.ones(count, dtype=bool))
    sums = partial(set_sums, owner=owner, count=count)

    def centred(vectors: Array, weights: Array) -> Array:
        share = (weights * has_distance)[:, None]
        return np.asarray(vectors - has_distance[:, None] * (sums(share * vectors) / sums(share))[owner])

    weights = np.ones(len(owner))
    for _ in range(_REWEIGHTINGS):
        source = centred(read, weights)
        goal = centred(sights, weights)
        moments = sums(weights[:, None, None] * goal[:, :, None] * source[:, None])
        matrices = np.where(sets.unlevelled[:, None, None], best_rotations(moments), _best_turns_about_z(moments))
        misses = np.linalg.norm(goal - np.einsum("nij,nj->ni", matrices[owner], source), axis=1)
        weights = 1 / np.maximum(misses, _LEAST_MISFIT)

    spreads = np.linalg.svd(sums(read[:, :, None] * read[:, None]), compute_uv=False)
    determined = np.where(sets.unlevelled, spreads[:, 1] > _PARALLEL * spreads[:, 0], spreads[:, 0] > 0)
    vectors = np.where(determined[:, None], Rotation.from_matrix(matrices).as_rotvec(), 0.0)
    measured = ~np.isnan(sets.observations.value[sets.rows])
    for number in np.unique(sets.of_row[measured & ~determined[sets.of_row]]):
        vectors[number] = _attitude_by_trials(sets, sets.rows[measured & (sets.of_row == number)], geometry)
    return vectors


def _sights(sets: OwnSets, geometry: Geometry) -> Array:
    """Give east, north and up of each reading's target, from its station."""
    readings = sets.readings
    return geometry.sight(sets.station[readings.set], readings.target, readings.hi, readings.ht).local[:, NORTH_FIRST]


def _best_turns_about_z(moments: Array) -> Array:
    angles = np.arctan2(moments[:, 1, 0] - moments[:, 0, 1], moments[:, 0, 0] + moments[:, 1, 1])
    return rotation_matrices(angles[:, None] * [0, 0, 1])


def _attitude_by_trials(sets: OwnSets, rows: Array, geometry: Geometry) -> Array:
    """Give the rotation vector of a set that has no two whole rays, such as one of directions alone."""
    from scipy.optimize import least_squares
    from scipy.spatial.transform import Rotation

    some = sets.observations.take(rows)
    sights = geometry.sight(some.station, some.target, some.hi, some.ht).local[:, NORTH_FIRST]
    lengths = np.maximum(np.linalg.norm(sights, axis=1), _LEAST_MISFIT)
    free_axes = np.array([some.unlevelled[0], some.unlevelled[0], True])

    def misses(vectors: Array) -> Array:
        own = sights @ Rotation.from_rotvec(np.atleast_2d(vectors) * free_axes).as_matrix()
        found = np.empty(own.shape[:2])
        for kind, part in some.by_kind():
            assert isinstance(kind, OwnAxes)
            off = kind.reading(own[:, part].reshape(-1, 3))[0].reshape(len(own), -1) - some.value[part]
            found[:, part] = wrap(off) if kind.quantity == "angle" else off / lengths[part]
        return found

    trials = scattered_rotations().as_rotvec()
    best = trials[np.argsort(np.abs(misses(trials)).sum(axis=1))[:_REFINED_TRIALS]]
    fits = [least_squares(lambda vector: misses(vector)[0], start) for start in (np.zeros(3), *best)]
    rotations = [Rotation.from_rotvec(fit.x * free_axes) for fit in fits]
    # Among equal fits the most upright one is taken.
    scores = [fit.cost - 1e-9 * rotation.as_matrix()[2, 2] for fit, rotation in zip(fits, rotations, strict=True)]
    return np.asarray(rotations[int(np.argmin(scores))].as_rotvec())


def misread_sets(sets: OwnSets, geometry: Geometry, ids: Array) -> list[Finding]:
    """Name the sets that fit the points only if mirrored, or only if tilted though ``unlevelled`` does not name them.

    A rigid fit of the readings a to the sights b leaves Σ|a|² + Σ|b|² − 2·Σ bᵀ·R·a. The greatest value of the last
    sum is that of the singular values of Σ b·aᵀ, where the least one counts against a proper rotation if it mirrors.
    """
    readings = sets.readings
    count = len(sets)
    read = readings.rays * readings.distance[:, None]
    whole = np.isfinite(read[:, 0])
    owner = readings.set[whole]
    sizes = np.bincount(owner, minlength=count)

    def centred(vectors: Array) -> Array:
        return np.asarray(vectors - set_sums(vectors, owner, count)[owner] / sizes[owner, None])

    read = centred(read[whole])
    sights = centred(_sights(sets, geometry)[whole])
    moments = set_sums(sights[:, :, None] * read[:, None], owner, count)
    squares = set_sums(read**2 + sights**2, owner, count).sum(axis=1)
    first, second, third = np.linalg.svd(moments, compute_uv=False).T
    third = third * np.sign(np.linalg.det(moments))
    about_z = np.hypot(moments[:, 0, 0] + moments[:, 1, 1], moments[:, 1, 0] - moments[:, 0, 1]) + moments[:, 2, 2]
    misfit_if_tilted = squares - 2 * (first + second + third)
    misfit_if_mirrored = squares - 2 * (first + second - third)
    misfit = np.where(sets.unlevelled, misfit_if_tilted, squares - 2 * about_z)

    gross = (sizes >= _FEWEST_TO_MIRROR) & (misfit > _GROSS_MISFIT**2 * squares / 2)
    tilted = gross & (_CLEARLY_BETTER**2 * misfit_if_tilted < misfit)
    mirrored = gross & ~tilted & (_CLEARLY_BETTER**2 * misfit_if_mirrored < misfit)
    handedness = (
        "local axes must be right-handed and directions clockwise, so negate local_y or the directions, or see "
        "whether easting and northing are swapped"
    )
    findings = []
    for marked, condition, remedy, setting in (
        (tilted, "if the instrument was tilted", "name the station under unlevelled", "unlevelled"),
        (mirrored, "as a mirror image", handedness, ""),
    ):
        if marked.any():
            stations = list(dict.fromkeys(sets.station[marked]))
            statement = f"the readings at {listing(ids[stations])} fit the other points only {condition}"
            findings.append(Finding(MISREAD_SET, statement, remedy, points=stations, setting=setting))
    return findings
