"""What every type of result declares. One that declares only its `tables` works in every format but the pictures."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import numpy as np

from ..._types import Array, Dataset
from ...errors import InputError
from ...results import Block, Table, View, paragraphs
from ...results.map import INK, Drawing, Layer, Placement, Symbol, place, point_layer
from ...results.wording import Statement, counts, stored_verdict
from ..plots import Chart, PlotRequest

LayerMakers: TypeAlias = dict[str, Callable[[Placement], Layer]]
"""By name, what makes each layer with its shapes at some placement. A large layer is made only when it is needed."""
MAX_WHOLE_LIST = 25
FEW_ROWS = 10
"""The summary shows a list of up to `MAX_WHOLE_LIST` rows whole, and this many rows of a longer one."""


class Presentation(ABC):
    """A result with the options of one output, as writers and reports take it."""

    name = "Report"
    template = "report.html"
    """Under ``report/page``."""
    companions: tuple[str, ...] = ()
    """The `main_tables` after the first. Each has a CSV file of its own, whose name is checked before any long work."""
    read: Callable[[Dataset], View] = View

    def __init__(self, result: Dataset, to_crs: object = None, exaggeration: float | None = None) -> None:
        self.view = type(self).read(result)
        if exaggeration is not None and not (isinstance(exaggeration, Real) and 0 < exaggeration < math.inf):
            raise InputError(f"the exaggeration {exaggeration!r} is not a positive number; give one like 5000")
        self.to_crs = to_crs
        self.given_exaggeration = None if exaggeration is None else float(exaggeration)

    @abstractmethod
    def tables(self, most: int | None = None) -> dict[str, Table]:
        """Give the tables to read by name, each of at most so many rows. A table ``points`` has a row for each."""

    def verdict(self) -> list[Statement]:
        """Give the findings that the user must see first."""
        return stored_verdict(self.view)

    def extent(self) -> str:
        """Give the size of the problem, and how it was set up."""
        return f"{counts(self.view)}."

    def heading(self) -> list[str]:
        """Give the title, the verdict and the extent as lines of text."""
        return paragraphs([self.view.title, *(statement.text for statement in self.verdict()), self.extent()])

    def summary(self) -> list[Block]:
        """Give what the terminal shows below the heading."""
        return list(self.tables(FEW_ROWS).values())

    def listing(self) -> list[Block]:
        """Give what the listing holds between the heading and the statistics."""
        return list(self.tables().values())

    def page_variables(self, most: int) -> dict[str, object]:
        """Give what the `template` needs beside the verdict and the `tables` of at most so many rows."""
        return {}

    def chart(self, request: PlotRequest) -> Chart:
        """Choose the plot that the user asks for."""
        raise InputError(f"a result of {self.view.type} has no plot; write .html or .txt instead")

    def main_tables(self) -> dict[str, Table]:
        """Give the tables of a spreadsheet."""
        return self.tables()

    def small_tables(self) -> dict[str, Table]:
        """Give further tables, which CSV puts among its notes."""
        return {}

    def gis_tables(self) -> dict[str, Table]:
        """Give the tables that a GeoPackage holds beside the layers."""
        return {name: table for name, table in self.main_tables().items() if name not in self.layers()}

    def file_verdict(self) -> list[Statement]:
        """Give the verdict of a file, which may hold only a selection."""
        return stored_verdict(self.view)

    def describe_axes(self) -> str:
        """Name the coordinates in the table of points, with their units."""
        return ", ".join(f"{axis} in {self.view.axis_unit(axis)[0]}" for axis in self.view.axes)

    def describe_ellipses(self) -> str:
        """Say how large the ellipses are; nothing if there are none."""
        return "standard (1σ)"

    @cached_property
    def placement(self) -> Placement:
        """The points in the CRS of the output."""
        return place(self.view, self.to_crs)

    @property
    def exaggeration(self) -> float:
        """How many times a GIS or CAD file enlarges ellipses and arrows."""
        return self.given_exaggeration or 1.0

    def layers(self) -> LayerMakers:
        """Give the layers of a GIS file."""
        symbols = [Symbol("", "", "circle", INK, 1.8)]
        return {"points": lambda placement: point_layer(self.main_tables()["points"], placement, "The points", symbols)}

    def drawing(self, placement: Placement, xyz: Array) -> Drawing:
        """Give the drawing for CAD, in which the points stand at `xyz`."""
        return Drawing(np.zeros(len(xyz), dtype=bool))
