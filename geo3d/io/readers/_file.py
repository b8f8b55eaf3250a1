"""Input files: the one place where bytes become text, and reading on past a faulty file."""

import codecs
import re
import stat
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from ...errors import InputError
from ...network import FileSettings

LARGEST_TABLE = 8 * 10**9
LARGEST_FILE = 5 * 10**8
"""Bytes, for every format but delimited tables: these are held as Python objects, which takes far more memory."""

_HEAD_BYTES = 1 << 16
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
Item = TypeVar("Item")
Found = TypeVar("Found")

_MOST_FAULTY_FILES = 8
"""Faulty files after which reading stops."""


@dataclass(eq=False)
class InputFile:
    """A regular file of a size that can be read."""

    path: Path
    name: str
    """What messages and results call it."""
    size: int
    start: bytes
    warnings: list[str]
    """The job's list, to which decoding may add."""
    settings: FileSettings = field(default_factory=FileSettings)
    """Its own, with those of its job where it has none."""
    role: str | None = None
    """The key that names it, like ``observations``."""

    @staticmethod
    def of(path: Path, name: str, warnings: list[str]) -> "InputFile":
        """Look at a file, refusing one that cannot be read."""
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                what = "a folder" if stat.S_ISDIR(status.st_mode) else "not a regular file"
                raise InputError(f"{path} is {what}; name the input files, such as network.toml")
            with path.open("rb") as handle:
                file = InputFile(path, name, status.st_size, handle.read(_HEAD_BYTES), warnings)
        except (OSError, ValueError) as error:
            raise unreadable(path, error) from None
        file.check_size(LARGEST_TABLE)
        return file

    def check_size(self, largest: int) -> None:
        """Refuse a file of more than `largest` bytes."""
        if self.size > largest:
            raise InputError(
                f"{self.name} has {self.size / 1e6:,.0f} MB, but the limit for its format is {largest / 1e6:,.0f} MB; "
                "split it into several files"
            )

    @cached_property
    def marked_encoding(self) -> str | None:
        """The Unicode encoding that a byte-order mark, or the zero bytes of UTF-16, reveal."""
        for mark, encoding in _BYTE_ORDER_MARKS:
            if self.start.startswith(mark):
                return encoding
        even, odd = self.start[0:400:2].count(0), self.start[1:400:2].count(0)
        if max(even, odd) > len(self.start[:400]) / 4 > 4 * min(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        return None

    @cached_property
    def head(self) -> str:
        """The start of the text, good enough to recognise the format by."""
        return _with_line_feeds(self.start.decode(self.marked_encoding or "utf-8", errors="replace"))

    def text(self, largest: int = LARGEST_FILE) -> str:
        """Give the whole text, with every line ending as a line feed."""
        self.check_size(largest)
        try:
            data = self.path.read_bytes()
        except OSError as error:
            raise unreadable(self.path, error) from None
        text = _with_line_feeds(self._decode(data))
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"{self.name}, line {line}: this is binary data, not text; save the file again as text")
        return text

    def _decode(self, data: bytes) -> str:
        try:
            return data.decode(self.marked_encoding or "utf-8")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
        # Text in a code page is hardly ever valid UTF-8, while editors do leave a stale declaration behind.
        match = _DECLARATION.match(data)
        declared = match[1].decode().lower().replace("cp-", "cp") if match else None
        stated = (
            self.marked_encoding or self.settings.encoding or (None if str(declared).startswith("utf") else declared)
        )
        try:
            text = data.decode(stated) if stated else _windows_text(data)
            text.encode()
        except (UnicodeError, LookupError):
            raise InputError(
                f"{self.name}, line {line}: this is not text in {stated or 'UTF-8 or Windows-1252'}; "
                "save the file as UTF-8, or set encoding, like encoding = 'cp1250'"
            ) from None
        if stated is None:
            sample = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text.split("\n", line)[line - 1])
            self.warnings.append(
                f"{self.name}, line {line}: this is not UTF-8, and is read as Windows-1252; "
                f"if {sample[0] if sample else 'the text'!r} looks wrong, set encoding, like encoding = 'cp1250'"
            )
        return text


def _windows_text(data: bytes) -> str:
    """Read Windows-1252, or only the stray bytes as such where it was pasted into UTF-8."""
    mixed = data.decode(errors="surrogateescape")
    if not re.search("[\xa0-\u024f\u2010-\u2033]", mixed):
        return data.decode("cp1252")
    return re.sub("[\udc80-\udcff]+", lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252"), mixed)


def unreadable(path: Path, error: Exception) -> InputError:
    """Word a fault of the file system."""
    return InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}; check the name and the folder")


def _with_line_feeds(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return re.sub(r"(?<!\r)\r\r\n|\r\n|\r", "\n", text) if "\r" in text else text


def gather(read: Callable[[Item], Found], items: Iterable[Item]) -> list[Found]:
    """Read each item, and raise the faults of all of them together."""
    found = []
    faults: list[InputError] = []
    for item in items:
        try:
            found.append(read(item))
        except InputError as error:
            faults.append(error)
            if len(faults) == _MOST_FAULTY_FILES:
                break
    if faults:
        raise InputError(*(finding for error in faults for finding in error.findings))
    return found
