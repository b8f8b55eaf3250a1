"""The section ``[columns]``: the user's word on what each column is, and the section that a refusal prints."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._columns import place
from ....errors import Finding, InputError, suggestion
from ...settings import FileSettings, Titles
from .._table import Column, Sheet
from . import _vocabulary as vocabulary
from ._repeats import can_repeat
from ._spanning import angle_part
from ._titles import (
    LAYOUTS,
    as_repeat,
    correction_of,
    is_note,
    is_unit,
    known_titles,
    layout_of,
    meaning_of,
    plain_word,
    role_of,
    split_title,
    without_face,
)
from ._vocabulary import NUMERIC, OBSERVATION_COLUMNS, POINT_COLUMNS

IGNORE = "ignore"
_WIDE_BRACKETS = str.maketrans("（）［］【】，", "()[][],")
_NO_UNITS_ALONE = ("d", "g", "as", "dd", "cc", "mas", "um", "grade")
"""As the last word of a title, these are more likely part of a name."""
_LINE_SEPARATORS = (r"\s*(?:→|-+>)\s*|\s+(?:[-–—]|to)\s+", r"\s*[-–—]\s*")
"""Between the two ends of a line. A bare dash comes last, since it may be part of an id."""
_ROLE_LAYOUTS = {
    "points": ("points",),
    "observations": ("field book", "observations", "level book"),
    "correlations": ("correlations",),
}
_USUAL_KEYS = {
    "field book": "station target backsight hi ht direction angle zenith slope_distance horizontal_distance",
    "level book": "point BS IS FS distance",
    "levelling lines": "station target height_difference length",
    "baselines": "station target dx dy dz sd_dx sd_dy sd_dz",
    "points": "id easting northing height fix",
    "observations": "type station target backsight value sd hi ht",
}


@dataclass
class Assignment:
    """The keys of ``[columns]`` that a header answers to."""

    columns: dict[str, list[int]] = field(default_factory=dict)
    used: set[tuple[str, str | int]] = field(default_factory=set)
    """Each key with each of its titles that was found."""
    faults: list[str] = field(default_factory=list)
    line: int | None = None
    """The column that names both station and target, like ``A-B``. The target counts as a column after the last."""


def check_keys(section: Titles, place: str) -> None:
    """Refuse a key that is no title of geo3d's."""
    for key in section:
        if key != IGNORE and not any(_suits(key, role) for role in _ROLE_LAYOUTS):
            known = dict.fromkeys(" ".join([*_USUAL_KEYS.values(), "azimuth vertical_angle set face", IGNORE]).split())
            remedy = suggestion(key, list(known))
            if any(_suits(str(title), role) for title in section[key] for role in _ROLE_LAYOUTS):
                remedy = f'write geo3d\'s title first, like {section[key][0]} = "{key}"'
            raise InputError(f"{place}: columns: {key!r} is not a title that geo3d reads; {remedy}")


def native_name(key: str, role: str) -> str:
    """Give the native name of a key, or of the angle that it is a part of; blank if it has none.

    ``BS`` and ``FS`` name points beside an angle, but count here as the staff readings that they are elsewhere.
    """
    found = (meaning_of(text, layout) for text in (key, angle_part(key)[0]) for layout in _ROLE_LAYOUTS[role])
    names = [meaning.name for meaning in found if meaning]
    return min(names, key=lambda name: name not in vocabulary.STAFF_READINGS, default="")


def _suits(key: str, role: str) -> bool:
    return bool(
        native_name(key, role) or is_note(key) or key == "crs" or (role == "observations" and correction_of(key))
    )


def _is_for_other_tables(key: str, role: str) -> bool:
    """Tell a job's ``id`` from its ``station`` and ``target``, for which one title may stand in different files."""
    return plain_word(key) in (OBSERVATION_COLUMNS if role == "points" else POINT_COLUMNS) and key != "name"


def assign(titles: Sequence[str], settings: FileSettings, role: str) -> Assignment:
    """Find the columns that the file's own section names, and then those that its job's does."""
    found = Assignment()
    own = settings.columns or {}
    common = {key: wanted for key, wanted in settings.job_columns.items() if not _is_for_other_tables(key, role)}
    for section in (own, common):
        settled = {index for some in found.columns.values() for index in some}
        names = {native_name(key, role) for key in found.columns} - {""}
        for key, wanted in section.items():
            if key != IGNORE and (not _suits(key, role) or native_name(key, role) in names):
                continue
            for title in wanted:
                matches = [index for index in _matching_columns(title, titles) if index not in settled]
                if len(matches) > 1 and key != IGNORE and not can_repeat(native_name(key, role)):
                    found.faults.append(f"the title {title!r} stands twice; give {key} a position, counted from 1")
                if matches:
                    found.used.add((key, title))
                    found.columns[key] = list(dict.fromkeys([*found.columns.get(key, []), *matches]))
    ends = {native_name(key, "observations"): key for key in found.columns if role == "observations"}
    if {"station", "target"} <= ends.keys() and found.columns[ends["station"]] == found.columns[ends["target"]]:
        found.line = found.columns[ends["station"]][0]
        found.columns[ends["target"]] = [len(titles)]
    keys: dict[int, str] = {}
    for key, some in found.columns.items():
        if len(some) > 1 and key != IGNORE and not can_repeat(native_name(key, role)):
            found.faults.append(f"only a reading can have repeats; give {key} one column")
        for index in some:
            if keys.setdefault(index, key) != key:
                found.faults.append(f"{titles[index]!r} is both {keys[index]} and {key}; keep one")
    return found


def _matching_columns(wanted: str | int, titles: Sequence[str]) -> list[int]:
    """Find a title as it is written, or else in any letter case, or else without its unit."""
    if isinstance(wanted, int):
        return [wanted - 1] if wanted <= len(titles) else []
    text = _tidy(wanted)
    written = [_tidy(title) for title in titles]
    if text == "#" and written[:1] == [""]:  # a header that starts with it has lost it as the mark of a comment
        return [0]
    exact = [index for index, title in enumerate(written) if title == text]
    caseless = [index for index, title in enumerate(written) if title.casefold() == text.casefold()]
    bare = [index for index, title in enumerate(written) if _split_user_title(title)[0].casefold() == text.casefold()]
    return exact or caseless or bare


def _tidy(title: str) -> str:
    return unicodedata.normalize("NFC", " ".join(title.translate(_WIDE_BRACKETS).split()))


def _split_user_title(title: str) -> tuple[str, list[str]]:
    """Do as `split_title`, but also find the units and the remarks that stand in no brackets."""
    base, remarks = split_title(_tidy(title))
    last = re.fullmatch(r"(.*?)(,\s*|[\s_/]+(?:in |en )?|(?<=[a-z])(?=[A-Z]))(US[ -]?\w+|[^\W\d_]+)\.?", base)
    if last and not remarks and is_unit(last[3]) and ("," in last[2] or last[3].lower() not in _NO_UNITS_ALONE):
        base = last[1]
        remarks = [last[3]]
    return base, remarks + re.findall(rf"(?i)\b(?:{vocabulary.ANTICLOCKWISE}|magnetic)\b", base)


def mapped_titles(titles: Sequence[str], assignment: Assignment, role: str) -> dict[int, str]:
    """Give geo3d's titles in place of the user's, by position, without the columns that are to be ignored."""
    ignored = assignment.columns.get(IGNORE, [])
    titles = titles if assignment.line is None else [*titles, titles[assignment.line]]
    mapped = {
        index: as_repeat(_mapped_title(key, titles[index], role), number if len(some) > 1 else 0)
        for key, some in assignment.columns.items()
        for number, index in enumerate(some, 1)
        if key != IGNORE
    }
    result = {index: mapped.get(index, title) for index, title in enumerate(titles) if index not in ignored}
    layout = layout_of(list(result.values()), role)
    names = {meaning.name for meaning in (meaning_of(title, layout) for title in mapped.values()) if meaning}
    for index, title in result.items():
        meaning = meaning_of(title, layout)
        if index not in mapped and meaning and meaning.name in names:
            result[index] = f"my {title}"
    return result


def _mapped_title(key: str, title: str, role: str) -> str:
    """Give a key with the unit and the remarks of the user's title, unless the key has brackets of its own."""
    if native_name(key, role) not in NUMERIC and not correction_of(key):
        return key
    owner, part = angle_part(key)
    base, remarks = _split_user_title(title)
    remarks = [remark for remark in remarks if without_face(remark)[0]]
    if part and native_name(owner, role) and not key.endswith(("]", ")")):
        kept = [] if split_title(owner)[1] else [remark for remark in remarks if angle_part(remark)[0]]
        return " ".join([owner, *(f"({remark})" for remark in kept), part])
    if split_title(key)[1]:
        return key
    sign = "°" if base.endswith(("°", "º")) else ""
    return " ".join([key + sign, *(f"[{text}]" if is_unit(text) else f"({text})" for text in remarks)])


def with_mapped_titles(sheet: Sheet, role: str) -> Sheet:
    """Give a sheet the titles that ``[columns]`` says it has."""
    if not (sheet.settings.columns or sheet.settings.job_columns):
        return sheet
    assignment = assign(sheet.titles, sheet.settings, role)
    if assignment.faults:
        raise InputError(*(f"{sheet.file}: columns: {fault}" for fault in assignment.faults))
    titles = mapped_titles(sheet.titles, assignment, role)
    if assignment.line is not None:
        sheet = _with_line_split(sheet, assignment.line)
    above = [sheet.above[index] if index < len(sheet.above) else "" for index in titles]
    columns = [sheet.columns[index] for index in titles]
    written = {title: sheet.titles[index] or title for index, title in titles.items() if title != sheet.titles[index]}
    sheet = replace(sheet, titles=list(titles.values()), columns=columns, above=above, written=written)
    return _without_second_row_of_titles(sheet, role) if written else sheet


def _with_line_split(sheet: Sheet, index: int) -> Sheet:
    """Leave the station of a cell like ``A-B`` in its column, and put the target into a new one."""
    text = pc.cast(sheet.columns[index], pa.string())
    ends: list[Column] = [pa.nulls(len(text), pa.string())] * 2
    for separator in _LINE_SEPARATORS:
        is_pair = pc.equal(pc.count_substring_regex(text, separator), 1)
        found = pc.extract_regex(pc.if_else(is_pair, text, None), f"^(?P<from>.+?)(?:{separator})(?P<to>.+)$")
        ends = [pc.coalesce(end, pc.struct_field(found, number)) for number, end in enumerate(ends)]
    for row in np.flatnonzero(np.asarray(pc.and_(pc.is_valid(text), pc.is_null(ends[0]))))[:1]:
        line = int(sheet.lines[row])
        raise InputError(
            f"{place(sheet.file, line)}: {text[row].as_py()!r} does not name the two ends of a line; write them like "
            f"'A - B', or if the row is no observation, set leave_out = [\"{sheet.file}:{line}\"]"
        )
    columns = [*sheet.columns, ends[1]]
    columns[index] = ends[0]
    return replace(sheet, titles=[*sheet.titles, sheet.titles[index]], columns=columns)


def _without_second_row_of_titles(sheet: Sheet, role: str) -> Sheet:
    """Drop a row in which the user's titles go on, but keep its units and remarks."""
    cells = sheet.row(0) if len(sheet.lines) else []
    numeric = [index for index in range(len(cells)) if native_name(sheet.titles[index], role) in NUMERIC]
    words = [cells[index] for index in numeric if re.search(r"[^\W\d]{4}", cells[index])]
    words = [
        word for word in words if not is_unit(word.strip("[]()")) and all((without_face(word)[0], angle_part(word)[0]))
    ]
    if len(words) < 2 or any(re.match(r"\W*\d", cell) for cell in cells):
        return sheet
    titles = list(sheet.titles)
    for index in numeric:
        remarks = [cells[index]] if cells[index] and is_unit(cells[index]) else split_title(cells[index])[1]
        titles[index] += "".join(f" ({remark})" for remark in remarks if not split_title(titles[index])[1])
    return replace(sheet, titles=titles).keep(np.arange(len(sheet.lines)) > 0)


def header_role(titles: Sequence[str], settings: FileSettings, expected: str | None) -> tuple[str | None, list[str]]:
    """Tell what table a row would be the header of, and give its titles as geo3d then reads them.

    `expected` is the key under which the job names the file.
    """
    found: list[tuple[int, str | None, list[str]]] = []
    for role in _ROLE_LAYOUTS if settings.columns or settings.job_columns else ():
        assignment = assign(titles, settings, role)
        mapped = list(mapped_titles(titles, assignment, role).values())
        count = len(assignment.columns.keys() - {IGNORE})
        if assignment.columns and role_of(mapped, role if count else expected) == role:
            found.append((count, role, mapped))
    if not found:
        return role_of(titles, expected), list(titles)
    return max(found, key=lambda each: (each[0], each[1] == expected, len(known_titles(each[2]))))[1:]


def section_to_fill_in(titles: Sequence[str], role: str | None) -> Finding:
    """Give a section ``[columns]`` with the keys that a table of these titles is likely to need."""
    kind = _kind_of_table(titles, role)
    lines = ["[columns]", *(f'{key} = ""' for key in _USUAL_KEYS[kind].split()), f"{IGNORE} = []"]
    if kind == "field book":
        others = [other for other in _USUAL_KEYS if other not in (kind, "observations")]
        lines += [f"# for {name}: {_USUAL_KEYS[name]}".replace("level book", "a level book") for name in others]
        lines.append('# for two faces or sets: direction = ["", ""]; for parts: "angle deg", "angle min", "angle sec"')
        lines.append("# other readings: azimuth vertical_angle vertical_distance height_difference")
    if kind in ("field book", "levelling lines"):
        lines.append('# for levelling both ways: "forward and back" = ["", ""]')
        lines.append("# for a line in one cell, like A-B: the same title for station and target")
    statement = "to say what the columns are, put their titles into this section of the TOML file"
    return Finding("columns", "\n    ".join([statement, *lines]), setting="columns")


def _kind_of_table(titles: Sequence[str], role: str | None) -> str:
    names = {layout: {m.name for m in (meaning_of(title, layout) for title in titles) if m} for layout in LAYOUTS}
    book = names["field book"]
    if role == "points" or (role is None and names["points"] & {"easting", "northing", "lat", "lon"}):
        return "points"
    if "value" in names["observations"]:
        return "observations"
    if book & {"dx", "dy", "dz"}:
        return "baselines"
    has_angle_parts = {"deg", "min", "sec"} <= {angle_part(title)[1] for title in titles}
    if has_angle_parts or book & {*vocabulary.HORIZONTAL_ANGLES, *vocabulary.VERTICAL_ANGLES}:
        return "field book"
    if len(names["level book"] & set(vocabulary.STAFF_READINGS)) > 1:
        return "level book"
    return "levelling lines" if "height_difference" in book else "field book"


def toml_entry(key: str, title: str) -> str:
    """Write one line of the section."""
    return " = ".join([key if re.fullmatch(r"[A-Za-z_]+", key) else _quoted(key), _quoted(title)])


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
