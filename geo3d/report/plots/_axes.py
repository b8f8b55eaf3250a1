"""What all plots share: the request, the axes, the legend, the scale bar and the labels."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ..._types import Array
from ...results.deformation import Arrows
from ...results.map import Scene, VelocityArrows, round_down

if TYPE_CHECKING:
    import matplotlib.artist
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"
Artist: TypeAlias = "matplotlib.artist.Artist"
Style: TypeAlias = dict[str, Any]
"""Keyword arguments for matplotlib."""
PLAIN_TEXT: Style = {"parse_math": False, "usetex": False}
"""Keeps a user's text from being read as a formula."""
MAX_VECTOR_SHAPES = 20_000
"""With more shapes, a layer goes into SVG and PDF as a picture."""
MAX_BARS = 40
"""As many labels as can be read on a page."""


class PlotRequest(NamedTuple):
    """The arguments of `geo3d.plot` that choose a plot."""

    kind: str | None = None
    relative: bool = False
    labels: bool = True
    epoch: str | None = None
    point: str | None = None


class Chart(NamedTuple):
    """The size of a plot's figure, and what draws it and gives its caption."""

    inches: tuple[float, float]
    draw: Callable[[Axes], str]
    letters_per_inch: int = 16


def map_inches(sheet: Scene | Arrows, legend_width: float) -> tuple[float, float]:
    """Give the size of a figure that holds a map, with its legend and titles."""
    sides = np.ptp(sheet.bounds, axis=0)
    across, up = sides * min(8 / sides.max(), 6.5 / sides.min())
    return across + legend_width, up + 1.15


def add_grid(ax: Axes, axis: Literal["x", "y", "both"], framed: bool = False) -> None:
    """Put a pale grid behind a plot."""
    ax.tick_params(labelsize=8)
    ax.grid(axis=axis, color="#ececec", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(framed)


def add_legend(ax: Axes, handles: list[Artist] | None = None) -> None:
    """Put the legend to the right of a plot."""
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, frameon=False, fontsize=8)


def legend_key(label: str, **style: Any) -> Artist:
    """Give a line or a marker that stands only in the legend."""
    from matplotlib.lines import Line2D

    return Line2D([], [], label=label, **style)


def set_map_axes(ax: Axes, sheet: Scene | Arrows) -> None:
    """Make the axes count in the coordinates of a map, with north up."""
    from matplotlib.ticker import MultipleLocator

    across, up = (sheet.bounds * sheet.placement.signs[:2]).T
    ax.set(xlim=tuple(across), ylim=tuple(up), aspect="equal")
    for axis, title in zip((ax.xaxis, ax.yaxis), sheet.placement.axis_titles, strict=True):
        axis.set_label_text(title, fontsize=9)
        axis.set_major_locator(MultipleLocator(round_down(np.ptp(sheet.bounds, axis=0).max() / 3.5)))
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.tick_params(labelsize=8)


def add_scale(
    ax: Axes,
    sheet: Scene | Arrows | VelocityArrows,
    what: str,
    colour: str,
    share: float,
    aspect: int,
    x: float,
    y: float = 0.0,
) -> None:
    """Show the scale of `what` is enlarged, by a bar at `x` and `y` that takes at most a `share` of the map."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]

    small = sheet.view.units.yearly if isinstance(sheet, VelocityArrows) else sheet.view.units.small
    on_map = small.size * sheet.exaggeration / sheet.placement.size
    size = round_down(np.ptp(sheet.bounds, axis=0).max() * share / on_map)
    text = f"{size:g} {small.symbol}\n{what} × {sheet.exaggeration:,.10g}"
    style = {"color": colour, "size_vertical": size * on_map / aspect, "fontproperties": {"size": 8}, "sep": 4}
    place = {"bbox_to_anchor": (x, y), "bbox_transform": ax.transAxes, "borderpad": 0.3, "frameon": False}
    bar = AnchoredSizeBar(ax.transData, size * on_map, text, "lower left", **style, **place)
    ax.add_artist(bar)
    bar.txt_label.get_children()[0].set_multialignment("center")
    bar.set_clip_on(False)


def printer_scale(ax: Axes, sheet: Scene | Arrows) -> float:
    """Give the typographic points in a unit of the map."""
    return float(np.min(np.array(ax.bbox.size) * 72 / ax.figure.dpi / np.ptp(sheet.bounds, axis=0)))


def overlaps(box: Array, boxes: Array) -> bool:
    """Tell whether a box, given as left, bottom, right and top, meets any of some others."""
    return bool(np.all((boxes[:, :2] < box[2:]) & (boxes[:, 2:] > box[:2]), axis=1).any())


def add_label(ax: Axes, text: str, at: Array, offset: tuple[float, float], **style: Any) -> None:
    """Name a point, on the side of the `offset`."""
    from matplotlib.patheffects import withStroke

    style |= {"ha": "left" if offset[0] > 0 else "right", "path_effects": [withStroke(linewidth=2, foreground="white")]}
    ax.annotate(text, tuple(at), offset, textcoords="offset points", zorder=9, in_layout=False, **style, **PLAIN_TEXT)
