"""What is shown of a deformation analysis."""

import re
import warnings
from functools import cached_property, partial
from typing import Literal

import numpy as np

from ..._types import Array
from ...errors import Geo3dWarning, InputError, counted, suggestion
from ...results import Block, Columns, Table, paragraph, paragraphs
from ...results import map as maps
from ...results.deformation import STABLE, STATES, Arrows, Movements, deformation_verdict, tables
from ...results.map import Drawing, Layer, Placement, Strokes, Symbol
from ...results.tables import more_rows, with_own_columns
from ...results.tables.points import height_type_column
from ...results.wording import Statement, frame_name, special_method
from ..page.deformation_data import deformation_variables
from ..plots import MAX_BARS, Chart, PlotRequest, map_inches
from ..plots import deformation as plots
from ._presentation import FEW_ROWS, MAX_WHOLE_LIST, LayerMakers, Presentation

_PLOT_KINDS = ("map", "series", "displacements")
_LETTERS_PER_INCH = 15
_SMALL_TABLES = {"epochs": "epoch", "outliers": "suspect", "causes": "cause", "groups": "component"}


class Deformation(Presentation):
    """The points of several epochs, and how they moved."""

    name = "Deformation report"
    template = "deformation/report.html"
    companions = ("displacements",)
    read = Movements
    view: Movements

    def verdict(self) -> list[Statement]:
        return deformation_verdict(self.view)

    def extent(self) -> str:
        view = self.view
        sizes = f"{counted(len(view.ids), 'point')}, {counted(int(view['epoch_observations'].sum()), 'observation')}"
        span = f"{len(view.epochs)} epochs from {view.epochs[0]} to {view.epochs[-1]}"
        fit = f"Joint adjustment: {view.scalar('dof'):,} dof"
        fit += f", variance factor {view.scalar('variance_factor'):.3g}" if view.scalar("dof") else ""
        method = f" Method: {special_method(view)}." if special_method(view) else ""
        return f"{span}, {sizes}. {fit}. Frame {frame_name(view)}.{method}"

    def describe_ellipses(self) -> str:
        return self.view.level

    def heading(self) -> list[str]:
        texts = [self.view.title, *(statement.text for statement in self.verdict()), self.extent()]
        # Each statement hangs from its first line, so that the eye finds the next.
        return [line if k else line.lstrip() for text in texts for k, line in enumerate(paragraph(text, "  "))]

    def tables(self, most: int | None = None) -> dict[str, Table]:
        view = self.view
        points = view.ranking[:most]
        fewer = np.sort(view.ranking[: most and max(most // len(view.epochs), 1)])
        cut = "Only the points of most concern are shown; the .txt and .csv outputs list all."
        remark = cut if len(points) < len(view.ids) else ""
        remark_by_epoch = cut if len(fewer) < len(view.ids) else ""
        return {
            "movements": tables.movement_table(view, points).with_remark(remark),
            "reference": tables.stable_point_table(view, most),
            "epochs": tables.epoch_table(view),
            "suspects": tables.outlier_table(view, most),
            "components": tables.component_table(view),
            "displacements": tables.displacement_table(view, fewer).with_remark(remark_by_epoch),
            "velocities": tables.velocity_table(view, np.sort(points)).with_remark(remark),
            "coordinates": tables.coordinate_table(view, fewer).with_remark(remark_by_epoch),
        }

    def summary(self) -> list[Block]:
        view = self.view
        points = view.rank(~view["stable"])
        movements = tables.movement_table(view, points if len(points) <= MAX_WHOLE_LIST else points[:FEW_ROWS])
        many = len(view.epochs) > MAX_WHOLE_LIST
        return [
            movements.with_remark(more_rows(len(movements), len(points))),
            tables.epoch_table(view, slice(-FEW_ROWS, None), "Latest epochs") if many else tables.epoch_table(view),
            tables.outlier_table(view, FEW_ROWS // 2),
        ]

    def listing(self) -> list[Block]:
        causes = zip(self.view["cause_epoch"], self.view["cause_text"], strict=True)
        return [paragraphs(f"Possible cause in {epoch}: {text}" for epoch, text in causes), *self.tables().values()]

    def _arrows(self) -> Arrows:
        return Arrows(self.view, maps.place(self.view, on_map=True), self.given_exaggeration)

    def page_variables(self, most: int) -> dict[str, object]:
        return deformation_variables(self._arrows())

    def chart(self, request: PlotRequest) -> Chart:
        view = self.view
        if request.kind not in (None, *_PLOT_KINDS):
            hint = suggestion(str(request.kind), _PLOT_KINDS)
            raise InputError(f"a deformation has no plot of the kind {request.kind!r}; {hint}")
        arrows = self._arrows()
        has_map = arrows.placement.on_ground.any()
        if request.kind == "map" and not has_map:
            raise InputError("no point has a position, so there is no map; plot the kind 'displacements' instead")
        kind = request.kind or ("series" if request.point is not None else "map" if has_map else "displacements")
        if (request.epoch if kind == "series" else request.point) is not None:
            raise InputError("a series takes a point, and the other plots an epoch; leave the other argument out")
        if kind == "series":
            point = view.ranking[0] if request.point is None else self._point_index(request.point)
            return Chart((8, 4.2), partial(plots.draw_series, view=view, point=point), _LETTERS_PER_INCH)
        label = view.epochs[-1] if request.epoch is None else str(request.epoch)
        if label not in view.epochs:
            raise InputError(f"there is no epoch {request.epoch!r}; use one of: {', '.join(view.epochs)}")
        epoch = view.epochs.tolist().index(label)
        if kind == "map":
            draw = partial(plots.draw_map, arrows=arrows, epoch=epoch, labels=request.labels)
            return Chart(map_inches(arrows, 3), draw, _LETTERS_PER_INCH)
        height = 2 + 0.25 * min(len(view.ids), MAX_BARS)
        return Chart((8, height), partial(plots.draw_displacements, view=view, epoch=epoch), _LETTERS_PER_INCH)

    def _point_index(self, name: object) -> int:
        ids: list[str] = self.view.ids.tolist()
        if str(name) not in ids:
            hint = suggestion(str(name), ids[:50_000])
            raise InputError(f"there is no point {name!r}; {hint if len(hint) < 200 else 'correct the id'}")
        return ids.index(str(name))

    def _coordinates(self, view: Movements) -> Columns:
        if self.to_crs is None:
            columns = {name: view[name] for name in view.coordinates}
        else:
            columns = (self.placement if view is self.view else maps.place(view, self.to_crs)).columns
        return columns | height_type_column(view, columns, self.to_crs is not None)

    def _point_table(self) -> Table:
        return Table.of(tables.point_columns(self.view, self._coordinates(self.view)))

    def main_tables(self) -> dict[str, Table]:
        view = self.view
        point_table = self._point_table()
        with warnings.catch_warnings():  # A change of datum is told once, not for each epoch.
            warnings.simplefilter("ignore", Geo3dWarning)
            each = [self._coordinates(Movements(view.result, epoch)) for epoch in range(len(view.epochs))]
        blank = np.full(len(view.ids), np.nan)
        names = dict.fromkeys(name for columns in each for name in columns)
        coordinates = {name: np.array([columns.get(name, blank) for columns in each]) for name in names}
        points, epochs = np.nonzero(view.present.T)
        displacements = tables.displacement_columns(view, epochs, points, coordinates)
        return {"points": point_table, "displacements": Table.of(displacements)}

    def small_tables(self) -> dict[str, Table]:
        view = self.view
        found = {}
        for name, dimension in _SMALL_TABLES.items():
            labels = view.epochs if dimension == "epoch" else np.arange(1, view.count(dimension) + 1)
            keys = [key for key in map(str, view.result) if key.startswith(f"{dimension}_") and key in view]
            columns = {dimension: labels} | {key.removeprefix(f"{dimension}_"): view[key] for key in keys}
            found[name] = Table.of(with_own_columns(columns, view.own_columns(dimension)))
        return found

    def gis_tables(self) -> dict[str, Table]:
        return {}

    @cached_property
    def exaggeration(self) -> float:
        return Arrows(self.view, self.placement, self.given_exaggeration).exaggeration

    def layers(self) -> LayerMakers:
        return {"points": self._point_layer, "displacements": self._arrow_layer, "ellipses": self._ellipse_layer}

    def _point_layer(self, placement: Placement) -> Layer:
        symbols = [Symbol(f"\"status\" = '{name}'", label, "circle", colour, 2) for name, label, colour in STATES]
        symbols[STABLE] = symbols[STABLE]._replace(form="equilateral_triangle", size=4)
        description = "The points, where they were first, and what they did"
        return maps.point_layer(self._point_table(), placement, description, symbols)

    def _arrow_layer(self, placement: Placement) -> Layer:
        arrows = Arrows(self.view, placement, self.exaggeration)
        epochs, points = np.nonzero(self.view.has_displacement)
        columns = tables.displacement_columns(self.view, epochs, points)
        columns["exaggeration"] = np.full(len(points), self.exaggeration)
        rows = np.flatnonzero(arrows.drawn[epochs, points])
        ends = np.stack([placement.coords[points[rows]], arrows.tips[epochs[rows], points[rows]]], axis=1)
        symbols = [Symbol('NOT "latest"', "earlier epochs", "arrow", "#b4bcc4", 0.2), *_latest_symbols("arrow", 0.5)]
        what = "Rise, drawn to the north, and settlement" if arrows.levelled else "Horizontal displacements"
        description = f"{what} in each epoch, as arrows enlarged {self.exaggeration:,.10g} times"
        return maps.line_layer(columns, placement, [(rows, ends)], description, symbols)

    def _ellipse_layer(self, placement: Placement) -> Layer:
        arrows = Arrows(self.view, placement, self.exaggeration)
        epochs, points = np.nonzero(arrows.drawn)
        every = tables.displacement_columns(self.view, epochs, points)
        names = ["id", "epoch", *(key for key in every if key.startswith("confidence")), "sd_unit", "status", "latest"]
        columns = {name: every[name] for name in names}
        what = f"Ellipses of {self.view.level} at the tips of the arrows"
        ellipses = arrows.ellipses(epochs, points)
        return maps.ellipse_layer(columns, placement, ellipses, self.exaggeration, what, _latest_symbols("area", 35))

    def drawing(self, placement: Placement, xyz: Array) -> Drawing:
        """Draw each later epoch on layers of its own, with only the last one switched on."""
        view = self.view
        arrows = Arrows(view, placement, self.exaggeration)
        strokes = []
        for epoch, label in list(enumerate(view.epochs))[1:]:
            # A layer's name has few characters to choose from, so the number keeps the epochs apart.
            name = f"{epoch + 1}_{re.sub(r'[^A-Za-z0-9-]', '_', label)[:60]}"
            for code, state in enumerate(STATES):
                points = arrows.points_in(epoch, code)
                stroke = partial(Strokes, own_colour=state.colour, visible=epoch == len(view.epochs) - 1)
                strokes.append(stroke(f"ARROWS_{name}", arrows.outlines(epoch, points) * placement.signs))
                strokes.append(stroke(f"ELLIPSES_{name}", arrows.ellipses(epoch, points)))
        what = "Rise (to the north) and settlement" if arrows.levelled else "Horizontal displacements"
        legend = f"{what} since {view.epochs[0]}, with ellipses of {view.level}, enlarged {self.exaggeration:,.10g}"
        return Drawing(view["stable"], strokes, f"{legend} times; POINTS_FIXED has the stable points")


def _latest_symbols(form: Literal["arrow", "area"], size: float) -> list[Symbol]:
    """Give the symbols of each point's latest displacement, in the colour of what the point did."""
    states = [state for state in STATES if state.name not in ("once", "stable")]
    return [Symbol(f'"latest" AND "status" = \'{name}\'', label, form, colour, size) for name, label, colour in states]
