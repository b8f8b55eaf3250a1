"""The map of the displacements, the time series of one point, and the displacements of one epoch as bars."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._variables import NEU
from ...results import ALL, one_line
from ...results.deformation import COMPONENT_COLOURS, HEAVE_COLOURS, STABLE, STATES, Arrows, Movements
from ...results.map import INK
from . import _axes as axes
from ._axes import MAX_BARS, MAX_VECTOR_SHAPES, PLAIN_TEXT, Artist, Axes, Style

_MAX_LABELS = 120
"""More ids would bury the arrows. The points of most concern are named first."""
_LABEL_SIZE = 7.5
_MAX_TICKS = 8
"""Labels of epochs that fit side by side."""
_AXIS_LETTERS = 80
"""Letters that fit along the axis of time."""
_DOUBTS = {
    "none": "NO stable set was found, so these count from the mean position of the candidates.",
    "ambiguous": "AMBIGUOUS: another set of stable points fits about equally.",
    "refuted": "The points named as stable are NOT congruent.",
    "untested": "The stable points could not be tested.",
}


def draw_map(ax: Axes, arrows: Arrows, epoch: int, labels: bool) -> str:
    """Draw the displacements of one epoch, with the way there through the earlier ones."""
    from matplotlib.collections import LineCollection

    view = arrows.view
    thinning = float(np.clip((100 / arrows.placement.on_ground.sum()) ** 0.3, 0.2, 1))
    lines: Any = arrows.placement.coords[arrows.lines, :2]
    many = len(lines) > MAX_VECTOR_SHAPES
    ax.add_collection(LineCollection(lines, colors="#e3e8ed", lw=0.5 * thinning, rasterized=many))
    axes.add_legend(ax, [*_draw_points(ax, arrows, epoch, thinning), *_draw_arrows(ax, arrows, epoch, thinning)])
    axes.set_map_axes(ax, arrows)
    if arrows.typical_size:
        axes.add_scale(ax, arrows, "arrows", INK, 1 / 7, aspect=50, x=1.02)
    if labels:
        _draw_labels(ax, arrows, epoch)
    what = "Rise and settlement, drawn up and down the sheet," if arrows.levelled else "Displacements"
    tally = f"{view['moved'][epoch].sum():,} moved, {view['stable'].sum():,} stable"
    return f"{what} from {view.epochs[0]} to {view.epochs[epoch]}: {tally}. {_DOUBTS.get(view.scalar('stability'), '')}"


def _draw_points(ax: Axes, arrows: Arrows, epoch: int, thinning: float) -> Iterator[Artist]:
    """Draw the stable points as triangles, and the others as discs whose colour is their rise or settlement."""
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    view = arrows.view
    x, y = arrows.placement.coords[:, :2].T
    stable = arrows.placement.on_ground & view["stable"]
    known = arrows.placement.on_ground & view.has_displacement[epoch]
    unknown = arrows.placement.on_ground & ~stable & ~known
    style: Style = {"edgecolors": INK, "linewidths": 0.5 * thinning, "zorder": 6}
    if stable.any():
        size = 60 * np.clip((20 / stable.sum()) ** 0.5, 0.1, 1)
        yield ax.scatter(x[stable], y[stable], size, STATES[STABLE].colour, marker="^", label="stable", **style)
    ax.scatter(x[unknown], y[unknown], 14 * thinning**2, "#9aa4ae", marker="x", linewidths=0.8, zorder=5)
    if unknown.any():
        yield from ax.plot([], [], "x", color="#9aa4ae", ms=4, label="no displacement known")
    small = view.units.small
    rise = arrows.rise / small.size or 1
    up = np.nan_to_num(view["displacement_up"][epoch, known] / small.size)
    colours = LinearSegmentedColormap.from_list("heave", HEAVE_COLOURS)
    discs = ax.scatter(x[known], y[known], 34 * thinning**2, up, cmap=colours, norm=Normalize(-rise, rise), **style)
    if arrows.rise:
        bar = ax.figure.colorbar(discs, cax=ax.inset_axes((1.04, 0.2, 0.025, 0.25)))
        bar.set_label(f"up ({small.symbol})", fontsize=8)
        bar.ax.tick_params(labelsize=8)


def _draw_arrows(ax: Axes, arrows: Arrows, epoch: int, thinning: float) -> Iterator[Artist]:
    from matplotlib.collections import LineCollection, PolyCollection

    for code, state in enumerate(STATES):
        points = arrows.points_in(epoch, code)
        if len(points):
            width = 1.6 if code > STABLE else 0.9
            style: Style = {"zorder": 4 if code > STABLE else 3, "rasterized": len(points) > MAX_VECTOR_SHAPES}
            rings: Any = arrows.ellipses(epoch, points).rings(arrows.exaggeration, 40)[..., :2]
            fill: Style = {"fc": f"{state.colour}20", "ec": f"{state.colour}b0", "lw": 0.6 * thinning}
            ax.add_collection(PolyCollection(rings, **fill, **style))
            outlines: Any = arrows.outlines(epoch, points)[..., :2]
            line: Style = {"colors": state.colour, "lw": width * thinning, "capstyle": "round", "joinstyle": "round"}
            ax.add_collection(LineCollection(outlines, **line, **style))
            yield axes.legend_key(state.label, color=state.colour, lw=width)
    if arrows.drawn[epoch].any():
        label = f"{arrows.view.level} {'interval' if arrows.levelled else 'ellipse'}"
        yield axes.legend_key(label, ls="", marker="o", ms=10, mfc="#5a6f8420", mec="#5a6f84")
    earlier = arrows.drawn[:epoch] & arrows.view["moved"][: epoch + 1].any(axis=0)
    if earlier.any():
        style = {"ms": 2.2 * thinning, "mew": 0, "zorder": 5, "rasterized": earlier.sum() > MAX_VECTOR_SHAPES}
        yield from ax.plot(*arrows.tips[:epoch][earlier, :2].T, "o", color=INK, label="earlier epochs", **style)


def _draw_labels(ax: Axes, arrows: Arrows, epoch: int) -> None:
    """Name the points, each on the first side that is free, starting from the one that its arrow leaves open."""
    placement = arrows.placement
    shown = arrows.view.rank(placement.on_ground)
    if len(shown) > _MAX_LABELS:
        shown = shown[arrows.view.states[shown] > STABLE][: _MAX_LABELS // 4]
    scale = axes.printer_scale(ax, arrows)
    spots = placement.xy * scale
    shifts = arrows.tips[epoch, :, :2] * placement.signs[:2] * scale - spots
    boxes = np.hstack([spots[shown] - 3, spots[shown] + 3])
    corners = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    for point in shown:
        text = one_line(arrows.view.ids[point])
        for corner in corners[np.argsort(corners @ np.sign(np.round(shifts[point] / 12)), kind="stable")]:
            ends = spots[point] + corner * [[3.5, 3.5], [4 + 0.62 * _LABEL_SIZE * len(text), 2 + _LABEL_SIZE]]
            box = np.append(ends.min(axis=0), ends.max(axis=0))
            if not axes.overlaps(box, boxes):
                boxes = np.vstack([boxes, box])
                style = {"fontsize": _LABEL_SIZE, "va": "bottom" if corner[1] > 0 else "top"}
                axes.add_label(ax, text, placement.coords[point, :2], corner * (4, 2), **style)
                break


def draw_series(ax: Axes, view: Movements, point: int) -> str:
    """Draw a point's displacements with their confidence bands."""
    times = view.times
    values, halves = view.intervals(ALL, point)
    has_misfits = not np.isnan(view.misfits[:, point]).all()
    if has_misfits:
        values = view.misfits[:, point] / view.units.small.size
    for name, colour, value, half in zip(NEU, COMPONENT_COLOURS, values.T, halves.T, strict=True):
        known = ~np.isnan(value)
        if known.any():
            ax.fill_between(times[known], (value - half)[known], (value + half)[known], color=colour, alpha=0.15, lw=0)
            ax.plot(times[known], value[known], "o-", color=colour, ms=4 if len(times) < 40 else 0, label=name)
    _label_epochs(ax, view)
    ax.set_ylabel(f"{'misfit' if has_misfits else 'displacement'} ({view.units.small.symbol})", fontsize=9)
    ax.axhline(0, color="#8c8c8c", lw=0.7, zorder=1)
    _add_grid_and_components(ax)
    if has_misfits:
        return f"Point {view.ids[point]} is stable. This is how far it lies from where the other stable points put it."
    stable = " It is stable, and so one point in all epochs." if view["stable"][point] else ""
    return f"Point {view.ids[point]}, with bands of {view.level}.{stable}"


def _label_epochs(ax: Axes, view: Movements) -> None:
    """Label as many epochs along the axis of time as fit side by side. A time of day goes under its date."""
    times = view.times
    texts = [re.sub(r"(?<=^\d{4}-\d\d-\d\d)T(\d\d:\d\d)(:00\b)?", r"\n\1", one_line(label)) for label in view.epochs]
    letters = max(len(line) for text in texts for line in text.split("\n")) + 2
    count = int(np.clip(_AXIS_LETTERS // letters, 2, _MAX_TICKS))
    ticks = [len(times) - 1]
    for tick in np.abs(times - np.linspace(times[-1], 0, count)[:, None]).argmin(axis=1):
        if times[ticks[-1]] - times[tick] >= times[-1] * min(letters / _AXIS_LETTERS, 1):
            ticks.append(int(tick))
    ax.set_xticks(times[ticks[::-1]], [texts[tick] for tick in ticks[::-1]], **PLAIN_TEXT)


def draw_displacements(ax: Axes, view: Movements, epoch: int) -> str:
    """Draw the displacements of the points of most concern in one epoch."""
    every = view.rank(view.repeated[epoch])
    points = np.sort(every[:MAX_BARS])
    values, halves = view.intervals(epoch, points)
    components = np.flatnonzero(~np.isnan(values).all(axis=0))
    for place, k in enumerate(components):
        style: Style = {"color": COMPONENT_COLOURS[k], "label": NEU[k], "xerr": halves[:, k], "error_kw": {"lw": 0.8}}
        heights = np.arange(len(points)) + 0.8 * ((place + 0.5) / len(components) - 0.5)
        bars = ax.barh(heights, values[:, k], 0.8 / len(components), **style)
        for bar, moved in zip(bars, view["moved"][epoch, points], strict=True):
            bar.set_alpha(1 if moved else 0.35)
    names = [one_line(str(view.ids[point])) + (" (stable)" if view["stable"][point] else "") for point in points]
    ax.set_yticks(np.arange(len(points)), names, **PLAIN_TEXT)
    ax.set_ylim(max(len(points), 1) - 0.5, -0.5)
    ax.set_xlabel(f"displacement ({view.units.small.symbol})", fontsize=9)
    ax.axvline(0, color="#8c8c8c", lw=0.7)
    _add_grid_and_components(ax)
    cut = f" The {len(points)} points of most concern, of {len(every):,}." if len(points) < len(every) else ""
    span = f"From {view.epochs[0]} to {view.epochs[epoch]}, with intervals of {view.level}"
    return f"{span}; a pale bar is not significant.{cut}"


def _add_grid_and_components(ax: Axes) -> None:
    from matplotlib.patches import Patch

    drawn = ax.get_legend_handles_labels()[1]
    axes.add_grid(ax, "both")
    axes.add_legend(ax, [Patch(color=COMPONENT_COLOURS[k], label=name) for k, name in enumerate(NEU) if name in drawn])
