"""The pointings of a table, grouped by what they repeat."""

from dataclasses import dataclass, fields

import numpy as np

from ..._types import Array
from ...observations import Observations, Use
from ...units import wrap
from ..settings import Settings
from ._groups import firsts, numbered, quantiles


@dataclass(frozen=True)
class Pointings:
    """The rows that may enter a mean. Groups of them are numbered from 0, without gaps."""

    row: Array
    group: Array
    """Those that repeat one observation."""
    sight: Array
    """Those of one set-up and target."""
    series: Array
    """Those of one set-up and kind."""
    kind: Array
    """Those of one instrument and kind."""
    round: Array
    """Those of a series that were read with one orientation."""
    side: Array
    """+1 and −1 for angles in the first and the second face; 0 for a length."""
    offset: Array
    """The value less the first of its group."""
    sd: Array
    """Of one pointing, without centring."""
    distance: Array
    sine: Array
    """Of the zenith angle, for a horizontal angle; else 1."""

    @staticmethod
    def of(read: Observations, set_up: Array, faces: Array, rounds: Array, settings: Settings) -> "Pointings | None":
        """Group the rows, or give None if none repeats another. A named row may be correlated, and stays apart."""
        sighted = read.where(lambda kind: kind.uses_hi_ht and kind.is_line and not kind.is_vector)
        single = (read.use != Use.NO) & ~np.isnan(read.value) & ~read.exact & (read.name == "") & (read.pointings == 1)
        rows = sighted[single[sighted]]
        some, oriented = read.take(rows), np.isin(rows, read.taking("orientation"))
        series, circular = numbered(set_up[rows], some.kind), some.trait("circular")
        # The heights have no bearing on a horizontal angle.
        heights = (np.where(circular, 0, height) for height in (some.hi, some.ht))
        keys = (some.target, some.backsight, *heights, np.where(oriented, some.set.codes, -1), np.isnan(some.sd))
        group = numbered(series, *keys, some.use, some.group)
        if len(firsts(group)) == len(rows):
            return None
        angular, offset = some.trait("quantity") == "angle", some.value - some.value[firsts(group)][group]
        line = numbered(some.station, some.target)
        distance = quantiles(np.where(some.trait("is_distance"), some.value, np.nan), line, 0.5)[line]
        sine = quantiles(np.where(some.kind == "zenith", np.sin(some.value), np.nan), line, 0.5)[line]
        return Pointings(
            row=rows,
            group=group,
            sight=numbered(set_up[rows], some.target),
            series=series,
            kind=numbered(some.kind, some.instrument),
            round=numbered(series, np.where(oriented, rounds[rows], -1)),
            side=np.where(faces[rows] == 2, -1, 1) * angular,
            offset=np.where(angular, wrap(offset), offset),
            sd=_stated_sd(some, np.nan_to_num(distance), settings),
            distance=distance,
            sine=np.where(circular, np.nan_to_num(sine, nan=1.0), 1.0),
        )

    def take(self, chosen: Array) -> "Pointings":
        """Give some of the pointings, with their groups numbered anew."""
        columns = {item.name: getattr(self, item.name)[chosen] for item in fields(self)}
        groups = {name: numbered(columns[name]) for name in ("group", "sight", "series", "kind", "round")}
        return Pointings(**(columns | groups))

    @property
    def in_both_faces(self) -> Array:
        """Which belong to a group that has both faces."""
        first, second = (np.bincount(self.group, self.side == side) > 0 for side in (1, -1))
        return np.asarray((first & second)[self.group])


def _stated_sd(read: Observations, distance: Array, settings: Settings) -> Array:
    sd = read.sd + read.proportional * distance
    for kind, rows in read.by_kind():
        for name, instrument in settings.instruments.items():
            if precision := instrument.precision(kind):
                blank = rows[np.isnan(read.sd[rows]) & (read.instrument[rows] == name)]
                sd[blank] = precision.constant + precision.proportional * distance[blank]
    return np.asarray(sd)
