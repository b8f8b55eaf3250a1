"""Giving a network another datum."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..._types import Array
from ...errors import InputError
from ...network import Network, System, parse_mark


def _without_control(network: Network, points: Array) -> tuple[Network, Array]:
    """Free the marked points, and drop their observed coordinates. Also give the rows that stay."""
    observations, given = network.observations, network.points
    rows = np.flatnonzero(~(observations.trait("is_coordinate") & points[observations.station]))
    freed = replace(
        given,
        fixed=given.fixed & ~points[:, None],
        fix_system=np.where(points, System.NONE, given.fix_system).astype(given.fix_system.dtype),
    )
    return network._take(rows)._replace(points=freed), rows


def released(network: Network, datum: Array | None = None) -> tuple[Network, Array]:
    """Give a network with no control but its satellites, on inner constraints, and the rows that stay.

    `datum` lists the points that carry the constraints, in place of those that the network marks.
    """
    observations, ground = network.observations, np.ones(len(network.points), dtype=bool)
    ground[observations.target[observations.having("to_satellite")]] = False
    network, rows = _without_control(network, ground)
    if datum is not None:
        marks = np.zeros_like(network.points.datum)
        marks[datum] = True
        network = network._replace(points=replace(network.points, datum=marks))
    return network.with_settings(datum="free"), rows


def refixed(network: Network, marks: Mapping[str, str]) -> tuple[Network, Array]:
    """Give a network in which some points have other cells in the column ``fix``, and the rows that stay."""
    numbers = network._point_numbers(list(marks), "fix")
    network, rows = _without_control(network, np.isin(np.arange(len(network.points)), numbers))
    points = network.points
    fixed = points.fixed.copy()
    fix_system = points.fix_system.copy()
    for point, (name, text) in zip(numbers, marks.items(), strict=True):
        try:
            system, axes, whole = parse_mark(str(text), network.site)
        except InputError as error:
            raise InputError(f"fix {name}: {error}") from None
        has = np.array([points.has_position[point]] * 2 + [points.has_height[point]])
        needed = np.array(axes) | (system == System.CARTESIAN)
        if not has.any() if whole else (needed & ~has).any():
            raise InputError(f"fix {name}={text}: the point has no such coordinate to hold; give it in the table")
        fixed[point] = has & axes
        fix_system[point] = system if any(axes) else System.NONE
    return network._replace(points=replace(points, fixed=fixed, fix_system=fix_system)), rows
