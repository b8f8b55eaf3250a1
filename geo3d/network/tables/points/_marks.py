"""The columns ``fix`` and ``datum``, which name axes of a point."""

import re

import numpy as np

from ...._columns import texts
from ....errors import InputError, listing, suggestion
from ..._points import Points, System
from ..._site import Site
from .._cells import Cells
from ..header._columns import HEIGHTS, MAP_AXES

_FREE = ("", "-", "free", "none", "no", "false", "0", "frei", "nein", "libre", "non")
_WORDS = {
    **dict.fromkeys(("yes", "true", "fixed", "1", "ja", "fest", "alle", "oui", "fixe", "tout"), "all"),
    **dict.fromkeys(("sí", "si", "fijo", "todo"), "all"),
    **dict.fromkeys(("vertical", "elevation", "h", "höhe", "hoehe", "altitude", "cota"), "height"),
    **dict.fromkeys(("lage", "planimétrie", "planimetría"), "horizontal"),
    "latitude": "lat",
    "longitude": "lon",
}


def read_marks(cells: Cells, site: Site, points: Points, column: str) -> None:
    """Read ``fix`` or ``datum`` into `points`."""
    marks = cells.text(column)
    for code, text in enumerate(marks.categories):
        rows = np.flatnonzero(marks.codes == code)
        try:
            system, axes, whole = parse_mark(text, site)
        except InputError as error:
            cells.complain(rows, f"column {column}: {error}")
            continue
        if column == "datum":
            if system == System.CARTESIAN and not all(axes):
                cells.complain(rows, f"column datum: {text!r} is only part of x y z; use all, horizontal or height")
            points.datum[rows] = [axes[1], axes[0], axes[2]] if system == System.GRID else axes
        elif any(axes):
            points.fixed[rows] = axes
            # Until all tables are merged, NONE with every axis fixed stands for "all that is given".
            points.fix_system[rows] = System.NONE if whole else system


def warn_of_geocentric_fix(cells: Cells, site: Site, points: Points) -> None:
    """Warn where ``fix`` holds x, y or z of a point that is given in other coordinates."""
    if site.earth is None or cells.table.si:
        return
    marks = cells.text("fix")
    for code, text in enumerate(marks.categories):
        system, axes, _ = parse_mark(text, site)
        if system != System.CARTESIAN or all(axes) or "geocentric" in text.lower():
            continue
        rows = np.flatnonzero(marks.codes == code)
        index = points.index.get_indexer(texts(cells.text("id"))[rows])
        if (other := points.system[index] != System.CARTESIAN).any():
            meant = {(False, False, True): "height", (True, True, False): "horizontal"}.get((axes[0], axes[1], axes[2]))
            meant = meant or " or ".join(site.grid.axes[:2] if site.grid else ("lat", "lon"))
            cells.problems.warn(
                f"{cells.table.place(rows[other][0])}: fix = {text!r} holds a geocentric axis of "
                f"{listing(points.ids[index[other]])}, which the table gives in other coordinates; write {meant} to "
                f"hold that, or 'geocentric {text}' to confirm"
            )


def parse_mark(text: str, site: Site) -> tuple[System, list[bool], bool]:
    """Give the system and the axes that a ``fix`` or ``datum`` cell names, and whether it says ``all``."""
    flat = site.earth is None
    neutral = System.GRID if flat else System.GEODETIC
    meanings: dict[str, tuple[System | None, list[int]]] = {
        "all": (None, [0, 1, 2]),
        "horizontal": (None, [0, 1]),
        **{word: (None, [2]) for word in (*HEIGHTS, "up")},
        "north": (neutral, [1 if flat else 0]),
        "east": (neutral, [0 if flat else 1]),
    }
    if site.grid is not None:
        meanings |= {word: (System.GRID, [index // 2]) for index, word in enumerate(MAP_AXES)}
    if flat:
        meanings |= {"xy": meanings["horizontal"], "z": meanings["height"]}
    else:
        meanings |= {"lat": (System.GEODETIC, [0]), "lon": (System.GEODETIC, [1])}
        meanings |= {word: (System.CARTESIAN, [index]) for index, word in enumerate("xyz")} | {
            "xyz": (System.CARTESIAN, [0, 1, 2]),
            "geocentric": (System.CARTESIAN, []),
        }
    words = [_WORDS.get(word, word) for word in re.split(r"[\s,;+|/]+", text.lower()) if word not in _FREE]
    words = ["all" if flat and word == "xyz" else word for word in words]
    if unknown := [word for word in words if word not in meanings]:
        raise InputError(f"{unknown[0]!r} is not an axis of this network; {suggestion(unknown[0], list(meanings))}")
    systems = {meanings[word][0] for word in words}
    named = systems - {None}
    if len(named) > 1 or (System.CARTESIAN in named and None in systems):
        raise InputError(f"{text!r} mixes the axes of two frames; name the axes of one")
    axes = [any(index in meanings[word][1] for word in words) for index in range(3)]
    if words and not any(axes):
        raise InputError(f"{text!r} names no axis; add one, like 'geocentric z'")
    return (named.pop() if named else None) or neutral, axes, "all" in words
