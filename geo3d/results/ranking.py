"""Which points and observations are of most concern, and the classes by which maps and charts show that."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from ._view import View, largest

CALM_COLOUR = "#8aa2b8"
ALARM_COLOUR = "#c81e1e"


def weakness(view: View) -> Array:
    """Give each point's largest standard deviation (m), be it in position or in height."""
    return np.asarray(np.fmax(view["ellipse_major"], view["sd_up"]))


def weakest_points(view: View, most: int) -> Array:
    """Give the least precise points, the worst first."""
    size = weakness(view)
    return largest(np.where(size > 0, size, np.nan) if np.any(size > 0) else np.zeros(len(size)), most)


def severity(view: View) -> Array:
    """Give what ranks the observations: |w|, or for a plan the lack of redundancy. NaN has no rank."""
    size = 1 - view["redundancy"] if view.planned else np.abs(view["w"])
    size[view.rows_where("rejected")] = size[~view.in_use] = np.nan
    return np.asarray(size)


def worst_observations(view: View, most: int) -> Array:
    """Give the rejected observations, and then the others by `severity`."""
    size = np.nan_to_num(severity(view), nan=0.0)
    rejected = view.rows_where("rejected")
    if len(rejected):
        size[rejected] = size.max() + 1 + np.nan_to_num(np.abs(view["w"][rejected]))
    return largest(size, most)


def outlier_rows(view: View) -> Array:
    """Give the outliers that are still in the fit."""
    return np.setdiff1d(view.rows_where("outlier"), view.rows_where("rejected"), assume_unique=True)


def unchecked_rows(view: View) -> Array:
    """Give the observations that nothing checks. Exact constraints and rejected rows do not count."""
    rows = np.setdiff1d(view.rows_where("unchecked"), view.rows_where("rejected"), assume_unique=True)
    return np.compress(view["sd"][rows] > 0, rows)


class Grade(NamedTuple):
    """A class of observations, and its line: a colour, a width in points, and whether it is dashed."""

    name: str
    label: str
    colour: str
    width: float
    dashed: bool = False


def grades(view: View) -> list[Grade]:
    """Give the classes, in rising order of concern."""
    unused = [Grade("unused", "takes no part", "#c4c4c4", 0.5, True)] if "use" in view else []
    if view.planned:
        return [
            *unused,
            Grade("good", "r ≥ 0.3", CALM_COLOUR, 0.6),
            Grade("fair", "0.1 ≤ r < 0.3", "#e69f00", 1.0),
            Grade("weak", "r < 0.1", ALARM_COLOUR, 1.3),
            Grade("unchecked", "unchecked", "#7b3294", 1.1, True),
        ]
    limit = view.scalar("critical_w")
    return [
        *unused,
        Grade("unchecked", "unchecked", "#8c8c8c", 0.7, True),
        Grade("good", f"|w| ≤ {min(2, limit):.3g}", CALM_COLOUR, 0.6),
        Grade("fair", f"2 < |w| ≤ {limit:.2f}", "#e69f00", 1.0),
        Grade("outlier", "outlier", ALARM_COLOUR, 1.7),
        Grade("rejected", "rejected", "#7b3294", 1.7, True),
    ]


def grade_codes(view: View) -> Array:
    """Give each observation's index among the `grades`."""
    if view.planned:
        tests = [view["unchecked"], view["redundancy"] < 0.1, view["redundancy"] < 0.3]
    else:
        tests = [view["rejected"], view["outlier"], np.abs(view["w"]) > 2, ~np.isnan(view["w"])]
    codes = np.select(tests, list(np.arange(len(tests), 0, -1, dtype=np.int8)), np.int8(0))
    return np.where(view.in_use, codes + 1, 0) if "use" in view else codes


class Histogram(NamedTuple):
    """Counts between `edges`, with the colour of each bar. `curve` holds x and y of what theory expects, if any."""

    title: str
    edges: Array
    counts: Array
    colours: Array
    curve: Array
    note: str


def histogram(view: View) -> Histogram | None:
    """Give the spread of the normalised residuals, or of a plan's redundancy numbers; None if nothing is tested."""
    if view.planned:
        edges = np.linspace(0, 1, 21)
        counts = np.histogram(np.clip(view["redundancy"], 0, 1), edges)[0]
        colours = np.where(edges[1:] < 0.11, ALARM_COLOUR, CALM_COLOUR)
        note = "The nearer r is to 0, the less the other observations check this one."
        return Histogram("redundancy number r", edges, counts, colours, np.zeros((2, 0)), note)
    w = np.delete(view["w"], view.rows_where("rejected"))
    w = w[~np.isnan(w)]
    if not len(w):
        return None
    # The limit falls on an edge, so that no bar mixes outliers with good observations.
    limit = view.scalar("critical_w")
    bars_to_limit = 6 if len(w) < 100 else 12
    step = limit / bars_to_limit
    edges = step * np.arange(-1.5 * bars_to_limit, 1.5 * bars_to_limit + 1)
    counts = np.histogram(np.clip(w, edges[0], edges[-1]), edges)[0]
    colours = np.where(np.abs(edges[1:] - step / 2) > limit, ALARM_COLOUR, CALM_COLOUR)
    x = np.linspace(edges[0], edges[-1], 145)
    curve = np.stack([x, len(w) * step * np.exp(-(x**2) / 2) / math.sqrt(math.tau)])
    note = f"The curve is what the given standard deviations promise; beyond ±{limit:.2f} lie the outliers."
    off_scale = int(np.sum(np.abs(w) > edges[-1]))
    if off_scale:
        note += f" The end bars include {off_scale:,} off the scale."
    return Histogram("normalised residual w", edges, counts, colours, curve, note)
