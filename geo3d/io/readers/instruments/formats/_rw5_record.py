"""One record of RW5: a type, and fields that begin with two characters."""

import re

from .....errors import InputError
from ._fields import number

_AFTER_DESCRIPTION = re.compile(r"(?:,(?:GM|CL|HP|VP|HR)-?[0-9.]*)+$")
"""The fields that follow the description in a vector `BL`, and in the reading of a resection."""


class Record:
    """The fields of a record, by their two characters. Each value is checked when it is asked for."""

    def __init__(self, line: str) -> None:
        head, _, self.description = line.strip().partition(",--")
        after = _AFTER_DESCRIPTION.search(self.description[-100:]) if head.startswith(("BL,", "RS,")) else None
        if after:
            head += after[0]
            self.description = self.description.removesuffix(after[0])
        self.type, *fields = (field.lstrip() for field in head.split(","))
        self.values = {field[:2].strip(): field[2:].strip() for field in fields if field}
        if not re.fullmatch("[A-Z][A-Z0-9]|GPS", self.type):
            raise InputError(f"{self.type[:30]!r} is not a type of record")

    def __contains__(self, name: str) -> bool:
        return bool(self.values.get(name))

    def __getitem__(self, name: str) -> str:
        if name not in self:
            raise InputError(f"the record {self.type} lacks its field {name}")
        return self.values[name]

    def number(self, name: str) -> float:
        """Give a value that must be there."""
        return number(self[name], name)

    def numbers(self, *names: str) -> list[float]:
        """Give several values that must be there."""
        return [self.number(name) for name in names]
