"""Headers that span rows or columns: a row of units, and an angle in columns of degrees, minutes and seconds."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._columns import place
from ....errors import InputError
from .._table import Column, Sheet
from ._titles import fold_word, header_unit, is_unit, layout_of, meaning_of, split_title
from ._vocabulary import HORIZONTAL_ANGLES, NUMERIC, VERTICAL_ANGLES

_NO_UNIT_WORDS = "unit units einheit einheiten unite unites unidad unidades text string id no nr name none n_a"
"""What people write in the row of units under the columns that have no unit."""
_DMS_WORDS = (
    r"degrees?|degr[ée]s?|degs?|grados?|grad|d{1,3}|g|[°º]",
    r"minut(?:e|es|en|os)|mins?|mm?|['′’]",
    r"second(?:s|es?)?|sekunden?|segundos?|secs?|se[kg]|ss?|[\"″”]",
)
_ANGLES = (*HORIZONTAL_ANGLES, *VERTICAL_ANGLES, "lat", "lon", "value")


def with_units_in_titles(sheet: Sheet, role: str) -> Sheet:
    """Move a first row like ``,,gon,gon,m`` into the titles, and drop its repeats."""
    if not len(sheet.lines):
        return sheet
    written = sheet.row(0)
    layout = layout_of(sheet.titles, role)
    cells = [cell.strip("[]() ") for cell in written]
    found = [meaning_of(title, layout) for title in sheet.titles]
    measured = [cell for cell, meaning in zip(cells, found, strict=True) if meaning and meaning.name in NUMERIC]
    named = [cell for cell, meaning in zip(cells, found, strict=True) if meaning and meaning.name not in NUMERIC]
    has_units = any(is_unit(cell) or _is_dms_word(cell) for cell in measured)
    nameless = any(measured) and all(map(_is_filler, named))
    if not (has_units or nameless) or any(re.match(r"\W*\d", cell) for cell in cells):
        return sheet
    titles = []
    for title, cell, meaning in zip(sheet.titles, cells, found, strict=True):
        repeats = meaning is not None and meaning.unit is not None and meaning.unit == header_unit(cell)
        if repeats or _is_filler(cell) or _title_has_unit(title, cell):
            titles.append(title)
        elif meaning and (meaning.unit or not (meaning.name in NUMERIC or is_unit(cell))):
            raise InputError(
                f"{place(sheet.file, int(sheet.lines[0]))}: this is a row of units, but {cell!r} does not suit the "
                f"column {title!r}; correct or empty that cell"
            )
        else:
            titles.append(f"{title} [{cell}]".strip())
    same = [
        np.asarray(pc.equal(pc.fill_null(pc.cast(column, pa.string()), ""), cell))
        for column, cell in zip(sheet.columns, written, strict=True)
    ]
    return replace(sheet, titles=titles).keep(~np.logical_and.reduce(same))


def _is_filler(cell: str) -> bool:
    return fold_word(cell) in ("", *_NO_UNIT_WORDS.split()) and not is_unit(cell) and not _is_dms_word(cell)


def _is_dms_word(text: str) -> bool:
    """Tell whether `text` is a word or a sign for degrees, minutes or seconds."""
    return any(_strip_dms(text, part) == "" for part in range(3))


def _title_has_unit(title: str, unit: str) -> bool:
    """Tell whether a title like ``Hz min`` already says what its unit does."""
    parts = [words for part, words in enumerate(_DMS_WORDS) if _strip_dms(unit, part) == ""]
    return any(re.search(rf"(?i)(\b|_)({words})\W*$", title) for words in parts)


def angle_part(title: str) -> tuple[str, str]:
    """Split a title like ``Hz min`` into its angle and ``deg``, ``min`` or ``sec``; any other gives a blank part."""
    for part, word in enumerate(("deg", "min", "sec")):
        owner = _strip_dms(title, part)
        if owner is not None and (not owner or not re.match(rf"{re.escape(owner)}[^\W_]", title)):
            return owner, word
    return title, ""


def _strip_dms(title: str, part: int) -> str | None:
    """Give a title without its word for degrees, minutes or seconds (`part` 0, 1 or 2); None if it has none."""
    title = re.sub(r"\.\d+$|^Unnamed: \d+", "", title)  # as pandas marks repeated and blank titles
    title = title.replace("''", '"')
    word = f"(?:{_DMS_WORDS[part]})"
    for pattern in (rf"(.*?)[\s_/(\[-]*{word}\.?[)\]]?", rf"{word}[\s_]+(.+)"):
        match = re.fullmatch(pattern, title, re.IGNORECASE)
        if match:
            return match[1]
    return None


def with_angles_joined(sheet: Sheet, role: str) -> Sheet:
    """Make one column of each run like ``Hz deg, Hz min, Hz sec``, ``Hz, min, sec`` or ``Hz`` and two blank titles."""
    layout = layout_of(sheet.titles, role)
    sheet = _with_parts_adjacent(sheet, layout)
    for first in reversed(range(len(sheet.titles) - 1)):
        run = _find_angle_columns(sheet, first, layout) if first + 1 < len(sheet.titles) else None
        if run:
            sheet = _join_angle_columns(sheet, first, *run, layout)
    return sheet


def _with_parts_adjacent(sheet: Sheet, layout: str) -> Sheet:
    """Put the parts of an angle next to each other and in order, where all three titles say whose they are."""
    order = list(range(len(sheet.titles)))
    for owner in filter(None, {_strip_dms(title, 1) for title in sheet.titles}):
        parts = [[k for k, title in enumerate(sheet.titles) if _strip_dms(title, part) == owner] for part in range(3)]
        if all(len(some) == 1 for some in parts) and _native_name(owner, layout) in _ANGLES:
            (degrees,), (minutes,), (seconds,) = parts
            order = [k for k in order if k not in (minutes, seconds)]
            order[order.index(degrees) + 1 : order.index(degrees) + 1] = [minutes, seconds]
    return replace(sheet, titles=[sheet.titles[k] for k in order], columns=[sheet.columns[k] for k in order])


def _find_angle_columns(sheet: Sheet, first: int, layout: str) -> tuple[str, int, bool] | None:
    """Give the title of the angle that begins at a column, the count of its parts, and whether it says degrees."""
    titles = ["" if re.fullmatch(r"Unnamed: \d+", title) else title for title in sheet.titles[first : first + 3]]
    owners = [_strip_dms(title, part) for part, title in enumerate(titles)]
    if owners[0] and not meaning_of(owners[0], layout):
        owners[0] = None  # the g of "bearing" is no unit
    blank = titles[1:] == ["", ""] and all(c.null_count < len(c) for c in sheet.columns[first + 1 : first + 3])
    if not blank and owners[1] is None:
        return None
    count = 3 if blank or owners[2:] == [owners[1]] else 2
    # A lone m is the metre, and min may stand beside max.
    if count == 2 and (owners[0] is None or not re.search("min|['′’]", titles[1], re.IGNORECASE)):
        return None
    if owners[0] is None and not _has_whole_degrees(*sheet.columns[first : first + 2]):
        return None
    # Unless the title says degrees, the parts may be those of a gon, which the cells' parser refuses.
    in_degrees = owners[0] is not None and not re.search(r"(?i)(\b|_)g\W*$", titles[0])
    spanning = " ".join(sheet.above[first : first + count]).strip()
    for title in (owners[0], titles[0], spanning if owners[0] == "" else None):
        if title and _native_name(title, layout) in _ANGLES and (owners[1] or title).lower() == title.lower():
            return title, count, in_degrees
    if owners != ["", "", ""] or layout == "points":
        return None
    if layout == "observations":
        return "value", count, in_degrees
    raise InputError(
        f"{sheet.file}: the columns {', '.join(titles)} do not say which angle they hold; "
        "call them like 'direction deg', 'direction min' and 'direction sec'"
    )


def _native_name(title: str, layout: str) -> str:
    meaning = meaning_of(title, layout)
    return meaning.name if meaning else ""


def _has_whole_degrees(degrees: Column, minutes: Column) -> bool:
    beside = pc.cast(degrees, pa.string()).filter(pc.is_valid(minutes))
    return bool(pc.any(pc.match_substring_regex(beside, r"^-?\d+([.,]0)?°?$")).as_py())


def _join_angle_columns(sheet: Sheet, first: int, title: str, count: int, in_degrees: bool, layout: str) -> Sheet:
    name = _native_name(title, layout)
    last = first + count
    angle = _angle_text(sheet, first, count, title, marked=in_degrees and name == "value")
    titles = list(sheet.titles)
    columns = list(sheet.columns)
    letters = {"lat": "NS", "lon": "EW", "azimuth": "EW"}.get(name)
    if letters and last < len(columns) and _holds_hemispheres(columns[last], letters):
        angle = pc.coalesce(pc.binary_join_element_wise(angle, columns[last], " "), angle)
        last += 1
        if name == "azimuth" and first and _holds_hemispheres(columns[first - 1], "NS"):
            first -= 1
            angle = pc.coalesce(pc.binary_join_element_wise(columns[first], angle, " "), angle)
    if in_degrees and name != "value":
        base, remarks = split_title(title)
        title = " ".join([base, *(f"({text})" for text in remarks if not is_unit(text)), "[dms]"])
    titles[first:last] = [title]
    columns[first:last] = [angle]
    others = [k for k, text in enumerate(titles) if k != first and _native_name(text, layout) == "value"]
    if name == "value" and others:
        # The lengths have a column of their own.
        lengths = pc.cast(columns[others[0]], pa.string())
        _refuse_rows(sheet, pc.and_(pc.is_valid(angle), pc.is_valid(lengths)), "the row has both a value and an angle")
        columns[others[0]] = pc.coalesce(lengths, angle)
        del titles[first], columns[first]
    return replace(sheet, titles=titles, columns=columns)


def _angle_text(sheet: Sheet, first: int, count: int, title: str, marked: bool) -> Column:
    """Write the parts into one cell. A `marked` one has the degree sign, since its column has no unit."""
    parts = [pc.cast(column, pa.string()) for column in sheet.columns[first : first + count]]
    parts = [pc.replace_substring_regex(part, r"(?:[.,]0+)?\s*[°º'′’\"″”]*$", "") for part in parts]
    negative = pc.starts_with(parts[0], "-")
    nothing = pc.match_substring_regex(parts[0], "^0+$")
    for index in range(1, count):
        gap = pc.and_(pc.is_null(parts[index - 1]), pc.is_valid(parts[index]))
        _refuse_rows(sheet, gap, f"{title} has minutes or seconds, but the cell before them is empty")
        # A spreadsheet cannot hold −0, so the sign stands on the first part that is not zero, or on every part.
        signed = pc.fill_null(pc.and_(pc.starts_with(parts[index], "-"), pc.or_(negative, nothing)), False)
        parts[index] = pc.if_else(signed, pc.utf8_slice_codeunits(parts[index], 1), parts[index])
        negative = pc.or_(negative, signed)
        nothing = pc.and_kleene(nothing, pc.match_substring_regex(parts[index], "^0+$"))
    if count == 3:
        cut_short = pc.and_(pc.is_valid(parts[1]), pc.is_null(parts[2]))
        _refuse_rows(sheet, cut_short, f"{title} has minutes, but its seconds are empty")
    degrees = pc.if_else(negative, pc.binary_join_element_wise("-", pc.utf8_ltrim(parts[0], "-"), ""), parts[0])
    rest = pc.coalesce(pc.binary_join_element_wise(*parts[1:], " "), parts[1])
    angle = pc.binary_join_element_wise(degrees, rest, "° " if marked else " ")
    return pc.coalesce(angle, pc.cast(sheet.columns[first], pa.string()))


def _holds_hemispheres(column: Column, letters: str) -> bool:
    """Tell whether a column holds nothing but the letters of two hemispheres."""
    return bool(pc.all(pc.match_substring_regex(pc.cast(column, pa.string()), f"(?i)^[{letters}]$")).as_py())


def _refuse_rows(sheet: Sheet, faulty: Column, cause: str) -> None:
    for row in np.flatnonzero(np.asarray(faulty))[:1]:
        raise InputError(f"{place(sheet.file, int(sheet.lines[row]))}: {cause}; correct it")
