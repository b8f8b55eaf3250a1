"""From the titles of a header to the native names, where a title's meaning depends on the others or on its cells."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ...._columns import place
from ....errors import InputError
from ....observations import COMPONENTS, KINDS
from ....units import ANGLE_UNITS
from .._table import Column, Sheet, Table
from . import _vocabulary as vocabulary
from ._columns import section_to_fill_in, with_mapped_titles
from ._marks import with_marks_resolved
from ._repeats import with_faces_as_repeats, with_row_for_each_repeat
from ._result_table import as_control, is_result_table
from ._spanning import with_angles_joined, with_units_in_titles
from ._titles import Meaning, Rank, fold_word, layout_of, meanings_of, plain_word, stem, type_words
from ._vocabulary import (
    COMPONENT_CORRELATIONS,
    COMPONENT_SDS,
    COVARIANCES,
    DISTANCES,
    ENDS,
    HEIGHTS,
    HORIZONTAL_ANGLES,
    LOCAL_AXES,
    MAP_AXES,
    NUMERIC,
    READINGS,
    SD_AXES,
    SOFT_COLUMNS,
    VAGUE_DISTANCES,
    VERTICAL_ANGLES,
)

_RIVALS = (
    ({"lat", "lon"}, {*MAP_AXES, "x", "y"}),
    (set(MAP_AXES), {"lat", "lon", "x", "y"}),
    (set(HEIGHTS), {*HEIGHTS, "z"}),
    *((set(family), set(family)) for family in (HORIZONTAL_ANGLES, VERTICAL_ANGLES, DISTANCES)),
    ({"height_difference"}, {*HORIZONTAL_ANGLES, *VERTICAL_ANGLES}),
    ({"vertical_distance"}, {*VERTICAL_ANGLES, "height_difference"}),
    ({*COMPONENT_SDS, *COMPONENT_CORRELATIONS}, {"sd", *COVARIANCES}),
    (set(LOCAL_AXES), {*READINGS, "value"}),
    (set(COMPONENTS), {*COMPONENTS, *READINGS, "value"}),
)
"""Pairs of sets. A soft title from the first is ignored if a row also fills a firm one from the second."""
_SAMPLE_SIZE = 10
"""Cells that show what a column holds, even if one of them is mistyped."""
_COORDINATE_GROUPS = (("lat", "lon"), ("easting", "northing"), COMPONENTS, COMPONENT_SDS)


def with_native_names(table: Table, role: str) -> Table:
    """Give a table as `native_table` does, unless its reader has named the columns already."""
    if table.si or table.titles:
        return table
    sheet = Sheet(table.file, list(table.columns), list(table.columns.values()), table.lines, settings=table.settings)
    named = native_table(sheet, role)
    return replace(named, units={**table.units, **named.units}, set_ups=table.set_ups)


def native_table(sheet: Sheet, role: str) -> Table:
    """Rename the columns that geo3d knows, and note the units in their titles. The user's own stay as they are."""
    if role == "points" and is_result_table(sheet):
        return replace(_named_table(as_control(sheet), role), is_result=True)
    sheet = with_mapped_titles(sheet, role)
    try:
        for step in _STEPS:
            sheet = step(sheet, role)
        return _named_table(sheet, role)
    except InputError as error:
        raise error.with_findings([section_to_fill_in(sheet.titles, role)]) from None


def _with_own_type_column(sheet: Sheet, role: str) -> Sheet:
    """Leave ``Type`` to the user where the readings have columns of their own, and it names no type of observation."""
    found = meanings_of(sheet.titles, "field book") if role == "observations" else {}
    names = {meaning.name: title for title, meaning in found.items()}
    if "type" not in names or "value" in names:
        return sheet
    index = list(sheet.titles).index(names["type"])
    words = {fold_word(str(text)) for text in pc.unique(sheet.columns[index]).to_pylist()}
    has_readings = names.keys() & {*READINGS, *COMPONENTS} or {"backsight", "target"} <= names.keys()
    if words & {*KINDS, *type_words()} or not has_readings or not len(sheet.lines):
        return sheet
    return replace(sheet, titles=[f"my {title}" if k == index else title for k, title in enumerate(sheet.titles)])


_STEPS = (
    _with_own_type_column,
    with_faces_as_repeats,
    with_units_in_titles,
    with_marks_resolved,
    with_angles_joined,
    with_row_for_each_repeat,
)


def _named_table(sheet: Sheet, role: str) -> Table:
    columns = _by_title(sheet)
    layout = layout_of(list(columns), role)
    found = _resolve_meanings(meanings_of(list(columns), layout), columns, layout, sheet.file)
    titles: dict[str, str] = {}
    # A column under its native name comes first: beside id, a column called name is the user's own.
    for title in sorted(found, key=lambda title: plain_word(title) != found[title].name):
        name = found[title].name
        if name in titles and not (name == "id" and plain_word(titles[name]) == "id"):
            raise InputError(
                f"{sheet.file}: the columns {titles[name]!r} and {title!r} both mean {name}; name the right one"
            )
        titles.setdefault(name, title)
    if layout == "points":
        titles = _resolve_z_and_n(titles, sheet.file)
    # With no backsight, what is called the horizontal angle is a circle reading.
    if "horizontal" in plain_word(titles.get("angle", "")) and titles.keys() & {*ENDS, "direction"} == {
        "station",
        "target",
    }:
        titles["direction"] = titles.pop("angle")
    names = {title: name for name, title in titles.items()}
    units = {name: str(found[title].unit) for name, title in titles.items() if found[title].unit}
    # An ignored column must not take part under its title, where that is a native name.
    ignored = (columns.keys() & SOFT_COLUMNS & _native_columns(layout)) - names.keys()
    names |= {title: f"{title} (own)" for title in ignored}
    named = {names.get(title, title): column for title, column in columns.items()}
    return Table(named, sheet.file, sheet.lines, units, titles=titles, settings=sheet.settings, written=sheet.written)


def _native_columns(layout: str) -> set[str]:
    books = vocabulary.FIELD_BOOK_COLUMNS if layout == "field book" else ()
    return {*books, *vocabulary.OBSERVATION_COLUMNS} if layout in ("field book", "observations") else set()


def _by_title(sheet: Sheet) -> dict[str, Column]:
    """Give the columns that have a title, and refuse any other that is not empty."""
    named = {}
    for number, (title, column) in enumerate(zip(sheet.titles, sheet.columns, strict=True), 1):
        if title in named:
            raise InputError(f"{sheet.file}: the column {title!r} stands twice; rename or remove one")
        if title:
            named[title] = column
        elif column.null_count < len(column):
            where = place(sheet.file, int(sheet.lines[np.argmax(np.asarray(pc.is_valid(column)))]))
            raise InputError(f"{where}: column {number} has a value, but no name in the header; name it")
    return named


def _resolve_meanings(
    found: dict[str, Meaning], columns: Mapping[str, Column], layout: str, file: str
) -> dict[str, Meaning]:
    """Give the meanings that hold in this table. The other titles are the user's own."""
    if layout == "points":
        found = _resolve_point_titles(found, columns)
    elif layout in ("observations", "field book"):
        found = _resolve_observation_titles(found, list(columns), file)
        found = {title: meaning for title, meaning in found.items() if _has_use(title, meaning, found, columns)}
    kept = {title: meaning for title, meaning in found.items() if meaning.rank == Rank.FIRM}
    firm = {meaning.name: title for title, meaning in kept.items()}
    if firm.keys() >= {"direction", "zenith", "sd"} and stem(firm["sd"]) == "sd":
        firm.setdefault("distance", firm["sd"])
    for title, meaning in sorted(found.items(), key=lambda item: item[1].rank):
        alone = meaning.rank == Rank.WEAK and not any(other.rank == Rank.FOREIGN for other in kept.values())
        if alone or meaning.name in firm or any(other.name == meaning.name for other in kept.values()):
            continue
        rivals = {firm[name] for some, others in _RIVALS if meaning.name in some for name in others & firm.keys()}
        again = any(pc.any(pc.and_(pc.is_valid(columns[title]), pc.is_valid(columns[r]))).as_py() for r in rivals)
        if not again and (meaning.name not in NUMERIC or re.search(r"\d|^$", _sample_text(columns[title]))):
            kept[title] = meaning
    names = {meaning.name for meaning in kept.values()}
    lone = {name for some in _COORDINATE_GROUPS if not names >= set(some) for name in some}
    lone |= set() if names >= set(COMPONENT_SDS) else set(COMPONENT_CORRELATIONS)
    lone |= {meaning.name for meaning in kept.values() if meaning.name.removeprefix("sd_") not in {*names, *SD_AXES}}
    return {title: meaning for title, meaning in kept.items() if meaning.rank == Rank.FIRM or meaning.name not in lone}


def _sample_text(column: Column) -> str:
    """Give the text of the first few cells that are filled."""
    return " ".join(map(str, (column.drop_null() if column.null_count else column)[:_SAMPLE_SIZE].to_pylist()))


def _has_use(title: str, meaning: Meaning, found: dict[str, Meaning], columns: Mapping[str, Column]) -> bool:
    """Tell whether the observations can use a column; a soft title that they cannot use is the user's own."""
    if meaning.rank == Rank.FIRM:
        return True
    titles = {other.name: text for text, other in found.items()}
    readings = titles.keys() & READINGS
    if meaning.name == "backsight":
        if "type" in titles:
            types = map(str, pc.unique(columns[titles["type"]]).to_pylist())
            return any(type_words().get(fold_word(text), fold_word(text)) == "angle" for text in types)
        firm = {other.name for other in found.values() if other.rank == Rank.FIRM}
        return not firm >= {"station", "target"} or "horizontal" not in titles.get("angle", "horizontal").lower()
    if meaning.name in ("hi", "ht"):
        return "value" in titles or bool(readings - {"height_difference"})
    if stem(title) == "δh":  # beside a measured distance it is as likely computed, or taken to the prism
        others = readings - {"height_difference"}
        return not others or (others == {"distance"} and stem(titles["distance"]) in ("dist", "distance"))
    if stem(title) == "vertical":  # it may be a distance
        return meaning.unit in ANGLE_UNITS or stem(titles.get("direction", "")) == "horizontal"
    return meaning.name != "sd" or len(readings) < 2


def _resolve_point_titles(found: dict[str, Meaning], columns: Mapping[str, Column]) -> dict[str, Meaning]:
    """Leave out ``Datum`` where it is the date, and ``Nr`` where it counts the rows beside a ``Punkt``."""
    dates = [title for title, meaning in found.items() if meaning.name == "datum" and title != "datum"]
    own = [title for title in dates if re.search(r"\d[-./]\d+[-./]\d", _sample_text(columns[title]))]
    counters = [title for title in found if found[title].name == "id" and fold_word(title) in ("no", "nr", "n")]
    foreign = {found[title].name for title in found if found[title].rank == Rank.FOREIGN and title not in counters}
    own += counters if foreign > {"id"} else []
    return {title: meaning for title, meaning in found.items() if title not in own}


def _resolve_observation_titles(found: dict[str, Meaning], header: list[str], file: str) -> dict[str, Meaning]:
    titles = {stem(title): title for title in header}
    names = [meaning.name for meaning in found.values()]
    firm = [meaning.name for meaning in found.values() if meaning.rank == Rank.FIRM]
    changes: dict[str, str | None] = {}
    if {"at", "from"} <= titles.keys():
        changes[titles["from"]] = "backsight"
    sighted = [titles[word] for word in vocabulary.TARGET_TITLES["target"].split() if word in titles]
    if firm.count("target") > 1:
        changes |= dict.fromkeys(sighted)
    if "z" in titles and titles.keys() & {"x", "y", "e", "n", "east", "north", *MAP_AXES}:
        changes[titles["z"]] = None
    # HR is "horizontal right" to some instruments, and "height of rod" to others.
    if titles.get("hr") in found and "hi" in names and "ht" not in firm:
        if sum(name in HORIZONTAL_ANGLES for name in names) < 2:
            raise InputError(f"{file}: the column {titles['hr']!r} is ambiguous; call it direction or ht")
        changes[titles["hr"]] = "ht"
    if set(names) & set(READINGS) == {"height_difference", "distance"}:
        changes |= {title: "length" for word, title in titles.items() if fold_word(word) in VAGUE_DISTANCES}
    _refuse_false_friends(found, titles, file)
    return {
        title: meaning._replace(name=changes.get(title) or meaning.name)
        for title, meaning in found.items()
        if changes.get(title, meaning.name)
    }


def _refuse_false_friends(found: dict[str, Meaning], titles: dict[str, str], file: str) -> None:
    """In French and Spanish books Dh may be the horizontal distance, and Ht the height of the trunnion axis."""
    names = [meaning.name for meaning in found.values()]
    if "ht" in titles and names.count("ht") > 1 and "hi" not in names and titles.keys() & {"hv", "hp"}:
        raise InputError(
            f"{file}: the column {titles['ht']!r} is ambiguous; call it hi if it is the instrument's height"
        )
    romance = any(re.match("estacion|cible|p.*_vis|vis|angul|angle_|lectur|deniv|desniv", fold_word(t)) for t in found)
    polar = "distance" in names and set(names) & set(VERTICAL_ANGLES)
    if romance and titles.get("dh") in found and set(names) & set(HORIZONTAL_ANGLES) and not polar:
        raise InputError(
            f"{file}: the column {titles['dh']!r} is ambiguous; call it horizontal_distance or height_difference"
        )


def _resolve_z_and_n(titles: dict[str, str], file: str) -> dict[str, str]:
    """Give ``z`` and ``N`` the meaning that the other columns of a table of points leave them."""
    titles = dict(titles)
    if "z" in titles and not titles.keys() & {"x", "y", *HEIGHTS}:
        titles["height"] = titles.pop("z")
        if "sd_z" in titles and "sd_height" not in titles:
            titles["sd_height"] = titles.pop("sd_z")
    if re.match(r"n\b", titles.get("northing", ""), re.IGNORECASE) and not titles.keys() & {"easting", "westing"}:
        raise InputError(
            f"{file}: with no easting, the column {titles['northing']!r} is ambiguous; call it northing or geoid"
        )
    return titles
