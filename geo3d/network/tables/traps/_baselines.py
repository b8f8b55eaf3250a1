"""Baselines that a network with no CRS reads as east, north and up, though they are geocentric."""

import numpy as np

from ...._types import Array
from ....errors import Problems
from ....observations import Observations
from ..._points import Points
from ..._site import Site

_STEEP = 0.2
"""The rise of a baseline over its length. Few sites slope so much, but geocentric z does up to 75° of latitude."""
_RELIEF = 0.35
"""The thickness of a network over its length, up to which it can be ground that is seen from a tilted frame."""
_SHORT = 20.0
"""Metres. Shorter baselines may climb a structure at any angle."""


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
    known = (length > _SHORT) & ~np.isnan(rise) & (rise != 0)
    judged = known if known.any() else length > _SHORT
    misfit = (values[:, 2] - np.nan_to_num(rise))[judged]
    if not judged.any() or np.linalg.norm(misfit) <= _STEEP * np.linalg.norm(length[judged]):
        return
    extents = np.linalg.svd(values[judged], compute_uv=False)
    if known.any() or len(extents) < 3 or extents[2] < _RELIEF * extents[0]:
        problems.warn(
            f"{observations.place(first[judged][np.argmax(np.abs(misfit))])}: with no crs, dx, dy and dz are read as "
            "east, north and up, but these baselines are so steep that they look geocentric; if they are, set crs "
            'and give a point its coordinates in it, and if not, set baseline_axes = "local"'
        )
