"""The layers of a GIS file, which are tables whose rows have shapes, and those of a drawing for CAD."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from ..._types import Array
from ..tables import Columns, Table
from ._placement import Placement
from ._scene import Ellipses

_WKB_CODES = {"Point": 1, "LineString": 2, "Polygon": 3}
_MAX_SMOOTH_RINGS = 20_000


class Symbol(NamedTuple):
    """How a GIS draws the rows that the SQL `rule` picks. `size` is in millimetres; of an area, its opacity in 255."""

    rule: str
    label: str
    form: Literal["circle", "equilateral_triangle", "solid", "dash", "arrow", "area"]
    colour: str
    size: float


class Layer(NamedTuple):
    """A table with shapes of one type. A row that is in none of the `parts` has no shape."""

    table: Table
    shape: str
    parts: list[tuple[Array, Array]]
    """Rows, and their vertices in the order of a GIS, shape (rows, vertices, 2 or 3)."""
    description: str
    symbols: Sequence[Symbol]

    @property
    def has_z(self) -> bool:
        """Whether the vertices have a third coordinate."""
        return bool(self.parts[0][1].shape[2] == 3)

    def encode(self, encoder: Callable[[Array], pa.Array]) -> pa.Array:
        """Give what `encoder` makes of each row's vertices, and null where there are none."""
        rows = np.concatenate([rows for rows, _ in self.parts])
        position = np.full(len(self.table), -1)
        position[rows] = np.arange(len(rows))
        shapes = pa.concat_arrays([encoder(vertices) for _, vertices in self.parts])
        return shapes.take(pa.array(position, mask=position < 0))

    def wkb(self, vertices: Array) -> pa.Array:
        """Encode shapes as well-known binary, in the byte order 1, which is little-endian."""
        count, corners, axes = vertices.shape
        sizes = {"Point": [], "LineString": [corners], "Polygon": [1, corners]}[self.shape]
        head = [_WKB_CODES[self.shape] + (1000 if self.has_z else 0), *sizes]
        records = np.ones(count, [("order", "u1"), ("head", "<u4", (len(head),)), ("xyz", "<f8", (corners, axes))])
        records["head"] = head
        records["xyz"] = vertices
        offsets = pa.py_buffer(np.arange(count + 1, dtype=np.int64) * records.itemsize)
        return pa.Array.from_buffers(pa.large_binary(), count, [None, offsets, pa.py_buffer(records.view(np.uint8))])


def _in_gis_order(vertices: Array, placement: Placement, flat: bool = False) -> Array:
    """Put coordinates in the order of a GIS. With no CRS to say otherwise, x must count east and y north."""
    if placement.transformation is None:
        vertices = vertices * placement.signs
    elif placement.transformation.south_first:
        vertices = vertices[..., [1, 0, 2]]
    no_heights = np.isnan(placement.coords[placement.has_position, 2]).all()
    return vertices[..., :2] if no_heights or (flat and placement.axes[2] != "z") else vertices


def point_layer(table: Table, placement: Placement, description: str, symbols: Sequence[Symbol]) -> Layer:
    """Put the rows of a table at the points. It has one row for each point, or several such runs."""
    points = np.arange(len(table)) % len(placement.coords)
    rows = np.flatnonzero(placement.has_position[points])
    parts = [(rows, _in_gis_order(placement.coords[points[rows], None], placement))]
    return Layer(table, "Point", parts, description, symbols)


def line_layer(
    columns: Columns, placement: Placement, parts: list[tuple[Array, Array]], description: str, symbols: list[Symbol]
) -> Layer:
    """Give rows the lines in `parts`. Arrows have no heights."""
    parts = [(rows, _in_gis_order(lines, placement, flat=symbols[0].form == "arrow")) for rows, lines in parts]
    return Layer(Table.of(columns), "LineString", parts, description, symbols)


def ellipse_layer(
    columns: Columns, placement: Placement, ellipses: Ellipses, exaggeration: float, what: str, symbols: list[Symbol]
) -> Layer:
    """Give the rows that have an ellipse, each with its outline, which runs anticlockwise."""
    count = len(ellipses.rows)
    rings = _in_gis_order(ellipses.rings(exaggeration, 72 if count < _MAX_SMOOTH_RINGS else 24), placement, flat=True)
    first_side, second_side = np.diff(rings[:, :3], axis=1).swapaxes(0, 1)
    clockwise = first_side[:, 0] * second_side[:, 1] < first_side[:, 1] * second_side[:, 0]
    rings[clockwise] = rings[clockwise, ::-1]
    columns = {name: values[ellipses.rows] for name, values in columns.items()}
    table = Table.of(columns | {"exaggeration": np.full(count, exaggeration)})
    return Layer(table, "Polygon", [(np.arange(count), rings)], f"{what}, enlarged {exaggeration:,.10g} times", symbols)


class Strokes(NamedTuple):
    """Ellipses, or lines of shape (lines, vertices, axes) with x east and y north, on one layer of a drawing."""

    layer: str
    shapes: Ellipses | Array
    layer_colour: str = ""
    own_colour: str = ""
    visible: bool = True


class Drawing(NamedTuple):
    """What a drawing holds beside the points: which of those are fixed, its strokes, and a note that explains them."""

    fixed: Array
    strokes: Sequence[Strokes] = ()
    legend: str = ""
