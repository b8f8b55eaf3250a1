"""Which observations bear the same errors of centring."""

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import Problems
from ..observations import Observations, Use
from .settings import Settings


def centring_errors(observations: Observations, settings: Settings) -> Array:
    """Give for each of `observations.instrument`'s categories the three standard deviations of centring."""
    known = settings.instruments
    errors = [known[name].centring if name in known else (0, 0, 0) for name in observations.instrument.categories]
    return np.array(errors, dtype=float).reshape(-1, 3)


def centred_rows(observations: Observations, settings: Settings) -> Array:
    """Give the rows whose standard deviations take the errors of centring."""
    erring = np.asarray(centring_errors(observations, settings).any(axis=1))
    if not erring.any():
        return np.zeros(0, dtype=int)
    rows = observations.where(lambda kind: kind.is_vector or (kind.uses_hi_ht and kind.is_line))
    own = observations.default_sd[rows] & ~observations.exact[rows]
    return np.asarray(rows[own & erring[observations.instrument.codes[rows]]])


def set_ups(observations: Observations, rows: Array) -> Array:
    """Number the set-ups of some rows: one instrument at one height over one station, in one file and epoch.

    A row with no height, as a direction needs none, goes with the station's others if they have but one.
    """
    keys = {name: getattr(observations, name).codes[rows] for name in ("file", "instrument", "epoch")}
    table = pd.DataFrame(
        keys | {"station": observations.station[rows], "raised": observations.trait("uses_hi_ht")[rows]}
    )
    station = table.groupby(list(table.columns)).ngroup()
    heights = pd.Series(observations.hi[rows]).replace(0.0, np.nan).groupby(station)
    height = np.where(heights.transform("nunique") == 1, heights.transform("first"), observations.hi[rows])
    return np.asarray(station.groupby([station, height]).ngroup())


def warn_of_averaged_centring(observations: Observations, settings: Settings, problems: Problems) -> None:
    """Warn where each of several pointings at one target is given errors of centring of its own."""
    if settings.centring is not None or not len(rows := centred_rows(observations, settings)):
        return
    rows = rows[observations.use[rows] == Use.YES]
    columns = (observations.kind.codes, observations.component, observations.target, observations.backsight)
    sights = pd.MultiIndex.from_arrays([set_ups(observations, rows), *(column[rows] for column in columns)])
    for row in rows[sights.duplicated()][:1]:
        problems.warn(
            f"{observations.place(row)}: this {observations.kind[row]} repeats an earlier one, and each gets its own "
            'centring errors, so the rounds average them away; set centring = "setup" for one error in each set-up, '
            'or centring = "each" if instrument and targets were centred anew each time'
        )
