"""What a format declares, and the notes that every exported file carries: verdict, CRS, units and provenance."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...report import Presentation
from ...results import Estimates, length_symbol
from ...results.map import Placement
from ...results.wording import provenance, statistics
from ..saving import Replaceable

Fact = tuple[str, str]


@dataclass(frozen=True)
class Format:
    """An output format. `write` imports its libraries itself, so that the other formats do not wait for them."""

    write: Callable[[Presentation, Path], None] | None = None
    write_estimates: Callable[[Estimates, Path], None] | None = None
    """In place of `write`, for a format that holds the full covariance."""
    needs_points: bool = True
    takes_parts: bool = True
    """It can hold a selection of the points."""
    is_verbatim: bool = False
    """It holds the dataset as it stands, however that was edited or joined."""
    transforms: bool = False
    """It heeds ``--to-crs``."""
    has_companions: bool = False
    """Further tables, and the notes, go into files of their own."""
    inherit: Callable[[Path, Path], None] | None = None
    """Copies what must last of an existing file to the place where its successor will be written."""
    replaceable: Replaceable | None = None
    """Tells whether all that was inherited has lasted. If not, even an unchanged output is kept as a backup."""


def companion(path: Path, name: str) -> Path:
    """Name a file that goes with `path`."""
    return path.with_stem(f"{path.stem}-{name}")


def about(shown: Presentation, *facts: Fact) -> list[Fact]:
    """Give items and their values, with a format's own `facts` after the verdict."""
    view = shown.view
    rows = [("title", view.title), *(("selection", line) for line in view.lines("selection"))]
    rows += [("verdict", statement.text) for statement in shown.file_verdict()]
    rows += [*(("warning", warning) for warning in view.warnings), *facts]
    rows += [(name, str(value.item())) for name, value in view.own_columns().items()]
    rows += [("optimisation", line) for line in view.lines("optimisation")]
    if view.count("point") and shown.describe_ellipses():
        north = "true north" if view.site.earth else "the north axis"
        rows.append(("ellipses", f"{shown.describe_ellipses()}; azimuths in degrees, clockwise from {north}"))
    return [*rows, *statistics(view).items(), *provenance(view).items()]


def fact_table(facts: list[Fact]) -> pd.DataFrame:
    """Give facts as the table ``about``."""
    return pd.DataFrame(facts, columns=["item", "value"], dtype="string[pyarrow]")


def placement_facts(placement: Placement) -> list[Fact]:
    """Describe the CRS and the axes of a placement, and any change of datum that led there."""
    first, second, third = placement.axes
    heights = {"height": "ellipsoidal height" if placement.transformation else "height", "z": "z", "depth": "depth"}
    axes = (
        f"{first} and {second} in {placement.symbol}; "
        f"{heights.get(third, 'orthometric height')} in {length_symbol(placement.height_size)}"
    )
    crs = placement.transformation.name if placement.transformation else "none: a local plane"
    way = placement.transformation
    epoch = [("output epoch", f"{way.epoch:.4f}")] if way and way.epoch else []
    return [("output crs", crs), *epoch, ("output axes", axes), *(("transformation", note) for note in placement.notes)]


def table_facts(shown: Presentation) -> list[Fact]:
    """Describe the coordinates in the table of points."""
    if shown.to_crs is not None:
        return placement_facts(shown.placement)
    if not shown.view.count("point"):
        return []
    if shown.view.site.earth is None:
        return [("axes", shown.describe_axes())]
    height = "ellipsoidal" if "height" in shown.view.heights else "the orthometric one, since no geoid was given"
    return [("axes", f"{shown.describe_axes()}; height is {height}, and x y z are geocentric")]
