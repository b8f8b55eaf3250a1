"""All the traps of a job's tables. The files of other programs state what they hold, and have few of them."""

from collections.abc import Sequence

import numpy as np

from ...._types import Array
from ....errors import Problems
from ....observations import Observations
from ..._points import Points
from ..._site import Site
from .._cells import Cells
from .._reference_checks import warn_of_bearings
from ..header._english import LOCAL_BASELINE
from ..header._titles import is_bearing, stem
from ..observations._observation_table import ReadObservations
from ._baselines import check_baseline_axes
from ._curvature import warn_of_curvature
from ._epochs import ONE_EPOCH, warn_of_epochs
from ._heights import warn_of_one_sided_heights
from ._units import warn_of_baseline_unit, warn_of_feet, warn_of_grad


def warn_of_table_traps(tables: Sequence[Cells], site: Site) -> None:
    """Warn of the traps in the units of `tables`, once their cells have been read."""
    native = [cells for cells in tables if not cells.table.si]
    for cells in native:
        warn_of_grad(cells)
        warn_of_baseline_unit(cells)
    warn_of_feet(native, site)


def warn_of_network_traps(
    parts: Sequence[ReadObservations], observations: Observations, points: Points, site: Site, problems: Problems
) -> None:
    """Warn of the traps that show only in the whole network, whose `observations` were read from `parts`."""
    native = [part for part in parts if not part.cells.table.si]
    for part in native:
        warn_of_one_sided_heights(part.cells, part.observations)
    _check_bearings(native, points, site, problems)
    local = [
        part.cells for part in native if stem(part.cells.table.titles.get("dz", "")) in LOCAL_BASELINE["dz"].split()
    ]
    for cells in local if site.earth is not None else ():
        problems.add(cells.table.file, "with a crs, baselines are geocentric; give dx, dy and dz, or remove crs")
    names = {part.cells.table.file for part in native}
    raw = {part.cells.table.file for part in parts if part.cells.table.set_ups is not None}
    warn_of_curvature(observations, _from_files(observations, names | raw), points, site, problems)
    unstated = _from_files(observations, names - {cells.table.file for cells in local})
    check_baseline_axes(observations, unstated, points, site, problems)
    if not site.settings.one_epoch and not any(ONE_EPOCH in warning for warning in problems.warnings):
        warn_of_epochs(observations, points, problems)


def _from_files(observations: Observations, names: set[str]) -> Array:
    return np.asarray(observations.file.isin(names))


def _check_bearings(parts: Sequence[ReadObservations], points: Points, site: Site, problems: Problems) -> None:
    """Warn where the setting ``bearings`` is wanted, and where it is given in vain."""
    titled = [
        part.cells.table.file
        for part in parts
        if len(part.observations.rows("azimuth", "grid_azimuth"))
        and any(map(is_bearing, [*part.cells.table.titles.values(), *part.cells.text("type").categories]))
    ]
    if titled:
        warn_of_bearings(titled[0], points, site, problems)
    elif site.settings.bearings == "grid":
        for place in [part.observations.place(row) for part in parts for row in part.observations.rows("azimuth")[:1]][
            :1
        ]:
            problems.warn(
                f'{place}: an azimuth counts from true north, though bearings = "grid"; '
                "call its column or type grid_azimuth, or remove that setting"
            )
