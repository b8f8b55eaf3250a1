"""The table of points that geo3d itself writes, read as control."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ....observations import VELOCITIES
from .._table import Column, Sheet
from ._titles import is_note
from ._vocabulary import HEIGHTS, MAP_AXES

_SYSTEMS = (MAP_AXES, ("lat", "lon"), ("x", "y", "z"))
_AS_THEY_ARE = ("id", "fixed", "geoid", "xi", "eta")
_SD_COLUMNS = ("sd_north", "sd_east", "sd_up")


def is_result_table(sheet: Sheet) -> bool:
    """Tell geo3d's own table of points by two columns that no other has."""
    return {"id", "sd_unit", "fixed"} <= set(sheet.titles) and len(sheet.lines) > 0


def as_control(sheet: Sheet) -> Sheet:
    """Keep the first system of coordinates, what was fixed, the standard deviations of what was not, and velocities.

    The other systems say the same again, and the other figures belong to the old adjustment.
    """
    columns = dict(zip(sheet.titles, sheet.columns, strict=True))
    first = dict(zip(sheet.titles, sheet.row(0), strict=True))
    system = next((axes for title in columns for axes in _SYSTEMS if title in axes), ())
    heights = [] if "z" in system else [title for title in columns if title in HEIGHTS][:1]
    kept = {title: column for title, column in columns.items() if title in _AS_THEY_ARE or is_note(title)}
    is_plane = not columns.keys() & {"lat", "x"}
    for title in (title for title in (*system, *heights) if title in columns):
        name = f"{first['height_type']}_height" if title == "height" and first.get("height_type") else title
        unit = "deg" if title in ("lat", "lon") else first["sd_unit"] if is_plane else ""
        kept[f"{name} [{unit}]" if unit else name] = columns[title]
    # Velocities that name a frame of their own do not go with these coordinates.
    velocities = [] if "velocity_frame" in columns else [*VELOCITIES, *(f"sd_{name}" for name in VELOCITIES)]
    for title in (title for title in (*_SD_COLUMNS, *velocities) if title in columns):
        text = pc.cast(columns[title], pa.string())
        with_unit = pc.binary_join_element_wise(text, pc.cast(columns["sd_unit"], pa.string()), " ")
        is_zero = _is_zero(text)
        if title in VELOCITIES and f"sd_{title}" in columns:
            is_zero = pc.and_(is_zero, pc.fill_null(_is_zero(columns[f"sd_{title}"]), True))
        kept[title] = pc.if_else(is_zero, None, with_unit)
    return replace(sheet, titles=list(kept), columns=list(kept.values()))


def _is_zero(column: Column) -> Column:
    return pc.match_substring_regex(pc.cast(column, pa.string()), r"^0[.,]?0*$")
