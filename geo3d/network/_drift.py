"""What the dates say of a network whose points have no velocities, in a CRS that the plates move through."""

from dataclasses import replace

import numpy as np

from .._types import Array
from ..errors import Problems
from ..frames import is_fixed_to_plate
from ..observations import Observations, Use
from ._points import Site
from ._times import date_title, dates_of, single_date, year_of

_PLATE_SPEEDS = (0.02, 0.07)
"""Metres a year in the ITRF: Europe and North America, and Australia and the Pacific."""
_MAX_PLATE_ROTATION = 1.2e-8
"""Radians a year: that of the Pacific, the fastest of the large plates."""
MAX_QUIET_YEARS = 31 / 365
"""Positions of one month still fit together."""


def describe_drift(years: float) -> str:
    """Say how far plates move in some time.

    >>> describe_drift(9.3)
    'plates move by 0.19 to 0.65 m in 9.3 years'
    """
    slow, fast = (f"{speed * abs(years):.2g}" for speed in _PLATE_SPEEDS)
    return f"plates move by {slow} to {fast} m in {abs(years):.2g} years"


def with_drift_checked(observations: Observations, measured: int, site: Site, problems: Problems) -> Observations:
    """Warn of positions and baselines of other dates than the epoch; and date the rows if they have only one.

    Only the first rows were `measured`. The others are given coordinates, which the job's date does not date.
    """
    settings = site.settings
    has_dates = (
        date_title(observations) or (settings.date and settings.crs_epoch) or np.isfinite(observations.time).any()
    )
    if site.earth is None or not has_dates or is_fixed_to_plate(site.earth):
        return observations
    times = dates_of(observations, settings)
    times = np.where(np.arange(len(times)) < measured, times, observations.time)
    epoch = settings.crs_epoch or year_of(settings.date)
    if epoch is None and single_date(times) is not None:
        return replace(observations, time=times)
    if not settings.one_epoch:
        _warn_of_drift(observations, np.where(observations.use == Use.NO, np.nan, times), epoch, site, problems)
    return observations


def _warn_of_drift(
    observations: Observations, times: Array, epoch: float | None, site: Site, problems: Problems
) -> None:
    assert site.earth is not None
    remedy = "set plate or give velocities, or set one_epoch = true if the points stood still"
    positions = observations.where(lambda kind: kind.is_coordinate and kind.horizontal)
    positions = positions[~np.isnan(times[positions])]
    if len(positions):
        epoch = epoch or float(times[positions[0]])
        row = positions[np.argmax(np.abs(times[positions] - epoch))]
        if abs(times[row] - epoch) > MAX_QUIET_YEARS:
            problems.warn(
                f"{observations.place(row)}: a position of the epoch {times[row]:.2f} is taken as one of {epoch:.2f}, "
                f"with no velocity, but in {site.earth.datum_words} {describe_drift(times[row] - epoch)}; {remedy}"
            )
            return
    rows = observations.having("is_vector").reshape(-1, 3)
    rows = rows[~np.isnan(times[rows[:, 0]] + observations.value[rows[:, 0]])]
    if not len(rows):
        return
    epoch = epoch or float(times[rows[0, 0]])
    length = np.linalg.norm(observations.value[rows], axis=1)
    turn = _MAX_PLATE_ROTATION * length * np.abs(times[rows[:, 0]] - epoch)
    sd = (observations.sd[rows] + observations.proportional[rows] * length[:, None]).min(axis=1)
    worst = np.argmax(turn - sd)
    if turn[worst] > sd[worst]:
        row = rows[worst, 0]
        problems.warn(
            f"{observations.place(row)}: a baseline of the epoch {times[row]:.2f} is taken as one of {epoch:.2f}, but "
            f"in {site.earth.datum_words} a plate turns it by up to {1000 * turn[worst]:.1f} mm meanwhile; {remedy}"
        )
