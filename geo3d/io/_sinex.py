"""What the reader and the writer of SINEX share: its epochs, and the comments in which geo3d says what SINEX cannot."""

import datetime
import json
from collections.abc import Iterable, Iterator, Mapping

from .._dates import Date
from ..errors import InputError

NO_EPOCH = "00:000:00000"
_FIRST_YEAR = 1951
"""A year of two digits lies in the century that begins here."""
_COMMENT_MARK = "geo3d"
_COMMENT_WIDTH = 60
"""Characters of a value on one line of 80."""


def read_epoch(text: str) -> float:
    """Give the decimal year of ``yy:ddd:sssss``, or NaN for zeros.

    >>> read_epoch("16:110:43200") == 2016 + 109.5 / 366
    True
    """
    year, day, seconds = map(int, text.split(":"))
    if not (year or day or seconds):
        return float("nan")
    if day > 366 or seconds > 86400 or 100 <= year < _FIRST_YEAR or year > 2200:
        raise InputError(f"{text!r} is not an epoch like 25:219:43200")
    start = datetime.datetime(year if year >= 100 else _FIRST_YEAR + (year - _FIRST_YEAR) % 100, 1, 1)
    return Date(start + datetime.timedelta(days=max(day - 1, 0), seconds=seconds), "time").decimal_year


def write_epoch(year: float | None) -> str:
    """Give a decimal year as ``yy:ddd:sssss``."""
    if year is None:
        return NO_EPOCH
    time = Date.of_decimal_year(year).time
    if not _FIRST_YEAR <= time.year < _FIRST_YEAR + 100:
        raise InputError(f"SINEX has no epoch {year:g}, since its years run from 1951 to 2050; choose another")
    return f"{time:%y:%j}:{3600 * time.hour + 60 * time.minute + time.second:05d}"


def comment_lines(values: Mapping[str, str]) -> Iterator[str]:
    """Write texts of any length and alphabet, by keys of one word, as lines of FILE/COMMENT.

    >>> list(comment_lines({"CRS": "EPSG:7855"}))
    [' geo3d CRS "EPSG:7855"']
    """
    for key, value in values.items():
        text = json.dumps(value)[1:-1]
        for start in range(0, len(text), _COMMENT_WIDTH):
            yield f' {_COMMENT_MARK} {key} "{text[start : start + _COMMENT_WIDTH]}"'


def read_comments(lines: Iterable[str]) -> dict[str, str]:
    """Give what `comment_lines` wrote."""
    texts: dict[str, str] = {}
    for line in lines:
        mark, _, rest = line.strip().partition(" ")
        key, _, quoted = rest.partition(" ")
        if mark == _COMMENT_MARK and quoted[:1] == quoted[-1:] == '"':
            texts[key] = texts.get(key, "") + quoted[1:-1]
    try:
        return {key: str(json.loads(f'"{text}"')) for key, text in texts.items()}
    except ValueError:
        raise InputError("a comment that geo3d wrote is damaged; export the file again") from None
