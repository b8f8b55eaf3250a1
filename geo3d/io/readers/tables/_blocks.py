"""Field books in blocks, each under lines like ``Station: A`` and ``HI: 1.562``."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ....errors import InputError
from ....network import FileSettings
from ....network.tables import BLOCK, Sheet, header_role, is_unit, meaning_of, split_title
from ._cells import Row

_OF_A_SET_UP = ("station", "hi", "ht", "backsight")
_COLON = re.compile(r"(?<!\d)[:=：]|[:=：](?!\d)")
"""After a label, and not within a time or an angle."""
_MAX_LABEL_WORDS = 4
UNKNOWN = "unknown"
"""Among what a line says: a label that geo3d does not know, with a measured value."""

Labels = dict[str, str]
"""The values that a line gives, by native name."""


def labels_in(cells: Sequence[str], settings: FileSettings) -> Labels | None:
    """Give what a line like ``Station: A, HI: 1.562`` says of a set-up. None if it has no labels at all."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    parts = _COLON.split("\t".join(filled))
    if len(parts) == 1 or re.search(r"\d|\t.*\S", parts[0]):
        return _labels_without_colons(filled, settings)
    found = {}
    label = parts[0].strip()
    for number, part in enumerate(parts[1:], 2):
        value, following = _value_and_label(part, settings) if number < len(parts) else (part, "")
        name = _name_of(label, settings)
        if name and value.strip():
            found[name] = _value_text(name, label, re.split(r"\t| {2,}|; ", value.strip()))
        elif re.match(r"\s*-?\d+[.,]\d+(?![\d.,])", value) and not _key_of(label, settings):
            found[UNKNOWN] = label
        label = following
    return found


def _labels_without_colons(filled: list[str], settings: FileSettings) -> Labels | None:
    """Read labels and values in turn, like ``Station, A, HI, 1.562`` or ``Station A, HI 1.5``."""
    pairs = [re.fullmatch(r"(\D+) +([A-Z]{1,3}|\S*\d\S*)", cell) for cell in filled]
    if all(pairs):
        filled = [text for pair in pairs if pair for text in pair.groups()]
    if not filled or len(filled) % 2 or any(re.search(r"\d", label) for label in filled[::2]):
        return None
    names = [_name_of(label, settings) if len(label) > 1 else None for label in filled[::2]]
    values = filled[1::2]
    if not all(names) or any(len(value) > 1 and meaning_of(value, "field book") for value in values):
        return None
    return {
        name: _value_text(name, label, [v]) for name, label, v in zip(names, filled[::2], values, strict=True) if name
    }


def _value_and_label(text: str, settings: FileSettings) -> tuple[str, str]:
    """Split what stands between two colons into the value of one label and the next label."""
    pieces = re.split(r"\t| {2,}|[;,] ", text.strip())
    if len(pieces) > 1 and re.search(r"[^\W\d]", pieces[-1]) and not re.search(r"\d", pieces[-1]):
        return "\t".join(pieces[:-1]), pieces[-1].strip()
    words = text.split()
    counts = range(min(len(words), _MAX_LABEL_WORDS), 0, -1)
    count = next((count for count in counts if _name_of(" ".join(words[-count:]), settings)), 1)
    return " ".join(words[:-count]), " ".join(words[-count:])


def _key_of(label: str, settings: FileSettings) -> str | None:
    """Give the key under which ``[columns]`` has a label."""
    spellings = {" ".join(label.split()).casefold(), split_title(label)[0].casefold()}
    entries = [*(settings.columns or {}).items(), *settings.job_columns.items()]
    return next((key for key, titles in entries if spellings & {str(t).rstrip(": ").casefold() for t in titles}), None)


def _name_of(label: str, settings: FileSettings) -> str | None:
    """Give the native name of a label, which is a title like any other."""
    meaning = meaning_of(_key_of(label, settings) or label, "field book")
    return meaning.name if meaning and meaning.name in _OF_A_SET_UP else None


def _value_text(name: str, label: str, pieces: list[str]) -> str:
    """Give a label's value, and for a height its unit too."""
    if name not in ("hi", "ht"):
        return pieces[0].strip()
    if pieces[0].isdigit() and pieces[1:] and pieces[1][:1].isdigit():  # a decimal comma, taken for a delimiter
        pieces = [",".join(pieces[:2]), *pieces[2:]]
    units = [*(piece for piece in pieces[1:2] if is_unit(piece)), *split_title(label)[1]]
    return " ".join([pieces[0], *units[:1]]) if pieces[0][-1].isdigit() else pieces[0]


def stated_names(rows: Sequence[Row], settings: FileSettings) -> set[str]:
    """Give the native names that some line gives a value."""
    return {name for _, cells in rows for name in labels_in(cells, settings) or ()}


def lacking_names(titles: Sequence[str], settings: FileSettings) -> list[str]:
    """Give what a header has no column for, of all that labels can say."""
    meanings = (meaning_of(title, "field book") for title in header_role(titles, settings, "observations")[1])
    names = {meaning.name for meaning in meanings if meaning}
    return [name for name in _OF_A_SET_UP if name not in names]


def split_labels(rows: Sequence[Row], settings: FileSettings) -> tuple[list[Row], dict[int, Labels]]:
    """Give the rows that have no labels, and what the others say, by line."""
    found = {line: labels_in(cells, settings) for line, cells in rows}
    labels = {line: said for line, said in found.items() if said is not None}
    return [row for row in rows if row[0] not in labels], labels


def with_label_columns(sheet: Sheet, labels: dict[int, Labels], names: Sequence[str]) -> Sheet:
    """Add a column for each of `names` that labels give. They hold down to the next station, or to their next value."""
    is_data = np.array([any(re.match(r"\W*\d", cell) for cell in sheet.row(k)) for k in range(len(sheet.lines))], bool)
    data_lines = sheet.lines[is_data]
    heads: dict[int, Labels] = {}  # by the row of data that follows them
    for line, said in sorted(labels.items()):
        head = heads.setdefault(int(np.searchsorted(data_lines, line)), {})
        if "station" in said and "station" in head:
            head.clear()
        head |= said
    columns: dict[str, list[str | None]] = {name: [None] * len(data_lines) for name in (*names, BLOCK)}
    state: Labels = {}
    for start, end in pairwise([*heads, len(data_lines)]):
        if "station" in heads[start]:
            state = {BLOCK: str(start)}
        state |= heads[start]
        for name, cells in columns.items():
            cells[start:end] = [state.get(name)] * (end - start)
    if "station" in names and len(data_lines) and not columns["station"][0]:
        raise InputError(f"{sheet.file}, line {data_lines[0]}: no line like 'Station: A' stands above this; add one")
    rows = pa.array(np.cumsum(is_data) - 1, mask=~is_data)
    added = {name: pa.array(cells, pa.string()).take(rows) for name, cells in columns.items() if any(cells)}
    return replace(sheet, titles=[*sheet.titles, *added], columns=[*sheet.columns, *added.values()])
