"""The rotation of each set that is read in an instrument's own axes."""

import numpy as np
import pandas as pd

from .._types import Array
from .._variables import NEU, Variables, described, labels_along
from ..errors import Finding, listing
from ..observations import ROTATION, OwnSets, rotation_jacobians, rotation_matrices
from ..units import wrap_positive
from ._attitude import misread_sets, start_attitudes
from ._family import Block, Estimate, Family, Role, Survey, Term, shared_by_rows

_NORTH_FIRST = [1, 0, 2]
_PLUMB = 1e-9
"""Radians. An axis that is this close to the plumb line has no azimuth."""
_WEAK_SD = np.radians(1)
"""The standard deviation of a rotation from which it is called weak: a sound one has seconds or minutes of arc."""


class Rotation(Family):
    """A rotation vector for each set: three unknowns at an unlevelled station, and else the one about the vertical."""

    name = "rotation"
    unit = "rad"
    role = Role.SHAPE
    setting = "unlevelled"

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
        for k, name in enumerate(NEU):
            angles[f"sd_{name}"] = (sd[:, k], f"standard deviation of the rotation about {name}")
        return {
            "rotation": labels_along("rotation", rotations.labels),
            "own_axis": labels_along("own_axis", ["x", "y", "z"]),
            "rotation_station": described("rotation", estimate.survey.ids[rotations.sets.station], "station"),
            "rotation_set": described("rotation", rotations.sets.tags, "set"),
            "rotation_matrix": described(
                ("rotation", "neu", "own_axis"), matrices, "the instrument's axes in the station's astronomic horizon"
            ),
            **{f"rotation_{name}": described("rotation", *angle, "rad") for name, angle in angles.items()},
            "rotation_covariance": described(
                ("rotation", "neu", "neu2"),
                covariance,
                "covariance of right-handed turns about north, east and up",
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
        jacobians = rotation_jacobians(vectors)[:, _NORTH_FIRST]
        self.matrices = rotation_matrices(vectors)[:, _NORTH_FIRST]
        self.cofactors = jacobians @ estimate.cofactors(index) @ jacobians.mT
        self.labels = _set_labels(estimate.survey.ids[self.sets.station], self.sets.tags)


def _set_labels(stations: Array, tags: Array) -> Array:
    """Name each set by its station, and by its tag too if the station has several."""
    labels = np.where(tags == "", stations, stations + " " + tags)
    for number, place in enumerate(np.flatnonzero(pd.Index(labels, dtype=object).duplicated()), 2):
        labels[place] += f" ({number})"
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
