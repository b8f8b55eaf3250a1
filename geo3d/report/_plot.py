"""The plot of a result, on matplotlib axes or in a file."""

import io
import textwrap
from pathlib import Path

from .._types import Dataset
from ..results import one_line
from .plots import PLAIN_TEXT, Axes, Chart, PlotRequest, Style
from .types import Presentation, present


def plot(
    result: Dataset,
    kind: str | None = None,
    *,
    ax: "Axes | None" = None,
    exaggeration: float | None = None,
    relative: bool = False,
    labels: bool = True,
    epoch: str | None = None,
    point: str | None = None,
) -> Axes:
    """Plot a result with matplotlib.

    Parameters
    ----------
    result
        An adjustment, a plan or a comparison.
    kind
        ``"map"``, ``"residuals"`` (a histogram), ``"heights"`` (their precision) or ``"differences"`` (between
        frames). By default the last for a comparison, and else the map, or the heights if no point has a position.
        A deformation has the kinds ``"map"``, ``"series"`` (of one point) and ``"displacements"`` (as bars).
    ax
        Where to draw. By default in a new pyplot figure.
    exaggeration
        How many times the map enlarges the ellipses. By default a round number that suits the network.
    relative
        Adds the relative ellipses to the map.
    labels
        Names the points on the map, as far as there is room.
    epoch, point
        Of a deformation: the epoch of the map or the bars, by default the last; and the point of the series.

    Returns
    -------
    matplotlib.axes.Axes
        A map's axes count in the result's own map coordinates and unit. With no map they count metres from the
        middle of the network.

    Examples
    --------
    >>> import geo3d
    >>> from matplotlib.figure import Figure
    >>> result = geo3d.adjust(geo3d.read("data/triangle/network.toml"))
    >>> geo3d.plot(result, "residuals", ax=Figure().add_subplot()).get_xlabel()
    'normalised residual w'
    """
    from matplotlib import pyplot

    shown = present(result, exaggeration=exaggeration)
    shown.view.require_points("a plot")
    chart = shown.chart(PlotRequest(kind, relative, labels, epoch, point))
    if ax is None:
        ax = pyplot.figure(figsize=chart.inches, layout="compressed").add_subplot()
    _draw(ax, chart, shown.view.title)
    return ax


def save_plot(shown: Presentation, path: Path) -> None:
    """Write the default plot as PNG, SVG or PDF, with no use of pyplot or of a screen."""
    from matplotlib.figure import Figure

    chart = shown.chart(PlotRequest())
    figure = Figure(chart.inches, layout="compressed")
    _draw(figure.add_subplot(), chart, shown.view.title)
    form = path.suffix[1:].lower()
    author = {"Software" if form == "png" else "Creator": "geo3d"}
    content = io.BytesIO()
    figure.savefig(content, format=form, dpi=150, facecolor="white", metadata=author)
    path.write_bytes(content.getvalue())


def _draw(ax: Axes, chart: Chart, title: str) -> None:
    caption = one_line(chart.draw(ax))
    inches = max(ax.bbox.width / ax.figure.dpi, 3)
    lines = textwrap.wrap(caption, int(chart.letters_per_inch * inches))
    title = textwrap.fill(one_line(title), int(11 * inches), max_lines=2)
    ax.set_title(title, loc="left", fontsize=11, fontweight="bold", pad=9 + 11 * len(lines), **PLAIN_TEXT)
    above: Style = PLAIN_TEXT | {"xycoords": "axes fraction", "textcoords": "offset points", "va": "bottom"}
    ax.annotate("\n".join(lines), (0, 1), (0, 5), fontsize=8, color="#555555", in_layout=not title, **above)
