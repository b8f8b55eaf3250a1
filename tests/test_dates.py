"""Dates and times in their usual spellings."""

import pytest

from geo3d._dates import read_dates


def readings(*texts, **options):
    return [[date and date.isoformat() for date in dates] for dates in read_dates(texts, **options)]


NUMERIC = "2025-03-14|2025_03_14|2025.3.14|2025/03/14|20250314|14.03.2025|14. 3. 2025|14-03-2025|03/14/2025|14032025"
SHORT = "14.03.25|14Mar2025|14-Mar-25|2025-Mar-14|2025年3月14日"
WORDED = "14 March 2025|March 14, 2025|14th March 2025|14. März 2025|14 mars 2025|14 de marzo de 2025"


@pytest.mark.parametrize("text", f"{NUMERIC}|{SHORT}|{WORDED}".split("|"))
def test_a_day(text):
    assert readings(text) == readings(f"dam 2_{text}_final", within=True) == [["2025-03-14"]]


@pytest.mark.parametrize(
    "time", ["T14:30", "T14:30:00", "_1430", "-143000", " 14-30", " 14.30", "_14h30", " 2:30 PM", "1430"]
)
def test_a_time(time):
    assert readings(f"2025-03-14{time}") == readings(f"a20250314{time}", within=True) == [["2025-03-14T14:30:00"]]


def test_zones_months_and_decimal_years():
    (dates,) = read_dates(["2025-03-14T14:30+02:00", "2025-03-14 12:30Z", "2025-03-14T07:30:00-05:00"])
    assert len({date.utc for date in dates}) == 1
    assert readings("2019-04", "Apr 2019", "04.2019") == [["2019-04"] * 3]
    assert readings("2024.5", "2023.5") == [["2024-07-02T00:00:00", "2023-07-02T12:00:00"]]


def test_texts_are_read_together():
    assert readings("04/07/2023") == [["2023-07-04"], ["2023-04-07"]]
    assert readings("04/07/2023", "04/17/2023") == [["2023-04-07", "2023-04-17"]]
    assert readings("04/07/2023", order="mdy") == [["2023-04-07"]]
    assert readings("04.07.2023") == [["2023-07-04"]]
    assert readings("17/04/2023", "04/17/2023") == readings("17/04/2023", order="mdy") == []


@pytest.mark.parametrize("text", ["", "spring", "epoch12", "2019", "31.02.2025", "99999999", "1.2.3", "marker 7"])
def test_what_is_no_date(text):
    assert readings(text) == readings(text, within=True) == [[None]]
