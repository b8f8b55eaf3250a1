"""What a reader offers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from ...errors import InputError
from .._source import Source
from ._file import InputFile

if TYPE_CHECKING:
    from ._job import Job

Item = TypeVar("Item")
Found = TypeVar("Found")

_MOST_FILES = 8
"""Faulty files after which reading stops."""


@dataclass(frozen=True)
class Format:
    """An input format."""

    name: str
    recognises: Callable[[InputFile], bool]
    """Judges by the start of the file."""
    read: Callable[[list[InputFile], "Job"], Source]
    """Takes all the job's files of this format together, since one may explain another."""
    suffixes: tuple[str, ...]
    """They count only for a file that no format recognises."""


def gather(read: Callable[[Item], Found], items: Iterable[Item]) -> list[Found]:
    """Read each item, and raise the faults of all of them together."""
    found, faults = [], list[str]()
    for item in items:
        try:
            found.append(read(item))
        except InputError as error:
            faults.append(str(error))
            if len(faults) == _MOST_FILES:
                break
    if faults:
        raise InputError("\n".join(faults))
    return found
