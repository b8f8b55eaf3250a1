"""What a solution gives for the sideshots, and for the rows that take no part."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._types import Array, Frozen
from ...errors import Finding, counted, listing
from ...observations import Geometry, Use
from ..model import Places
from ..statistics import Precision, Solution, in_horizon, relative_ellipses
from ._covariance import SideshotCovariance
from ._placing import Placing, place_remaining_points


@dataclass(frozen=True, eq=False)
class UnusedSolution(Frozen):
    """All the points, with those that the adjustment did not place; and the rows that took no part in it.

    Attributes
    ----------
    rows
        The indices of those rows in the whole network.
    figures
        Their values, by the names of a result's variables.
    """

    places: Places
    geometry: Geometry
    precision: Precision
    rows: Array
    figures: dict[str, Array]
    findings: tuple[Finding, ...]

    @staticmethod
    def of(solution: Solution) -> "UnusedSolution":
        """Compute the sideshots, and compare the other rows with the adjusted points."""
        placing = place_remaining_points(solution.fit)
        covariance = SideshotCovariance(placing)
        scale = solution.variance_scale
        horizon = covariance.geometry.horizon
        points = np.flatnonzero(placing.by_sideshot.any(axis=1))
        lines, changed = _with_sideshot_lines(solution.precision.lines, placing)
        first, second = lines[changed].T
        checks = placing.computable()
        checks[placing.sideshot_rows] = False
        of_points, of_lines, of_checks = covariance.blocks_of(
            (covariance.position_gradient(points, horizon[points]), 3),
            (
                covariance.position_gradient(second, horizon[first])
                - covariance.position_gradient(first, horizon[first]),
                3,
            ),
            (covariance.design[np.flatnonzero(checks)], 1),
        )

        known = placing.has_precision
        by_point = solution.precision.points.copy()
        by_point[points] = in_horizon(np.eye(3), scale * of_points, known[points])
        relative = np.empty((4, len(lines)))
        relative[:, : len(solution.precision.lines)] = solution.precision.relative
        relative[:, changed] = relative_ellipses(in_horizon(np.eye(3), of_lines, known[first] & known[second]), scale)

        variance = np.full(len(checks), np.nan)
        variance[checks] = np.where(placing.rest_on_fit()[checks], np.maximum(of_checks[:, 0, 0], 0), np.nan)
        variance[placing.sideshot_rows] = covariance.sd[placing.sideshot_rows] ** 2
        figures = _row_figures(placing, covariance, solution.planned) | {"sd_adjusted": np.sqrt(scale * variance)}

        free = solution.fit.model.roles.free | (placing.by_sideshot | placing.by_unused_rows)[:, [0, 0, 1]]
        has_position, has_height = placing.has.T
        geoid = covariance.geometry.geoid
        places = Places(placing.xyz, geoid, has_position, has_height, placing.has_geoid, placing.orthometric, free)
        precision = Precision(by_point, lines, relative)
        return UnusedSolution(places, covariance.geometry, precision, placing.rows, figures, tuple(_findings(placing)))


def _with_sideshot_lines(lines: Array, placing: Placing) -> tuple[Array, Array]:
    """Add the line from its station to each sideshot; also give the indices of all lines that end at a sideshot."""
    observations = placing.network.observations
    asked = np.flatnonzero(placing.by_sideshot[lines].any(axis=(1, 2)))
    rows = placing.sideshot_rows
    rows = rows[np.unique(observations.target[rows], return_index=True)[1]]
    new = np.stack([observations.station[rows], observations.target[rows]], axis=-1)
    key = [len(placing.has), 1]
    new = new[~np.isin(np.sort(new, axis=1) @ key, np.sort(lines[asked], axis=1) @ key)]
    return np.vstack([lines, new]), np.append(asked, len(lines) + np.arange(len(new)))


def _row_figures(placing: Placing, covariance: SideshotCovariance, planned: bool) -> dict[str, Array]:
    equations = placing.equations
    computable = placing.computable()
    computed = np.where(computable, covariance.computed, np.nan)
    residual = np.where(computable, equations.misclosure(computed), np.nan)
    shots = placing.sideshot_rows
    residual[shots] *= np.abs(residual[shots]) > 1e-9  # A shot fits exactly, but for rounding.
    adjusted = equations.adjusted(computed, residual)
    return {
        "adjusted": adjusted,
        "adjusted_marks": adjusted + equations.reduction_to_marks(covariance.geometry, placing.values, computed),
        "residual": 0 * residual if planned else residual,
        "sd": covariance.sd,
        "redundancy": np.zeros(len(computed)),
    }


def _findings(placing: Placing) -> Iterator[Finding]:
    observations = placing.network.observations
    ids = placing.network.points.ids
    is_shot = (observations.use == Use.SIDESHOT) & (observations.target >= 0)
    lost = np.flatnonzero(is_shot & ~placing.by_sideshot[observations.target].any(axis=1))
    if len(lost):
        points = np.unique(observations.target[lost])
        statement = (
            f"{observations.place(lost[0])}: {counted(len(points), 'sideshot')} cannot be computed: "
            f"{listing(ids[points])}. Each takes a placed station, a backsight that is in use, a direction and a "
            "distance, and with a slope distance a zenith angle"
        )
        remedy = "complete it, or write yes or no in the column use"
        yield Finding("incomplete-sideshot", statement, remedy, placing.rows[lost], points)
    points = np.flatnonzero(placing.by_unused_rows.any(axis=1))
    if len(points):
        statement = (
            f"only rows that are not to be used give the position or the height of {listing(ids[points])}, which "
            "therefore has no precision"
        )
        yield Finding("placed-by-unused-rows", statement, "use those rows, or make them sideshots", points=points)
