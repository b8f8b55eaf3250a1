"""From a table of correlations to `Correlations`."""

import numpy as np
import pandas as pd

from ...._columns import texts
from ....errors import InputError
from ....observations import COMPONENTS, Observations
from ..._correlations import Correlations
from .._cells import Cells


def read_correlations(cells: Cells, observations: Observations) -> Correlations:
    """Read a table with the columns ``first`` and ``second``, which name observations, and ``correlation``."""
    table = cells.table
    if set(table.columns) != {"first", "second", "correlation"}:
        raise InputError(
            f"{table.file}: a table of correlations has the columns first, second and correlation, and no others"
        )
    named = np.flatnonzero(observations.name != "")
    names = texts(observations.name[named])
    vector = observations.trait("is_vector")[named]
    names[vector] += np.array([f".{axis}" for axis in COMPONENTS], dtype=object)[observations.component[named[vector]]]
    index = pd.Index(names, dtype=object)
    single = ~index.duplicated(keep=False)
    ends = []
    for column in ("first", "second"):
        text = cells.text(column)
        found = index[single].get_indexer(text.categories)[text.codes]
        cells.complain(
            np.flatnonzero(found < 0),
            lambda row, text=text: (  # type: ignore[misc]
                f"{'several observations are' if text[row] in index else 'no observation is'} named {text[row]!r}; "
                "give each correlated row its own name, and add .dx, .dy or .dz for a baseline"
            ),
        )
        ends.append(np.append(named[single], -1)[found])
    coefficient = cells.number("correlation")
    low, high = np.minimum(*ends), np.maximum(*ends)
    repeated = pd.Index(low * len(observations) + high).duplicated()
    cells.complain(
        np.flatnonzero((low >= 0) & ((low == high) | repeated)),
        "this pair is a repeat, or one observation twice; remove it",
    )
    cells.complain(
        np.flatnonzero(~(np.abs(coefficient) < 1)), "a correlation lies strictly between -1 and 1; correct it"
    )
    return Correlations(low, high, coefficient)
