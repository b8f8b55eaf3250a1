"""Systematic errors that the model could estimate, but was not asked to. Each cause gives the setting that does."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...._types import Array
from ....errors import listing
from ....observations import BASELINE_ROTATION, BASELINE_SCALE
from ....parameters import PER_SET, GeoidShift, GeoidSlope, GyroConstant, Survey
from ._hypothesis import PPM, RARE_PENALTY, Describe, Evidence, Hypothesis, distinct, sharing

_LARGEST_GYRO_CONSTANT = np.radians(0.05)
_LARGEST_GEOID_ERROR = 3.0
"""Radians and metres. Up to these the error is a usual one, and is named also where a blunder fits as well."""
_USUAL_PENALTY = -0.5
"""That of such an error. It goes before a control point that has moved, if the two fit alike."""
_NO_EFFECT = 1e-6
"""The share of a change in N that shows in a row, below which it is rounding."""
_MAX_GROUPS = 8
"""The groups of rows that are also tried together, each with sizes of its own."""


def systematic_errors(evidence: Evidence, worst: Array) -> Iterator[Hypothesis]:
    """Try each family of unknowns that has rows to act on."""
    yield from _distance_errors(evidence, worst)
    yield from _local_scales(evidence, worst)
    yield from _baseline_frames(evidence, worst)
    yield from _gyro_constants(evidence, worst)
    yield from _geoid_errors(evidence)


def _systematic(kind: str, rows: Array, columns: Array, describe: Describe, setting: str) -> Hypothesis:
    return Hypothesis(kind, rows, columns, describe, RARE_PENALTY, setting=setting, is_systematic=True)


def _subsets(evidence: Evidence, rows: Array, worst: Array, name: str, label: str) -> dict[str, Array]:
    """Give all `rows`, and if they differ in the column `label`, those like each of the `worst`; by their names."""
    column = getattr(evidence.observations, label)
    subsets = {name: rows}
    if len(np.unique(column.codes[rows])) > 1:
        for row in np.intersect1d(rows, worst):
            subsets[f"{name} of {label} {column[row] or '(none)'}"] = sharing(rows, row, column.codes)
    return subsets


def _for_each(evidence: Evidence, mistake: Hypothesis, label: str, text: str) -> Iterator[Hypothesis]:
    """Give a mistake of all rows anew, with sizes of their own for the rows of each `label`, if there are a few."""
    groups = np.unique(getattr(evidence.observations, label).codes[mistake.rows], return_inverse=True)[1]
    count = groups.max() + 1
    if 1 < count <= _MAX_GROUPS and len(mistake.rows) > 2 * count * mistake.C.shape[1]:
        columns = np.hstack([mistake.C * (groups == group)[:, None] for group in range(count)])
        yield mistake._replace(C=columns, describe=lambda *_: text, usual_size=np.inf, penalty=RARE_PENALTY)


def _distance_errors(evidence: Evidence, worst: Array) -> Iterator[Hypothesis]:
    """Try a scale error and an additive constant, of all distances and of each instrument's."""
    settings = evidence.fit.network.settings
    estimated = {"scale": settings.estimate_scale, "constant": settings.estimate_constant}
    unmodelled = {error for error, value in estimated.items() if value not in (True, PER_SET)}
    for name, rows in _subsets(evidence, evidence.taking("constant"), worst, "the distances", "instrument").items():
        for errors in (("scale",), ("constant",), ("scale", "constant")):
            if len(rows) > len(errors) and set(errors) <= unmodelled:
                yield _calibration_error(evidence, rows, name, errors)


def _calibration_error(evidence: Evidence, rows: Array, name: str, errors: tuple[str, ...]) -> Hypothesis:
    """Give observed − true = constant + scale·length, with either or both; the scale in metres at the mean length."""
    lengths = evidence.fit.at.computed[rows]
    mean_length = float(np.mean(np.abs(lengths))) or 1.0
    settings = [f"estimate_{error}" for error in errors]

    def describe(sizes: Array, _: Array) -> str:
        texts = {
            "scale": f"a scale error of {sizes[0] / mean_length * PPM:+,.1f} ppm",
            "constant": f"an additive (prism) constant of {evidence.length(sizes[-1], '+')}",
        }
        found = listing(texts[error] for error in errors)
        return f"{name} have {found}, as observed − true: correct them, or set {listing(settings)}"

    columns = np.column_stack([lengths / mean_length if error == "scale" else np.ones(len(rows)) for error in errors])
    return _systematic(
        "scale error" if "scale" in errors else "additive constant", rows, columns, describe, settings[0]
    )


def _local_scales(evidence: Evidence, worst: Array) -> Iterator[Hypothesis]:
    """Try a scale error of all local coordinates, of each instrument's, and of a set's."""
    observations = evidence.observations
    setting = evidence.fit.network.settings.estimate_scale
    local = np.setdiff1d(evidence.taking("scale"), evidence.taking("constant"))
    if len(local) < 2 or setting == PER_SET:
        return
    name = "the local coordinates"
    if setting is not True:
        for words, rows in _subsets(evidence, local, worst, name, "instrument").items():
            yield _calibration_error(evidence, rows, words, ("scale",))
        text = f"{name} of each instrument have a scale error of their own: correct them, or set estimate_scale"
        yield from _for_each(evidence, _calibration_error(evidence, local, name, ("scale",)), "instrument", text)
    sets = (sharing(local, row, observations.station, observations.set.codes) for row in np.intersect1d(local, worst))
    for rows in distinct(sets):
        if len(rows) < len(local) and len(evidence.ends(rows)) > 2:
            words = f"{name} at {evidence.ids[observations.station[rows[0]]]} {evidence.place(rows)}"
            yield _with_words(_calibration_error(evidence, rows, words, ("scale",)), f" = '{PER_SET}'")


def _with_words(mistake: Hypothesis, ending: str) -> Hypothesis:
    return mistake._replace(describe=lambda *found: mistake.describe(*found) + ending, penalty=RARE_PENALTY + 1)


def _baseline_frames(evidence: Evidence, worst: Array) -> Iterator[Hypothesis]:
    """Try a scale and a rotation, of all baselines and of each group's; the sizes in metres at the mean length."""
    baselines = evidence.taking(BASELINE_SCALE)
    if len(baselines) <= 3:
        return
    length = float(np.sqrt(3 * np.mean(evidence.fit.at.computed[baselines] ** 2))) or 1.0
    columns = evidence.by_inputs(baselines, (BASELINE_SCALE, *BASELINE_ROTATION)) / length
    estimated = evidence.fit.network.settings.estimate_baselines
    subsets = _subsets(evidence, baselines, worst, "the baselines", "group")
    for errors, part in ((("scale",), slice(1)), (("rotation",), slice(1, 4)), (("scale", "rotation"), slice(4))):
        remedy = f"set estimate_baselines = {sorted({*errors, *estimated}, reverse=True)}"
        for name, rows in subsets.items():
            if len(rows) > 3 and not set(errors) & set(estimated):
                describe = partial(_describe_frame, evidence, name, errors, remedy, length)
                own = columns[baselines.searchsorted(rows), part]
                mistake = _systematic("baseline frame", rows, own, describe, "estimate_baselines")
                yield mistake
                text = f"each group of baselines has a {' and a '.join(errors)} of its own: {remedy}"
                yield from _for_each(evidence, mistake, "group", text)


def _describe_frame(
    evidence: Evidence, name: str, errors: tuple[str, ...], remedy: str, length: float, sizes: Array, _: Array
) -> str:
    texts = {
        "scale": f"a scale error of {sizes[0] / length * PPM:+,.2f} ppm",
        "rotation": f"a rotation of {evidence.angle(float(np.linalg.norm(sizes[-3:])) / length)}",
    }
    found = listing(texts[error] for error in errors)
    return f"{name} have {found} against the control or the other observations, as from another datum: {remedy}"


def _gyro_constants(evidence: Evidence, worst: Array) -> Iterator[Hypothesis]:
    """Try a constant in all azimuths, and in each instrument's."""
    family = GyroConstant()
    azimuths = family.rows(evidence.observations)
    azimuths = azimuths[evidence.usable[azimuths] & (evidence.fit.model.parameters.index("value", azimuths) < 0)]
    if len(azimuths) < 2:
        return
    remedy = f"calibrate the gyro, check which north they count from, or set {family.setting} = true"
    # A constant may show worst in the one angle that ties the azimuths to the control, so each instrument is tried.
    _, first = np.unique(evidence.observations.instrument.codes[azimuths], return_index=True)
    worst = np.append(worst, azimuths[first[:_MAX_GROUPS]])
    for name, rows in _subsets(evidence, azimuths, worst, "the azimuths", "instrument").items():

        def describe(sizes: Array, _: Array, name: str = name) -> str:
            sense = "large" if sizes[0] > 0 else "small"
            return f"{name} are all {evidence.angle(sizes[0])} too {sense}, as with a gyro's constant: {remedy}"

        if len(rows) > 1:
            mistake = _systematic("gyro constant", rows, np.ones((len(rows), 1)), describe, family.setting)
            yield mistake._replace(penalty=_USUAL_PENALTY, usual_size=_LARGEST_GYRO_CONSTANT)
            text = f"the azimuths of each instrument have a constant of their own: {remedy}"
            yield from _for_each(evidence, mistake, "instrument", text)


def _geoid_errors(evidence: Evidence) -> Iterator[Hypothesis]:
    """Try N as off by a constant, and by a plane, where the two kinds of height meet."""
    model = evidence.fit.model
    estimated = model.network.settings.estimate_geoid
    geometry = evidence.fit.at.geometry
    by_geoid = model.unknowns.follows_geoid.any() or len(evidence.observations.having("by_geoid"))
    if geometry.earth is None or estimated == "plane" or not by_geoid:
        return
    survey = Survey(evidence.observations, evidence.ids, geometry, model.roles.positioned, "plane")
    terms = [term for family in (GeoidShift(), GeoidSlope()) for term in family.unknowns(survey).terms]
    rows = np.flatnonzero(evidence.usable & (evidence.observations.trait("vertical") > 0))
    radius = float(np.sqrt(geometry.xyz[model.roles.positioned].var(axis=0).sum())) if survey.positioned.any() else 0.0
    columns = evidence.by_point_terms(rows, terms) / [1, max(radius, 1), max(radius, 1)]
    affected = np.abs(columns).max(axis=1) > _NO_EFFECT * evidence.fit.at.sensitivity[rows]
    subject = "the geoid is" if model.roles.has_geoid.any() else "no geoid is given, and N = 0 is"

    def describe_shift(sizes: Array, _: Array) -> str:
        sense = "low" if sizes[0] > 0 else "high"
        return (
            f"{subject} {evidence.length(abs(sizes[0]))} too {sense} for the datum of the orthometric heights: set "
            "estimate_geoid = 'shift'"
        )

    def describe_plane(sizes: Array, _: Array) -> str:
        slope = np.hypot(*sizes[-2:]) / radius * PPM
        return f"{subject} tilted by {slope:,.1f} ppm against the orthometric heights: set estimate_geoid = 'plane'"

    if affected.any():
        shift = _systematic("geoid error", rows[affected], columns[affected, :1], describe_shift, "estimate_geoid")
        largest = _LARGEST_GEOID_ERROR if model.roles.has_geoid.any() else np.inf
        shift = shift._replace(penalty=_USUAL_PENALTY, usual_size=largest)
        if not estimated:
            yield shift
        if radius > 1:
            yield shift._replace(C=columns[affected, bool(estimated) :], describe=describe_plane)
