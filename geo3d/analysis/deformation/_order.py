"""The order of the epochs in time: by the setting ``date``, by dates in their names or tables, or as given."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._dates import MONTHS, YEAR, Date, plain_letters, read_dates
from ..._types import Array
from ...errors import Finding, InputError, listing

_SEASONS = {"spring": 4, "fruhjahr": 4, "printemps": 4, "primavera": 4, "summer": 7, "sommer": 7, "verano": 7}
_SEASONS |= {"autumn": 10, "fall": 10, "herbst": 10, "automne": 10, "otono": 10}
"""The month that stands for a season. Winter may begin a year or end it."""
_NAME_BY_DATE = "set date in a job file, or name the file like 2019-05-31.csv"


class Order(NamedTuple):
    """The `numbers` of the epochs, the earliest first, and in that order their `labels` and their `years`."""

    numbers: list[int]
    labels: list[str]
    years: Array
    findings: list[Finding]

    @staticmethod
    def of(
        names: Sequence[str],
        folders: Sequence[str],
        cells: Sequence[str],
        stated: Sequence[str | None],
        form: str | None,
    ) -> "Order":
        """Order epochs by the `stated` dates, or else by those in their names, or else in their `cells`.

        Those have the `form` of ``date_order``. An epoch with no date keeps its place. `years` are NaN unless every
        epoch has a date of its own that is beyond doubt.
        """
        given = [Date.of_iso(date) if date else None for date in stated]
        _check_distinct_dates(names, given)
        named = _dates_in_names(names, folders, given, form)
        if named and not _are_all_dated(given, named[0]):
            named = _dates_in_cells(cells, given, form) or named
        readings = [[date or other for date, other in zip(given, dates, strict=True)] for dates in named]
        orders = {tuple(_by_date(dates)) for dates in readings}
        numbers = _by_date(readings[0] if len(orders) == 1 else given)
        is_certain = len({tuple(dates) for dates in readings}) == 1 or all(given)
        dates = readings[0] if is_certain and readings else given
        findings = []
        if not is_certain:
            findings.append(_ambiguous_dates(names, given, len(orders)))
        elif not any(dates):
            findings += _unsorted_names(names)
        elif not all(dates):
            undated = listing(name for name, date in zip(names, dates, strict=True) if not date)
            statement = f"{undated}: no date, so the place in the given order counts, and there are no velocities"
            findings.append(Finding("undated-epoch", statement, _NAME_BY_DATE, setting="date"))
        findings += _contradicting_names(names, given, named)
        tied = [name for name, date in zip(names, dates, strict=True) if date and dates.count(date) > 1]
        if tied:
            statement = f"{listing(tied)} have the same date, so their given order counts, and there are no velocities"
            findings.append(Finding("same-date", statement, "add the time of day, like 2019-05-31_1430.csv"))
        labels = _labels(names, stated)
        times = [date.utc for date in map(dates.__getitem__, numbers) if date]
        is_dated = len(times) == len(names) and not tied
        years = np.array([(time - times[0]) / YEAR for time in times]) if is_dated else np.full(len(names), np.nan)
        return Order(numbers, [labels[number] for number in numbers], years, findings)


def _labels(names: Sequence[str], stated: Sequence[str | None]) -> list[str]:
    """Label epochs by their stated dates, or else by their names. Beside a stated date, dam_2019-05-31 is its day."""
    days = [re.search(r"(?<!\d)\d{4}-\d\d-\d\d(?!\d)", name) if any(stated) else None for name in names]
    labels = [date or (day[0] if day else name) for date, day, name in zip(stated, days, names, strict=True)]
    return [label if labels.count(label) == 1 else name for label, name in zip(labels, names, strict=True)]


def _by_date(dates: Sequence[Date | None]) -> list[int]:
    times = {number: date.utc for number, date in enumerate(dates) if date}
    in_order = iter(sorted(times, key=times.__getitem__))
    return [next(in_order) if date else number for number, date in enumerate(dates)]


def _dates_in_names(
    names: Sequence[str], folders: Sequence[str], given: Sequence[Date | None], form: str | None
) -> list[list[Date | None]]:
    """Give each reading of the dates in the names, or in those of the folders if these tell the epochs apart."""
    readings = read_dates(names, form, within=True)
    if readings and not any(readings[0]) and len(set(folders)) == len(folders):
        readings = read_dates(folders, form, within=True)
    for dates in readings:
        if not _are_all_dated(given, dates):
            # Beside names that are no dates, 2019-04 may as well be the fourth survey of that year.
            dates[:] = [None if date and date.resolution == "month" else date for date in dates]
    return readings


def _dates_in_cells(cells: Sequence[str], given: Sequence[Date | None], form: str | None) -> list[list[Date | None]]:
    """Give each reading that dates all epochs. Cells that repeat are no epoch's dates, but those of the marks, say."""
    written = [cell for cell in cells if cell]
    readings = read_dates(cells, form) if len(set(written)) == len(written) else []
    return [dates for dates in readings if _are_all_dated(given, dates)]


def _are_all_dated(given: Sequence[Date | None], found: Sequence[Date | None]) -> bool:
    return all(date or other for date, other in zip(given, found, strict=True))


def _check_distinct_dates(names: Sequence[str], dates: Sequence[Date | None]) -> None:
    first_at: dict[object, str] = {}
    for name, date in zip(names, dates, strict=True):
        if date and date.utc in first_at:
            day = date.day.isoformat()
            raise InputError(
                f"{first_at[date.utc]} and {name} have the same date, {day}; correct one, or add the time of day, "
                f"like date = {day}T14:30:00"
            )
        if date:
            first_at[date.utc] = name


def _ambiguous_dates(names: Sequence[str], given: Sequence[Date | None], orders: int) -> Finding:
    """Name the dates that have several readings or none. These put the epochs in so many `orders`."""
    undated = listing((name for name, date in zip(names, given, strict=True) if not date), 4)
    cause = "can be read in more than one way" if orders else "have no one order of day, month and year"
    effect = "" if orders == 1 else "their order is in doubt: the given one counts, and "
    statement = f"the dates of {undated} {cause}, so {effect}there are no velocities"
    remedy = 'set date_order to "dmy", "mdy" or "ymd"' if orders else "write them all like 2019-05-31"
    return Finding("ambiguous-dates", statement, remedy, setting="date_order")


def _contradicting_names(
    names: Sequence[str], given: Sequence[Date | None], named: list[list[Date | None]]
) -> Iterator[Finding]:
    """Find a job file that was copied from another epoch with its date: the names then give another order."""
    if len(named) != 1:
        return
    both = [
        (date.utc, other.utc, name) for date, other, name in zip(given, named[0], names, strict=True) if date and other
    ]
    both.sort()
    for (_, earlier, first), (_, later, second) in pairwise(both):
        if earlier > later:
            statement = f"the setting date puts {first} before {second}, but their names give the opposite order"
            yield Finding("doubtful-order", statement, "correct the date, or the name", setting="date")
            return


def _unsorted_names(names: Sequence[str]) -> Iterator[Finding]:
    """Find names that count the epochs in another order than the given one, as a shell puts survey10 before survey2."""
    words = [re.findall(r"\d+|[^\W\d_]+", plain_letters(name)) for name in names]
    calendar = MONTHS | _SEASONS
    others = {tuple(word for word in own if not word.isdecimal() and word not in calendar) for own in words}
    numbers = [[int(word) for word in own if word.isdecimal()] for own in words]
    keys = [
        [*own, *(calendar[word] for word in name if word in calendar)] for own, name in zip(numbers, words, strict=True)
    ]
    if len(others) > 1 or not all(keys) or keys == sorted(keys):
        return
    # With no year, months may run into the next one. Only an alphabetical order is suspect then.
    if all(numbers) or (list(names) == sorted(names) and len(names) > 2):
        expected = listing(name for _, name in sorted(zip(keys, names, strict=True)))
        statement = f"the epochs have no dates and count in the given order, {listing(names)}, but their names suggest "
        yield Finding(
            "doubtful-order", statement + expected, f"give them in order of time, {_NAME_BY_DATE}", setting="date"
        )
