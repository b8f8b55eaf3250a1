"""What is shown of a network in several frames. What is not about the differences is that of the first frame."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...errors import counted
from ...results import Block, Columns, Table, View
from ...results.map import Layer, Placement, Symbol, point_layer
from ...results.ranking import ALARM_COLOUR, CALM_COLOUR
from ...results.tables import NO_TABLE, analysis, points
from ...results.wording import Statement, counts, stored_verdict
from ..page.network_data import difference_picture
from ._adjustment import WORST_ROWS, Adjustment
from ._presentation import LayerMakers

_VARIABLES = "variance_factor dof iterations largest_horizontal largest_up largest_ratio largest_point"
_ONLY_OF_ONE_FRAME = ("worst-lines", "ground", "map-factors", "map-lines")
_SYMBOLS = (
    Symbol('NOT "difference_significant"', "not significant", "circle", CALM_COLOUR, 2),
    Symbol('"difference_significant"', "significant", "circle", ALARM_COLOUR, 3),
)


class Comparison(Adjustment):
    """Adjustments, or plans, along the dimension ``frame``."""

    name = "Comparison of frames"
    small_variables: Mapping[str, str] = {"frame": f"{_VARIABLES} significant_points"}

    @cached_property
    def _frames(self) -> list[View]:
        return [self.view, *(View(self.view.result, number) for number in range(1, len(self.view.frames)))]

    def other_frames(self) -> list[View]:
        return [] if self.view.planned else self._frames[1:]  # A plan's points do not move.

    def verdict(self) -> list[Statement]:
        return stored_verdict(self.view)

    def extent(self) -> str:
        return f"{counts(self.view)}, {counted(len(self._frames), 'frame')}."

    def _frame_tables(self, most: int | None) -> dict[str, Table]:
        whole = most is None or self.view.count("point") * len(self.other_frames()) <= most
        table = analysis.difference_table(self.view, None if whole else WORST_ROWS) if self.other_frames() else NO_TABLE
        return {"frames": analysis.frame_table(self.view), "differences": table}

    def tables(self, most: int | None = None) -> dict[str, Table]:
        return self._frame_tables(most) | super().tables(most)

    def _special_tables(self, most: int | None, brief: bool = False) -> dict[str, Table]:
        return super()._special_tables(most, brief) | dict.fromkeys(_ONLY_OF_ONE_FRAME, NO_TABLE)

    def summary(self) -> list[Block]:
        return [analysis.frame_table(self.view)]

    def listing(self) -> list[Block]:
        note = f"The tables below are those of the frame {self.view.frames[0]}."
        return [*self._frame_tables(None).values(), [note], *super().listing()]

    def page_variables(self, most: int) -> dict[str, object]:
        picture = {"picture": difference_picture(self.view)} if self.other_frames() else {}
        return super().page_variables(most) | picture | {"first_frame": self.view.frames[0]}

    def describe_axes(self) -> str:
        first = f"{super().describe_axes()} in {self.view.frames[0]}"
        return f"{first}; every other frame counts in the unit of its own CRS"

    def main_tables(self) -> dict[str, Table]:
        each = [self._main_columns(frame) for frame in self._frames]
        return {name: _stack(self.view.frames, [tables[name] for tables in each]) for name in each[0]}

    def layers(self) -> LayerMakers:
        return super().layers() | {"differences": self._difference_layer}

    def _difference_layer(self, placement: Placement) -> Layer:
        each = [{"id": frame["point"], **points.length_columns(frame, *points.DIFFERENCES)} for frame in self._frames]
        table = _stack(self.view.frames, each, skip=self.view.count("point"))
        description = f"Each frame's difference from {self.view.frames[0]}, at the place that the latter gives"
        return point_layer(table, placement, description, _SYMBOLS)


def _stack(frames: list[str], each: list[Columns], skip: int = 0) -> Table:
    """Put the columns of all frames one below another, less the first `skip` rows. Frames differ in their axes."""
    count = len(next(iter(each[0].values())))
    stacked = {"frame": np.repeat(np.array(frames, dtype=object), count)}
    for name in dict.fromkeys(name for columns in each for name in columns):
        parts = [columns.get(name, np.full(count, np.nan)) for columns in each]
        stacked["input_frame" if name == "frame" else name] = np.concatenate(parts)
    return Table.of({name: values[skip:] for name, values in stacked.items()})
