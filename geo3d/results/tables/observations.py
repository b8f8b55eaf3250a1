"""The tables of the observations, of their kinds, and of the faces and rounds that they were reduced from."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..._types import Array
from ...network import COMPONENTS, Use
from ...network.reduction import ROUND_COLUMNS, round_summary
from .._view import ALL, Rows, View, largest
from ..ranking import grade_codes, grades
from ._table import (
    NO_TABLE,
    Cells,
    Column,
    Columns,
    Table,
    format_significant,
    format_texts,
    join_cells,
    mixed_column,
    more_rows,
    number_column,
    text_column,
    where,
    with_own_columns,
)

_STATUSES = ("rejected", "outlier", "unchecked")
_BASELINE_RESIDUALS = ("residual_north", "residual_east", "residual_up")
_SMALL = ("residual", *_BASELINE_RESIDUALS, "sd", "sd_adjusted", "blunder", "mdb")
_TESTS = ("redundancy", "w", "tau", "baseline_test", "robust_weight", "outlier", "rejected", "unchecked", "use")
_NOT_IN_A_PLAN = ("observed", "residual", "blunder", "w", "tau", "baseline_test", "outlier", "rejected")
_LABELS = ("set", "group", "instrument", "epoch", "arc", "name", "hi_unknown", "ht_unknown", "pointings")
_INPUT = "input_observation_"


def _present(view: View, *names: str) -> list[str]:
    """Give those of some variables that a result has, and that mean something in it."""
    return [name for name in names if name in view and not (view.planned and name in _NOT_IN_A_PLAN)]


def _status(view: View, rows: Rows) -> Array:
    """Give for each observation the first of `_STATUSES` that holds, or why it takes no part, or a blank."""
    names = [name for name in _STATUSES if name in view]
    found = np.select([view[name][rows] for name in names], [np.array(name, dtype=object) for name in names], "")
    if "use" in view:
        found[view["use"][rows] == "no"] = "not used"
        found[view["use"][rows] == "sideshot"] = "sideshot"
    return found


def _components(view: View, rows: Rows = ALL) -> Array:
    """Give ``dx``, ``dy`` or ``dz`` in the rows of a baseline, and a blank in the others."""
    codes = view[f"{_INPUT}component"][rows] if f"{_INPUT}component" in view else 0
    return np.where(view.having("is_vector", rows), np.array(COMPONENTS, dtype=object)[codes], "")


def _names(view: View, rows: Rows) -> Cells:
    """Name observations, like ``distance A → B`` or ``angle A: B → C``."""
    if "kind" not in view:
        return format_texts(view["observation"][rows])

    def part(before: str, texts: Array) -> Cells:
        return where(texts != "", join_cells(before, format_texts(texts)))

    start = [format_texts(view["kind"][rows]), part(" ", _components(view, rows)), part(" ", view["station"][rows])]
    return join_cells(*start, part(": ", view["backsight"][rows]), part(" → ", view["target"][rows]))


def _sources(view: View, rows: Rows) -> Cells:
    lines = view["source_line"][rows]
    return join_cells(format_texts(view["source_file"][rows]), where(lines > 0, join_cells(":", format_texts(lines))))


def _measures(view: View, rows: Rows) -> list[Column]:
    """Give the columns that have the unit of the observation."""
    headings = {"sd": "σ", "sd_adjusted": "σ adj.", "adjusted": "value" if view.planned else "adjusted"}
    whole = {headings.get(name, name): view[name][rows] for name in _present(view, "observed", "adjusted")}
    names = _present(view, "residual", "sd", "sd_adjusted", "mdb", "blunder")
    small = {headings.get(name, name): view[name][rows] for name in names}
    if "kind" not in view:
        return [
            Column(heading, values, format=partial(format_significant, values, 10 if heading in whole else 3))
            for heading, values in (whole | small).items()
        ]
    units = view.units
    unit, small_unit = units.of_kinds(view["kind"][rows])
    # An observed latitude or longitude stands for a position, and so needs the digits of one.
    digits = np.where(view.having("is_coordinate", rows), 5, 2 + units.extra_digits // 2)
    digits[unit.symbol != units.whole_angle.symbol] = 0
    return [
        *(mixed_column(heading, values, unit, units.angle, digits, 3) for heading, values in whole.items()),
        *(number_column(heading, values, small_unit) for heading, values in small.items()),
        text_column("unit", small_unit.symbol),
    ]


def observation_table(view: View, rows: Rows = ALL, title: str = "Observations") -> Table:
    """Give all that the result says of observations."""
    columns = [text_column("observation", _names(view, rows)), *_measures(view, rows)]
    columns.append(number_column("r", view["redundancy"][rows], 2, 0 if view.planned else 1))
    for name, heading in {"w": "w", "tau": "τ", "robust_weight": "weight"}.items():
        if name in view and not view.planned:
            columns.append(replace(number_column(heading, view[name][rows], 2), sorts_by_size=True))
    if "mdb_shift" in view:
        columns.append(number_column("effect", view["mdb_shift"][rows], view.units.small))
    status = _status(view, rows)
    columns.append(text_column("status", status, 1))
    note = "All values are in the units that were given."
    if "kind" in view:
        columns.append(text_column("source", _sources(view, rows)))
        note = (
            f"Lengths are in {view.units.length.symbol} and angles in {view.units.angle}; the small quantities in the "
            "row's unit. σ is a priori, and r the redundancy number. mdb is the least blunder that the test would "
            "find, and effect how far that would move the observation's points."
        )
    columns += [text_column(name, values[rows]) for name, values in view.own_columns("observation").items()]
    if not view.planned:
        note += " A residual is adjusted − observed, and w and τ test it with the given and the estimated variance."
    return Table(title, columns, note, (status == "rejected") | (status == "outlier"))


def observation_columns(view: View) -> Columns:
    """Give the observations, in the order of the input. Small angles are in arc seconds or mgon."""
    if "kind" not in view:
        names = _present(view, "observed", "adjusted", *_SMALL, *_TESTS)
        columns = {"name": view["observation"], **{name: view[name] for name in names}}
        return with_own_columns(columns, view.own_columns("observation"))
    length = view.units.length
    whole, small = view.units.of_kinds(view["kind"])
    is_length = small.symbol == view.units.small.symbol
    small_size = np.where(is_length, length.size, small.size)
    columns = {
        "kind": view["kind"],
        "component": _components(view),
        **{end: view[end] for end in ("station", "target", "backsight")},
        **{name: view[name] / whole.size for name in _present(view, "observed", "adjusted", "adjusted_marks")},
        "unit": whole.symbol,
        **{name: view[name] / small_size for name in _present(view, *_SMALL)},
        "sd_unit": np.where(is_length, np.array(length.symbol, dtype=object), small.symbol),
        **{name: view[name] for name in _present(view, *_TESTS)},
        **{name: view[name] / length.size for name in _present(view, "mdb_shift")},
        "grade": np.array([grade.name for grade in grades(view)], dtype=object)[grade_codes(view)],
        **{name: view[_INPUT + name] for name in _LABELS if _INPUT + name in view},
        **{name: view[name] for name in ("source_file", "source_line")},
    }
    return with_own_columns(columns, view.own_columns("observation"))


def kind_table(view: View) -> Table:
    """Give the fit of each kind of observation."""
    codes, kinds = pd.factorize(view["kind"].astype(object, copy=False))
    used = (view["sd"] > 0) & ~view["rejected"] & view.in_use
    unit = view.units.of_kinds(kinds)[1]

    def total(values: Array, among: Array = used) -> Array:
        return np.bincount(codes, np.where(among, values, 0), len(kinds))

    def mean(values: Array, among: Array = used) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(total(values, among) / total(among, among))

    columns = [
        text_column("type", kinds),
        number_column("count", np.bincount(codes), 0),
        number_column("mean r", mean(view["redundancy"]), 2),
        number_column("rms σ", np.sqrt(mean(view["sd"] ** 2)), unit),
    ]
    if view.planned:
        return Table("Observations by type", [*columns, text_column("unit", unit.symbol)])
    columns += [
        number_column("rms residual", np.sqrt(mean(view["residual"] ** 2)), unit),
        text_column("unit", unit.symbol),
        number_column("rms w", np.sqrt(mean(view["w"] ** 2, used & ~np.isnan(view["w"]))), 2),
        number_column("outliers", total(view["outlier"]), 0),
    ]
    return Table("Observations by type", columns, "rms w is near 1 where the given standard deviations are right.")


def baseline_table(view: View, most: int | None) -> Table:
    """Give the residual of each baseline in north, east and up; if not all, the largest."""
    if not view.has_values("residual_up"):
        return NO_TABLE
    every = np.flatnonzero(view.having("is_vector")).reshape(-1, 3)
    north, east, up = (view[name][every[:, 0]] for name in _BASELINE_RESIDUALS)
    horizontal = np.hypot(north, east)
    is_cut = most is not None and len(every) > most
    shown = largest(np.nan_to_num(np.hypot(horizontal, up)), most) if most and is_cut else ALL
    rows = every[shown, 0]
    # A baseline has the gravest status of its components.
    statuses = _status(view, every[shown].ravel()).reshape(-1, 3)
    status = np.select([(statuses == name).any(axis=1) for name in _STATUSES], _STATUSES, statuses[:, 0])
    residuals = {"north": north, "east": east, "up": up, "horizontal": horizontal}
    columns = [
        text_column("from", view["station"][rows]),
        text_column("to", view["target"][rows]),
        number_column("length", np.linalg.norm(view["adjusted"][every[shown]], axis=1), view.units.length),
        *(
            replace(number_column(heading, values[shown], view.units.small), sorts_by_size=True)
            for heading, values in residuals.items()
        ),
        number_column("joint test", view["baseline_test"][rows], 1),
        text_column("status", status, 1),
        text_column("source", _sources(view, rows)),
    ]
    note = "Adjusted − observed, in the horizon of the baseline's middle."
    if is_cut:
        note += f" These are the {len(rows):,} largest of {len(every):,}; -o result.txt has all."
    return Table("Residuals of baselines", columns, note, (status == "rejected") | (status == "outlier"))


def _input_column(view: View, name: str) -> Array:
    return view[_INPUT + name] if _INPUT + name in view else np.full(view.count("observation"), np.nan)


def round_table(view: View, most: int | None = None, by_set_up: bool = False) -> Table:
    """Give for each kind, or for each set-up and kind, how well the pointings of the means agree."""
    if f"{_INPUT}scatter" not in view and f"{_INPUT}face_error" not in view:
        return NO_TABLE
    keys = {"station": view["station"]} if by_set_up else {}
    if by_set_up and f"{_INPUT}set" in view:
        keys["set"] = view[f"{_INPUT}set"]
    rounds = round_summary(keys | {"kind": view["kind"]}, {name: _input_column(view, name) for name in ROUND_COLUMNS})
    shown = {name: values.to_numpy()[:most] for name, values in rounds.items()}
    unit = view.units.of_kinds(shown["kind"])[1]
    columns = [
        text_column("type", shown["kind"]),
        number_column("means", shown["means"], 0),
        number_column("pointings", shown["pointings"], 0),
        number_column("σ", shown["scatter"], unit),
        number_column("(F1 − F2)/2", shown["face_error"], unit),
        number_column("spread", shown["spread"], unit),
        text_column("unit", unit.symbol),
        text_column("widest at", _sources(view, shown["widest"]), 1),
    ]
    if by_set_up:
        note = more_rows(len(shown["kind"]), len(rounds), ", which the listing (.txt) has")
        return Table("Rounds of each set-up", [text_column("station", shown["station"]), *columns], note)
    note = (
        "σ is that of one pointing, as the repeats imply it; it holds no centring. The spread is the largest range of "
        "one target's pointings. Half of face 1 − face 2 is the collimation error of directions, or the index error."
    )
    return Table("Rounds", columns, note)


def pointing_table(view: View, most: int | None) -> Table:
    """Give the pointings that disagree with their repeats."""
    if f"{_INPUT}departure" not in view:
        return NO_TABLE
    every = np.flatnonzero(~np.isnan(view[f"{_INPUT}departure"]))
    rows = every[:most]
    unit = view.units.of_kinds(view["kind"][rows])[1]
    columns = [
        *(text_column(name.replace("kind", "type"), view[name][rows]) for name in ("kind", "station", "target")),
        number_column("off by", view[f"{_INPUT}departure"][rows], unit),
        text_column("unit", unit.symbol),
        text_column("taken", np.where(_input_column(view, "use")[rows] == Use.NO, "left out", "by itself")),
        text_column("source", _sources(view, rows), 1),
    ]
    note = more_rows(len(rows), len(every), ", which the listing (.txt) has")
    return Table("Pointings that are off their repeats", columns, note, np.ones(len(rows), dtype=bool))
