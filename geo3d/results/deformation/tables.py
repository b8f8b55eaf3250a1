"""The tables of a deformation analysis."""

import numpy as np

from ..._types import Array
from ..._variables import NEU
from .._view import ALL, Rows, View
from ..tables import NO_TABLE, Column, Columns, Table, more_rows, number_column, text_column, with_own_columns
from ..tables.points import coordinate_column
from ._movements import ALARM, STATES, Movements, vector_lengths

_STATUS = np.array(["", "", "stable", "moved", "ALARM"], dtype=object)
"""What a report says for each of the `STATES`."""
_STATE_NAMES = np.array([state.name for state in STATES], dtype=object)
_DISPLACEMENTS = [*(f"{prefix}displacement_{name}" for prefix in ("", "sd_") for name in NEU), "displacement"]
_VELOCITIES = [f"{prefix}velocity_{name}" for prefix in ("", "sd_") for name in NEU]


def _basis(view: Movements) -> str:
    factor = view.scalar("variance_scale")
    return "σ is a priori" if factor == 1 else f"σ is scaled by the variance factor {factor:,.3g}"


def _vector_columns(view: Movements, prefix: str, *rows: Array, blank: Array | bool = False) -> list[Column]:
    """Give north, east and up of a displacement or a velocity, and then their standard deviations."""
    unit = view.units.yearly if prefix == "velocity" else view.units.small
    names = {name: f"{prefix}_{name}" for name in NEU} | {f"σ{name[0].upper()}": f"sd_{prefix}_{name}" for name in NEU}
    return [number_column(heading, np.where(blank, np.nan, view[name][rows]), unit) for heading, name in names.items()]


def movement_table(view: Movements, points: Array) -> Table:
    """Give one row for each of some points: its largest significant displacement, or else its latest."""
    rows = (view.peak[points], points)
    blank = ~view.has_displacement[rows]
    no_length = blank | (not view.has_values("displacement_north"))
    is_past = (view.states[points] == ALARM) & ~view.active_alarms[points]
    status = np.where(is_past, "past ALARM", _STATUS[view.states[points]])
    alone = np.where(view.flag("free_station")[points], "free station", "measured once")
    columns = [
        text_column("point", view.ids[points]),
        text_column("epoch", np.where(blank, "", view.epochs[rows[0]])),
        *_vector_columns(view, "displacement", *rows, blank=blank),
        number_column("length", np.where(no_length, np.nan, view["displacement"][rows]), view.units.small),
        number_column("speed", np.where(blank, np.nan, view.speed[points]), view.units.yearly, 1),
        number_column("detectable", view["detectable"][rows], view.units.small, 2),
        text_column("status", np.where(view.repeated[rows], status, alone)),
    ]
    note = "Each point's largest significant displacement, or else its latest, from the first epoch that has the point"
    return Table("Movements", columns, f"{note}; {_basis(view)}.", view.states[points] == ALARM)


def point_columns(view: Movements, coordinates: Columns) -> Columns:
    """Give each point's first position, what it did, its latest displacement and its velocity."""
    unit = view.units.length
    columns = {
        "id": view.ids,
        **coordinates,
        "status": _STATE_NAMES[view.states],
        **{name: view[name] for name in ("stable", "candidate")},
        "epoch": view.epochs[view.latest],
        **{name: view.at(name, view.latest) / unit.size for name in (*_DISPLACEMENTS, "detectable")},
        **{name: view[name] / unit.size for name in _VELOCITIES if view.dated},
        "sd_unit": np.full(len(view.ids), unit.symbol, dtype=object),
        **{name: view[name] for name in ("uneven", "stable_test", "critical_stable_test")},
        "misfit": view.largest_misfit / unit.size,
        "alarm_active": view.active_alarms,
    }
    return with_own_columns(columns, view.own_columns("point"))


def displacement_table(view: Movements, points: Array) -> Table:
    """Give some points' displacements in every epoch, with their tests."""
    place, epochs = np.nonzero(view.has_displacement[:, points].T)
    rows = (epochs, points[place])
    columns = [
        text_column("point", view.ids[rows[1]]),
        text_column("epoch", view.epochs[epochs]),
        *_vector_columns(view, "displacement", *rows),
        *(number_column(name, view[f"confidence_{name}"][rows], view.units.small) for name in ("major", "minor")),
        number_column("az", np.radians(view["confidence_azimuth"][rows]), view.units.azimuth),
        number_column("test", view["test"][rows], 1),
        number_column("limit", view["critical_test"][rows], 1),
        number_column("detectable", view["detectable"][rows], view.units.small),
        text_column("status", _STATUS[view.epoch_states[rows]]),
    ]
    note = (
        f"{_basis(view)}, and the ellipse holds {view.level}. The test is dᵀC⁻¹d; chance exceeds its limit in "
        f"{100 * view.site.settings.significance:g} % of cases. A detectable displacement is found in "
        f"{100 * view.site.settings.power:g} %, whichever way it goes."
    )
    return Table("Displacements", columns, note, view["alarm"][rows])


def displacement_columns(view: Movements, epochs: Array, points: Array, coordinates: Columns | None = None) -> Columns:
    """Give a row for each of some epochs and points, with any `coordinates` there."""
    rows = (epochs, points)
    lengths = [*_DISPLACEMENTS, "displacement_horizontal", "confidence_major", "confidence_minor", "confidence_up"]
    lengths += ["detectable", "detectable_horizontal", "detectable_up"]
    columns = {
        "id": view.ids[points],
        "epoch": view.epochs[epochs],
        **{name: values[rows] for name, values in (coordinates or {}).items()},
        **{name: view[name][rows] / view.units.length.size for name in lengths},
        "sd_unit": np.full(len(points), view.units.length.symbol, dtype=object),
        **{name: view[name][rows] for name in ("confidence_azimuth", "test", "critical_test", "moved", "alarm")},
        **{f"misfit_{name}": view.misfits[(*rows, k)] / view.units.length.size for k, name in enumerate(NEU)},
        "status": _STATE_NAMES[view.epoch_states[rows]],
        "latest": view.latest[points] == epochs,
    }
    return with_own_columns(columns, {name: own[rows] for name, own in view.own_columns("epoch", "point").items()})


def velocity_table(view: Movements, points: Array) -> Table:
    """Give the velocities of those of some points that have one."""
    points = points[~view["stable"][points] & ~np.isnan(view.speed[points])]
    remarks = np.where(view["velocity_alarm"][points], "ALARM ", "") + np.where(view["uneven"][points], "uneven", "")
    columns = [text_column("point", view.ids[points]), *_vector_columns(view, "velocity", points)]
    columns.append(text_column("status", np.strings.strip(remarks)))
    note = "A straight line through all epochs. Where the movement is uneven, it does not fit, and is only a mean."
    return Table("Velocities", columns, note, view["velocity_alarm"][points])


def coordinate_table(view: Movements, points: Array) -> Table:
    """Give the coordinates of some points in every epoch; a stable point has the same in all."""
    place, epochs = np.nonzero((view.present & ~(view["stable"] & view.repeated))[:, points].T)
    points = points[place]
    axes = [axis for axis in view.axes if axis != "height"] + (view.heights if "height" in view.axes else [])
    columns = [
        text_column("point", view.ids[points]),
        text_column("epoch", np.where(view["stable"][points], "all", view.epochs[epochs])),
        *(coordinate_column(view, axis, View(view.result)[axis][epochs, points]) for axis in axes),
    ]
    return Table("Coordinates", columns, f"Datum: {view.attrs['datum']}.")


def stable_point_table(view: Movements, most: int | None) -> Table:
    """Give the test of each stable point; if not all, those that fit worst."""
    ratios = np.nan_to_num(view["stable_test"] / view["critical_stable_test"])
    points = np.flatnonzero(view["stable"])
    note = "Each is tested against the others through all epochs. Its misfit is the largest displacement that it would"
    note += " have if it alone were free to move."
    if most is not None and len(points) > most:
        points = points[np.argsort(-ratios[points], kind="stable")[:most]]
        note = f"Only those that fit worst are shown. {note}"
    if view.scalar("congruence_dof"):
        note += f" As a whole the test is {view.scalar('congruence_test'):,.1f} with {view.scalar('congruence_dof'):,}"
        note += f" dof, and its limit {view.scalar('critical_congruence_test'):,.1f}."
    worst = (vector_lengths(view.misfits) == view.largest_misfit).argmax(axis=0)
    misfits = view.misfits[worst[points], points]
    columns = [
        text_column("point", view.ids[points]),
        *(number_column(name, misfits[:, k], view.units.small) for k, name in enumerate(NEU)),
        number_column("misfit", view.largest_misfit[points], view.units.small),
        number_column("test", view["stable_test"][points], 1),
        number_column("limit", view["critical_stable_test"][points], 1),
        number_column("detectable", view.at("detectable", view.latest)[points], view.units.small),
        text_column("status", np.where(ratios[points] > 1, "FAILS", "")),
    ]
    return Table("Stable points", columns, note, ratios[points] > 1)


def epoch_table(view: Movements, rows: Rows = ALL, title: str = "Epochs") -> Table:
    """Give the fit of each epoch."""
    tests = view["epoch_global_test"][rows]
    rejected = view["epoch_rejected"]
    columns = [
        text_column("epoch", view.epochs[rows]),
        number_column("points", view.present.sum(axis=1)[rows], 0),
        *(number_column(name, view[f"epoch_{name}"][rows], 0) for name in ("observations", "dof")),
        number_column("variance factor", view["epoch_variance_factor"][rows], 2),
        text_column("global test", np.where(tests == "none", "", tests)),
        number_column("largest |w|", view["epoch_largest_w"][rows], 2, 1),
        number_column("outliers", view["epoch_outliers"][rows], 0),
        number_column("rejected", np.where(rejected.any(), rejected[rows], np.nan), 0),
        text_column("status", np.where(view.compared[rows], "", "not compared")),
    ]
    datum = "in its own frame" if view.scalar("stability") == "frame" else "as a free network"
    return Table(title, columns, f"Each adjusted alone, {datum}.", tests == "too large")


def outlier_table(view: Movements, most: int | None) -> Table:
    """Give the outliers of all epochs, the worst first."""
    rows = np.argsort(-np.abs(view["suspect_w"]), kind="stable")[:most]
    if not len(rows):
        return NO_TABLE
    unit = view.units.of_kinds(view["suspect_kind"][rows])[1]
    columns = [
        text_column("epoch", view["suspect_epoch"][rows]),
        text_column("observation", view["suspect_text"][rows]),
        number_column("w", view["suspect_w"][rows], 2),
        number_column("blunder", view["suspect_blunder"][rows], unit),
        text_column("unit", unit.symbol),
        text_column("status", np.where(view["suspect_rejected"][rows], "rejected", "")),
    ]
    return Table("Outliers", columns, more_rows(len(rows), view.count("suspect"), "; -o result.txt lists them"))


def component_table(view: Movements) -> Table:
    """Give the variance components of all epochs."""
    columns = [
        *(text_column(name, view[f"component_{name}"]) for name in ("epoch", "group")),
        number_column("factor", view["component_factor"], 2),
        number_column("σ", view["component_factor_sd"], 2),
    ]
    return Table("Variance components", columns, "The factor multiplies the given standard deviations.")
