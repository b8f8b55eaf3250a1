"""Setting points that were found anew, with too little control to place them, back among their given coordinates."""

from dataclasses import replace

import numpy as np

from ...._types import Array
from ....linalg import components
from ....network import Network
from .._start import Start
from ._poses import absolute_orientation, scale_between


def on_given(network: Network, fresh: Start, plain: Start, distrusted: Array) -> Start:
    """Move each piece of `fresh` that is adrift, as a whole, onto the `distrusted` coordinates, which `plain` has.

    They are the datum of a free network, and they choose between two ways to fit a block. A piece that they cannot
    hold stays as in `plain`, and so do coordinates that were trusted.
    """
    points, observations = network.points, network.observations
    piece, given = components(*observations.lines(), len(points)), points.has_position & points.has_height
    adrift = np.isin(np.arange(len(points)), fresh.doubts.guessed + fresh.doubts.mirrored) | (
        network.settings.datum == "free"
    )
    scaled = len(observations.where(lambda kind: kind.is_line and kind.quantity == "length" and kind.horizontal))
    xyz, moved = fresh.xyz.copy(), np.isin(piece, np.intersect1d(piece[adrift], piece[distrusted.any(axis=1)]))
    for number in np.unique(piece[moved]):
        members = piece == number
        own, there = fresh.xyz[members & given], plain.xyz[members & given]
        scale = 1.0 if scaled or len(own) < 3 else scale_between(own, there)
        pose = absolute_orientation(scale * own, there)
        xyz[members] = pose.apply(scale * xyz[members]) if pose else plain.xyz[members]
    trusted = moved[:, None] & np.stack([points.has_position, points.has_height], axis=-1) & ~distrusted
    if (earth := network.site.earth) is None:
        xyz = np.where(trusted[:, [0, 0, 1]], plain.xyz, xyz)
    else:
        mixed = earth.to_ct(np.where(trusted[:, [0, 0, 1]], earth.from_ct(plain.xyz), earth.from_ct(xyz)))
        xyz = np.where(trusted.all(axis=1)[:, None], plain.xyz, np.where(moved[:, None], mixed, xyz))

    def merged(name: str) -> tuple[int, ...]:
        kept = (point for point in getattr(fresh.doubts, name) if not moved[point])
        return (*kept, *(point for point in getattr(plain.doubts, name) if moved[point]))

    doubts = fresh.doubts._replace(
        guessed=merged("guessed"),
        mirrored=merged("mirrored"),
        unproven=merged("unproven"),
        reversible=merged("reversible"),
    )
    ambiguities = tuple(one for one in fresh.ambiguities if not moved[one.points].any())
    return replace(fresh, xyz=xyz, doubts=doubts, ambiguities=ambiguities)
