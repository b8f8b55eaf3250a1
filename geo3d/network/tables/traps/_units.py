"""Numbers that may be in another unit than the one they are read in."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....errors import listing
from ....observations import COMPONENTS
from ..._site import Site
from .._cells import Cells
from ..header._columns import COVARIANCES, NUMERIC, READINGS
from ..header._titles import Rank, meaning_of

_GRAD = r"(^|[^A-Za-z])(?i:grad)[)\]]?$"


def warn_of_grad(cells: Cells) -> None:
    """Warn that ``Grad`` is read as gon, where the job is in degrees or the table is German; so is a bare ``°``."""
    table, unit = cells.table, cells.settings.angle_unit
    if unit == "gon":
        signed = [title for name, title in table.titles.items() if name in READINGS and title.endswith(("°", "º"))]
        if signed:
            cells.problems.warn(
                f"{table.file}: bare numbers under {listing(map(repr, signed))} are read as gon, as angle_unit says; "
                "put the unit in brackets, like [deg] or [gon]"
            )
        return
    titles = [title for name, title in table.titles.items() if name in NUMERIC and re.search(_GRAD, title)]
    titles = titles or [table.titles[name] for name in table.titles.keys() & NUMERIC if _starts_in_grad(cells, name)]
    meanings = (meaning_of(title, layout) for title in table.titles.values() for layout in ("points", "field book"))
    german = any("Grad" in title for title in titles) or any(m and m.rank == Rank.FOREIGN for m in meanings)
    if titles and (german or unit in ("deg", "dms", "ddd.mmss")):
        cells.problems.warn(
            f"{table.file}: under {listing(map(repr, sorted(titles)))}, Grad is read as gon"
            f"{f' although angle_unit is {unit}' if unit else ''}, but in German it means degrees; "
            "write deg or gon in its place"
        )


def _starts_in_grad(cells: Cells, name: str) -> bool:
    first = pc.cast(cells.table.columns[name][:100], pa.string())  # a unit in the cells shows at once
    return bool(pc.any(pc.match_substring_regex(first, _GRAD)).as_py())


def warn_of_feet(tables: Sequence[Cells], site: Site) -> None:
    """Warn that lengths are read as metres, where the map counts in another unit and no setting says which."""
    if site.settings.length_unit is not None or site.earth is None or site.grid is None or site.grid_factor == 1:
        return
    unit = {"0.3048000": "ft", "0.3048006": "us-ft"}.get(f"{site.grid_factor:.7f}")
    remedy = f'length_unit = "{unit}" if they are in feet, or length_unit = "m"' if unit else 'length_unit = "m"'
    for cells in tables:
        titles = [
            repr(table.titles.get(name, name))
            for table, name, rows in cells.by_default
            if name not in COMPONENTS and len(cells.reading(table).bare(name, rows))
        ]
        if titles:
            cells.problems.warn(
                f"{cells.table.file}: the lengths under {listing(dict.fromkeys(titles))} are read as metres, but "
                f"{site.earth.name} counts in {'feet' if unit else 'another unit'}; set {remedy} to confirm"
            )


def warn_of_baseline_unit(cells: Cells) -> None:
    """Warn of baselines that are read in feet, say, while their covariances are in m²."""
    table, unit = cells.table, cells.settings.length_unit
    if cells.settings.length_factor == 1 or any(table.unit(name) for name in COMPONENTS):
        return
    if table.unit(COVARIANCES[0]) is None or "ft" not in str(table.unit(COVARIANCES[0])):
        for row in cells.bare(COMPONENTS[0], np.flatnonzero(cells.filled(COVARIANCES[0])))[:1]:
            cells.problems.warn(
                f"{table.place(row)}: dx, dy and dz are read in {unit}, as length_unit says, but their covariances in "
                f"m²; give the unit in the header, like 'dx [m]' or 'dx [{unit}]'"
            )
