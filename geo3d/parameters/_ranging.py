"""Unknown parts of a range: a receiver's clock, a phase ambiguity, and the length of a levelling sight."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._columns import texts
from .._dates import Date
from ..errors import Finding, listing
from ..linalg import components
from ._family import Block, Family, Role, Survey, shared_by_rows


class Clock(Family):
    """The error of a receiver's clock in metres, for each station and epoch."""

    name = "clock"
    unit = "m"
    role = Role.ORIGIN

    def unknowns(self, survey: Survey) -> Block:
        observations = survey.observations
        rows = observations.taking(self.name)
        return shared_by_rows(survey, self.name, rows, observations.station[rows], observations.epoch[rows])


class Ambiguity(Family):
    """The cycles that a phase does not count, for each station and arc; a blank arc stands for the satellite.

    Phase cannot tell a clock from an ambiguity. Where no code range does, one ambiguity is held at zero.
    """

    name = "ambiguity"
    unit = "cycles"
    role = Role.ORIGIN

    def unknowns(self, survey: Survey) -> Block:
        observations = survey.observations
        phases = observations.taking(self.name)
        if not len(phases):
            return Block()
        arcs = texts(observations.arc[phases])
        arcs = np.where(arcs == "", survey.ids[observations.target[phases]], arcs)
        block = shared_by_rows(survey, self.name, phases, observations.station[phases], pd.Categorical(arcs))

        # The nodes of a graph are the ambiguities and then the clocks. Each phase joins one of each.
        ambiguity = block.terms[0].index[phases]
        clocks = Clock().unknowns(survey)
        clock = len(block.labels) + clocks.terms[0].index
        piece = components(clock[phases], ambiguity, len(block.labels) + len(clocks.labels))
        code_ranges = np.setdiff1d(observations.taking(Clock.name), phases)
        floating = ambiguity[~np.isin(piece[ambiguity], piece[clock[code_ranges]])]
        held = floating[np.unique(piece[floating], return_index=True)[1]]
        if not len(held):
            return block
        statement = (
            f"phase alone cannot tell clocks from ambiguities, so {listing(block.labels[k] for k in held)} is held at "
            "0; the other ambiguities are differences from it, the clocks absorb it, and coordinates are not affected"
        )
        return replace(block, held=held, findings=[Finding("held-ambiguity", statement, points=block.point[held])])


class SectionLength(Family):
    """In trigonometric levelling, the length of each line along the ellipsoid, in place of its points' positions.

    Where points move, a line has a length for each date.
    """

    name = "length"
    unit = "m"
    role = Role.SHAPE
    remedy = "add a distance along that line, or give both points a position"

    def unknowns(self, survey: Survey) -> Block:
        observations = survey.observations
        rows = observations.having("in_section")
        if not len(rows):
            return Block()
        first, second = np.sort([observations.station[rows], observations.target[rows]], axis=0)
        tags = survey.ids[second]
        if survey.geometry.velocity is not None:
            dates, years = pd.factorize(observations.time[rows])
            days = [f" {Date.of_decimal_year(year).day.isoformat()}" for year in years]
            tags = tags + np.array([*days, ""], dtype=object)[dates]
        block = shared_by_rows(survey, self.name, rows, first, pd.Categorical(tags))
        start = np.zeros(len(block.labels))
        start[block.terms[0].index[rows]] = observations.section[rows]
        return replace(block, start=start)
