"""From a deformation analysis to its labelled result."""

import json
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._progress import stage
from ..._types import Array
from ..._variables import described, plain_variable
from ..._version import __version__
from ...adjustment import (
    GlobalTest,
    Places,
    bound_frame,
    chosen_frame,
    coordinate_variables,
    frame_attributes,
    with_mapping,
)
from ...errors import Geo3dWarning, listing
from ...network import FORMAT_VERSION, Network, Points, texts
from ...results.deformation import Movements, deformation_verdict
from ._alarms import alarm_variables
from ._displacements import BOTH, NEU, Displacements
from ._reference import Reference
from ._series import Series
from ._single_epochs import epoch_variables, line_variables, suspect_variables
from ._stored import stored_epochs
from ._timeline import Timeline

if TYPE_CHECKING:
    import xarray as xr


@stage("labelling")
def labelled(timeline: Timeline, reference: Reference, found: Displacements, frame: Any) -> "xr.Dataset":
    """Give the result, and raise what the user should know as warnings."""
    import xarray as xr

    series, settings = reference.series, timeline.settings
    network = series.epochs[0].network._replace(points=_points(series))
    coordinates, named = _coordinates(series, network, reference, found.positions, frame)
    own = {f"input_point_extra_{number}": title for number, title in enumerate(network.points.extra)}
    stored, layout = stored_epochs(timeline)
    variables = {
        "epoch": timeline.labels,
        "point": ("point", series.ids),
        **coordinates,
        **found.variables,
        **alarm_variables(series, settings.alarm, found.variables),
        **_stability(reference),
        **GlobalTest.of(settings, found.chi_square, found.dof).variables(),
        "variance_scale": described((), found.levels.factor, "what the cofactors are multiplied by"),
        "years": described("epoch", timeline.years, "time since the first epoch, in years of 365.25 days"),
        "epoch_file": described("epoch", np.array(timeline.files, dtype=object), "the file that was given"),
        **epoch_variables(series, settings.confidence),
        **suspect_variables(series),
        **line_variables(series),
        **{key: ("point", texts(network.points.extra[title]), {"long_name": title}) for key, title in own.items()},
        **_kinds_of_height(network.points),
        **stored,
        "neu": list(NEU),
        "neu2": list(NEU),
    }
    notes = _notes(timeline, reference)
    for note in notes:
        warnings.warn(note, Geo3dWarning, stacklevel=4)
    read = _by_epoch(series, [epoch.network.warnings for epoch in series.epochs])
    record: dict[str, Any] = {"settings": settings.given, "axes": network.site.axes, "columns": {"point": own}}
    record |= {"count": [len(series.ids), 0], "epochs": len(series), "stored": layout}
    attributes = {
        "title": settings.title,
        "Conventions": "CF-1.11",
        "source": f"geo3d {__version__}",
        "result_type": "deformation",
        "angle_unit": settings.angle_unit or "dms",
        "confidence": settings.confidence,
        "datum": _datum(reference),
        "method": listing(dict.fromkeys(epoch.method for epoch in series.epochs)),
        "warnings": json.dumps(read + notes, ensure_ascii=False),
        **named,
        "format_version": FORMAT_VERSION,
        "input": json.dumps(record, ensure_ascii=False),
    }
    result = xr.Dataset({name: plain_variable(name, item) for name, item in variables.items()}, attrs=attributes)
    result.attrs["verdict"] = "\n".join(statement.text for statement in deformation_verdict(Movements(result)))
    return with_mapping(result)


def _points(series: Series) -> Points:
    """Give each point as its first epoch's table has it."""
    every = Points.join([epoch.network.points for epoch in series.epochs])
    starts = np.cumsum([0, *(len(rows) for rows in series.rows)])
    places = series.spread([start + np.arange(len(rows)) for start, rows in zip(starts, series.rows, strict=False)])
    return every.take(series.at_home(places))


def _kinds_of_height(points: Points) -> dict[str, Any]:
    """Give the columns of the input by which the outputs tell which kind of height means what it says."""
    filled = {"orthometric": points.orthometric.any(), "geoid": np.isfinite(points.geoid).any()}
    return {f"input_point_{name}": ("point", getattr(points, name)) for name in filled if filled[name]}


def _coordinates(
    series: Series, network: Network, reference: Reference, positions: Array, frame: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give the coordinates by epoch and point, and the attributes that name their frame."""
    fits = [epoch.fit for epoch in series.epochs]
    xyz = series.xyz + np.einsum("enij,eni->enj", series.horizon, positions - series.offsets)
    geoid = series.spread([fit.at.state.geoid for fit in fits])
    names = ("has_position", "has_height", "has_geoid", "orthometric")
    marks = {name: series.spread([getattr(fit.model.roles, name) for fit in fits]) for name in names}
    stable = np.isin(np.arange(len(series.ids)), reference.joint.stable if reference.joint else [])
    # A stable point is one point, to the last digit. An absent one needs some place, which is then blanked.
    same = ~series.present | (stable & (series.has == series.at_home(series.has)).all(axis=2))
    xyz = np.where(same[..., None], series.at_home(xyz), xyz)
    geoid = np.where(same, series.at_home(geoid), geoid)
    chosen = chosen_frame(series.epochs[0].network, frame)
    bound = bound_frame(network, chosen, series.at_home(xyz), series.at_home(marks["has_position"]))
    parts = []
    for number, present in enumerate(series.present):
        known = {name: mark[number] & present for name, mark in marks.items()}
        places = Places(xyz[number], geoid[number], free=series.has[number], **known)
        parts.append(coordinate_variables(network, bound, places, np.zeros((len(present), 3, 3))))
    variables: dict[str, Any] = {"axis": parts[0]["axis"]}
    for name, item in {name: item for part in parts for name, item in part.items() if item[0] == "point"}.items():
        columns = [part[name][1] if name in part else np.full(len(series.ids), np.nan) for part in parts]
        variables[name] = (BOTH, np.array(columns), item[2])
    attributes, mapping = frame_attributes(network, bound, bound.name)
    return variables | mapping, attributes


def _stability(reference: Reference) -> dict[str, Any]:
    """Give the stable set with its tests, and the other congruent sets."""
    series, found, best = reference.series, reference.found, reference.found.best
    every, blank = np.arange(len(series.ids)), np.full(len(series.ids), np.nan)
    values, limits = (best.member_tests[0], best.point_levels.limit(best.member_tests[1])) if best else (blank, blank)
    if best is None:
        outcome = "none"
    elif not best.dof:
        outcome = "untested"
    elif reference.named:
        outcome = "confirmed" if best.passes else "refuted"
    else:
        outcome = "ambiguous" if found.rivals else "found"
    others = np.array([np.isin(every, points) for points in found.rivals + found.blocks], dtype=bool)
    tested, marked = best and best.dof, np.isin(every, reference.candidates)
    if reference.named:
        marked |= series.spread([epoch.candidates for epoch in series.epochs]).any(axis=0) & series.repeated
    return {
        "held": described("point", series.held.sum(axis=0).max(axis=1) > 1, "held as given, and so not tested"),
        "stable": described("point", np.isin(every, best.stable if best else []), "one point in all epochs"),
        "candidate": described("point", marked, "a candidate for reference"),
        "stable_test": described("point", values if tested else blank, "test that a stable point stood still"),
        "critical_stable_test": described("point", limits if tested else blank, "largest such test that passes"),
        "stability": described((), outcome, "found, ambiguous, none, confirmed, refuted or untested"),
        "congruence_test": described(
            (), best.value if best and tested else np.nan, "test of the stable set as a whole"
        ),
        "critical_congruence_test": described((), best.limit if best else np.nan, "largest such test that passes"),
        "congruence_dof": described((), best.dof if best else 0, "its degrees of freedom"),
        "exhaustive": described((), found.exhaustive, "every set of candidates at least as large was tried"),
        "other_points": described(("other", "point"), others.reshape(-1, len(every)), "another congruent set"),
        "other_rivals": described("other", np.arange(len(others)) < len(found.rivals), "it fits about as well"),
    }


def _datum(reference: Reference) -> str:
    if reference.joint is None:
        free = any(motions.shape[2] for motions in reference.series.motions)
        return "the candidates' mean position" if free else "the coordinates as they were given or observed"
    if reference.series.joint_motions.shape[2]:
        return "inner constraints on the stable points"
    return "the coordinates as they were given or observed"


def _notes(timeline: Timeline, reference: Reference) -> list[str]:
    series, best = reference.series, reference.found.best
    notes = [*timeline.notes, *_by_epoch(series, [epoch.notes for epoch in series.epochs]), *reference.notes]
    if reference.named and best and not best.passes:
        notes.append("the points named under stable are not congruent; name others, or leave the setting out")
    return notes


def _by_epoch(series: Series, notes: list[Any]) -> list[str]:
    """Put the epoch before each of its notes, and give a note that several share only once."""
    labels: dict[str, list[str]] = {}
    for epoch, own in zip(series.epochs, notes, strict=True):
        for note in dict.fromkeys(own):
            labels.setdefault(note, []).append(epoch.label)
    return [
        f"{'every epoch' if len(where) == len(series) else 'epoch ' + listing(where, 4)}: {note}"
        for note, where in labels.items()
    ]
