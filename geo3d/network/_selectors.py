"""The keys of settings that select a point, or lines of a file: ``P1``, ``day1.gsi:12,40-52`` or ``P1@day1.gsi``."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Generic, NamedTuple, TypeVar

from ..errors import InputError, listing

Value = TypeVar("Value")

_LINES = r"[0-9]{1,9}(?:-[0-9]{1,9})?"


class _Selector(NamedTuple):
    key: str
    name: str | None
    file: str | None
    lines: tuple[range, ...]

    def covers(self, file: str, line: int) -> bool:
        return self.file in (None, file) and (not self.lines or any(line in lines for lines in self.lines))

    @property
    def breadth(self) -> tuple[float, bool, bool]:
        return sum(map(len, self.lines)) or float("inf"), self.file is None, self.name is None


class Selectors(Generic[Value]):
    """The entries of one setting. It remembers which have matched."""

    def __init__(self, setting: str, entries: Mapping[str, Value], files: Collection[str]) -> None:
        self.setting = setting
        self._entries = entries
        self._matched: set[str] = set()
        self._by_name: dict[str | None, list[_Selector]] = {}
        for key in entries:
            selector = self._parse(key, {file.casefold(): file for file in files})
            self._by_name.setdefault(selector.name, []).append(selector)

    def _parse(self, key: str, files: dict[str, str]) -> _Selector:
        match = re.fullmatch(rf"(?:(.+)@)?(.+?)(?::\s*({_LINES}(?:,\s*{_LINES})*))?", key)
        if not match or match[2].casefold() not in files:
            return _Selector(key, key, None, ())
        bounds = [[int(end) for end in part.split("-")] for part in match[3].split(",")] if match[3] else []
        if any(ends[0] > ends[-1] for ends in bounds):
            raise InputError(f"{self.setting}: the lines in {key!r} run backwards; put the first one first")
        lines = tuple(range(ends[0], ends[-1] + 1) for ends in bounds)
        return _Selector(key, match[1], files[match[2].casefold()], lines)

    def find(self, file: str, line: int, *names: str, unnamed: bool = True) -> Value | None:
        """Give the value of the narrowest entry for a line, on which a point has one of `names`.

        `unnamed` admits the entries that give only lines.
        """
        if not self._by_name:
            return None
        keys = (None, *names) if unnamed else names
        found = [each for name in keys for each in self._by_name.get(name, ()) if each.covers(file, line)]
        self._matched.update(each.key for each in found)
        return self._entries[min(found, key=lambda each: each.breadth).key] if found else None

    def of_point(self, *names: str) -> Value | None:
        """Give the value of an entry that is just a name."""
        found = [each.key for name in names for each in self._by_name.get(name, ()) if each.file is None]
        self._matched.update(found)
        return self._entries[found[0]] if found else None

    def may_select(self, name: str) -> bool:
        """Tell whether any entry names a point, or only lines."""
        return name in self._by_name or None in self._by_name

    @property
    def unmatched(self) -> list[str]:
        """The keys that nothing has matched."""
        return [key for key in self._entries if key not in self._matched]


def no_match(setting: str, keys: Iterable[str]) -> str:
    """Say that some entries of a setting select nothing."""
    return (
        f"{setting}: no reading matches {listing(map(repr, keys))}; correct or remove the entry. "
        'It names a point, or lines like "day1.gsi:12"'
    )


def file_of_lines(key: str) -> str | None:
    """Give the file of a key that selects just lines, in lower case and without the name of a sheet.

    >>> file_of_lines("Book.xlsx[Day 2]:12,40-52"), file_of_lines("P1")
    ('book.xlsx', None)
    """
    match = re.fullmatch(rf"(.+?)(?:\[.*\])?:\s*{_LINES}(?:,\s*{_LINES})*", key)
    return match[1].casefold() if match else None
