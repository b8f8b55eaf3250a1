"""Signs in the measurements that the model is not what was meant: Earth curvature, tilted baselines, epochs."""

import re

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import Problems
from ...observations import EARTH_RADIUS, Observations, Use
from .._points import Points, Site
from .header._titles import folded

_NOTICEABLE = 2.0
"""Standard deviations. A smaller bias is within the scatter of the sight."""
_LEAST_SHARE = 0.5
"""Of the curvature that shows in zenith angles: refraction seldom takes away more than half."""
_MOST_PROOF = 20_000
"""The longest sights that are searched for reciprocal ones: far more than it takes to see curvature."""
_STEEP_BASELINE = 0.2
"""The rise of a baseline over its length. Few sites slope so much, but geocentric z does up to 75° of latitude."""
_MAX_RELIEF = 0.35
"""The thickness of a network over its length, up to which it can be ground that is seen from a tilted frame."""
_SHORT_BASELINE = 20.0
"""Metres. Shorter baselines may climb a structure at any angle."""
ONE_EPOCH = "if they are epochs of one site, compare them with geo3d deform, and if not, set one_epoch = true"

_LEAST_LINES = 4
"""Fewer repeated lines are an ordinary check."""
_SHARED = 2 / 3
"""The share of its lines that an epoch has in common with another, though points get lost and added."""
_LARGE = 1 / 4
"""The share of all lines that an epoch's main table holds. Smaller parts that repeat each other are remeasurements."""


def warn_of_curvature(observations: Observations, rows: Array, points: Points, site: Site, problems: Problems) -> None:
    """Warn if the plumb lines' convergence, d / 2R, outweighs the precision of a zenith angle among `rows`."""
    settings = site.settings
    if site.earth is not None or "earth_radius" in settings.given or settings.dimension == 2:
        return
    sights = observations.where(lambda kind: "refraction" in kind.parameters and not kind.in_own_axes)
    sights = sights[rows[sights] & ~np.isnan(observations.value[sights]) & (observations.use[sights] != Use.NO)]
    sights = sights[observations.sd[sights] > 0]
    if not len(sights):
        return
    length = _level_lengths(observations, sights, points)
    variance = observations.sd[sights] ** 2 * length**2
    for name, instrument in settings.instruments.items():
        own = observations.default_sd[sights] & (observations.instrument[sights] == name)
        variance[own] += 2 * instrument.centring[2] ** 2
    drop = length**2 / (2 * EARTH_RADIUS)
    ratio = np.nan_to_num(drop / np.sqrt(np.where(variance > 0, variance, np.nan)))
    worst = int(np.argmax(ratio))
    if ratio[worst] > _NOTICEABLE and not _already_flat(observations, sights, length):
        problems.warn(
            f"{observations.place(sights[worst])}: with no crs the Earth is flat, but over this sight of "
            f"{length[worst]:,.0f} m its curvature is {1000 * drop[worst]:,.1f} mm, {ratio[worst]:,.1f} times the "
            'precision of the sight; set earth_radius = "6371 km", with refraction = 0.13 or your own value, or '
            'earth_radius = "flat" to leave curvature out'
        )


def _level_lengths(observations: Observations, sights: Array, points: Points) -> Array:
    """Give the level length of each sight from coordinates, or else from a distance, or else the least it can be."""
    station, target = observations.station[sights], observations.target[sights]
    length = np.hypot(*(points.given[target, :2] - points.given[station, :2]).T)
    if not np.isnan(length).any():
        return np.asarray(length)

    def line(rows: Array) -> Array:
        ends = observations.station[rows].astype(np.int64), observations.target[rows].astype(np.int64)
        return np.asarray(np.minimum(*ends) * len(points) + np.maximum(*ends))

    distances = observations.having("is_distance")
    measured = pd.Series(observations.value[distances]).groupby(line(distances)).min().reindex(line(sights)).to_numpy()
    value = observations.value[sights]
    measured = measured * np.abs(np.where(observations.trait("signed")[sights], np.cos(value), np.sin(value)))
    length = np.where(np.isnan(length), measured, length)
    # Of the stations that intersect a target, one is at least half their spread away from it.
    stations = pd.DataFrame(points.given[station, :2]).groupby(target)
    spread = np.hypot(*(stations.transform("max") - stations.transform("min")).to_numpy().T)
    return np.asarray(np.where(np.isnan(length), spread / 2, length))


def _already_flat(observations: Observations, sights: Array, length: Array) -> bool:
    """Tell whether reciprocal sights prove that curvature has been taken out of the angles.

    The two height differences of a line sum to −c·d² / R, where c is 1 − k on the Earth and 0 on a plane.
    """
    longest = np.argsort(-np.nan_to_num(length))[:_MOST_PROOF]
    sights, length = sights[longest], length[longest]
    value, ends = observations.value[sights], (observations.station[sights], observations.target[sights])
    elevation = np.where(observations.trait("signed")[sights], value, np.pi / 2 - value)
    rise = length * np.tan(elevation) + observations.hi[sights] - observations.ht[sights]
    variance = (length * observations.sd[sights] / np.cos(elevation) ** 2) ** 2
    size = int(max(end.max() for end in ends)) + 1
    lines, first = np.unique(ends[0].astype(np.int64) * size + ends[1], return_index=True)
    _, forth, back = np.intersect1d(lines, lines % size * size + lines // size, return_indices=True)
    known = (length[first[forth]] > 0) & (length[first[back]] > 0) & (forth < back)
    forth, back = first[forth[known]], first[back[known]]
    expected = -(length[forth] ** 2) / EARTH_RADIUS
    weights = expected**2 / (variance[forth] + variance[back])
    # One length for both ways, lest its error pass for curvature on a steep line.
    closure = rise[forth] + rise[back] + (length[forth] - length[back]) * np.tan(elevation[back])
    if not weights.sum() > 0:
        return False
    share = np.average(closure / expected, weights=weights)
    return bool(abs(share) + 3 / np.sqrt(weights.sum()) < _LEAST_SHARE)


def check_baseline_axes(
    observations: Observations, rows: Array, points: Points, site: Site, problems: Problems
) -> None:
    """Warn if the baselines among `rows`, which a plane reads as east, north and up, look geocentric."""
    vectors = observations.having("is_vector")
    triples = vectors[rows[vectors]].reshape(-1, 3)
    stated = site.settings.baseline_axes
    if len(triples) and stated == ("geocentric" if site.earth is None else "local"):
        remedy = "set crs" if site.earth is None else "turn them into geocentric ones, or remove crs"
        problems.add(
            observations.place(triples[0, 0]),
            f"baseline_axes is {stated}, but baselines are geocentric with a crs, and local with none; {remedy}",
        )
    if site.earth is not None or stated is not None:
        return
    first, values = triples[:, 0], observations.value[triples]
    length = np.linalg.norm(values, axis=1)
    rise = points.given[observations.target[first], 2] - points.given[observations.station[first], 2]
    # Given heights tell the true rise, so that a steep site is not taken for a tilted frame.
    known = (length > _SHORT_BASELINE) & ~np.isnan(rise) & (rise != 0)
    judged = known if known.any() else length > _SHORT_BASELINE
    misfit = (values[:, 2] - np.nan_to_num(rise))[judged]
    if not judged.any() or np.linalg.norm(misfit) <= _STEEP_BASELINE * np.linalg.norm(length[judged]):
        return
    extents = np.linalg.svd(values[judged], compute_uv=False)
    if known.any() or len(extents) < 3 or extents[2] < _MAX_RELIEF * extents[0]:
        problems.warn(
            f"{observations.place(first[judged][np.argmax(np.abs(misfit))])}: with no crs, dx, dy and dz are read as "
            "east, north and up, but these baselines are so steep that they look geocentric; if they are, set crs "
            'and give a point its coordinates in it, and if not, set baseline_axes = "local"'
        )


def warn_of_epochs(observations: Observations, points: Points, problems: Problems) -> None:
    """Warn if two files, or two dates in one, measure much the same lines."""
    labels = _epoch_labels(observations)
    if len(observations.file.categories) < 2 and not labels:
        return
    lines = observations.where(lambda kind: kind.is_line and not kind.to_satellite)
    lines = lines[~np.isnan(observations.value[lines]) & (observations.use[lines] == Use.YES)]
    part = observations.file.codes[lines].astype(np.int64)
    for codes, names in labels:
        part = pd.factorize(part * len(names) + codes[lines])[0]
    ends = observations.station[lines].astype(np.int64) * len(points) + observations.target[lines]
    line, distinct = pd.factorize(ends * len(observations.kind.categories) + observations.kind.codes[lines])
    first = np.flatnonzero(~pd.Index(part * len(distinct) + line).duplicated())
    sizes = np.bincount(part[first])
    large = np.flatnonzero(sizes >= max(_LARGE * len(distinct), _LEAST_LINES))
    for one, other in zip(*(large[side] for side in np.triu_indices(min(len(large), 8), 1)), strict=True):
        own, others = first[part[first] == one], first[part[first] == other]
        shared = own[np.isin(line[own], line[others])]
        if len(shared) >= _SHARED * max(len(own), len(others)) and len(np.unique(ends[shared])) >= _LEAST_LINES:
            one_name, other_name = (
                " ".join([str(observations.file[row]), *(f"({names[codes[row]]})" for codes, names in labels)])
                for row in (lines[own[0]], lines[others[0]])
            )
            problems.warn(
                f"{one_name} and {other_name} measure the same lines, and are adjusted together, as if no point had "
                f"moved; {ONE_EPOCH}"
            )
            return


def _epoch_labels(observations: Observations) -> list[tuple[Array, Array]]:
    """Give the codes and the texts of each column that tells days or epochs apart."""
    dates = [column for title, column in observations.extra.items() if folded(title) in ("date", "datum", "fecha")]
    found = []
    for column in (observations.epoch, *dates):
        days = [re.sub(r"[ T]\d\d?:\d\d.*", "", text) for text in column.categories]
        codes, names = pd.factorize(np.array(days, dtype=object))
        if np.count_nonzero(names != "") > 1:
            found.append((codes[column.codes], names))
    return found
