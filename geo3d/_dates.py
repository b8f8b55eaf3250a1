"""Dates and times as people write them, in the cells of a table and in the names of files.

Whether 04/07/2023 is in April or in July cannot be told from it alone. So texts are read together, and `read_dates`
gives every reading that suits them all. It is for the caller to refuse, or to go on with what the readings agree on.
"""

import calendar
import datetime
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

DATE_ORDERS = ("ymd", "dmy", "mdy")
YEAR = datetime.timedelta(days=365.25)
_FIRST_SHORT_YEAR = 1970
"""A year of two digits lies in the century that begins here."""
_MONTH_NAMES = (
    "january jan januar janner janvier janv enero ene",
    "february feb februar fevrier fevr fev febrero",
    "march mar marz maerz mrz mars marzo",
    "april apr avril avr abril abr",
    "may mai mayo",
    "june jun juni juin junio",
    "july jul juli juillet juil julio",
    "august aug aout agosto ago",
    "september sep sept septembre septiembre",
    "october oct oktober okt octobre octubre",
    "november nov novembre noviembre",
    "december dec dezember dez decembre diciembre dic",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_YEAR = r"(?P<year>(?:18|19|20|21)\d\d)"
_SHORT_YEAR = r"(?P<year>\d\d)"
_NAMED_MONTH = rf"(?<![a-z])(?P<month>{'|'.join(MONTHS)})(?![a-z])"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_GAP = r"(?:[-_./, ]{0,2}| de | of )"
_PAIR = r"(?P<first>\d\d?)(?P<mark>[-_/ ]|\. ?)(?P<second>\d\d?)(?P=mark)"
_DAY_PATTERNS = (
    rf"{_YEAR}(?P<mark>[-_./ ])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
    rf"{_YEAR}年(?P<month>\d\d?)月(?P<day>\d\d?)日",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
    rf"{_PAIR}{_YEAR}",
    rf"(?P<first>\d\d)(?P<second>\d\d){_YEAR}",
    rf"{_YEAR}{_GAP}{_NAMED_MONTH}{_GAP}{_DAY}",
    rf"{_DAY}{_GAP}{_NAMED_MONTH}{_GAP}{_YEAR}",
    rf"{_NAMED_MONTH}{_GAP}{_DAY}[-_., ]{{1,2}}{_YEAR}",
    rf"{_DAY}{_GAP}{_NAMED_MONTH}{_GAP}{_SHORT_YEAR}",
    rf"{_PAIR}{_SHORT_YEAR}",
    rf"(?P<first>\d\d)(?P<second>\d\d){_SHORT_YEAR}",
)
"""The spellings of a day, the surest first."""
_MONTH_PATTERNS = (
    rf"{_YEAR}[-_/]?(?P<month>\d\d)(?![-_/]\d)",
    rf"(?<!\d[-_./])(?P<month>\d\d)[-_./]{_YEAR}",
    rf"{_NAMED_MONTH}{_GAP}{_YEAR}",
    rf"{_YEAR}{_GAP}{_NAMED_MONTH}",
)
_TIME = (
    r"(?:(?:[t_\-, ]{1,3}| at )?(?P<hour>[01]?\d|2[0-3])"
    r"(?:(?:[-:._h]|(?<=\d\d))(?P<minute>[0-5]\d)(?:[-:._m]?(?P<seconds>[0-5]\d(?:[.,]\d+)?))?|h|(?= ?[ap]m))"
    r" ?(?P<half>[ap]m(?![a-z]))?(?:(?P<utc>z|utc)(?![a-z])|(?P<offset>(?:\+|(?<=:\d\d)-)[01]\d(?::?[0-5]\d)?))?)?"
)


class Date(NamedTuple):
    """A moment, and the `resolution` that it was written with: ``month``, ``day`` or ``time``.

    What was not written is the first day, or midnight. With no zone the `time` counts as UTC.
    """

    time: datetime.datetime
    resolution: str

    @staticmethod
    def of_iso(text: str) -> "Date":
        """Read a date, or a date and a time, in the form of ISO 8601."""
        return Date(datetime.datetime.fromisoformat(text), "time" if ":" in text else "day")

    @staticmethod
    def of_decimal_year(years: float) -> "Date":
        """Give the moment of a decimal year, to the second. The fraction counts that year's own days."""
        year = int(years)
        seconds = round((years - year) * _seconds_in(year))
        return Date(datetime.datetime(year, 1, 1) + datetime.timedelta(seconds=seconds), "time")

    @property
    def decimal_year(self) -> float:
        """The year, plus the share of it that has gone. A date with no time means noon.

        >>> Date.of_iso("2016-04-19").decimal_year == 2016 + 109.5 / 366
        True
        """
        time = self.utc.astimezone(datetime.UTC) + datetime.timedelta(hours=0 if self.resolution == "time" else 12)
        gone = time - datetime.datetime(time.year, 1, 1, tzinfo=datetime.UTC)
        return time.year + gone.total_seconds() / _seconds_in(time.year)

    @property
    def utc(self) -> datetime.datetime:
        """The moment with a zone, so that any two can be compared."""
        return self.time if self.time.tzinfo else self.time.replace(tzinfo=datetime.UTC)

    @property
    def day(self) -> "Date":
        """The date without its time."""
        return Date.of_iso(self.time.date().isoformat()) if self.resolution == "time" else self

    def isoformat(self) -> str:
        """Write as much as is known, in the form of ISO 8601."""
        return self.time.isoformat()[: {"month": 7, "day": 10}.get(self.resolution)]


def read_dates(texts: Sequence[str], order: str | None = None, *, within: bool = False) -> list[list[Date | None]]:
    """Give each distinct reading of some texts, in which all have one order of day, month and year.

    There is one reading unless the texts are ambiguous, and none if they contradict each other or `order`, which is
    one of `DATE_ORDERS`. A text that is no date gives None. With `within`, a date may stand among other words, as in
    the name of a file. Numbers that are parted by points have the day first, unless only another order suits.

    >>> [[date.isoformat() for date in dates] for dates in read_dates(["04/07/2023", "13/07/2023 2:30 pm"])]
    [['2023-07-04', '2023-07-13T14:30:00']]
    >>> [dates[0].isoformat() for dates in read_dates(["dam_04-07-2023"], within=True)]
    ['2023-07-04', '2023-04-07']
    """
    found = [_readings(plain_letters(text), within) for text in texts]
    orders = [one for one in ([order] if order else DATE_ORDERS) if all(one in own for own, _ in found if own)]
    if "dmy" in orders and any(has_points for _, has_points in found):
        orders = ["dmy"]
    return [list(dates) for dates in dict.fromkeys(tuple(own.get(one) for own, _ in found) for one in orders)]


def plain_letters(text: str) -> str:
    """Give a text in lower case and without accents, as `MONTHS` has the names."""
    letters = unicodedata.normalize("NFKD", text.strip().casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _readings(text: str, within: bool) -> tuple[dict[str, Date], bool]:
    """Give the date for each order in which a text is one, and whether points part its day and month."""
    for pattern in (*(day + _TIME for day in _DAY_PATTERNS), *_MONTH_PATTERNS):
        bounded = rf"(?<!\d){pattern}(?!\d)" if within else rf"^{pattern}$"
        for match in re.finditer(bounded, text):
            parts = match.groupdict()
            dates = dict(_dates_by_order(parts))
            if dates:
                return dates, "first" in parts and "." in parts.get("mark", "")
    if not within and re.fullmatch(rf"{_YEAR}\.\d+", text):
        return dict.fromkeys(DATE_ORDERS, Date.of_decimal_year(float(text))), False
    return {}, False


def _dates_by_order(parts: dict[str, str]) -> Iterator[tuple[str, Date]]:
    year = parts["year"]
    if "first" in parts:
        first = parts["first"]
        second = parts["second"]
        fields = {"dmy": (year, second, first), "mdy": (year, first, second)}
        if len(year) == len(first) == 2:
            fields["ymd"] = (first, second, year)
    else:
        fields = dict.fromkeys(DATE_ORDERS, (year, parts["month"], parts.get("day", "1")))
    for order, (year, month, day) in fields.items():
        full_year = int(year) if len(year) == 4 else _FIRST_SHORT_YEAR + (int(year) - _FIRST_SHORT_YEAR) % 100
        with suppress(ValueError):
            date = datetime.datetime(full_year, MONTHS.get(month) or int(month), int(day))
            yield order, _with_time(date, parts)


def _with_time(date: datetime.datetime, parts: dict[str, str]) -> Date:
    if not parts.get("hour"):
        return Date(date, "day" if "hour" in parts else "month")
    hours = int(parts["hour"])
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"] == "pm")
    seconds = float((parts["seconds"] or "0").replace(",", "."))
    time = date + datetime.timedelta(hours=hours, minutes=int(parts["minute"] or 0), seconds=seconds)
    zone = "Z" if parts["utc"] else parts["offset"] or ""
    return Date.of_iso(time.isoformat() + zone)


def _seconds_in(year: int) -> int:
    return (365 + calendar.isleap(year)) * 86400
