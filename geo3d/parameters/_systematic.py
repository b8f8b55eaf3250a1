"""Systematic errors: those of a distance meter and of a gyro, refraction, and the deflection of the vertical."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import Finding
from ..observations import GridGeometry, MapGeometry, Observations
from ._family import Block, Family, PerInstrument, Survey, Term, shared_by_rows

PER_SET = "per set"


class Scale(PerInstrument):
    """m in observed = (1 + m)·distance + c, and in (1 + m)·local coordinate: for each instrument, or for each set.

    In a free network it follows a change of size, and so joins the defect.
    """

    name = "scale"
    unit = "1"
    in_ppm = True
    setting = "estimate_scale"
    acts_upon = "a distance or a local coordinate"
    remedy = "fix two points, add a baseline, or leave estimate_scale out"
    absorbs = "scale"

    def rows(self, observations: Observations) -> Array:
        return observations.taking(self.name)

    def unknowns(self, survey: Survey) -> Block:
        if survey.setting != PER_SET:
            return super().unknowns(survey)
        observations = survey.observations
        rows = self.rows(observations)
        rows = rows[~observations.exact[rows]]
        block = shared_by_rows(survey, self.name, rows, observations.station[rows], observations.set[rows])
        return replace(block, point=np.full(len(block.labels), -1))  # Only a free datum lets them follow its size.

    def check_setting(self, value: Any, observations: Observations) -> None:
        if value != PER_SET:
            super().check_setting(value, observations)


class AdditiveConstant(PerInstrument):
    """c, the zero error of instrument and prism together."""

    name = "constant"
    unit = "m"
    setting = "estimate_constant"
    acts_upon = "a distance"
    remedy = "measure lines of different lengths between known points, or leave estimate_constant out"

    def rows(self, observations: Observations) -> Array:
        return observations.taking(self.name)


class GyroConstant(PerInstrument):
    """c in observed = azimuth + c. In a free network it follows a rotation, and so joins the defect."""

    name = "gyro"
    unit = "rad"
    setting = "estimate_gyro"
    acts_upon = "an azimuth"
    remedy = "take an azimuth with that instrument on a line of known bearing, or leave estimate_gyro out"
    absorbs = "rotation"
    acts_on = "value"

    def rows(self, observations: Observations) -> Array:
        return observations.rows("azimuth", "geodetic_azimuth", "grid_azimuth")


class Refraction(Family):
    """The coefficient of refraction k: given, one unknown for the network, or one for each station."""

    name = "refraction"
    unit = "1"
    setting = "refraction"
    acts_upon = "a vertical angle"
    remedy = "add reciprocal zenith angles or levelling, or give refraction a value"

    def unknowns(self, survey: Survey) -> Block:
        if not isinstance(survey.setting, str):
            return Block(constants={self.name: survey.setting})
        rows = survey.observations.taking(self.name)
        stations = None if survey.setting == "estimate" else survey.observations.station[rows]
        return shared_by_rows(survey, self.name, rows, stations)

    def uses_setting(self, block: Block, observations: Observations) -> bool:
        """A given k describes the site, and suits any survey with inclined sights, be they given as coordinates."""
        sights = observations.where(lambda kind: self.name in kind.parameters or kind.in_own_axes)
        return len(sights if block.constants else block.labels) > 0


class Deflection(Family):
    """ξ and η at the points that its setting names. They start at their given values."""

    name = "deflection"
    unit = "rad"
    setting = "estimate_deflection"
    remedy = "add astronomic observations, or take the point out of estimate_deflection"
    tested = False

    def unknowns(self, survey: Survey) -> Block:
        if not survey.setting:
            return Block()
        observations = survey.observations
        named = pd.Index(survey.ids, dtype=object).get_indexer(pd.Index(survey.setting, dtype=object))
        wanted = np.ones((len(named), 2), dtype=bool)
        findings = []
        if isinstance(survey.geometry, MapGeometry) and not isinstance(survey.geometry, GridGeometry):
            for component in range(2):
                observed = observations.station[observations.trait("plumb_component") == component]
                wanted[:, component] = np.isin(named, observed)
            statement = "on a plane the sights do not depend on deflections"
            remedy = "only astronomic observations estimate them"
            findings.append(Finding("deflection-on-plane", statement, remedy, points=named, setting=self.setting))
        place, components = np.nonzero(wanted)
        points = named[place]
        index = np.full((2, len(survey.ids)), -1)
        index[components, points] = np.arange(len(points))
        names = ("xi", "eta")
        labels = [f"{names[k]} {survey.ids[point]}" for point, k in zip(points, components, strict=True)]
        terms = [Term(name, own, replaces=True) for name, own in zip(names, index, strict=True)]
        return Block(labels, points, terms, survey.geometry.deflection[points, components], findings=findings)
