"""The numbers from which the report of a network draws its map and its histogram."""

import base64
import io
import math

import numpy as np

from ..._types import Array
from ...results import View, largest
from ...results.map import (
    ELLIPSE_COLOUR,
    MARKS,
    RELATIVE_COLOUR,
    VELOCITY_COLOUR,
    Ellipses,
    Scene,
    VelocityArrows,
    round_down,
)
from ...results.ranking import ALARM_COLOUR, CALM_COLOUR, Histogram, grades, weakness
from ..plots.network import draw_differences

_MAX_POINTS = 120_000
"""With `_MAX_LINES`, this keeps the page under 10 MB and its map smooth to drag."""
_MAX_LINES = 30_000


def _round_significant(values: Array, digits: int = 4) -> list[float | None]:
    """Give numbers for JSON with that many significant digits; None for NaN."""
    known = np.isfinite(values)
    size = np.where(known & (values != 0), np.abs(values), 1.0)
    power = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(size)), 0, 15)
    numbers = (np.rint(values * power) / power).astype(object)
    numbers[~known] = None
    return list(numbers)


def map_data(
    scene: Scene, listed: dict[str, Array], other_frames: list[View], arrows: VelocityArrows | None
) -> dict[str, object]:
    """Give all that the map shows. `listed` holds each ``point`` and ``observation`` that a table has a row for."""
    view = scene.view
    placement = scene.placement
    small = view.units.small
    sights = scene.sights.worst(_MAX_LINES)
    rows = _points_on_map(scene, np.append(sights.ends, listed["point"]))
    index = np.full(view.count("point") + 1, -1)
    index[rows] = np.arange(len(rows))
    origin = np.round(placement.xy[rows].mean(axis=0))
    xy = placement.xy[rows] - origin
    digits = view.units.of_length(placement.size).digits
    north = placement.slopes[rows[np.argmin(np.linalg.norm(xy, axis=1))], :2, 0]
    ends = np.column_stack([view.indices(end)[listed["observation"]] for end in ("station", "target", "backsight")])
    relative = scene.relative_ellipses
    relative_ends = np.full((len(relative.rows), 2), -1)
    largest_relative = largest(view["relative_major"][relative.rows], _MAX_LINES // 3)
    relative_ends[largest_relative] = index[view.line_ends[relative.rows[largest_relative]]]
    return {
        "origin": origin.tolist(),
        "bounds": (scene.bounds - origin).T.tolist(),
        "signs": placement.signs[:2].tolist(),
        "axes": placement.axis_titles,
        "unit": {"symbol": placement.symbol, "metres": placement.size, "digits": digits},
        "small": {"symbol": small.symbol, "metres": small.size, "digits": small.digits},
        "north": float(np.arctan2(*north * placement.signs[:2])),
        "exaggeration": {"whole": scene.exaggeration, "close": scene.close_exaggeration},
        "typical": scene.typical_size,
        "levelled": scene.levelled,
        "measure": "r" if view.planned else "w",
        "marks": MARKS,
        "grades": [grade._asdict() for grade in grades(view)],
        "colours": {"ellipse": ELLIPSE_COLOUR, "relative": RELATIVE_COLOUR, "calm": CALM_COLOUR, "alarm": ALARM_COLOUR},
        "points": {
            "id": view["point"][rows].tolist(),
            **dict(zip("xy", np.round(xy, digits).T.tolist(), strict=True)),
            "mark": scene.marks[rows].tolist(),
            "up": _round_significant(view["sd_up"][rows] / small.size),
        },
        "lines": {
            **dict(zip(("from", "to"), index[sights.ends].T.tolist(), strict=True)),
            "grade": sights.codes.tolist(),
            "value": _round_significant(view["redundancy" if view.planned else "w"][sights.observation].round(2), 9),
        },
        "ellipses": _ellipse_data(scene, scene.ellipses, index[scene.ellipses.rows, None]),
        "relative": _ellipse_data(scene, relative, relative_ends),
        "velocities": arrows and _velocity_data(scene, arrows, index),
        "frames": [_frame_data(frame, rows, small.size) for frame in other_frames],
        "rows": {"points": index[listed["point"]].tolist(), "observations": index[ends].tolist()},
        "note": _map_note(scene, len(rows), len(sights.codes), len(largest_relative)),
    }


def _points_on_map(scene: Scene, needed: Array) -> Array:
    """Choose the points: all, or those that lines and tables need, the weakest, the control, and an even sample."""
    shown = np.flatnonzero(scene.placement.on_ground)
    if len(shown) <= _MAX_POINTS:
        return shown
    control = shown[scene.marks[shown] > 0][: _MAX_POINTS // 4]
    sample = np.random.default_rng(0).choice(shown, _MAX_POINTS // 2, replace=False)
    rows = np.concatenate([needed, largest(weakness(scene.view), _MAX_POINTS // 40), control, sample])
    return np.intersect1d(rows, shown)


def _ellipse_data(scene: Scene, ellipses: Ellipses, ends: Array) -> dict[str, object]:
    """Give ellipses in the small unit. Each stands at a point, or between two; one with an end of −1 is left out."""
    kept = (ends >= 0).all(axis=1)
    major, minor, angle = Ellipses(*(field[kept] for field in ellipses)).principal_axes(scene.placement.signs)
    size = scene.placement.size / scene.view.units.small.size
    axes = {"major": _round_significant(major * size, 3), "minor": _round_significant(minor * size, 3)}
    return {**axes, "angle": angle.round(3).tolist(), **dict(zip(("from", "to"), ends[kept].T.tolist(), strict=False))}


def _velocity_data(scene: Scene, arrows: VelocityArrows, index: Array) -> dict[str, object]:
    """Give the arrows in the small unit, for each point on the map, and the ellipses at their tips."""
    placement = scene.placement
    on_map = np.flatnonzero(index[:-1] >= 0)
    size = placement.size / scene.view.units.small.size / arrows.exaggeration
    vectors = (arrows.tips[0] - placement.coords)[on_map, :2] * placement.signs[:2] * size
    return {
        **dict(zip("xy", map(_round_significant, vectors.T), strict=True)),
        "ellipses": _ellipse_data(scene, arrows.tip_ellipses, index[arrows.tip_ellipses.rows, None]),
        "exaggeration": arrows.exaggeration,
        "label": arrows.label,
        "colour": VELOCITY_COLOUR,
    }


def _frame_data(view: View, rows: Array, unit: float) -> dict[str, object]:
    sizes = _round_significant(np.round(view["difference"][rows] / unit, 3))
    large = view["difference_significant"][rows].astype(int).tolist()
    return {"name": view.frames[view.frame], "difference": sizes, "large": large}


def _map_note(scene: Scene, points: int, lines: int, relative: int) -> str:
    parts = [
        ("{:,} of the {:,} points", points, scene.placement.on_ground.sum()),
        ("the {:,} worst of the {:,} lines", lines, len(scene.sights.codes)),
        ("the {:,} largest of the {:,} relative ellipses", relative, len(scene.relative_ellipses.rows)),
    ]
    cuts = ", and ".join(text.format(shown, count) for text, shown, count in parts if shown < count)
    return f"The map shows {cuts}; a GeoPackage holds all. {scene.omissions}".strip() if cuts else scene.omissions


def histogram_data(bars: Histogram) -> dict[str, object]:
    """Give a histogram in a box of 100 by 100, with y downwards."""
    left, right = bars.edges[[0, -1]]
    top = 1.05 * max(bars.counts.max(), bars.curve[1].max(initial=0))

    def across(x: Array) -> Array:
        return np.asarray(np.round(100 * (x - left) / (right - left), 2))

    def down(y: Array) -> Array:
        return np.asarray(np.round(100 - 100 * y / top, 2))

    step = round_down((right - left) / 5)
    heights = np.maximum(100 - down(bars.counts), bars.counts > 0)
    return {
        "title": bars.title,
        "note": bars.note,
        "width": 100 / len(bars.counts),
        "bars": list(zip(across(bars.edges[:-1]), heights, bars.colours, bars.counts, strict=True)),
        "curve": " ".join(f"{x},{y}" for x, y in zip(across(bars.curve[0]), down(bars.curve[1]), strict=True)),
        "x_ticks": [(across(x), f"{x + 0.0:g}") for x in step * np.arange(math.ceil(left / step), right / step + 1e-6)],
        "y_ticks": [(down(y), f"{y:,.0f}") for y in np.arange(0, top, max(round_down(top / 3), 1))],
    }


def difference_picture(view: View) -> str:
    """Give the chart of compared frames as a PNG picture in base 64."""
    from matplotlib.figure import Figure

    figure = Figure((10, 0.8 + 0.4 * len(view.frames)), layout="constrained")
    draw_differences(figure.add_subplot(), view)
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=160)
    return base64.b64encode(content.getvalue()).decode()
