"""Which row is the header, and what to say of the rows above it.

A list of points may have none; then the setting ``point_columns`` names its columns.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ....errors import InputError
from ....network import NUMERIC, UNITS, Table
from ....network.tables import (
    IGNORE,
    assign,
    describe_header,
    header_role,
    is_unit,
    known_titles,
    mapped_titles,
    meaning_of,
    native_name,
    section_to_fill_in,
)
from .._file import InputFile
from .._job import Job
from ._blocks import labels_in, lacking_names, split_labels, stated_names
from ._cells import MOST_COLUMNS, Row

HEADER_WITHIN = 100
"""The header must be among this many first lines."""

_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?")
_READING = re.compile(r"(?i)[-+−NSEW ]*\.?\d[^a-z]*(?:[a-z]{1,3}[^a-z]+)*(?:[NSEW]|m|ft|gon|deg|cc|s)?")
_SET_UP = re.compile(r"(?i)(\b(hi|ht|ih)|(instrument|target|prism|ziel)\w* ?(height|höhe))\W{1,4}\d+[.,]\d")
"""A height of the instrument or the target, as a title gives it."""
_SAMPLE_LINES = 50
"""Lines that are judged: enough to tell a list of points from another program's records."""
_MOST_TITLES = 4
"""Lines that may stand above the points."""
_NEARLY_ALL = 0.8
"""The share of the rows that must fit, so that a list with a few slips gets its errors by line."""
_DECIMAL, _ANY_NUMBER = r"[-+]?\d+[.,]\d+", r"[-+−]?\d[\d.,'\xa0\u202f]*(?:[eE][-+]?\d+)?"


@dataclass(frozen=True)
class Header:
    """The row that names the columns."""

    line: int
    cells: list[str]
    role: str
    implied: bool = False
    """The file has no such row, and `line` is the one before its data."""
    delimiter: str = ""


def header_among(rows: Sequence[Row], file: InputFile) -> Header | None:
    """Find the header among the first rows of a table."""
    settings = file.settings
    wanted = [title for key, titles in (settings.columns or {}).items() for title in titles if key != IGNORE]
    if wanted and all(isinstance(title, int) for title in wanted):
        return _header_by_position(rows, file)
    if "station" in stated_names(rows, settings):
        header = _fullest_header(split_labels(rows, settings)[0], file, more_titles=["station"])
        if header and header.role == "observations" and _is_header_of_blocks(header.cells, file):
            return header
    return _fullest_header(rows, file)


def _fullest_header(rows: Sequence[Row], file: InputFile, more_titles: Sequence[str] = ()) -> Header | None:
    """A title like ``Name;Meier;Datum;3.4.`` may pass for a header, so a fuller one wins if no data comes before it."""
    best = None
    most = 0
    for line, cells in rows:
        numbers = _count_numbers(cells)
        if best and numbers and (numbers > 1 or 2 * sum(map(bool, cells)) >= len(best.cells)):
            break
        may_be_header = 1 < len(cells) <= MOST_COLUMNS and not _is_point(cells)
        role, titles = header_role([*cells, *more_titles], file.settings, file.role) if may_be_header else (None, [])
        if role:
            if len(known_titles(titles)) > most:
                best = Header(line, cells, role)
                most = len(known_titles(titles))
        elif best and 2 * most > sum(map(bool, best.cells)):
            break
    return best


def _is_header_of_blocks(cells: list[str], file: InputFile) -> bool:
    """Tell a header that leaves the station to the lines above, from one that has it, and from a list of points."""
    meanings = (meaning_of(cell, "points") for cell in cells)
    has_coordinates = any(meaning and meaning.name in ("easting", "northing", "lat", "x") for meaning in meanings)
    is_list = has_coordinates and header_role(cells, file.settings, file.role)[0] == "points"
    return "station" in lacking_names(cells, file.settings) and not is_list


def _header_by_position(rows: Sequence[Row], file: InputFile) -> Header | None:
    """Find the first row that has a number in a column of numbers, and take the titles above it, if there are any."""
    section = {key: positions for key, positions in (file.settings.columns or {}).items() if key != IGNORE}
    places = [int(position) - 1 for positions in section.values() for position in positions]
    numeric = [
        int(position) - 1
        for key, positions in section.items()
        for position in positions
        if {native_name(key, "observations"), native_name(key, "points")} & NUMERIC
    ]

    def cells_at(cells: list[str], some: list[int]) -> list[str]:
        return [cells[place] for place in some if place < len(cells) and cells[place]]

    rows = [row for row in rows if any(row[1]) and labels_in(row[1], file.settings) is None]
    width = max((len(cells) for _, cells in rows), default=0)
    is_data = [any(_READING.fullmatch(cell) for cell in cells_at(cells, numeric)) for _, cells in rows]
    if not any(is_data) or not max(places) < width <= MOST_COLUMNS:
        return None
    above = rows[: is_data.index(True)]
    # A row that has only names, like a set-up or a new point, fills none of the columns of numbers.
    titled = [row for row in above if cells_at(row[1], numeric) and 2 * len(cells_at(row[1], places)) >= len(places)]
    first = rows[is_data.index(True)]
    start = next((row for row in above if len(row[1]) >= len(first[1]) and cells_at(row[1], places)), first)
    line, cells = titled[0] if titled else (start[0] - 1, [f"column {number + 1}" for number in range(width)])
    cells = cells + [""] * (max(places) + 1 - len(cells))
    more = ["station"] if "station" not in section and file.role != "points" and "target" in section else []
    role = header_role([*cells, *more], file.settings, file.role)[0] or file.role or "observations"
    return Header(line, cells, role, implied=not titled)


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _count_decimals(cells: Sequence[str]) -> int:
    return sum(bool(re.fullmatch(r"-?\d+[.,]\d+", cell)) for cell in cells)


def _is_point(cells: Sequence[str]) -> bool:
    """Tell a row like ``E,512.3,403.1,,station``, whose id and description happen to be titles."""
    return _count_numbers(cells[1:3]) == 2 or (cells[0].lower() != "id" and _count_decimals(cells[:5]) > 1)


def no_header(name: str, rows: Iterable[Row], file: InputFile) -> InputError:
    """Say why no row names the columns, show the one that comes nearest, and offer a section ``[columns]``."""
    rows = [row for row in rows if labels_in(row[1], file.settings) is None]
    worded = [row for row in rows if len(row[1]) > 1 and 2 * _count_readings(row[1]) < sum(map(bool, row[1]))]
    for line, cells in worded:
        if len(cells) > MOST_COLUMNS:
            return InputError(
                f"{name}, line {line}: this has {len(cells):,} columns, but the limit is {MOST_COLUMNS:,}; remove some"
            )
    if not worded:
        return InputError(
            f"{name}: no row among the first {HEADER_WITHIN} names the columns; add a header like "
            "id,easting,northing,fix for points or type,station,target,value,sd for observations, or give their "
            f'positions, like {{ file = "{file.path.name}", columns = {{ station = 1, target = 2, direction = 3 }} }}'
        )

    def titles_of(cells: list[str]) -> list[str]:
        mapped = (mapped_titles(cells, assign(cells, file.settings, role), role) for role in ("observations", "points"))
        return max((list(titles.values()) for titles in mapped), key=lambda titles: len(known_titles(titles)))

    line, cells = max(worded, key=lambda row: (len(known_titles(titles_of(row[1]))), sum(map(bool, row[1]))))
    cells = titles_of(cells)
    names = {meaning.name for meaning in (meaning_of(cell, "field book") for cell in cells) if meaning}
    faults = describe_header(cells, known_titles(cells))
    if len(names & {"station", "target"}) == 1 and names & {"angle", "direction", "distance", "zenith", "azimuth"}:
        ends = "station, backsight and target" if "angle" in names else "station and target"
        cause = (
            f"{name}, line {line}: {faults}, so the rows do not say between which points they were measured; "
            f"they need the columns {ends}, or a line like 'Station: A' above the header"
        )
    else:
        cause = (
            f"{name}: no row among the first {HEADER_WITHIN} names the columns in words that geo3d knows. "
            f"The nearest is line {line}: {faults}"
        )
    return InputError(cause, section_to_fill_in(cells, file.role))


def _count_readings(cells: Sequence[str]) -> int:
    return sum(bool(_READING.fullmatch(cell)) for cell in cells)


def check_title(table: Table, rows: Sequence[Row], job: Job) -> None:
    """Warn if what stands above the header looks like data, or states a unit in which the table is not read."""
    units = job.settings | {key: getattr(table.settings, key) for key in UNITS if getattr(table.settings, key)}
    for line, cells in rows:
        filled = [cell for cell in cells if cell]
        if not filled or cells[0].startswith("#"):
            continue
        if (_count_decimals(cells) and len(filled) > 2) or _SET_UP.search(" ".join(filled)):
            remedy = "if it is data, move it"
        elif len(filled) > 1 and all(is_unit(cell.strip("[]()")) for cell in filled):
            remedy = "move the units to the row below the header"
        elif not table.units and _conflicting_unit_setting(" ".join(filled), units):
            remedy = f"give its unit in {_conflicting_unit_setting(' '.join(filled), units)}, or in the header"
        else:
            continue
        job.warnings.append(f"{table.file}, line {line}: this stands above the header and is not read; {remedy}")
        return


def _conflicting_unit_setting(title: str, units: Mapping[str, object]) -> str | None:
    """Give the setting that disagrees with a title like ``Distances in feet``."""
    match = re.search(r"(?i)\b(?:in|units?)\W+(?:(?:us|survey|decimal)\W+)*(feet|ft|gons?|degrees)\b", title)
    unit = match[1].lower()[0] if match else None
    angles = str(units.get("angle_unit")).lower()[0]
    if unit == "f" and "length_unit" not in units:
        return "length_unit"
    return "angle_unit" if {unit, angles} == {"g", "d"} else None


def list_delimiter(file: InputFile, strict: bool = False) -> str | None:
    """Give the delimiter of a file that is a list of points with no header, or None for any other file."""
    if file.role == "observations":
        return None
    lines = [line for line in file.head.split("\n")[:-1] or [file.head] if line.strip() and line.lstrip()[0] != "#"]
    for delimiter in ";\t|, ":
        split = [line.replace('"', "").split(None if delimiter == " " else delimiter) for line in lines[:_SAMPLE_LINES]]
        if is_point_list(split, file.settings.point_columns, strict):
            return delimiter
    return None


def is_point_list(rows: Sequence[Sequence[str]], letters: str | None, strict: bool = False) -> bool:
    """Tell whether nearly all rows have numbers where the coordinates belong.

    With no `letters` those follow the id. Then, and if `strict`, they must have decimals, since other formats have
    lines like ``D 1 2 100.0``.
    """
    wanted = "Z" if letters and "N" not in letters else "NE"
    places = [index for index, letter in enumerate(letters or "PNE") if letter in wanted]
    number = _ANY_NUMBER if letters and not strict else _DECIMAL
    cells = [[row[index].strip() if index < len(row) else "" for index in places] for row in rows]
    fits = [all(re.fullmatch(number, cell) for cell in some) for some in cells]
    if not any(fits[: _MOST_TITLES + 1]):
        return False
    body = list(zip(fits, cells, strict=True))[fits.index(True) :]
    judged = [fit for fit, some in body if any(some) or not letters]  # a new point may have no coordinates
    return sum(judged) >= _NEARLY_ALL * len(judged)


def point_titles(letters: str) -> list[str]:
    """Give the header that ``point_columns`` stands for."""
    return [{"P": "id", "N": "northing", "E": "easting", "Z": "Z", "D": "description"}[letter] for letter in letters]


def title_rows(rows: Sequence[Row], letters: str) -> int:
    """Count the first rows that have no number where the coordinates belong."""
    places = [index for index, letter in enumerate(letters) if letter in "NEZ"]
    columns = slice(min(places), max(places) + 1)
    numeric = (any(re.fullmatch(_ANY_NUMBER, cell.strip()) for cell in cells[columns]) for _, cells in rows)
    return next((index for index, found in enumerate(numeric) if found), 0)


def no_point_columns(name: str) -> InputError:
    """Say that a list of points does not tell what its columns are."""
    return InputError(
        f"{name}: the header is missing from this list of points; add one like id,easting,northing,height, "
        'or give the order of the columns, like point_columns = "PNEZD" or point_columns = "PENZD" (point, northing, '
        "easting, height, description), or their positions, like columns = { id = 1, easting = 2, northing = 3 } "
        "in the file's own settings"
    )
