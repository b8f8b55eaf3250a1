"""Heights of targets without those of the instrument, and the reverse."""

import numpy as np

from ....observations import Observations, Reach
from .._cells import Cells


def warn_of_one_sided_heights(cells: Cells, read: Observations) -> None:
    """Warn where a table raises only one end of all its sights. `read` are its observations."""
    if not (cells.filled("hi").any() ^ cells.filled("ht").any()):
        return
    given, missing = ("hi", "ht") if cells.filled("hi").any() else ("ht", "hi")
    rows = read.where(lambda kind: kind.uses_hi_ht and kind.vertical != Reach.NONE and not kind.to_satellite)
    rows = rows[getattr(read, given)[rows] != 0]
    unlevelled = cells.settings.unlevelled
    if missing == "hi" and unlevelled:
        stations = cells.text("station").categories
        rows = rows[:0] if unlevelled is True else rows[~np.asarray(stations.isin(unlevelled))[read.station[rows]]]
    words = {"hi": "instrument heights", "ht": "target heights"}
    for row in rows[:1]:
        cells.problems.warn(
            f"{read.place(row)}: the table has {words[given]} but no {words[missing]}, which are taken as 0; "
            f"give them in a column {missing}, with 0 where that is right"
        )
