"""From a header and the rows around it to a native table, whatever file they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....errors import InputError, listing
from ....network import FileSettings, Table, Titles
from ....network.tables import IGNORE, Sheet, assign, meaning_of, native_table
from .._file import InputFile
from .._job import Job
from ._blocks import UNKNOWN, Labels, lacking_names, split_labels, stated_names, with_label_columns
from ._cells import Row, with_decimal_points
from ._header import Header, check_title


@dataclass
class Reading:
    """The reading of one file, which notes the titles of ``[columns]`` that it finds."""

    file: InputFile
    job: Job
    found_titles: set[tuple[str, str | int]] = field(default_factory=set)

    def is_in_blocks(self, header: Header) -> bool:
        """Tell whether the header leaves the station to lines between the rows."""
        is_book = header.role == "observations" and not header.implied
        return is_book and "station" in lacking_names(header.cells, self.file.settings)

    def split_blocks(self, header: Header, rows: Sequence[Row]) -> tuple[Sequence[Row], dict[int, Labels]]:
        """Take the lines like ``Station: A`` out of the rows of a book in blocks, and give what they say."""
        if not (self.is_in_blocks(header) or header.implied):
            return rows, {}
        kept, labels = split_labels(rows, self.file.settings)
        return (kept, labels) if self.is_in_blocks(header) or any(labels.values()) else (rows, {})

    def table(self, sheet: Sheet, header: Header, above: Sequence[Row], labels: dict[int, Labels]) -> Table:
        """Name the columns of a sheet, with those that `labels` and the rows `above` its header add."""
        settings = self.file.settings
        sheet = _tidied(replace(sheet, settings=settings, above=above[-1][1] if above else ()))
        self.found_titles |= assign(sheet.titles, settings, header.role).used
        names = lacking_names(header.cells, settings) if header.role == "observations" else []
        stated = stated_names(above, settings) | {name for said in labels.values() for name in said}
        if "station" not in stated & set(names):
            names = _heights_above(sheet, above, names)
        if stated & set(names):
            titles, over = split_labels(above, settings)
            sheet = with_label_columns(sheet, over | labels, names)
            self.found_titles |= {
                (key, title) for key, title in _entries(settings) if key == IGNORE or _is_label(key, stated)
            }
            self._warn_of_unknown_labels(sheet.file, over | labels)
            above = titles
        table = native_table(sheet, header.role)
        check_title(table, above, self.job)
        return with_decimal_points(table, settings.decimal, header.delimiter or None)

    def _warn_of_unknown_labels(self, name: str, labels: dict[int, Labels]) -> None:
        lines = {said[UNKNOWN]: line for line, said in reversed(labels.items()) if UNKNOWN in said}
        self.job.warnings += [
            f"{name}, line {line}: the value of {label!r} is not read; under [columns], say what it is, like "
            f'hi = "{label}", or list it under ignore'
            for label, line in lines.items()
        ]

    def check_own_columns(self) -> None:
        """Refuse an entry of the file's own ``columns`` that no header answers to; tell the job of the others."""
        self.job.found_titles |= self.found_titles
        missing = missing_titles(self.file.settings.columns or {}, self.found_titles)
        if missing:
            raise InputError(f"{self.file.name}: columns: the file has no column for {missing}; correct that")


def missing_titles(section: Titles, found: set[tuple[str, str | int]]) -> str:
    """List the entries of a section ``[columns]`` that were not found."""
    entries = ((key, title) for key, titles in section.items() for title in titles)
    return listing(f"{key} = {title!r}" for key, title in entries if (key, title) not in found)


def _entries(settings: FileSettings) -> list[tuple[str, str | int]]:
    sections = (settings.job_columns, settings.columns or {})
    return [(key, title) for section in sections for key, titles in section.items() for title in titles]


def _is_label(key: str, stated: set[str]) -> bool:
    meaning = meaning_of(key, "field book")
    return meaning is not None and meaning.name in stated


def _heights_above(sheet: Sheet, above: Sequence[Row], lacking: Sequence[str]) -> list[str]:
    """Give the heights that lines like ``HI: 1.562`` add to a table which names its one station in a column.

    A comment adds none. Nor does one height without the other, unless ``[columns]`` says so: the two may be equal.
    """
    forms = [row for row in above if ":" in "".join(row[1]) and not "".join(row[1]).startswith("#")]
    stated = stated_names(forms, sheet.settings)
    heights = [name for name in lacking if name in ("hi", "ht")]
    mapped = {name for name in heights if any(_is_label(key, {name}) for key, _ in _entries(sheet.settings))}
    names = [name for name in heights if name in stated and (name in mapped or stated >= set(heights))]
    return names if names and _has_one_station(sheet) else []


def _has_one_station(sheet: Sheet) -> bool:
    """Tell whether a height above the header can only be meant for the whole table."""
    mapped = assign(sheet.titles, sheet.settings, "observations").columns
    named = [(key, some[0]) for key, some in mapped.items()] + [(title, k) for k, title in enumerate(sheet.titles)]
    stations = [index for title, index in named if _is_label(title, {"station"})]
    return bool(stations) and len(pc.unique(sheet.columns[stations[0]].drop_null())) == 1


def _tidied(sheet: Sheet) -> Sheet:
    """Drop the rows that are empty, and the unnamed index that pandas and R write before the first column."""
    titles = [" ".join(title.split()) for title in sheet.titles]
    columns = list(sheet.columns)
    is_named = any(title in (1, "#") for _, title in _entries(sheet.settings))
    if not (titles[0] or is_named or columns[0].null_count) and pc.all(pc.ascii_is_decimal(columns[0])).as_py():
        columns[0] = pa.nulls(len(sheet.lines), pa.string())
    sheet = replace(sheet, titles=titles, columns=columns)
    if not all(column.null_count for column in columns):
        return sheet
    filled = np.logical_or.reduce([np.asarray(pc.is_valid(column)) for column in columns])
    return sheet if filled.all() else sheet.keep(filled)
