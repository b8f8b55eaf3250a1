"""What is shown of a fitted shape, and of a Helmert transformation."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._types import Array
from ...errors import InputError, counted, listing
from ...results import ALL, Block, Rows, Table, View, largest, one_line, wording
from ...results.map import Symbol, point_layer
from ...results.ranking import ALARM_COLOUR, CALM_COLOUR
from ...results.tables import fits, more_rows
from ...results.wording import Statement
from ..plots import MAX_BARS, PLAIN_TEXT, Axes, Chart, PlotRequest, add_grid
from ._presentation import FEW_ROWS, MAX_WHOLE_LIST, LayerMakers, Presentation

_MIN_DOF_FOR_SCATTER = 8
"""With fewer, a blunder of ten standard deviations may pass the F test."""
_SYMBOLS = (
    Symbol('NOT "outlier" AND NOT "rejected"', "fits", "circle", CALM_COLOUR, 2),
    Symbol('"outlier" OR "rejected"', "does not fit", "circle", ALARM_COLOUR, 3),
)


class ShapeFit(Presentation):
    """Parameters that were fitted to points, and how each point fits."""

    name = "Fit of a shape"
    companions: tuple[str, ...] = ("parameters",)

    def verdict(self) -> list[Statement]:
        return [*self._tests(), *(Statement("plain", text) for text in self.view.lines("assumption"))]

    def _tests(self) -> list[Statement]:
        view = self.view
        weights = view.attrs["weights"]
        if weights == "planned":
            return [Statement("plain", "This rests on a plan, so it foresees the precision, and tests nothing.")]
        if view.scalar("dof") == 0:
            return [Statement("care", "The points just suffice, so nothing checks them. Add some to get a check.")]
        if weights == "given":
            return [wording.global_test(view), *self._point_statements()]
        small = view.units.small
        sd = f"{np.sqrt(view.scalar('variance_factor')) / small.size:,.{small.digits}f} {small.symbol}"
        text = (
            f"No global test, for lack of standard deviations. With equal weights a coordinate fits to {sd} "
            f"(1σ, {view.scalar('dof'):,} dof), and each point is tested against the scatter of the others."
        )
        return [Statement("care", text), *self._point_statements()]

    def _point_statements(self) -> Iterator[Statement]:
        view = self.view
        rejected = view["rejected"]
        if rejected.any():
            yield Statement("care", f"Rejected, and left out of the fit: {listing(view['point'][rejected])}.")
        ratio = np.where(rejected, np.nan, self._test_ratios)
        outliers = largest(ratio, len(ratio))[: np.sum(view["outlier"] & ~rejected)]
        if len(outliers):
            text = f"{counted(len(outliers), 'outlier')}: {listing(view['point'][outliers])}."
            if len(outliers) > 1 and "snooping" not in view.attrs["method"]:
                text += " One wrong point spoils the others too; --snoop sorts them out."
            yield Statement("bad", text)
        elif view.attrs["weights"] == "equal" and view.scalar("dof") < _MIN_DOF_FOR_SCATTER:
            yield Statement("care", "The points are too few for any but a gross blunder to stand out; give their sd.")
        elif not np.isnan(ratio).all():
            figure = f"the largest test is {np.nanmax(ratio):.2f} of its limit"
            yield Statement("good", f"No outliers{' remain' if rejected.any() else ''}: {figure}.")
        if view["unchecked"].any():
            names = listing(view["point"][view["unchecked"]])
            yield Statement("care", f"Nothing checks {names}: a blunder there would not show.")

    @property
    def _test_ratios(self) -> Array:
        return np.asarray(self.view["point_test"] / self.view["critical_point_test"])

    def file_verdict(self) -> list[Statement]:
        model = Statement("plain", f"{self.view.attrs['model']}.")
        return [model] if "selection" in self.view.attrs else [model, *self.verdict()]

    def extent(self) -> str:
        view = self.view
        sizes = f"{counted(view.count('point'), 'point')}, {counted(view.scalar('unknowns'), 'unknown')}"
        return " ".join([f"{view.attrs['model']}: {sizes}.", *view.lines("left_out")])

    def _point_table(self, whole: int | None, few: int) -> Table:
        """Give all points if there are at most `whole`, and else the `few` that fit worst."""
        count = self.view.count("point")
        rows: Rows = ALL if whole is None or count <= whole else largest(np.nan_to_num(self._test_ratios), few)
        table = fits.point_table(self.view, rows)
        return table.with_remark(more_rows(len(table), count))

    def tables(self, most: int | None = None) -> dict[str, Table]:
        return {
            "parameters": fits.parameter_table(self.view),
            "centre": fits.centre_table(self.view),
            "points": self._point_table(most, most or 0),
            "correlations": fits.correlation_table(self.view),
        }

    def summary(self) -> list[Block]:
        view = self.view
        return [fits.parameter_table(view), fits.centre_table(view), self._point_table(MAX_WHOLE_LIST, FEW_ROWS)]

    def main_tables(self) -> dict[str, Table]:
        view = self.view
        own = {axis: view[axis] for axis in view.axes if view.has_values(axis)}
        points = fits.point_columns(view, own if self.to_crs is None else self.placement.columns)
        return {"points": Table.of(points), "parameters": Table.of(fits.parameter_columns(view))}

    def describe_ellipses(self) -> str:
        return ""

    def layers(self) -> LayerMakers:
        table = self.main_tables()["points"]
        return {"points": partial(point_layer, table, description="How each point fits", symbols=_SYMBOLS)}

    def chart(self, request: PlotRequest) -> Chart:
        if request.kind not in (None, "residuals"):
            raise InputError(f"a fit has no plot {request.kind!r}; use 'residuals', or leave the kind out")
        return Chart(
            (7, 1.6 + 0.22 * min(self.view.count("point"), MAX_BARS)), partial(_draw_distances, view=self.view)
        )


class Helmert(ShapeFit):
    """A fit that also has a pipeline, and the source's points transformed."""

    name = "Helmert transformation"
    companions = ("parameters", "transformed")

    def tables(self, most: int | None = None) -> dict[str, Table]:
        table = fits.transformed_table(self.view, slice(most))
        remark = more_rows(len(table), self.view.count("source_point"))
        return super().tables(most) | {"transformed": table.with_remark(remark)}

    def summary(self) -> list[Block]:
        return [*super().summary(), ["For PROJ:", str(self.view.attrs["pipeline"])]]

    def main_tables(self) -> dict[str, Table]:
        return super().main_tables() | {"transformed": Table.of(fits.transformed_columns(self.view))}


def _draw_distances(ax: Axes, view: View) -> str:
    """Draw the distance of each point from the fit as a bar; of many points, the largest."""
    small = view.units.small
    count = view.count("point")
    rows = np.sort(largest(view["distance"], MAX_BARS))
    lengths = view["distance"][rows] / small.size
    colours = np.where((view["outlier"] | view["rejected"])[rows], ALARM_COLOUR, CALM_COLOUR)
    bars = ax.barh(np.arange(len(rows)), lengths, 0.65, color=colours)
    labels = [
        f"{x:,.{small.digits}f} {status}".strip() for x, status in zip(lengths, fits.statuses(view)[rows], strict=True)
    ]
    ax.bar_label(bars, labels, padding=3, size=8)
    ax.set_yticks(np.arange(len(rows)), [one_line(name) for name in view["point"][rows]], **PLAIN_TEXT)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.margins(x=0.2)
    what = f"distance from the {view.attrs['shape']}" if "shape" in view.attrs else "length of the residual"
    ax.set_xlabel(f"{what} ({small.symbol})", fontsize=9)
    add_grid(ax, "x")
    return f"{view.attrs['model']}." + (f" The {len(rows)} largest of {count:,}." if count > len(rows) else "")
