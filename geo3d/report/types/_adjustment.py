"""What is shown of an adjustment, of a plan, and of an adjustment by conditions."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..._types import Array
from ...errors import InputError, counted, suggestion
from ...results import ALL, Block, Columns, Rows, Table, View, largest, paragraphs, ranking, wording
from ...results import map as maps
from ...results.map import (
    ELLIPSE_COLOUR,
    INK,
    RELATIVE_COLOUR,
    VELOCITY_COLOUR,
    Drawing,
    Layer,
    Placement,
    Scene,
    Strokes,
    Symbol,
    VelocityArrows,
)
from ...results.tables import (
    NO_TABLE,
    analysis,
    fits,
    more_rows,
    observations,
    parameters,
    points,
    velocities,
    with_own_columns,
)
from ..page.network_data import histogram_data, map_data
from ..plots import MAX_BARS, Chart, PlotRequest, map_inches
from ..plots import network as plots
from ._presentation import FEW_ROWS, MAX_WHOLE_LIST, LayerMakers, Presentation

_BRIEF = ("observation", "observed", "residual", "σ", "unit", "r", "w", "weight", "status", "source")
"""The headings that a short list of observations keeps."""
WORST_ROWS = 1000
"""The rows that are shown of a table that is too long to be shown whole."""
_MM_PER_POINT = 25.4 / 72
_PLOT_KINDS = ("map", "residuals", "heights", "differences")
_POINT_SYMBOLS = (
    Symbol("coalesce(\"fixed\", '') = ''", "adjusted", "circle", "#ffffff", 1.8),
    Symbol("\"fixed\" NOT IN ('', 'all')", "partly fixed", "equilateral_triangle", "#ffffff", 3.6),
    Symbol("\"fixed\" = 'all'", "fixed", "equilateral_triangle", INK, 3.6),
)
_SMALL_TABLES = {
    "group": "group_factor group_factor_sd group_redundancy",
    "requirement": "required achieved requirement_met requirement_worst",
    "rotation": "rotation_station rotation_set rotation_tilt rotation_tilt_azimuth rotation_heading rotation_sd_tilt "
    "rotation_sd_north rotation_sd_east rotation_sd_up",
    "worst_line": "worst_line_from worst_line_to worst_line_length worst_line_required worst_line_achieved",
    "cause": "cause_kind cause_test cause_text",
}
"""By dimension, the variables that files hold as they are, in SI units."""


class Adjustment(Presentation):
    """A network's points and observations."""

    name = "Adjustment report"
    template = "network/report.html"
    companions: tuple[str, ...] = ("observations", "lines", "parameters")
    small_variables: Mapping[str, str] = _SMALL_TABLES

    def verdict(self) -> list[wording.Statement]:
        return wording.network_verdict(self.view)

    def file_verdict(self) -> list[wording.Statement]:
        return [] if "selection" in self.view.attrs else self.verdict()

    def extent(self) -> str:
        return wording.extent(self.view)

    def _rows(self, dimension: str, most: int | None) -> Rows:
        """Give all rows along a dimension, or those of most concern if there are more than `most`."""
        view = self.view
        if most is None or view.count(dimension) <= most:
            return ALL
        if dimension == "observation":
            return ranking.worst_observations(view, WORST_ROWS)
        if dimension == "parameter":
            return largest(np.where(parameters.attitudes(view), 0.0, 1.0), WORST_ROWS)
        size = ranking.weakness(view) if dimension == "point" else np.fmax(view["relative_major"], view["relative_up"])
        return largest(np.nan_to_num(size), WORST_ROWS)

    def tables(self, most: int | None = None) -> dict[str, Table]:
        view = self.view
        tables = {
            "requirements": analysis.requirement_table(view),
            "worst": self._worst_table(),
            "groups": parameters.group_table(view),
            "kinds": observations.kind_table(view),
        }
        for name, make, dimension, which in (
            ("points", points.point_table, "point", "least precise"),
            ("observations", observations.observation_table, "observation", "worst"),
            ("parameters", parameters.parameter_table, "parameter", "first"),
            ("lines", points.line_table, "line", "least precise"),
            ("geographic", points.geographic_table, "point", "least precise"),
        ):
            table = make(view, self._rows(dimension, most))
            cut = f"Only the {len(table):,} {which} of {view.count(dimension):,} are shown; the .txt and .csv outputs"
            tables[name] = table.with_remark(f"{cut} list all.") if len(table) < view.count(dimension) else table
        return tables | self._special_tables(most)

    def _special_tables(self, most: int | None, brief: bool = False) -> dict[str, Table]:
        """Give the tables that only some results have. `brief` leaves out those that a terminal has no room for."""
        view = self.view
        return {
            "velocities": velocities.velocity_table(view, MAX_WHOLE_LIST if brief else most, brief),
            "worst-lines": analysis.worst_line_table(view, most),
            "detectable": analysis.detectable_table(view, most),
            "baselines": NO_TABLE if brief else observations.baseline_table(view, most),
            "rounds": observations.round_table(view),
            "pointings": observations.pointing_table(view, most),
            "set-ups": NO_TABLE if brief else observations.round_table(view, most, by_set_up=True),
            "rotations": parameters.rotation_table(view, most),
            "ground": points.ground_table(view),
            "map-factors": NO_TABLE if brief else points.map_factor_table(view, most),
            "map-lines": NO_TABLE if brief else points.map_line_table(view, most),
        }

    def _short_list(self, title: str, rows: Array, count: int, *headings: str) -> Table:
        """Give some of `count` observations, with a few columns."""
        table = observations.observation_table(self.view, rows, title).only(*headings)
        return replace(table, note=more_rows(len(rows), count))

    def _worst_table(self) -> Table:
        """Give the observations to look at first, unless the whole table is short enough to show them."""
        if self.view.count("observation") <= MAX_WHOLE_LIST or self.view.scalar("dof") == 0:
            return NO_TABLE
        rows = ranking.worst_observations(self.view, FEW_ROWS)
        if self.view.planned:
            return self._short_list("Least checked observations", rows, 0, *_BRIEF, "mdb", "effect")
        return self._short_list("Worst observations", rows, 0, *_BRIEF)

    def summary(self) -> list[Block]:
        view = self.view
        if view.count("point") <= MAX_WHOLE_LIST:
            point_table = points.point_table(view, title="", brief=True)
        else:
            point_table = points.point_table(view, ranking.weakest_points(view, FEW_ROWS), "Least precise points", True)
        rows = np.flatnonzero(~parameters.attitudes(view) & ~parameters.velocities(view))
        parameter_table = parameters.parameter_table(view, rows if len(rows) <= MAX_WHOLE_LIST else rows[:FEW_ROWS])
        return [
            analysis.requirement_table(view),
            paragraphs(view.lines("optimisation")),
            point_table.with_remark(more_rows(len(point_table), view.count("point"))),
            *self._special_tables(FEW_ROWS, brief=True).values(),
            replace(parameter_table, title="", note=more_rows(len(parameter_table), len(rows))),
            parameters.group_table(view),
            *(self._short_lists(3 if view.count("observation") < 50 else 5) if view.scalar("dof") != 0 else ()),
        ]

    def _short_lists(self, few: int) -> list[Table]:
        view = self.view
        rejected = view.rows_where("rejected")
        worst_rejected = rejected[largest(np.nan_to_num(view["w"][rejected]), FEW_ROWS)]
        outliers = len(ranking.outlier_rows(view))
        worst = largest(ranking.severity(view), min(max(outliers, few), FEW_ROWS))
        unchecked = ranking.unchecked_rows(view)
        return [
            self._short_list("Rejected observations", worst_rejected, len(rejected), *(set(_BRIEF) - {"r", "status"})),
            self._short_list("Largest normalised residuals", worst, outliers, *_BRIEF),
            self._short_list("Unchecked observations", unchecked[:few], len(unchecked), *_BRIEF[:2], "source"),
        ]

    def listing(self) -> list[Block]:
        tables = Adjustment.tables(self)
        causes = self.view["cause_text"][wording.MAX_CAUSES :].tolist() if self.view.count("cause") else []
        more_causes = paragraphs(f"Another possible cause: {text}" for text in causes)
        first = [tables.pop(name) for name in ("groups", "points", "geographic", "lines")]
        last = [tables.pop(name) for name in ("parameters", "kinds", "observations")]
        optimisation = paragraphs(self.view.lines("optimisation"))
        del tables["worst"]
        return [tables.pop("requirements"), optimisation, more_causes, *first, *tables.values(), *last]

    def _scene(self) -> Scene:
        placement = maps.place(self.view, on_map=True)
        arrows = self._arrows(placement)
        return Scene(self.view, placement, self.given_exaggeration, (arrows.extent,) if arrows else ())

    def _arrows(self, placement: Placement) -> VelocityArrows | None:
        """Give the arrows of the velocities; None if there is none to draw."""
        if not velocities.has_velocities(self.view):
            return None
        arrows = VelocityArrows(self.view, placement, self.given_exaggeration)
        return arrows if len(arrows.points) else None

    def other_frames(self) -> list[View]:
        """Give the frames whose differences the map shows."""
        return []

    def page_variables(self, most: int) -> dict[str, object]:
        scene = self._scene()
        listed = {name: np.arange(self.view.count(name))[self._rows(name, most)] for name in ("point", "observation")}
        bars = ranking.histogram(self.view)
        arrows = self._arrows(scene.placement)
        return {
            "optimisation": self.view.lines("optimisation"),
            "map": map_data(scene, listed, self.other_frames(), arrows) if scene.placement.on_ground.any() else None,
            "histogram": bars and histogram_data(bars),
        }

    def chart(self, request: PlotRequest) -> Chart:
        kind = request.kind
        if request.epoch is not None or request.point is not None:
            raise InputError("epoch and point choose among the plots of a deformation; leave them out")
        if kind not in (None, *_PLOT_KINDS):
            raise InputError(f"there is no plot of the kind {kind!r}; {suggestion(str(kind), _PLOT_KINDS)}")
        others = len(self.other_frames())
        if kind == "differences" or (others and not kind):
            if not others:
                raise InputError("only a measured network in two or more frames has differences to plot; use compare")
            return Chart((9, 1.6 + 0.4 * max(others, 2)), partial(plots.draw_differences, view=self.view))
        if kind == "residuals":
            return Chart((9, 4.4), partial(plots.draw_residuals, view=self.view))
        scene = None if kind == "heights" else self._scene()
        if scene and scene.placement.on_ground.any():
            arrows = self._arrows(scene.placement)
            draw = partial(plots.draw_map, scene=scene, arrows=arrows, relative=request.relative, labels=request.labels)
            return Chart(map_inches(scene, 2.8), lambda ax: f"{self._caption()} {draw(ax)}")
        if kind == "map":
            raise InputError("no point has a position, so there is no map; plot the kind 'heights' instead")
        rows = max(0.6 * min(self.view.count("point"), MAX_BARS), 2)
        return Chart((9, 1.6 + 0.4 * rows), partial(plots.draw_heights, view=self.view))

    def _caption(self) -> str:
        view = self.view
        size = f"{counted(view.count('point'), 'point')}, {counted(view.count('observation'), 'observation')}"
        if view.planned:
            return f"Plan of {size}. A line has the colour of its least checked observation."
        if view.scalar("dof") == 0:
            return f"{size}; no redundancy."
        test = "passed" if view.scalar("global_test") == "passed" else f"failed: {view.scalar('global_test')}"
        frame = f" Frame {view.frames[0]}." if view.frames else ""
        return f"{size}; variance factor {view.scalar('variance_factor'):.3g} (global test {test}).{frame}"

    def _point_columns(self, view: View) -> Columns:
        if self.to_crs is None:
            return points.point_columns(view)
        placement = self.placement if view is self.view else maps.place(view, self.to_crs)
        coordinates = placement.columns
        if "orthometric_height" in view.heights:
            size = view.site.height_factor / placement.height_size
            coordinates.setdefault("orthometric_height", view["orthometric_height"] * size)
        return points.point_columns(view, coordinates)

    def _main_columns(self, view: View) -> dict[str, Columns]:
        return {
            "points": self._point_columns(view),
            "observations": observations.observation_columns(view),
            "lines": points.line_columns(view, on_own_map=self.to_crs is None),
            "parameters": parameters.parameter_columns(view),
        }

    def main_tables(self) -> dict[str, Table]:
        return {name: Table.of(columns) for name, columns in self._main_columns(self.view).items()}

    def small_tables(self) -> dict[str, Table]:
        tables = {}
        for dimension in filter(self.view.count, self.small_variables):
            names = [dimension, *(name for name in self.small_variables[dimension].split() if name in self.view)]
            columns = {name: self.view.result[name].to_numpy() for name in names}
            tables[f"{dimension}s"] = Table.of(with_own_columns(columns, self.view.own_columns(dimension)))
        return tables

    def gis_tables(self) -> dict[str, Table]:
        return {"parameters": Table.of(parameters.parameter_columns(self.view))} if "parameter" in self.view else {}

    @cached_property
    def exaggeration(self) -> float:
        return Scene(self.view, self.placement, self.given_exaggeration).close_exaggeration

    def layers(self) -> LayerMakers:
        layers: LayerMakers = {
            "points": self._point_layer,
            "observations": self._observation_layer,
            "ellipses": self._ellipse_layer,
            "relative_ellipses": self._relative_layer,
        }
        if velocities.has_velocities(self.view):
            return layers | {"velocities": self._velocity_layer, "velocity_ellipses": self._velocity_ellipse_layer}
        return layers

    def _point_layer(self, placement: Placement) -> Layer:
        differences = [name for name in points.DIFFERENCES if name in self.view]  # These have a layer of their own.
        table = Table.of({key: item for key, item in self._point_columns(self.view).items() if key not in differences})
        return maps.point_layer(table, placement, "The points, with their precision", _POINT_SYMBOLS)

    def _observation_layer(self, placement: Placement) -> Layer:
        has_position = np.append(placement.has_position, False)
        station, target, backsight = map(self.view.indices, ("station", "target", "backsight"))
        parts = []
        for ends, among in (([station, target], backsight < 0), ([backsight, station, target], backsight >= 0)):
            rows = np.flatnonzero(has_position[np.array(ends)].all(axis=0) & among)
            parts.append((rows, np.stack([placement.unwrap(end[rows], station[rows]) for end in ends], axis=1)))
        symbols = [
            Symbol(f"\"grade\" = '{name}'", label, "dash" if dashed else "solid", colour, width * _MM_PER_POINT)
            for name, label, colour, width, dashed in ranking.grades(self.view)
        ]
        description = "The observations; an angle runs along both its arms"
        return maps.line_layer(observations.observation_columns(self.view), placement, parts, description, symbols)

    def _ellipse_layer(self, placement: Placement) -> Layer:
        columns = {"id": self.view["point"]}
        columns |= points.length_columns(self.view, "ellipse_major", "ellipse_minor", "ellipse_azimuth")
        ellipses = Scene(self.view, placement).ellipses
        symbols = [Symbol("", "", "area", ELLIPSE_COLOUR, 40)]
        what = "Standard ellipses of the points"
        return maps.ellipse_layer(columns, placement, ellipses, self.exaggeration, what, symbols)

    def _relative_layer(self, placement: Placement) -> Layer:
        columns = points.line_columns(self.view, on_own_map=self.to_crs is None)
        ellipses = Scene(self.view, placement).relative_ellipses
        symbols = [Symbol("", "", "area", RELATIVE_COLOUR, 0)]
        what = "Standard relative ellipses of the lines"
        return maps.ellipse_layer(columns, placement, ellipses, self.exaggeration, what, symbols)

    def _velocity_columns(self) -> Columns:
        unit = np.full(self.view.count("point"), self.view.units.length.symbol, dtype=object)
        return {"id": self.view["point"], **velocities.velocity_columns(self.view), "sd_unit": unit}

    def _velocity_layer(self, placement: Placement) -> Layer:
        arrows = VelocityArrows(self.view, placement, self.given_exaggeration).close_up()
        rows = arrows.points
        columns = {name: values[rows] for name, values in self._velocity_columns().items()}
        columns["exaggeration"] = np.full(len(rows), arrows.exaggeration)
        ends = np.stack([placement.coords[rows], arrows.tips[0, rows]], axis=1)
        symbols = [Symbol("", "", "arrow", VELOCITY_COLOUR, 0.5)]
        description = f"The {arrows.label}: a year's motion as an arrow, enlarged {arrows.exaggeration:,.10g} times"
        return maps.line_layer(columns, placement, [(np.arange(len(rows)), ends)], description, symbols)

    def _velocity_ellipse_layer(self, placement: Placement) -> Layer:
        arrows = VelocityArrows(self.view, placement, self.given_exaggeration).close_up()
        symbols = [Symbol("", "", "area", VELOCITY_COLOUR, 35)]
        what = "Standard ellipses of the velocities, at the tips of the arrows"
        columns = self._velocity_columns()
        return maps.ellipse_layer(columns, placement, arrows.tip_ellipses, arrows.exaggeration, what, symbols)

    def drawing(self, placement: Placement, xyz: Array) -> Drawing:
        scene = Scene(self.view, placement)
        strokes = [
            Strokes(f"OBSERVATIONS_{grade.name.upper()}", xyz[scene.sights.ends[scene.sights.codes == k]], grade.colour)
            for k, grade in enumerate(ranking.grades(self.view))
        ]
        strokes.append(Strokes("ELLIPSES", scene.ellipses, ELLIPSE_COLOUR))
        strokes.append(Strokes("RELATIVE_ELLIPSES", scene.relative_ellipses, RELATIVE_COLOUR, visible=False))
        legend = f"Standard ellipses, enlarged {self.exaggeration:,.10g} times"
        arrows = self._arrows(placement)
        if arrows:
            arrows = arrows.close_up()
            strokes.append(Strokes("VELOCITIES", arrows.outlines(0, arrows.points) * placement.signs, VELOCITY_COLOUR))
            strokes.append(Strokes("VELOCITY_ELLIPSES", arrows.tip_ellipses, VELOCITY_COLOUR))
            legend += f"; {arrows.label}: a year's motion, enlarged {arrows.exaggeration:,.10g} times"
        return Drawing(self.view["fixed"] != "", strokes, legend)


class Plan(Adjustment):
    """A network that is not measured yet."""

    name = "Design report"

    def _short_lists(self, few: int) -> list[Table]:
        headings = ("observation", "σ", "mdb", "unit", "r", "effect", "source")
        return [self._short_list("Least checked observations", largest(ranking.severity(self.view), few), 0, *headings)]


class Conditions(Adjustment):
    """Observations of any kind, adjusted to conditions among them. There are no points."""

    companions = ()
    small_variables: Mapping[str, str] = {"parameter": "parameter_value parameter_sd"}

    def tables(self, most: int | None = None) -> dict[str, Table]:
        rows = self._rows("observation", most)
        return {
            "unknowns": fits.unknown_table(self.view),
            "observations": observations.observation_table(self.view, rows),
        }

    def summary(self) -> list[Block]:
        count = self.view.count("observation")
        size = np.nan_to_num(ranking.severity(self.view))
        rows = np.arange(count) if count <= MAX_WHOLE_LIST else largest(size, FEW_ROWS)
        return [fits.unknown_table(self.view), self._short_list("", rows, count, *_BRIEF, "adjusted", "σ adj.")]

    def listing(self) -> list[Block]:
        return list(self.tables().values())

    def main_tables(self) -> dict[str, Table]:
        if self.to_crs is not None:
            self.view.require_points("--to-crs")
        return {"observations": Table.of(observations.observation_columns(self.view))}
