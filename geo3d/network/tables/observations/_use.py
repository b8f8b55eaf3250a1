"""The column ``use``, which says what part a row takes in the adjustment."""

import numpy as np
import pandas as pd

from ...._columns import constant
from ...._types import Array
from ....observations import Use
from .._cells import Cells

_WORDS = {
    Use.YES: "- yes y true t 1 1.0 on use used ja j wahr oui o vrai si sí s verdadero",
    Use.NO: "no n false f 0 0.0 off unused skip ignore ignored exclude excluded omit nein falsch non faux falso",
    Use.SIDESHOT: "sideshot sideshots side_shot side-shot ss",
}
_USES = {"": Use.YES} | {word: use for use, words in _WORDS.items() for word in words.split()}


def read_use(cells: Cells) -> tuple[Cells, Array]:
    """Give the `Use` of each row. A column that mostly holds other words is the user's own, and becomes ``my use``."""
    table = cells.table
    if "use" not in table.columns:
        return cells, constant(np.int8(Use.YES), len(table))
    column = cells.text("use")
    uses = _meanings(column)
    unknown = np.flatnonzero(uses < 0)
    if 2 * len(unknown) <= np.count_nonzero(cells.filled("use")):
        cells.complain(unknown, lambda row: f"column use: {column[row]!r} is not understood; write yes, no or sideshot")
        return cells, uses
    cells.problems.warn(
        f"{table.place(unknown[0])}: {column[unknown[0]]!r} under use is not yes, no or sideshot, so that column is "
        "only carried along, and every row is used; write those words, or call it 'my use'"
    )
    return cells.reading(table.renamed({"use": "my use"})), np.zeros(len(table), dtype=np.int8)


def takes_no_part(cells: Cells) -> Array:
    """Tell which rows are plainly marked as left out, or as sideshots."""
    return np.asarray(_meanings(cells.text("use")) > Use.YES)


def _meanings(column: pd.Categorical) -> Array:
    meanings = [_USES.get("_".join(text.lower().split()), -1) for text in column.categories]
    return np.asarray(np.array(meanings, dtype=np.int8)[column.codes])
