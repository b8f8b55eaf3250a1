"""The map of a network, and the charts of its residuals, its heights and its compared frames."""

from collections.abc import Iterator

import numpy as np

from ..._types import Array
from ...errors import InputError
from ...results import View, largest, one_line
from ...results.map import ELLIPSE_COLOUR, INK, MARKS, RELATIVE_COLOUR, VELOCITY_COLOUR, Ellipses, Scene, VelocityArrows
from ...results.ranking import ALARM_COLOUR, CALM_COLOUR, grades, histogram, weakness
from . import _axes as axes
from ._axes import MAX_BARS, MAX_VECTOR_SHAPES, PLAIN_TEXT, Artist, Axes, Style

_MAX_SIGHTS = 500_000
"""More lines fill the sheet solid, and only cost time."""
_MAX_LABELS = 2000
"""Beyond this many points only the control has room for its names."""
_LABEL_SIZE = 7.0
_MAX_DOTS = 1500
"""More dots in a row only cover each other."""
_NEGLIGIBLE_DIFFERENCE = 1e-7
"""Metres. A logarithmic axis must end somewhere, and frames that agree this well agree."""


def draw_map(ax: Axes, scene: Scene, arrows: VelocityArrows | None, relative: bool, labels: bool) -> str:
    """Draw points, lines, ellipses and velocities in the user's coordinates, with north up."""
    thinning = float(np.clip((150 / scene.placement.on_ground.sum()) ** 0.3, 0.15, 1))
    keys = [*_draw_points(ax, scene, thinning), *_draw_sights(ax, scene, thinning)]
    if scene.levelled:
        keys.append(_draw_height_bars(ax, scene))
    keys += _draw_ellipses(ax, scene, scene.ellipses, ELLIPSE_COLOUR, "standard ellipse", thinning)
    if relative:
        keys += _draw_ellipses(ax, scene, scene.relative_ellipses, RELATIVE_COLOUR, "relative ellipse", thinning)
    if arrows:
        keys += _draw_velocities(ax, arrows, thinning)
    axes.set_map_axes(ax, scene)
    axes.add_grid(ax, "both", framed=True)
    axes.add_legend(ax, keys)
    if scene.typical_size:
        axes.add_scale(ax, scene, "bars" if scene.levelled else "ellipses", ELLIPSE_COLOUR, 1 / 9, aspect=40, x=1.01)
    if arrows:
        axes.add_scale(ax, arrows, "arrows", VELOCITY_COLOUR, 1 / 9, aspect=40, x=1.01, y=0.14)
    if labels:
        _draw_labels(ax, scene)
    return scene.omissions


def _draw_points(ax: Axes, scene: Scene, thinning: float) -> Iterator[Artist]:
    for code, label in enumerate(MARKS):
        xy = scene.placement.coords[scene.placement.on_ground & (scene.marks == code), :2]
        if len(xy):
            style: Style = {"marker": "o", "ms": 3.6 * thinning, "mew": 0, "mec": INK, "ls": "", "label": label}
            if code:
                style |= {"marker": "^", "ms": 8 * np.clip((12 / len(xy)) ** 0.2, 0.4, 1), "mew": 0.8}
            colour = "white" if code == 1 else INK
            yield from ax.plot(*xy.T, mfc=colour, zorder=5 + code, rasterized=len(xy) > MAX_VECTOR_SHAPES, **style)


def _draw_sights(ax: Axes, scene: Scene, thinning: float) -> Iterator[Artist]:
    sights = scene.sights.worst(_MAX_SIGHTS)
    for code, grade in enumerate(grades(scene.view)):
        ends = scene.placement.coords[sights.ends[sights.codes == code], :2]
        if len(ends):
            style: Style = {"color": grade.colour, "ls": (0, (3, 2)) if grade.dashed else "-"}
            # In a dense network, the lines that matter would drown under ellipses and points.
            alarming = grade.width > 1
            level = (5.1 if alarming and thinning < 0.5 else 2) + code / 10
            width = grade.width * (max(thinning, 0.6 if alarming else 0) if len(ends) > 500 else 1)
            for part in np.array_split(ends, len(ends) // 2000 + 1):  # Agg chokes on one path of many lines.
                ax.plot(*_one_path(part).T, lw=width, zorder=level, rasterized=len(ends) > MAX_VECTOR_SHAPES, **style)
            yield axes.legend_key(grade.label, lw=max(grade.width, 1), **style)
    if len(sights.codes) < len(scene.sights.codes):
        yield axes.legend_key(f"worst {_MAX_SIGHTS:,} lines", ls="")


def _one_path(ends: Array) -> Array:
    """Join lines into one path, with gaps between them."""
    return np.concatenate([ends, np.full_like(ends[:, :1], np.nan)], axis=1).reshape(-1, 2)


def _draw_ellipses(
    ax: Axes, scene: Scene | VelocityArrows, ellipses: Ellipses, colour: str, label: str, thinning: float
) -> Iterator[Artist]:
    from matplotlib.collections import PolyCollection

    if len(ellipses.rows):
        many = len(ellipses.rows) > MAX_VECTOR_SHAPES
        rings = ellipses.rings(scene.exaggeration, 8 if many else 60)[:, :, :2]
        style: Style = {"facecolors": f"{colour}22", "edgecolors": colour, "linewidths": 0.9 * thinning**1.5}
        ax.add_collection(PolyCollection(rings, zorder=4, label=label, rasterized=many, **style))  # type: ignore[arg-type]
        yield axes.legend_key(label, ls="", marker="o", ms=10, mfc=f"{colour}22", mec=colour)


def _draw_velocities(ax: Axes, arrows: VelocityArrows, thinning: float) -> Iterator[Artist]:
    outlines = _one_path(arrows.outlines(0, arrows.points)[..., :2])
    many = len(arrows.points) > MAX_VECTOR_SHAPES
    yield from ax.plot(
        *outlines.T, color=VELOCITY_COLOUR, lw=1.4 * thinning, zorder=4.5, label=arrows.label, rasterized=many
    )
    label = "its ± σ" if arrows.levelled else "its standard ellipse"
    yield from _draw_ellipses(ax, arrows, arrows.tip_ellipses, VELOCITY_COLOUR, label, thinning)


def _draw_height_bars(ax: Axes, scene: Scene) -> Artist:
    rows = scene.placement.on_ground & (scene.view["sd_up"] > 0)
    half = scene.view["sd_up"][rows, None, None] * scene.exaggeration / scene.placement.size * [[0, -1], [0, 1]]
    bars = _one_path(scene.placement.coords[rows, None, :2] + half)
    return ax.plot(*bars.T, color=ELLIPSE_COLOUR, lw=2, solid_capstyle="butt", zorder=4, label="± σ of the height")[0]


def _draw_labels(ax: Axes, scene: Scene) -> None:
    """Name the control points, and then as many others as find room."""
    shown = scene.placement.on_ground
    rows = np.flatnonzero(shown if shown.sum() <= _MAX_LABELS else shown & (scene.marks > 0))
    scale = axes.printer_scale(ax, scene)
    ids = scene.view["point"]
    boxes = np.zeros((0, 4))
    for row in rows[np.argsort(-scene.marks[rows], kind="stable")][:_MAX_LABELS]:
        text = one_line(ids[row])
        x, y = scene.placement.xy[row] * scale
        length = 0.66 * _LABEL_SIZE * len(text) + 6
        side = -1 if x + length > scene.bounds[1, 0] * scale else 1
        box = np.array([min(x, x + side * length), y, max(x, x + side * length), y + 1.5 * _LABEL_SIZE])
        if not axes.overlaps(box, boxes):
            boxes = np.vstack([boxes, box])
            axes.add_label(ax, text, scene.placement.coords[row, :2], (4 * side, 4), fontsize=_LABEL_SIZE)


def draw_residuals(ax: Axes, view: View) -> str:
    """Draw the histogram."""
    bars = histogram(view)
    if bars is None:
        raise InputError("no observation is checked by another, so there are no residuals to plot; observe more")
    ax.bar(bars.edges[:-1], bars.counts, np.diff(bars.edges), align="edge", color=bars.colours, edgecolor="white")
    ax.plot(*bars.curve, color=INK, linewidth=1)
    ax.set_xlabel(bars.title, fontsize=9)
    ax.set_ylabel("observations", fontsize=9)
    ax.locator_params(axis="y", integer=True)
    axes.add_grid(ax, "y")
    return bars.note


def draw_heights(ax: Axes, view: View) -> str:
    """Draw the standard deviation of each height."""
    small = view.units.small
    rows = largest(view["sd_up"], MAX_BARS)
    if not len(rows):
        raise InputError("this result has no heights to plot; plot the map instead")
    sd = view["sd_up"][rows] / small.size
    bars = ax.barh(np.arange(len(rows)), sd, 0.65, color=ELLIPSE_COLOUR)
    ax.bar_label(bars, [f"{value:.{small.digits}f}" if value else "fixed" for value in sd], padding=3, size=8)
    ax.set_yticks(np.arange(len(rows)), [one_line(name) for name in view["point"][rows]], **PLAIN_TEXT)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.margins(x=0.08)
    ax.set_xlabel(f"standard deviation of the height ({small.symbol})", fontsize=9)
    axes.add_grid(ax, "x")
    count = int(np.sum(~np.isnan(view["sd_up"])))
    return f"The {len(rows)} least precise of {count:,} heights." if count > len(rows) else ""


def draw_differences(ax: Axes, view: View) -> str:
    """Draw each point's difference from the first frame, in one row for each other frame."""
    small = view.units.small
    least = _NEGLIGIBLE_DIFFERENCE / small.size
    for number in range(1, len(view.frames)):
        frame = View(view.result, number)
        size = frame["difference"]
        rows = np.union1d(largest(size, _MAX_DOTS // 3), np.arange(0, len(size), len(size) // _MAX_DOTS + 1))
        x = np.maximum(size[rows] / small.size, least)
        jitter = (rows * 0.618034 % 1 - 0.5) * 0.5
        colours = np.where(frame["difference_significant"][rows], ALARM_COLOUR, CALM_COLOUR)
        ax.scatter(x, number + jitter, 14, colours, linewidths=0, alpha=0.8)
        top = np.fmax.reduce(x)
        if top > 0:
            figure = np.format_float_positional(top, 2 if top < 100 else 3, fractional=False, trim="-")
            style: Style = {"textcoords": "offset points", "va": "center", "fontsize": 8, "backgroundcolor": "w"}
            ax.annotate(f"{'≤ ' if top <= least else ''}{figure} {small.symbol}", (top, number), (10, 0), **style)
    sd = weakness(view)
    if np.any(sd > 0):
        ax.axvline(np.median(sd[sd > 0]) / small.size, color=ELLIPSE_COLOUR, lw=1, ls="--", label="median σ of a point")
    ax.scatter([], [], 14, CALM_COLOUR, label="a point, not significant")
    ax.scatter([], [], 14, ALARM_COLOUR, label="a point, significant")
    ax.set_xscale("log")
    ax.set_xlim(least / 2, 8 * max(ax.dataLim.x1, 1e-3 / small.size))
    ax.xaxis.set_major_formatter(lambda x, _: np.format_float_positional(x, 1, fractional=False, trim="-"))
    ax.set_yticks(range(1, len(view.frames)), [one_line(label) for label in view.frames[1:]], **PLAIN_TEXT)
    ax.set_ylim(len(view.frames) - 0.4, 0.4)
    ax.set_xlabel(f"difference in space ({small.symbol})", fontsize=9)
    axes.add_legend(ax)
    axes.add_grid(ax, "x")
    return f"How far each frame puts the points from where {view.frames[0]} does."
