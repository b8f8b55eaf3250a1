"""The epochs side by side: which has which coordinate, where it puts it, and what it takes to join their datums."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from ..._types import Array
from ...errors import NotSolvableError, counted, listing
from ._epoch import Epoch

_SHARED = 1e-3
"""A motion on which the epochs disagree by less than this share of its square is open to all of them together. Points
that moved by a few percent of the network's size stay below; a motion that one epoch in 500 forbids lies above."""
_HELD = 1e-10
"""The same share, below which a set of points does not stop a motion: a lever of 1e-5 of the network's size."""


class Series:
    """Adjusted epochs over the union of their points. Arrays by epoch and point have the shape (epochs, points, ...).

    Attributes
    ----------
    rows
        For each epoch, the place of each of its points in the union; −1 for one that no epoch adjusts.
    has
        Which of north, east and up an epoch determines.
    offsets
        Where it puts them, in metres from the point's first position.
    given
        The same for the first epoch's start values.
    home
        For each point the epoch of that first position.
    """

    def __init__(self, epochs: Sequence[Epoch]) -> None:
        self.epochs = list(epochs)
        adjusted = [epoch.network.points.ids[(epoch.columns >= 0).any(axis=1)] for epoch in epochs]
        self.index = pd.Index(np.concatenate(adjusted), dtype=object).unique()
        self.ids = self.index.to_numpy()
        self.rows = [self.index.get_indexer(epoch.network.points.index) for epoch in epochs]
        self.has = self.spread([epoch.columns >= 0 for epoch in epochs])
        self.held = self.spread([epoch.held for epoch in epochs]) & self.has
        self.present: Array = np.asarray(self.has.any(axis=2))
        self.home = np.argmax(self.present * 1 + self.has[:, :, 0], axis=0)
        self.xyz = self.spread([epoch.fit.at.state.xyz for epoch in epochs])
        self.horizon = self.spread([epoch.fit.at.geometry.horizon for epoch in epochs])
        origin, horizon = self.at_home(self.xyz), self.at_home(self.horizon)
        self.offsets = np.einsum("nij,enj->eni", horizon, self.xyz - origin)
        # A levelled point may have no position, and a borrowed geoid height; only its orthometric height is its own.
        levelled = self.spread([epoch.fit.model.roles.orthometric for epoch in epochs]).any(axis=0)
        heights = self.spread([epoch.fit.at.geometry.geodetic[:, 2] for epoch in epochs])
        heights -= levelled * self.spread([epoch.fit.at.state.geoid for epoch in epochs])
        self.offsets[:, :, 2] = heights - self.at_home(heights)
        self.offsets *= self.has
        started = self.spread([epoch.given for epoch in epochs])[0] - self.xyz[0]
        self.given = self.offsets[0] + np.einsum("nij,nj->ni", self.horizon[0], started)

    def __len__(self) -> int:
        return len(self.epochs)

    def spread(self, values: Sequence[Array]) -> Array:
        """Put an array of each epoch, by its own points, into one by epoch and point; zero where a point is absent."""
        found = np.zeros((len(values), len(self.ids) + 1, *values[0].shape[1:]), dtype=values[0].dtype)
        for number, (rows, own) in enumerate(zip(self.rows, values, strict=True)):
            found[number, rows] = own
        return found[:, :-1]

    def at_home(self, values: Array) -> Array:
        """Pick each point's value in its `home` epoch."""
        return np.asarray(values[self.home, np.arange(len(self.ids))])

    @cached_property
    def repeated(self) -> Array:
        """Which points have a coordinate that two epochs or more determine."""
        return np.asarray((self.has.sum(axis=0) > 1).any(axis=1))

    @cached_property
    def columns(self) -> Array:
        """The unknown of each epoch that is a point's north, east or up, or −1."""
        return self.spread([epoch.columns + 1 for epoch in self.epochs]) - 1

    @cached_property
    def stiffness(self) -> Array:
        """The diagonal of each epoch's normal matrix at the coordinates; 1 where it has none."""
        diagonals = [np.append(epoch.normal.diagonal(), 1.0) for epoch in self.epochs]
        return np.array([diagonal[columns] for diagonal, columns in zip(diagonals, self.columns, strict=True)])

    @cached_property
    def cofactors(self) -> Array:
        """Each epoch's own cofactors of each point."""
        return self.spread([epoch.cofactors for epoch in self.epochs])

    @cached_property
    def motions(self) -> list[Array]:
        """Each epoch's datum motions, shape (points, 3, defect), orthonormal over the coordinates that it shares."""
        shared, found = self.has.sum(axis=0) > 1, []
        for epoch, rows, has in zip(self.epochs, self.rows, self.has, strict=True):
            motions = np.zeros((len(self.ids) + 1, *epoch.motions.shape[1:]))
            motions[rows] = epoch.motions
            part = motions[:-1][shared]
            sizes, axes = np.linalg.eigh(part.T @ part)
            if not (has & shared).any() or np.any(sizes <= _HELD * sizes.max(initial=0)):
                common = self.ids[(has & shared).any(axis=1)]
                names = f" ({listing(common)})" * bool(len(common))
                raise NotSolvableError(
                    f"epoch {epoch.label} shares {counted(len(common), 'point')}{names} with the others, too few to "
                    "bring each part of it onto their datum; check how the ids are spelt, or leave the epoch out"
                )
            found.append(motions[:-1] @ (axes / np.sqrt(sizes)))
        return found

    @cached_property
    def _all_motions(self) -> Array:
        return np.concatenate(self.motions, axis=2)

    @cached_property
    def _same_epoch(self) -> Array:
        owner = np.repeat(np.arange(len(self)), [motions.shape[2] for motions in self.motions])
        return np.asarray(owner[:, None] == owner)

    def _disagreement(self, points: Array) -> Array:
        """Give the quadratic form that says how far motions of the single epochs pull the `points` apart."""
        count = self.has[:, points].sum(axis=0)
        motions = self._all_motions[points][count > 0]
        return np.asarray(motions.T @ motions * self._same_epoch - motions.T / count[count > 0] @ motions)

    @cached_property
    def joint_motions(self) -> Array:
        """The datum motions that are left when the epochs are joined, shape (points, 3, joint defect)."""
        sizes, axes = np.linalg.eigh(self._disagreement(np.flatnonzero(self.repeated)))
        return np.asarray(self._all_motions @ axes[:, sizes < _SHARED] / np.maximum(self.has.sum(axis=0), 1)[..., None])

    def joins(self, points: Array) -> bool:
        """Tell whether the points with these indices, if they stood still, would put all epochs on one datum."""
        sizes = np.linalg.eigvalsh(self._disagreement(points))[self.joint_motions.shape[2] :]
        return bool(len(points) and np.all(sizes > _HELD))

    def conditions(self, points: Array) -> int:
        """Count the degrees of freedom that are gained if these points stand still."""
        # A coordinate that two epochs hold as given agrees by decree, which tests nothing.
        ties, idle = (int(np.maximum(marks[:, points].sum(axis=0) - 1, 0).sum()) for marks in (self.has, self.held))
        return ties - idle - int(self._all_motions.shape[2] - self.joint_motions.shape[2])

    def pins(self, points: Array) -> Array:
        """Choose coordinates of the points, far apart, that remove the joint defect; numbered 3·place + axis."""
        motions = self.joint_motions[points].reshape(3 * len(points), -1)
        if not motions.shape[1]:
            return np.zeros(0, dtype=int)
        return np.asarray(linalg.qr(motions.T, mode="r", pivoting=True, check_finite=False)[1][: motions.shape[1]])
