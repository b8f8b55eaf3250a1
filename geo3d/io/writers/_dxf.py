"""DXF for CAD: points, their ids, lines and true ellipses, with x to the east and y to the north."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..._types import Array
from ...errors import Finding, InputError, warn
from ...report import Presentation
from ...results import View, one_line
from ...results.map import Ellipses, Placement, Sheet, Strokes, place
from ._format import Format, placement_facts

if TYPE_CHECKING:
    from ezdxf.layouts.layout import Modelspace

_UNIT_CODES = {"ft": 2, "mm": 4, "cm": 5, "m": 6, "km": 7, "us-ft": 21}
_CIRCLE_WITH_CROSS = 34
_POINT_LAYERS = ("POINTS", "POINTS_FIXED", "POINTS_NO_HEIGHT")


def _write(shown: Presentation, path: Path) -> None:
    import ezdxf.filemanagement

    view = shown.view
    placement = _on_map(shown, path)
    height_name, heights = _heights(view, placement)
    xyz = np.column_stack([placement.xy, heights])
    drawn = placement.on_ground
    low = placement.xy[drawn].min(axis=0)
    high = placement.xy[drawn].max(axis=0)
    lengths = np.linalg.norm(np.diff(placement.xy[Sheet(view, placement).lines], axis=1), axis=2)
    letter = float(np.median(lengths[lengths > 0]) if np.any(lengths > 0) else np.max(high - low) or 10.0) / 30

    document = ezdxf.filemanagement.new("R2010", units=_UNIT_CODES.get(placement.symbol, 0))
    document.header["$PDMODE"] = _CIRCLE_WITH_CROSS
    document.header["$PDSIZE"] = letter / 2
    document.set_modelspace_vport(1.4 * max(np.max(high - low), 30 * letter), ((low + high) / 2).tolist())
    space = document.modelspace()
    drawing = shown.drawing(placement, xyz)
    _add_points(space, view["point"][drawn], xyz[drawn], drawing.fixed[drawn], letter)
    for strokes in drawing.strokes:
        _add_strokes(space, strokes, placement, shown.exaggeration)
    notes = [view.title, *(text for item, text in placement_facts(placement) if item != "output axes")]
    axes = f"x counts east and y north; z is the {height_name}, or 0 where there is none; all in {placement.symbol}"
    document.layers.add("NOTES")
    for number, note in enumerate(filter(None, [*notes, axes, drawing.legend])):
        _add_text(space, note, (low[0], low[1] - (12 + 2 * number) * letter, 0.0), letter, "NOTES")
    document.saveas(path)


def _on_map(shown: Presentation, path: Path) -> Placement:
    if not shown.placement.on_ground.any():
        raise InputError(f"cannot write {path.name}: no point has a position; give coordinates, or write .csv")
    if shown.placement.axes[0] not in ("lon", "x") or shown.placement.transformation is None:
        return shown.placement
    if shown.to_crs is not None:
        raise InputError(f"cannot write {path.name}: a drawing needs a map; give --to-crs a projected CRS, or 'utm'")
    placement = place(shown.view, "utm")
    statement = f"a drawing needs a map, so {path.name} is in {dict(placement_facts(placement))['output crs']}"
    warn([Finding("drawing-in-utm", statement, "--to-crs chooses another")], 3)
    return placement


def _heights(view: View, placement: Placement) -> tuple[str, Array]:
    """Name the heights of the drawing, and give them in the unit of x and y."""
    name = placement.axes[2].replace("_", " ")
    heights = placement.coords[:, 2] * (placement.height_size / placement.size)
    if name == "depth":
        return "orthometric height", -heights
    if name == "height" and view.site.orthometric and "orthometric_height" in view.heights:
        return "orthometric height", view["orthometric_height"] * view.site.height_factor / placement.size
    return "ellipsoidal height" if name == "height" and placement.transformation else name, heights


def _add_points(space: "Modelspace", ids: Array, xyz: Array, fixed: Array, letter: float) -> None:
    for name in (*_POINT_LAYERS, "POINT_IDS"):
        space.doc.layers.add(name)
    lacking = np.isnan(xyz[:, 2])
    codes = np.where(lacking & ~lacking.all(), 2, fixed)
    for name, (x, y, z), code in zip(ids, np.nan_to_num(xyz).tolist(), codes, strict=True):
        space.add_point((x, y, z), dxfattribs={"layer": _POINT_LAYERS[code]})
        _add_text(space, name, (x + letter / 2, y + letter / 2, z), letter, "POINT_IDS")


def _add_strokes(space: "Modelspace", strokes: Strokes, placement: Placement, exaggeration: float) -> None:
    """Add ellipses and polylines in the plane, or single lines with their heights."""
    if strokes.layer not in space.doc.layers:
        layer = space.doc.layers.add(strokes.layer)
        if strokes.layer_colour:
            layer.dxf.true_color = int(strokes.layer_colour[1:], 16)
        if not strokes.visible:
            layer.off()
    style = {"layer": strokes.layer} | ({"true_color": int(strokes.own_colour[1:], 16)} if strokes.own_colour else {})
    shapes = strokes.shapes
    if isinstance(shapes, Ellipses):
        major, minor, angle = shapes.principal_axes(placement.signs)
        axes = exaggeration * major[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        centres = (shapes.centres * placement.signs)[:, :2]
        for centre, axis, ratio in zip(centres.tolist(), axes.tolist(), (minor / major).tolist(), strict=True):
            space.add_ellipse(centre, axis, ratio, dxfattribs=style)
    elif shapes.shape[1] > 2:
        for outline in shapes[..., :2].tolist():
            space.add_lwpolyline(outline, dxfattribs=style)
    else:  # A line has heights at both ends or at none.
        for start, end in np.where(np.isnan(shapes).any(axis=1, keepdims=True), 0, shapes).tolist():
            space.add_line(start, end, dxfattribs=style)


def _add_text(space: "Modelspace", text: str, at: tuple[float, ...], height: float, layer: str) -> None:
    """Add a text with the codes of CAD disarmed: ``%%d``, ``%<field>%``, ``^J`` and ``\\U+2205``."""
    text = re.sub(r"\\(?=[UuMm]\+)", r"\\U+005C", one_line(text)).replace("^", "^ ")
    text = text.replace("%", "%%%") if re.search("%[%<]", text) else text
    space.add_text(text, height=height, dxfattribs={"layer": layer, "insert": at})


DXF = Format(_write, transforms=True)
