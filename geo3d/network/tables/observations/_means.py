"""Taking the means of a table's rounds, where the setting ``rounds`` asks for them."""

import numpy as np

from ...._types import Array
from ....errors import counted, listing
from ....observations import KINDS, Observations, Use
from ..._correlations import Correlations
from ...reduction._account import amount
from ...reduction._groups import numbered
from ...reduction._rounds import mean_rounds
from .._cells import Cells
from .._table import SI

_MOST_NAMED = 5
"""Faults that get a warning of their own; `check` lists them all."""


def with_means(
    cells: Cells, read: Observations, correlations: Correlations, faces: Array, names: dict[str, Array]
) -> tuple[Observations, Correlations]:
    """Reduce the rounds. `faces` goes by the rows of the table, in which a baseline is one."""
    table = cells.table
    rounds = cells.settings.rounds or ("each" if table.set_ups is None else "mean")
    if rounds == "each" or not len(read) or cells.problems.count:
        return read, correlations
    row = np.cumsum(read.component == 0) - 1
    set_up = _set_ups(cells, read) if table.set_ups is None else table.set_ups[row]
    unlevelled = cells.settings.unlevelled
    tilted = np.array([unlevelled is True or name in (unlevelled or ()) for name in names["station"]])
    # Each set of an unlevelled instrument has its own axes.
    set_up = numbered(set_up, np.where(tilted[read.station], read.set.codes, -1))
    means, kept = mean_rounds(read, set_up, faces[row], cells.settings)
    _warn_of_strays(cells, means, names)
    return means, correlations.take(kept, len(read))


def _set_ups(cells: Cells, read: Observations) -> Array:
    """Number the set-ups. A field book is in the order of the day, so there each return to a station is a new one."""
    visit = np.cumsum(np.append(0, np.diff(read.station) != 0)) * (cells.table.unit("value") == SI)
    return numbered(read.station, visit, read.hi, read.instrument, read.epoch)


def _warn_of_strays(cells: Cells, means: Observations, names: dict[str, Array]) -> None:
    """Give a warning for each stray line, and for each group of lines that disagree."""
    rows = np.flatnonzero(~np.isnan(means.departure))
    outvoted = means.use[rows] == Use.NO
    faults = numbered(
        np.where(outvoted, means.line[rows], -1), means.station[rows], means.target[rows], means.set[rows]
    )
    count, file = len(set(faults.tolist())), cells.table.file
    for fault in range(min(count, _MOST_NAMED)):
        some = rows[faults == fault]
        some = some[means.kind[some] == means.kind[some[0]]]
        row = some[np.argmax(np.abs(means.departure[some]))]
        size = amount(abs(means.departure[row]), KINDS[means.kind[row]].quantity == "angle", cells.settings)
        what = f"{means.kind[row]} {names['station'][means.station[row]]} → {names['target'][means.target[row]]}"
        raw, leaving = cells.table.set_ups is not None, f'leave_out = ["{file}:{means.line[row]}"]'
        if means.use[row] == Use.NO:
            text = f"is {size} off its repeats, and is left out of their mean; "
            text += f"to confirm that, set {leaving}" if raw else "correct it, or set its use to no"
        else:
            word = ("row" if file.startswith("<") else "line") + "s" * (len(some) > 2)
            others = f"{word} {listing(means.line[some[some != row]])}"
            text = f"is {size} off its repeats ({others}), and as no majority agrees they are not averaged; "
            text += f"leave out what is wrong, like {leaving}" if raw else "correct what is wrong, or set its use to no"
        cells.problems.warn(f"{means.place(row)}: the {what} {text}")
    if count > _MOST_NAMED:
        cells.problems.warn(f"{file}: in all, {counted(len(rows), 'pointing')} are off; geo3d check lists them")
