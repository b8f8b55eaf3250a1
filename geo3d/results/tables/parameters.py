"""The tables of what is estimated beside the coordinates: parameters, rotations and variance components.

No family is known here by name. How a parameter is shown follows from its unit, and from what its family declares.
"""

import numpy as np
import pyarrow.compute as pc

from ..._types import Array
from ...parameters import FAMILIES, Family, Role
from .._units import RowUnits, Unit, Units, row_units
from .._view import ALL, Rows, View, largest
from ._table import (
    NO_TABLE,
    Columns,
    Table,
    angle_column,
    format_texts,
    mixed_column,
    number_column,
    text_column,
    with_own_columns,
)

_MAX_DIGITS = 15


def _families(view: View, rows: Rows = ALL) -> tuple[Array, list[tuple[Family | None, str]]]:
    """Give each parameter's index in a list of families and units. A label begins with its family's name, as a rule."""
    words = pc.list_element(pc.split_pattern(format_texts(view["parameter"][rows]), " ", max_splits=1), 0)
    keys = pc.binary_join_element_wise(words, format_texts(view["parameter_unit"][rows]), " ").dictionary_encode()
    found = []
    for key in keys.dictionary.to_pylist():
        word, unit = key.split(" ", 1)
        family = FAMILIES.get(word) or FAMILIES.get(word.rpartition("_")[0])
        found.append((family if family and family.unit == unit else None, unit))
    return keys.indices.to_numpy(), found


def _is_attitude(family: Family | None) -> bool:
    return family is not None and family.unit == "rad" and family.role is not Role.ERROR


def attitudes(view: View) -> Array:
    """Tell which parameters say how an instrument was turned. They are many, and of least interest."""
    codes, families = _families(view)
    return np.asarray(np.array([_is_attitude(family) for family, _ in families], dtype=bool)[codes])


def velocities(view: View) -> Array:
    """Tell which parameters are velocities, which have a table of their own."""
    codes, families = _families(view)
    return np.asarray(np.array([family is FAMILIES["velocity"] for family, _ in families], dtype=bool)[codes])


def _units_of(family: Family | None, unit: str, units: Units) -> tuple[Unit, Unit]:
    """Give the units of a parameter's value and of its standard deviation. A systematic error is a small quantity."""
    if unit == "rad":
        return (units.whole_angle if _is_attitude(family) else units.small_angle), units.small_angle
    if unit == "m":
        shown = units.small if family and family.role is Role.ERROR else units.length
    elif unit == "m/year":
        shown = units.velocity
    elif unit == "1":
        shown = Unit("ppm", 1e-6, 2) if family and family.in_ppm else Unit("", 1.0, 4)
    else:
        shown = Unit(unit, 1.0, 3)
    return shown, shown


def _parameter_units(view: View, rows: Rows = ALL) -> tuple[RowUnits, RowUnits]:
    codes, families = _families(view, rows)
    return row_units([_units_of(family, unit, view.units) for family, unit in families], codes)


def parameter_table(view: View, rows: Rows = ALL) -> Table:
    """Give the estimated parameters."""
    units = view.units
    unit, sd_unit = _parameter_units(view, rows)
    sd = view["parameter_sd"][rows]
    # Nothing tells the usual size in another unit, so a standard deviation that would show as zero gets two digits.
    is_other = ~np.isin(view["parameter_unit"][rows], ("m", "rad", "cycles")) & (sd_unit.size == 1)
    hidden = is_other & (sd > 0) & (sd < 0.5 * 10.0**-sd_unit.digits)
    unit.digits[hidden] = sd_unit.digits[hidden] = np.minimum(1 - np.floor(np.log10(sd[hidden])), _MAX_DIGITS)
    is_angle = (unit.symbol == units.whole_angle.symbol) & (units.angle != "rad")
    columns = [
        text_column("parameter", view["parameter"][rows]),
        mixed_column("value", view["parameter_value"][rows], unit, units.angle, np.where(is_angle, 2, 0)),
        text_column("", np.where(is_angle, units.angle, unit.symbol)),
        number_column("σ", sd, sd_unit),
        text_column("", sd_unit.symbol),
    ]
    return Table("Parameters", columns)


def parameter_columns(view: View) -> Columns:
    """Give the estimated parameters, each with its units."""
    unit, sd_unit = _parameter_units(view)
    values = {"parameter": view["parameter"], "value": view["parameter_value"] / unit.size, "unit": unit.symbol}
    values |= {"sd": view["parameter_sd"] / sd_unit.size, "sd_unit": sd_unit.symbol}
    return with_own_columns(values, view.own_columns("parameter"))


def rotation_table(view: View, most: int | None) -> Table:
    """Give each set's tilt and heading with their precision; if not all, the least precise."""
    count = view.count("rotation")
    if not count or "rotation_tilt" not in view:
        return NO_TABLE
    units = view.units
    sd = {axis: view[f"rotation_sd_{name}"] for axis, name in {"N": "north", "E": "east", "up": "up"}.items()}
    rows = np.arange(count) if most is None or count <= most else largest(np.max(list(sd.values()), axis=0), most)
    columns = [
        text_column("station", view["rotation_station"][rows]),
        text_column("set", view["rotation_set"][rows]),
        angle_column("tilt", view["rotation_tilt"][rows], units, 2),
        number_column("σ", view["rotation_sd_tilt"][rows], units.small_angle),
        angle_column("towards", view["rotation_tilt_azimuth"][rows], units, 0, spare=1),
        angle_column("heading", view["rotation_heading"][rows], units, 2),
        *(number_column(f"σ about {axis}", values[rows], units.small_angle) for axis, values in sd.items()),
    ]
    note = "The tilt is that of the instrument's z axis from the plumb line, and the heading the azimuth of its y axis."
    if len(rows) < count:
        note += f" These are the {len(rows)} least precise of {count:,}; -o result.txt has all."
    return Table("Rotations of the instruments", columns, note)


def group_table(view: View) -> Table:
    """Give the variance components."""
    if "group_factor" not in view:
        return NO_TABLE
    columns = [
        text_column("group", view["group"]),
        number_column("factor", view["group_factor"], 3),
        number_column("σ", view["group_factor_sd"], 3),
        number_column("redundancy", view["group_redundancy"], 1),
    ]
    return Table("Variance components", columns, "A factor multiplies the given standard deviations of its group.")
