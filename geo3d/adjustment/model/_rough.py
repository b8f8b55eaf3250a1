"""Given coordinates of unknown points: how far to trust them, and the model at the likelier start values."""

from dataclasses import replace

import numpy as np

from ..._types import Array
from ...frames import FrameLike
from ...network import Network
from ...units import wrap
from ..start import Start, reach_of, start_values
from ._model import Linearisation, Model, chosen_frame
from ._participants import SET_ASIDE, Participants, height_network
from ._stochastic import line_lengths

LINEAR_RANGE = 0.1
"""The misclosure, in radians or as a share of the line, from which the linearised equations mean little."""
_CONTRADICTING_MISCLOSURE = 0.5
"""The misclosure, in the same measure, beyond which given coordinates are wrong rather than rough."""
_MAX_CONTROL_SD = 0.1
"""Metres. Coordinates that are observed with a smaller standard deviation are control, and not rough."""


def start_model(participants: Participants, frame: FrameLike, start: Start | None = None) -> Model:
    """Give the model at `start`, or at its own start values, less the coordinates that observations contradict.

    They are dropped if that halves the rows that are far from linear: a check or a design has no fit to judge by.
    """
    network = participants.network
    frame = chosen_frame(network, frame)
    if start:
        return Model.of(participants, frame, start)
    reach = reach_of(network)
    model = Model.of(participants, frame, start_values(network, reach))
    if model.at_epoch:
        network = model.at_epoch
        model = Model.of(participants, frame, start_values(network, reach))
    misses = relative_misclosure(model, model.at_start)
    contradicting = misses > _CONTRADICTING_MISCLOSURE
    if not contradicting.any():
        return model
    # A third of its rows, because a point that is wrong only along a ray still fits its directions.
    contradicted = network.observations.count_at_points(contradicting, len(network.points))
    wrong = 3 * contradicted > network.observations.count_at_points(slice(None), len(network.points))
    rough = rough_coordinates(model)
    # Blank points that were built on a wrong one agree with it, and the misfit shows elsewhere.
    many_blank = np.sum(model.roles.free[:, 0] & ~network.points.has_position) > np.sum(rough[:, 0])
    distrusted = rough & (wrong[:, None] | (many_blank and network.settings.datum != "free"))
    if not distrusted.any():
        return model
    found = start_values(network, reach, distrusted)
    discarded = farthest_off(model, found.xyz, np.asarray(distrusted.any(axis=1)))
    other = Model.of(participants, frame, replace(found, doubts=found.doubts._replace(discarded=discarded)))
    better = 2 * np.sum(relative_misclosure(other, other.at_start) > LINEAR_RANGE) <= np.sum(misses > LINEAR_RANGE)
    return other if better else model


def model_of_all_rows(network: Network) -> Model:
    """Give the model in the network's own frame, whatever the `use` of its rows."""
    network = height_network(network)
    bearing = network.observations.section != SET_ASIDE
    return start_model(Participants.of(network, None if bearing.all() else bearing), None)


def relative_misclosure(model: Model, at: Linearisation) -> Array:
    """Give the misclosures in radians or as a share of the line; zero where there is no sight."""
    observations = model.network.observations
    relative = np.zeros(len(observations))
    for kind, rows in observations.by_kind():
        if kind.is_line and kind.horizontal:
            relative[rows] = np.abs(at.misclosure[rows])
            if kind.quantity != "angle":
                relative[rows] /= np.maximum(line_lengths(model.network, at.geometry, rows), 0.1)
    return relative


def rough_coordinates(model: Model) -> Array:
    """Tell which positions and heights, shape (n, 2), are given only as start values."""
    points = model.network.points
    observations = model.network.observations
    free = model.roles.free
    rough = np.stack([points.has_position & free[:, :2].any(axis=1), points.has_height & free[:, 2]], axis=-1)
    for kind, rows in observations.by_kind():
        if kind.is_coordinate:
            metres = observations.sd[rows] * (6.4e6 if kind.quantity == "angle" else 1)
            rough[observations.station[rows[metres < _MAX_CONTROL_SD]]] &= ~np.bool_([kind.horizontal, kind.vertical])
    return rough


def departures(model: Model, xyz: Array) -> Array:
    """Give how far (m) points at `xyz` are from their rough coordinates, on three axes; NaN where there are none."""
    points = model.network.points
    site = model.network.site
    if site.earth is None:
        offsets = xyz - site.places(points)
    else:
        places = site.earth.from_ct(xyz)
        offsets = places - site.places(points)
        offsets[:, 1] = wrap(offsets[:, 1]) * np.cos(places[:, 0])
        offsets[:, :2] *= site.earth.geod.a
        offsets[:, 2] -= model.start.geoid * points.orthometric
    return np.where(rough_coordinates(model)[:, [0, 0, 1]], offsets, np.nan)


def farthest_off(model: Model, xyz: Array, among: Array) -> tuple[tuple[int, float], ...]:
    """Give the points `among` some whose rough coordinates are notably far from `xyz`, farthest first, in metres."""
    far = np.linalg.norm(np.nan_to_num(departures(model, xyz)), axis=1) * among
    points = np.argsort(-far)[: np.count_nonzero(far > 0.05 * far.max())]
    return tuple(zip(points.tolist(), far[points].tolist(), strict=True))
