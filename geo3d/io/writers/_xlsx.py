"""An Excel workbook with one sheet for each table."""

import io
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...report import Presentation
from ...results import one_line
from ._format import Format, about, fact_table, table_facts

_MAX_ROWS = 1_048_575
"""Excel's limit, less the header."""
_MAX_STYLED_ROWS = 20_000
"""Beyond this many rows, numbers get no format of their own, which would take thrice the time."""
_DECIMALS = {
    **dict.fromkeys(("lat", "lon"), 9),
    **dict.fromkeys(("observed", "adjusted", "adjusted_marks", "value", "convergence", "grid_bearing"), 6),
    **dict.fromkeys(("w", "tau", "redundancy", "baseline_test", "robust_weight", "difference_ratio"), 2),
    **dict.fromkeys(("ellipse_azimuth", "relative_azimuth", "ellipse_grid_azimuth"), 1),
    **dict.fromkeys(("scale_factor", "elevation_factor", "combined_factor", "gravity"), 8),
    **dict.fromkeys(("easting", "westing", "northing", "southing", "height", "orthometric_height", "x", "y", "z"), 4),
}


def _write(shown: Presentation, path: Path) -> None:
    from openpyxl import Workbook

    tables = shown.main_tables() | shown.small_tables()
    longest = max(map(len, tables.values()))
    if longest > _MAX_ROWS:
        cause = f"a sheet holds {_MAX_ROWS:,} rows, but this result needs {longest:,}"
        raise InputError(f"cannot write {path.name}: {cause}; write .csv or .gpkg")
    sheets = {name: table.to_pandas() for name, table in tables.items() if len(table)}
    sheets["about"] = fact_table(about(shown, *table_facts(shown)))
    workbook = Workbook(write_only=True)
    content = io.BytesIO()
    try:
        for name, table in sheets.items():
            styled = bool(shown.view.count("point")) and len(table) <= _MAX_STYLED_ROWS
            _fill(workbook.create_sheet(name), table, styled)
        workbook.save(content)
    except BaseException:
        # An unfinished sheet would print a traceback when it is collected.
        for sheet in workbook:
            for end in ("_rows", "_writer"):
                with suppress(Exception):
                    getattr(sheet, end).close()
        raise
    path.write_bytes(content.getbuffer())


def _fill(sheet: Any, table: pd.DataFrame, styled: bool) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    for number, (name, values) in enumerate(table.items(), 1):
        longest = {"f": 12, "i": 6, "b": 6}.get(values.dtype.kind) or values.iloc[:1000].str.len().fillna(0).max()
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest, len(name) + 2) + 2, 120)
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
    headings = [_text_cell(sheet, name) for name in table]
    for cell in headings:
        cell.font = Font(bold=True)
    sheet.append(headings)
    for row in zip(*(_cells(sheet, name, values, styled) for name, values in table.items()), strict=True):
        sheet.append(row)


def _cells(sheet: Any, name: str, values: pd.Series, styled: bool) -> Iterable[object]:
    """Give the cells of one column, as they are asked for."""
    if values.dtype.kind in "iub":
        return list(values.tolist())
    if values.dtype.kind != "f":
        return (_text_cell(sheet, text) if text else None for text in values.fillna("").tolist())
    numbers = values.astype(object).where(np.isfinite(values), None).tolist()
    pattern = "0." + "0" * _DECIMALS.get(name, 5)
    return (_cell(sheet, number, pattern) for number in numbers) if styled else numbers


def _cell(sheet: Any, value: object, pattern: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, value)
    cell.number_format = pattern
    return cell


def _text_cell(sheet: Any, text: str) -> Any:
    """Give a cell that stays text, even if it looks like a number, a formula or one of the format's escapes."""
    escaped = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", one_line(text))
    cell = _cell(sheet, escaped, "@" if len(text) < 256 else "General")
    cell.data_type = "s"
    return cell


XLSX = Format(_write, needs_points=False, transforms=True)
