"""From a deformation analysis to its labelled result."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._progress import stage
from ..._types import Array, Dataset
from ..._variables import NEU, Variable, Variables, described, labels_along
from ..._version import __version__
from ...adjustment import Places, bound_frame, chosen_frame, coordinate_variables, frame_attributes, with_mapping
from ...errors import Finding, as_finding, listing, warn
from ...frames import Frame, FrameLike
from ...network import FORMAT_VERSION, Network, Points, extended, labelled, texts
from ...results.deformation import Movements, deformation_verdict
from ._alarms import alarm_variables
from ._congruence import equal_variances_p_value
from ._displacements import EPOCH_POINT, Displacements
from ._epoch import AdjustedEpochs, Epoch
from ._reference import Reference
from ._series import Series
from ._timeline import Timeline, epoch_input_variables

_MAX_SUSPECTS = 200
"""Outliers that are listed for one epoch. With more, the fault is in its weights or its model."""
_MAX_COPY_ERROR = 1e-7
"""Metres. Coordinates that differ by less are one and the same, but for the arithmetic."""


@stage("labelling")
def label_deformation(
    timeline: Timeline, epochs: AdjustedEpochs, reference: Reference, displacements: Displacements, frame: FrameLike
) -> Dataset:
    """Give the result, and raise the findings of all its stages as warnings."""
    series = reference.series
    settings = timeline.settings
    alone = Series(epochs.adjusted, series.index)
    network = series.epochs[0].network._replace(points=_union_of_points(alone))
    coordinates, bound = _coordinate_variables(reference, network, frame)
    frame_names, mapping = frame_attributes(network, bound, bound.name)
    extra_columns = {f"input_point_extra_{number}": title for number, title in enumerate(network.points.extra)}
    stored, layout = epoch_input_variables(timeline.sources)
    figures = displacements.variables(settings)
    joined = {
        **coordinates,
        **mapping,
        **figures,
        **alarm_variables(series, settings.alarm, figures),
        **_stability_variables(reference, displacements.free_stations),
    }
    files = np.array([str(source.path or "") for source in timeline.sources], dtype=object)
    is_compared = np.isin(timeline.labels, series.labels)
    variables = {
        "epoch": labels_along("epoch", timeline.labels),
        "point": labels_along("point", series.ids),
        **_in_all_epochs(joined, is_compared),
        **displacements.global_test.variables(),
        "years": described("epoch", timeline.years, "time since the first epoch, in years of 365.25 days"),
        "epoch_file": described("epoch", files, "the file that was given"),
        "epoch_compared": described("epoch", is_compared, "the epoch could be brought onto the reference"),
        **_in_all_epochs(_epoch_variables(alone, settings.confidence), np.isin(timeline.labels, alone.labels)),
        **_suspect_variables(alone),
        **_line_variables(series),
        **_point_input_variables(network.points, extra_columns),
        **stored,
        **{name: labels_along(name, NEU) for name in ("neu", "neu2")},
    }
    of_epochs = _merge_findings(alone, [epoch.findings for epoch in alone.epochs])
    findings = [*timeline.findings, *epochs.findings, *of_epochs, *reference.findings]
    warn(findings, stacklevel=5)
    of_reading = _merge_findings(alone, [epoch.network.warnings for epoch in alone.epochs])
    record: dict[str, Any] = {
        "settings": settings.given,
        "axes": network.site.axes,
        "columns": {"point": extra_columns},
    }
    record |= {"count": [len(series.ids), 0], "epochs": len(timeline.labels), "stored": layout}
    attributes = {
        "title": settings.title,
        "Conventions": "CF-1.11",
        "source": f"geo3d {__version__}",
        "result_type": "deformation",
        "angle_unit": settings.angle_unit or "dms",
        "confidence": settings.confidence,
        "datum": _datum_in_words(reference),
        "method": listing(dict.fromkeys(epoch.solution.method for epoch in series.epochs)),
        "warnings": json.dumps([finding.text for finding in of_reading + findings], ensure_ascii=False),
        **frame_names,
        "format_version": FORMAT_VERSION,
        "input": json.dumps(record, ensure_ascii=False),
    }
    result = labelled(variables, attributes)
    verdict = "\n".join(statement.text for statement in deformation_verdict(Movements(result)))
    return with_mapping(extended(result, {}, verdict=verdict))


def _in_all_epochs(variables: Variables, kept: Array) -> Variables:
    """Spread variables of the `kept` epochs over all. The others get NaN, 0, false or ``none``."""
    spread = dict(variables)
    for name, variable in variables.items() if not kept.all() else ():
        if "epoch" in np.atleast_1d(variable.dims):
            own = np.asarray(variable.values)
            values = np.full((len(kept), *own.shape[1:]), {"f": np.nan, "O": "none"}.get(own.dtype.kind, 0), own.dtype)
            values[kept] = own
            spread[name] = variable._replace(values=values)
    return spread


def _merge_findings(series: Series, by_epoch: Sequence[Iterable[str | Finding]]) -> list[Finding]:
    """Put the epoch before each of its findings, with its points as the result has them; give a shared one once."""
    findings: dict[str, Finding] = {}
    labels: dict[str, list[str]] = {}
    for epoch, rows, own in zip(series.epochs, series.rows, by_epoch, strict=True):
        for text, finding in {str(item): as_finding(item, "warning") for item in own}.items():
            points = rows[list(finding.points)]
            findings.setdefault(text, replace(finding, rows=(), points=points[points >= 0]))
            labels.setdefault(text, []).append(epoch.label)
    return [
        findings[text].within("every epoch" if len(epochs) == len(series) else f"epoch {listing(epochs, 4)}")
        for text, epochs in labels.items()
    ]


def _datum_in_words(reference: Reference) -> str:
    if reference.sets.best is None and reference.series.defects.any():
        return "the candidates' mean position"
    if reference.series.joint_datum_matrix.shape[2]:
        return "inner constraints on the stable points"
    return "the coordinates as they were given or observed"


def _union_of_points(series: Series) -> Points:
    """Give each point as its first epoch's table has it."""
    every = Points.join([epoch.network.points for epoch in series.epochs])
    places = np.split(np.arange(len(every)), np.cumsum([len(rows) for rows in series.rows[:-1]]))
    return every.take(series.in_first_epoch(series.stack(places)))


def _point_input_variables(points: Points, extra_columns: dict[str, str]) -> Variables:
    """Give the user's own columns, and those that tell the outputs whether orthometric heights are known."""
    variables = {name: described("point", texts(points.extra[title]), title) for name, title in extra_columns.items()}
    if points.orthometric.any():
        variables["input_point_orthometric"] = Variable("point", points.orthometric, {})
    if np.isfinite(points.geoid).any():
        variables["input_point_geoid"] = Variable("point", points.geoid, {})
    return variables


def _coordinate_variables(reference: Reference, network: Network, frame: FrameLike) -> tuple[Variables, Frame]:
    """Give the coordinates by epoch and point, and their frame."""
    series = reference.series
    fits = [epoch.fit for epoch in series.epochs]
    xyz = series.xyz + np.einsum("enij,eni->enj", series.horizon, reference.adjustment.positions - series.offsets)
    geoid = series.stack([fit.at.state.geoid for fit in fits])
    names = ("has_position", "has_height", "has_geoid", "orthometric")
    roles = {name: series.stack([getattr(fit.model.roles, name) for fit in fits]) & series.present for name in names}
    # A stable point is one point, to the last digit. An absent one needs some place, which is then blanked.
    same_axes = (series.has == series.in_first_epoch(series.has)).all(axis=2)
    as_first = ~series.present | (series.mask(reference.adjustment.stable) & same_axes)
    xyz = np.where(as_first[..., None], series.in_first_epoch(xyz), xyz)
    geoid = np.where(as_first, series.in_first_epoch(geoid), geoid)
    chosen = chosen_frame(series.epochs[0].network, frame)
    bound = bound_frame(network, chosen, series.in_first_epoch(xyz), series.in_first_epoch(roles["has_position"]))
    variables: Variables = {"axis": labels_along("axis", bound.axes)}
    for number, has in enumerate(series.has):
        places = Places(xyz[number], geoid[number], free=has, **{name: roles[name][number] for name in names})
        for name, variable in coordinate_variables(network, bound, places, np.zeros((len(has), 3, 3))).items():
            if variable.dims == "point":
                if name not in variables:
                    variables[name] = Variable(EPOCH_POINT, np.full(series.present.shape, np.nan), variable.attrs)
                variables[name].values[number] = variable.values
    return variables, bound


def _stability(reference: Reference) -> str:
    test = reference.sets.best
    if test is None:
        return "frame" if reference.basis == "frame" else "none"
    if not test.dof:
        return "untested"
    if reference.basis == "named":
        return "confirmed" if test.is_congruent else "refuted"
    return "ambiguous" if reference.sets.rivals else "found"


def _stability_variables(reference: Reference, free_stations: Array) -> Variables:
    """Give the stable set with its tests, and the other congruent sets."""
    series = reference.series
    sets = reference.sets
    test = sets.best if sets.best and sets.best.dof else None
    blank = np.full(len(series.ids), np.nan)
    of_points = test.point_tests.statistic if test else blank
    critical = test.point_criteria.critical_value(test.point_tests.dof) if test else blank
    others = np.array([series.mask(points) for points in sets.rivals + sets.rigid_blocks], dtype=bool)
    is_candidate = series.mask(reference.candidates) & ~free_stations | (
        series.marked & series.repeated & (reference.basis != "frame")
    )
    outcomes = "found, ambiguous, none, confirmed, refuted, untested or frame"
    largest = "largest such test that passes"
    return {
        "held": described("point", (series.held.sum(axis=0) > 1).any(axis=1), "held as given, and so not tested"),
        "copied": described("point", _copied_points(series), "its coordinates repeat to the digit in all lists"),
        "stray": described(EPOCH_POINT, series.strays, "a reference that is off in this epoch alone, and left out"),
        "stable": described("point", series.mask(reference.adjustment.stable), "one point in all epochs"),
        "candidate": described("point", is_candidate, "a candidate for reference"),
        "stable_test": described("point", of_points, "test that a stable point stood still"),
        "critical_stable_test": described("point", critical, largest),
        "stability": described((), _stability(reference), outcomes),
        "congruence_test": described((), test.statistic if test else np.nan, "test of the stable set as a whole"),
        "critical_congruence_test": described((), test.critical_value if test else np.nan, largest),
        "congruence_dof": described((), test.dof if test else 0, "its degrees of freedom"),
        "exhaustive": described((), sets.exhaustive, "every set of candidates at least as large was tried"),
        "other_points": described(("other", "point"), others.reshape(-1, len(series.ids)), "another congruent set"),
        "other_rivals": described("other", np.arange(len(others)) < len(sets.rivals), "it fits about as well"),
    }


def _copied_points(series: Series) -> Array:
    are_lists = all(epoch.free_network.is_coordinate_list for epoch in series.epochs)
    # One coordinate may well repeat by chance.
    is_equal = (np.abs(series.offsets) < _MAX_COPY_ERROR).all(axis=(0, 2)) & (
        series.repetitions(np.arange(len(series.ids))) > 2
    )
    return np.asarray(is_equal & are_lists)


def _epoch_variables(series: Series, confidence: float) -> Variables:
    """Give the figures of the epochs as they were adjusted alone, and the test that their variance factors agree."""
    overall = [epoch.solution.global_test for epoch in series.epochs]
    dof = np.array([test.dof for test in overall])
    factors = np.array([test.variance_factor for test in overall])
    verdicts = np.array([test.verdict for test in overall], dtype=object)
    p_value = equal_variances_p_value(np.array([test.chi_square for test in overall]), dof)
    observations, outliers, rejected, largest_w = map(np.array, zip(*map(_outlier_figures, series.epochs), strict=True))
    unchecked = series.stack([epoch.unchecked & (not epoch.free_network.is_coordinate_list) for epoch in series.epochs])
    meaning = "a blunder in an observation of the point would not show, and would pass for a movement"
    return {
        "epoch_observations": described("epoch", observations, "number of observations"),
        "epoch_dof": described("epoch", dof, "degrees of freedom of the epoch alone"),
        "epoch_variance_factor": described("epoch", factors, "variance factor of it alone"),
        "epoch_global_test": described("epoch", verdicts, "passed, too large, too small or none"),
        "epoch_outliers": described("epoch", outliers, "outliers left in the fit"),
        "epoch_rejected": described("epoch", rejected, "observations left out by data snooping"),
        "epoch_largest_w": described("epoch", largest_w, "largest |w| of the observations in the fit"),
        "critical_w": overall[-1].variables()["critical_w"],
        "variance_agreement": described((), p_value, "chance that the variance factors would differ as much"),
        "variances_agree": described((), not p_value < 1 - confidence, "the epochs' variance factors do not differ"),
        "unchecked": described(EPOCH_POINT, unchecked, meaning),
    }


def _outlier_figures(epoch: Epoch) -> tuple[int, int, int, float]:
    """Count the observations, the outliers among those that are kept, and the rejected ones; give the largest |w|."""
    tests = epoch.solution.tests
    kept = ~epoch.solution.fit.rejected
    largest_w = np.fmax.reduce(np.abs(tests.w[kept]), initial=np.nan)
    return len(kept), int(np.sum(tests.outlier & kept)), int(np.sum(~kept)), largest_w


def _suspect_variables(series: Series) -> Variables:
    """Give the outliers and rejected observations of all epochs, their likely causes, and the variance components."""
    suspects = []
    causes = []
    components = []
    for epoch in series.epochs:
        observations = epoch.network.observations
        ids = np.append(epoch.network.points.ids, "")
        tests = epoch.solution.tests
        rejected = epoch.solution.fit.rejected
        rows = np.flatnonzero(tests.outlier | rejected)
        for row in rows[np.argsort(-np.abs(tests.w[rows]), kind="stable")][:_MAX_SUSPECTS]:
            ends = ids[[observations.station[row], observations.target[row]]]
            words = (epoch.label, observations.describe(row, ids), observations.kind[row], *ends)
            suspects.append((*words, tests.w[row], tests.blunder[row], rejected[row]))
        causes += [(epoch.label, cause.text) for cause in epoch.solution.causes]
        if "group_factor" in epoch.solution.annex:
            columns = [epoch.solution.annex[name].values for name in ("group", "group_factor", "group_factor_sd")]
            components += [(epoch.label, *row) for row in zip(*columns, strict=True)]
    text_columns: dict[str, type] = dict.fromkeys(("epoch", "text", "kind", "station", "target"), object)
    return {
        **_table_variables("suspect", suspects, text_columns | {"w": float, "blunder": float, "rejected": bool}),
        **_table_variables("cause", causes, {"epoch": object, "text": object}),
        **_table_variables(
            "component", components, {"epoch": object, "group": object, "factor": float, "factor_sd": float}
        ),
    }


def _table_variables(dimension: str, rows: Sequence[tuple[object, ...]], dtypes: dict[str, type]) -> Variables:
    return {
        f"{dimension}_{name}": Variable(dimension, np.array([row[k] for row in rows], dtype=dtype), {})
        for k, (name, dtype) in enumerate(dtypes.items())
    }


def _line_variables(series: Series) -> Variables:
    """Give the pairs of points that were observed in any epoch."""
    lines = np.vstack([rows[epoch.fit.model.lines] for epoch, rows in zip(series.epochs, series.rows, strict=True)])
    lines = np.sort(lines[(lines >= 0).all(axis=1)], axis=1)
    first, second = np.divmod(np.unique(lines[:, 0] * len(series.ids) + lines[:, 1]), len(series.ids))
    return {
        "line_from": described("line", series.ids[first], "first point of an observed line"),
        "line_to": described("line", series.ids[second], "second point"),
    }
