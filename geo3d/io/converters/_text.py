"""Columns of numbers and labels as text, and as a CSV file. A null is an empty cell."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Array
from ...units import ARCSECOND

_ROWS_AT_ONCE = 1 << 19


def decimals(values: Array, places: int = 9) -> Any:
    """Write numbers to `places` decimals, which drops the noise of a change of units, without trailing zeros."""
    return pc.cast(pa.array(np.round(values, places) + 0.0, from_pandas=True), pa.string())


def significant(values: Array) -> Any:
    """Write numbers to 14 significant digits."""
    codes, distinct = pd.factorize(values)
    return pa.array([f"{value:.14g}" for value in distinct], pa.string()).take(pa.array(codes, mask=codes < 0))


def sexagesimal(radians: Array) -> Any:
    """Write angles as degrees, minutes and seconds, to 1e-8 of a second."""
    ticks = np.rint(np.abs(np.nan_to_num(radians)) / ARCSECOND * 1e8).astype(np.int64)
    seconds, fraction = np.divmod(ticks, 10**8)

    def padded(numbers: Array, width: int) -> Any:
        return pc.utf8_lpad(pc.cast(pa.array(numbers), pa.string()), width, "0")

    sign = pa.array(["", "-"]).take(pa.array(((radians < 0) & (ticks > 0)).astype(int), mask=np.isnan(radians)))
    tail = pc.utf8_rtrim(pc.utf8_rtrim(joined(".", padded(fraction, 8)), "0"), ".")
    return joined(
        sign, padded(seconds // 3600, 1), " ", padded(seconds // 60 % 60, 2), " ", padded(seconds % 60, 2), tail
    )


def joined(*parts: Any) -> Any:
    """Put texts together, cell by cell; a null in any gives a null."""
    return pc.binary_join_element_wise(*parts, "")


def words(codes: Array, texts: Any) -> Any:
    """Give each row the text that its code picks; an empty text or a negative code gives a null."""
    return pa.array([text or None for text in texts], pa.string()).take(pa.array(codes, mask=codes < 0))


def labels(column: pd.Categorical) -> Any:
    """Write a column of labels."""
    return words(column.codes, column.categories)


def write_csv(path: Path, columns: Mapping[str, Any], always: tuple[str, ...]) -> None:
    """Write the columns that have a value or are named in `always`, with quotes only where a cell needs them."""
    kept = {name: column for name, column in columns.items() if name in always or column.null_count < len(column)}
    with path.open("wb") as file:
        file.write(",".join(_quoted(pa.array(list(kept))).to_pylist()).encode() + b"\n")
        for start in range(0, len(kept[always[0]]), _ROWS_AT_ONCE):
            cells = [_quoted(pc.fill_null(column.slice(start, _ROWS_AT_ONCE), "")) for column in kept.values()]
            file.write("\n".join(pc.binary_join_element_wise(*cells, ",").to_pylist()).encode() + b"\n")


def _quoted(column: Any) -> Any:
    needed = pc.match_substring_regex(column, '[,"\r\n]|^#')
    if not pc.any(needed).as_py():
        return column
    return pc.if_else(needed, joined('"', pc.replace_substring(column, '"', '""'), '"'), column)
