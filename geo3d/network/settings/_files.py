"""The settings of one file: an entry of ``points`` or ``observations`` that is a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeAlias

from ...errors import InputError
from . import _checks as checks
from ._checks import Checked, setting
from ._settings import Settings, as_json_types

Titles: TypeAlias = Mapping[str, tuple[str | int, ...]]
"""A section ``[columns]``: for each of geo3d's titles the user's titles, or positions from 1."""
UNITS = ("angle_unit", "length_unit")
NO_UNIT = ""
"""The unit of a file whose job states none, whatever the rest of the network is in."""


def column_titles(value: Any, earlier: Checked) -> Titles:
    """Check the form of ``[columns]``. An entry that is left blank says nothing."""
    if not isinstance(value, dict):
        raise InputError('this takes a table of titles, like { station = "From Point ID" }')
    entries = {}
    for key, item in value.items():
        listed = item if isinstance(item, list) else [item]
        if not all(isinstance(each, str) or (type(each) is int and each > 0) for each in listed):
            raise InputError(f"{key}: this takes a title in quotes, a position counted from 1, or a list of those")
        titles = tuple(each for each in listed if str(each).strip())
        if titles:
            entries[key] = titles
    return entries


def _encoding(value: Any, earlier: Checked) -> str:
    try:
        b"1234".decode(value, errors="replace")
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{value!r} is not an encoding; name one like 'cp1250'") from None
    return str(value)


def _decimal_mark(value: Any, earlier: Checked) -> str:
    if value not in (".", ","):
        raise InputError("this takes '.' or ','")
    return str(value)


def _point_letters(value: Any, earlier: Checked) -> str:
    letters = "".join(str(value).upper().replace(",", " ").replace(";", " ").split()).replace("H", "Z")
    given = set(letters)
    if len(given) < len(letters) or given - {"D"} not in (set("PNE"), set("PNEZ"), set("PZ")):
        raise InputError(
            "this takes the letters P (point), N (northing), E (easting), Z (height) and D (description) "
            "in the order of the columns, like 'PNEZD' or 'PENZ'"
        )
    return letters


@dataclass(frozen=True)
class FileSettings:
    """How one file is read; None leaves it to the job. A new key is one line here, and its name in a `Format.keys`."""

    instrument: str | None = setting(None, checks.text)
    angle_unit: str | None = setting(None, checks.angle_unit)
    length_unit: str | None = setting(None, checks.length_unit)
    encoding: str | None = setting(None, _encoding)
    decimal: str | None = setting(None, _decimal_mark)
    point_columns: str | None = setting(None, _point_letters)
    columns: Titles | None = setting(None, column_titles)
    sheet: tuple[str, ...] | None = setting(None, checks.names)
    layer: str | None = setting(None, checks.text)
    crs: str | None = setting(None, checks.dated_crs)
    date: str | None = setting(None, checks.date)

    job_columns: Titles = field(default_factory=dict)
    """The job's ``[columns]``, which hold only where the file has those titles."""
    stated: frozenset[str] = frozenset()
    """The keys that the file's own entry gives, as opposed to those that it has from its job."""

    @staticmethod
    def check(given: Mapping[str, Any], place: str) -> dict[str, Any]:
        """Check keys as the user wrote them, and give their values."""
        known = {item.name: item.metadata["check"] for item in fields(FileSettings) if item.metadata}
        try:
            return checks.table(as_json_types({k: v for k, v in given.items() if v is not None}), known, {})
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    @property
    def part(self) -> tuple[object, ...]:
        """What tells apart two entries that name one file."""
        return (self.sheet, self.layer)

    def over(self, settings: Settings) -> Settings:
        """Give the network's settings with the units of this file."""
        units: dict[str, Any] = {key: getattr(self, key) or None for key in UNITS if getattr(self, key) is not None}
        return replace(settings, **units) if units else settings
