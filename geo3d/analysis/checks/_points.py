"""Checks of the ids, and of how the points hang together."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from ..._types import Array
from ...adjustment import Linearisation, Model
from ...errors import counted, listing
from ...linalg import components
from ...network import Network, Use
from ...network.reduction import amount
from ._findings import MOST, Finding

_NEAR = 0.02
"""Metres within which two points may be one."""
_ALIKE = str.maketrans("oil", "011", " _-")
_LEADING_ZEROS = re.compile(r"(?<![\d.])0+(?=\d)")


def point_findings(network: Network) -> Iterator[Finding]:
    """Find unknown, similar and unused ids, and pieces that nothing joins."""
    points, observations = network.points, network.observations
    ends = np.stack([observations.station, observations.target, observations.backsight])
    uses = np.bincount(ends.ravel() + 1, minlength=len(points) + 1)[1:]
    for group in islice(_similar(points.ids), MOST):
        names = listing(f"{points.ids[point]!r} ({points.place(point)})" for point in group)
        yield Finding("warning", "similar ids", f"{names} differ only in spelling; if they are one point, use one id")
    if points.declared.any():
        for point in np.flatnonzero(~points.declared & (uses == 1))[:MOST]:
            text = (
                f"{points.ids[point]!r} ({points.place(point)}) is in no table of points, and in only one observation"
            )
            yield Finding("warning", "unknown ids", f"{text}; check its spelling")
        if (new := ~points.declared & (uses > 1)).any():
            yield Finding(
                "info", "unknown ids", f"in no table of points, and so taken as new: {listing(points.ids[new], 20)}"
            )
    if not uses.all():
        yield Finding("warning", "unused points", f"no observation reaches {listing(points.ids[uses == 0], 20)}")
    ends = ends[:, observations.use != Use.NO]
    uses = np.bincount(ends.ravel() + 1, minlength=len(points) + 1)[1:]
    piece = components(np.tile(ends[0], 2), np.where(ends[1:] < 0, ends[0], ends[1:]).ravel(), len(points))
    _, first, sizes = np.unique(piece[uses > 0], return_index=True, return_counts=True)
    if len(sizes) > 1:
        parts = [
            f"{counted(sizes[k], 'point')} around {points.ids[uses > 0][first[k]]}" for k in np.argsort(-sizes)[:8]
        ]
        text = f"no observation joins the network's {len(sizes):,} pieces: {listing(parts + [''] * (len(sizes) - 8))}"
        yield Finding("warning", "connectivity", text)
    elif len(sizes):
        yield Finding("info", "connectivity", f"the observations join {counted(sizes[0], 'point')} in one piece")


def _similar(ids: Array) -> Iterator[Array]:
    """Give the groups of ids that differ only in case, separators, leading zeros, accents or look-alike letters."""
    plain = ("".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)) for name in ids)
    # A separator between digits has a meaning, and a letter passes for a digit only beside digits.
    kept = (re.sub(r"(?<=\d)[ _-](?=\d)", "/", name.casefold()) for name in plain)
    keys = [
        _LEADING_ZEROS.sub("", key.translate(_ALIKE)) if re.search(r"\d", key) else re.sub("[ _-]", "", key)
        for key in kept
    ]
    series = pd.Series(keys, dtype=object)
    repeated = series[series.duplicated(keep=False)]
    return (group.to_numpy() for group in repeated.groupby(repeated, sort=False).groups.values())


def coincident_points(model: Model, at: Linearisation) -> Iterator[Finding]:
    """Find pairs of points in nearly the same place."""
    from scipy.spatial import KDTree

    network, placed = model.network, np.flatnonzero(model.start.has_position & model.roles.reach.any(axis=1))
    if len(placed) < 2:
        return
    distance, nearest = KDTree(at.state.xyz[placed]).query(at.state.xyz[placed], 2, distance_upper_bound=_NEAR)
    close = np.flatnonzero(np.isfinite(distance[:, 1]))
    pairs, first = np.unique(np.sort(nearest[close], axis=1), axis=0, return_index=True)
    for pair, apart in zip(placed[pairs[:MOST]], distance[close[first], 1], strict=False):
        text = f"{listing(network.points.ids[pair])} are {amount(apart, False, network.settings)} apart"
        yield Finding("warning", "coincident points", f"{text}; if they are two names for one point, use one")
