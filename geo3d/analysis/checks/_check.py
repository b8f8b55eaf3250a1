"""`check`, with its tests of the ids, the connections, the rounds, the datum and the start values."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ... import adjustment
from ..._progress import stage
from ..._types import Array, Dataset
from ...adjustment import UNOBSERVED_POINTS, Fit, Linearisation, Model, Problem, relative_misclosure
from ...errors import Finding, NotSolvableError, as_finding, counted, listing
from ...frames import FrameLike
from ...linalg import components
from ...network import Network, SettingsArguments, Use, as_network, lists_settings, texts
from ...network.reduction import ROUND_COLUMNS, amount, face_error_name, round_summary
from ...observations import KINDS
from ...units import ARCSECOND
from .._ranking import descending_order
from ._closures import MAX_LISTED, TIED_RATIO, Entry, check_closures

_MAX_START_ERROR = 0.3
"""Metres by which an observation may miss its start values, beyond ten standard deviations; more if most do."""
_MIN_SEPARATION = 0.02
"""Metres. Points that are closer may be one."""
_MAX_FACE_ERROR = 20 * ARCSECOND
"""Makers advise calibration from about here. The mean is free of it, but a sight in one face is not."""
_LIKE_DIGITS = str.maketrans("oil", "011")


@lists_settings
def check(network: "Network | Dataset", frame: FrameLike = None, **settings: Unpack[SettingsArguments]) -> pd.DataFrame:
    """Look for faults in a network before adjusting it.

    It tests the ids, the connections, the datum and the start values; and the misclosures of levelling loops, baseline
    loops, triangles and reciprocal sights, against what their standard deviations allow at the network's
    ``significance``. Where rounds were averaged, it shows how well they agree.

    Returns
    -------
    pandas.DataFrame
        The worst first: ``severity`` (``error`` if it prevents an adjustment, ``warning``, ``info``), ``check``,
        ``message``, and where there is a figure, ``value`` and ``tolerance`` in metres or radians.

    Examples
    --------
    >>> lines = {"type": "height_difference", "station": [*"ABC"], "target": [*"BCA"], "value": [1, 2, -3.02]}
    >>> network = Network({"id": ["A"], "height": [10], "fix": ["all"]}, lines | {"sd": "1 mm"})
    >>> check(network).dropna()["message"].item()
    'the levelling loop of A, B and C (<observations>, rows 1, 2 and 3): misclosure -20.0 mm, tolerance 5.7 mm'
    """
    network = as_network(network).with_settings(**settings)
    with stage("checking"):
        entries = [Entry("warning", as_finding(warning, "input"), check="input") for warning in network.warnings]
        entries += [*_check_ids(network), *_check_connections(network), *_check_rounds(network)]
        try:
            entries += _check_model(adjustment.start_model(adjustment.participants_of(network, frame), frame))
        except NotSolvableError as error:
            entries.append(Entry("error", Finding("start-values", str(error))))
    table = pd.DataFrame(entries)
    table["check"] = [entry.check or entry.finding.code.replace("-", " ") for entry in entries]
    table["message"] = [entry.finding.text for entry in entries]
    ratio = np.nan_to_num(np.abs(table["value"] / table["tolerance"]), nan=np.finfo(float).max)
    table = table.take(descending_order(ratio, TIED_RATIO))[["severity", "check", "message", "value", "tolerance"]]
    rank = {"error": 0, "warning": 1, "info": 2}
    return table.sort_values("severity", key=lambda column: column.map(rank), kind="stable", ignore_index=True)


def _check_ids(network: Network) -> Iterator[Entry]:
    """Find similar, unknown and unused ids."""
    points = network.points
    keys = pd.Series([_spelling_key(name) for name in points.ids], dtype=object)
    repeated = keys[keys.duplicated(keep=False)]
    for group in list(repeated.groupby(repeated, sort=False).groups.values())[:MAX_LISTED]:
        names = listing(f"{points.ids[point]!r} ({points.place(point)})" for point in group)
        remedy = "if they are one point, use one id"
        yield Entry("warning", Finding("similar-ids", f"{names} differ only in spelling", remedy, points=group))
    uses = network.observations.count_at_points(slice(None), len(points))
    unknown = ~points.declared & points.declared.any()
    for point in np.flatnonzero(unknown & (uses == 1))[:MAX_LISTED]:
        text = f"{points.ids[point]!r} ({points.place(point)}) is in no table of points, and in only one observation"
        yield Entry("warning", Finding("unknown-ids", text, "check its spelling", points=[point]))
    new = np.flatnonzero(unknown & (uses > 1))
    if len(new):
        statement = f"in no table of points, and so taken as new: {listing(points.ids[new], 20)}"
        yield Entry("info", Finding("unknown-ids", statement, points=new))
    unused = np.flatnonzero(uses == 0)
    if len(unused):
        statement = f"no observation reaches {listing(points.ids[unused], 20)}"
        yield Entry("warning", Finding("unused-points", statement, points=unused))


def _spelling_key(name: str) -> str:
    """Give what ids share that differ only in case, separators, leading zeros, accents or look-alike letters."""
    key = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char)).casefold()
    # A separator between digits has a meaning, and a letter passes for a digit only beside digits.
    key = re.sub("[ _-]", "", re.sub(r"(?<=\d)[ _-](?=\d)", "/", key))
    return re.sub(r"(?<![\d.])0+(?=\d)", "", key.translate(_LIKE_DIGITS)) if re.search(r"\d", key) else key


def _check_connections(network: Network) -> Iterator[Entry]:
    """Count the connected components of the points that the observations in use name."""
    observations = network.observations
    ids = network.points.ids
    rows = observations.use != Use.NO
    stations = np.tile(observations.station[rows], 2)
    ends = np.append(observations.target[rows], observations.backsight[rows])
    piece = components(stations[ends >= 0], ends[ends >= 0], len(ids))
    observed = observations.count_at_points(rows, len(ids)) > 0
    _, first, sizes = np.unique(piece[observed], return_index=True, return_counts=True)
    if len(sizes) > 1:
        names = ids[observed][first]
        pieces = [f"{counted(sizes[k], 'point')} around {names[k]}" for k in np.argsort(-sizes, kind="stable")]
        statement = f"no observation joins the network's {len(sizes):,} pieces: {listing(pieces)}"
        yield Entry("warning", Finding("connectivity", statement))
    elif len(sizes):
        yield Entry("info", Finding("connectivity", f"the observations join {counted(sizes[0], 'point')} in one piece"))


def _check_rounds(network: Network) -> Iterator[Entry]:
    """Give the pointings that are off and had no warning, and each kind's figures: in all, and for each set-up."""
    observations = network.observations
    for row in np.flatnonzero(~np.isnan(observations.departure))[:MAX_LISTED]:
        kind = observations.kind[row]
        if not any(text.startswith(f"{observations.place(row)}: the {kind}") for text in network.warnings):
            size = amount(observations.departure[row], KINDS[kind].quantity == "angle", network.settings)
            fate = "is left out of their mean" if observations.use[row] == Use.NO else "they are not averaged"
            statement = f"the {observations.describe(row, network.points.ids)} is {size} off its repeats, and {fate}"
            yield Entry("warning", Finding("pointings", statement, rows=[row]), observations.departure[row])
    if not (observations.pointings > 1).any():
        return
    columns = {name: getattr(observations, name) for name in ROUND_COLUMNS}
    kinds = texts(observations.kind)
    for total in round_summary({"kind": kinds}, columns).itertuples():
        yield _rounds_entry(network, total.kind, total)
    set_ups = round_summary({"station": observations.station, "set": observations.set.codes, "kind": kinds}, columns)
    large = set_ups["face_error"].abs() > _MAX_FACE_ERROR
    for set_up in set_ups[large | (set_ups.groupby("kind").cumcount() < MAX_LISTED)].itertuples():
        title = f"{set_up.kind} at {network.points.ids[set_up.station]} ({observations.place(set_up.row)})"
        yield _rounds_entry(network, title, set_up)
        if large[set_up.Index]:
            statement = (
                f"{title}: the {face_error_name(set_up.kind)} is {amount(set_up.face_error, True, network.settings)}; "
                "the means are free of it if the instrument stood still, but sights in one face are not"
            )
            finding = Finding("faces", statement, points=[set_up.station])
            yield Entry("warning", finding, set_up.face_error, _MAX_FACE_ERROR)


def _rounds_entry(network: Network, title: str, figures: Any) -> Entry:
    """Word a row of the table of `round_summary`."""

    def shown(value: float) -> str:
        return amount(value, KINDS[figures.kind].quantity == "angle", network.settings, finer=1)

    parts = [f"{title}: {counted(figures.means, 'mean')} of {figures.pointings:,.0f} pointings"]
    if not np.isnan(figures.scatter):
        parts.append(f"they imply a standard deviation of {shown(figures.scatter)} for one pointing")
        parts.append(f"largest spread {shown(figures.spread)} ({network.observations.place(figures.widest)})")
    if not np.isnan(figures.face_error):
        parts.append(f"{face_error_name(figures.kind)} {shown(figures.face_error)}")
    return Entry("info", Finding("rounds", "; ".join(parts)), figures.scatter, check=f"rounds, {figures.kind}")


def _check_model(model: Model) -> Iterator[Entry]:
    """Test the datum and the start values, and then the misclosures, as far as the points can be placed."""
    at = start = model.at_start
    all_placed = True
    findings = (*model.findings, *model.participants.findings)
    try:
        fit = Fit.at_start(Problem.of(model))
        fit.corrections()
    except NotSolvableError as error:
        yield from (Entry("error", finding, check="datum") for finding in error.findings)
        all_placed = bool(model.start.has_position[model.roles.reach[:, 0] > 0].all())
    else:
        motions = listing(fit.problem.datum.motions)
        defect = f"a defect of {fit.problem.datum.defect} ({motions}), under inner constraints"
        statement = (
            f"the network has {defect if motions else 'no defect'}, {counted(len(model.unknowns), 'unknown')} and "
            f"{counted(fit.dof, 'degree')} of freedom{'' if fit.dof else ', so nothing checks it'}"
        )
        yield Entry("info" if fit.dof else "warning", Finding("datum", statement))
        try:
            fit = adjustment.best_fit(fit.problem) if fit.doubts.points or fit.doubts.discarded else fit
        except NotSolvableError as error:
            yield Entry("error", Finding("start-values", str(error)))
        findings = (*fit.problem.findings, *fit.findings)
        # Misclosures do not depend on the coordinates, but computing them this way takes ones that are near.
        with suppress(NotSolvableError):
            at = adjustment.iterate_cauchy_weights(fit).at
    yield from (Entry("warning", finding, check="model") for finding in findings if finding.code != UNOBSERVED_POINTS)
    yield from _check_coincidence(model, at)
    if all_placed:
        yield from _check_start_values(model, start, at)
    yield from check_closures(model, at, with_sights=all_placed)


def _check_coincidence(model: Model, at: Linearisation) -> Iterator[Entry]:
    """Find pairs of points in nearly the same place."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(model.start.has_position & model.roles.reach.any(axis=1))
    xyz = at.state.xyz[placed]
    distance, nearest = KDTree(xyz).query(xyz, 2, distance_upper_bound=_MIN_SEPARATION)
    close = np.flatnonzero(np.isfinite(distance[:, 1]))
    pairs, first = np.unique(np.sort(nearest[close], axis=1), axis=0, return_index=True)
    for pair, apart in zip(placed[pairs[:MAX_LISTED]], distance[close[first], 1], strict=False):
        text = f"{listing(model.network.points.ids[pair])} are {amount(apart, False, model.network.settings)} apart"
        remedy = "if they are two names for one point, use one"
        yield Entry("warning", Finding("coincident-points", text, remedy, points=pair))


def _check_start_values(model: Model, start: Linearisation, fitted: Linearisation) -> Iterator[Entry]:
    """Find the observations that are far from what the start values give, beyond the motion that was `fitted`."""
    observations = model.network.observations
    size = np.abs(start.misclosure)
    # A range holds a clock error, and a phase an ambiguity, that have no start value.
    testable = ~observations.trait("to_satellite") & (start.sensitivity > 0)
    is_blank = (observations.hi_unknown != "") & (observations.hi == 0)
    is_blank |= (observations.ht_unknown != "") & (observations.ht == 0)
    if is_blank.any():  # Nor has an unknown height that is blank, and the heights computed with it are off too.
        are_given = model.network.points.has_height[[observations.station, observations.target]].all(axis=0)
        testable &= ~is_blank & (are_given | (observations.trait("vertical") == 0))
    median_metres = np.median(size[testable] / start.sensitivity[testable]) if testable.sum() >= 20 else 0.0
    metres = max(_MAX_START_ERROR, 10 * median_metres) + _unforeseen_motion(model, start, fitted)
    tolerance = metres * start.sensitivity + 10 * start.sd
    nonlinear = (relative_misclosure(model, start) > 0.1) & (size > 10 * start.sd)
    rows = np.flatnonzero(testable & ((size > tolerance) | nonlinear))
    for row in rows[descending_order(size[rows] / tolerance[rows], TIED_RATIO)[:MAX_LISTED]]:
        miss = amount(size[row], KINDS[observations.kind[row]].quantity == "angle", model.network.settings)
        text = f"the {model.describe(row)} misses its start values by {miss}"
        finding = model.finding("start-values", text, "check the row, and the coordinates of its points", rows=[row])
        yield Entry("warning", finding, -start.misclosure[row], tolerance[row])
    if len(rows) > MAX_LISTED:
        statement = f"in all, {len(rows):,} observations are far from their start values"
        yield Entry("warning", model.finding("start-values", statement, rows=rows))


def _unforeseen_motion(model: Model, start: Linearisation, fitted: Linearisation) -> Array | float:
    """Give how far the points of each row move between any two dates, beyond what their prior velocities say."""
    motion = model.roles.motion
    if motion is None or start.geometry.velocity is None or fitted.geometry.velocity is None:
        return 0.0
    observations = model.network.observations
    speed = np.append(np.linalg.norm(fitted.geometry.velocity - start.geometry.velocity, axis=1), 0)
    years = np.ptp(np.append(motion.elapsed, 0))
    return np.asarray(years * speed[[observations.station, observations.target, observations.backsight]].sum(axis=0))
