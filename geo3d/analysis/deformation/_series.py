"""The epochs on one list of points: their coordinates, their datum matrices, and their alignment on one datum."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from ..._similarity import fit_similarity_l1
from ..._types import Array, freeze
from ...errors import InputError, NotSolvableError, counted, listing, suggestion
from ._epoch import Epoch

_MAX_NULL_EIGENVALUE = 1e-3
"""An eigenvalue of `_datum_normal` below this belongs to the datum defect of the joined epochs. Points that moved by
a few percent of the network's size stay below; a datum parameter that one epoch in 500 determines lies above."""
_RANK_TOLERANCE = 1e-10
"""The eigenvalue below which some points do not fix a datum parameter: a lever of 1e-5 of the network's size."""
_MAX_LINEARISATION_ERROR = 2e-6
"""Metres. Linearising a rotation θ of a network of radius L errs by θ²·L / 2, which must stay below a micrometre."""
_MAX_DATUM_SHIFT = 1.0
"""Metres between the datums of two epochs. A shift is linear, but a larger one costs digits in χ²."""
_MAX_ANCHOR_SHIFT = 0.01
"""The share of the network's size that a point may move, and still follow the datum alike in each epoch."""
_NOISE = 1e-3
"""Metres. In the L1 fit of one epoch on another, smaller misfits all weigh the same."""


class Series:
    """Adjusted epochs over the union of their points. Arrays by epoch and point have the shape (epochs, points, ...).

    Attributes
    ----------
    rows
        For each epoch, the place of each of its points in the union; −1 for one that no epoch adjusts.
    columns, has
        The unknown of each epoch that is a point's north, east or up, or −1; and whether there is one.
    strays
        By epoch and point: the points that an epoch keeps to itself, as if it had not seen them. Only `all_columns` and
        `all_offsets` have them.
    first_epoch
        For each point, the first epoch that gives its position, or else its height.
    repeated
        Which points have a coordinate that two epochs or more determine.
    marked
        Which points were control in some epoch, or are marked under ``datum``.
    base
        The epoch that the others are fitted to: the first of least defect, if possible with coordinates of its own.
    """

    def __init__(self, epochs: Sequence[Epoch], index: pd.Index | None = None, strays: Array | None = None) -> None:
        """Take the points that the epochs adjust, or those of an `index`."""
        self.epochs = list(epochs)
        adjusted = [epoch.network.points.ids[(epoch.columns >= 0).any(axis=1)] for epoch in epochs]
        self.index = pd.Index(np.concatenate(adjusted), dtype=object).unique() if index is None else index
        self.ids = self.index.to_numpy()
        self.labels = [epoch.label for epoch in epochs]
        self.rows = [self.index.get_indexer(epoch.network.points.index) for epoch in epochs]
        self.strays = np.zeros((len(epochs), len(self.ids)), dtype=bool) if strays is None else strays
        self.all_columns = self.stack([epoch.columns + 1 for epoch in epochs]) - 1
        self.columns = np.where(self.strays[..., None], -1, self.all_columns)
        self.has = self.columns >= 0
        self.held = self.stack([epoch.held for epoch in epochs]) & self.has
        self.present = np.asarray(self.has.any(axis=2))
        self.first_epoch = np.argmax(self.present.astype(int) + self.has[:, :, 0], axis=0)
        self.repeated = np.asarray((self.has.sum(axis=0) > 1).any(axis=1))
        self.marked = np.asarray(self.stack([epoch.free_network.candidates for epoch in epochs]).any(axis=0))
        self.xyz = self.stack([epoch.fit.at.state.xyz for epoch in epochs])
        self.horizon = self.stack([epoch.fit.at.geometry.horizon for epoch in epochs])
        self.base = int(np.lexsort((~np.array([epoch.is_placed for epoch in epochs]), self.defects))[0])
        freeze(self)

    def __len__(self) -> int:
        return len(self.epochs)

    def of_epochs(self, numbers: list[int], strays: Array) -> "Series":
        """Give some of the epochs, on the same list of points. `strays` has a row for each of all the epochs."""
        return Series([self.epochs[number] for number in numbers], self.index, strays[numbers])

    def stack(self, values: Sequence[Array]) -> Array:
        """Put an array of each epoch, by its own points, into one by epoch and point; zero where a point is absent."""
        return np.array([self.in_union(number, own) for number, own in enumerate(values)])

    def in_union(self, epoch: int, values: Array) -> Array:
        """Reorder an array of one epoch, from its own points to the union; zero where a point is absent."""
        padded = np.zeros((len(self.ids) + 1, *values.shape[1:]), dtype=values.dtype)
        padded[self.rows[epoch]] = values
        return padded[:-1]

    def in_first_epoch(self, values: Array) -> Array:
        """Pick each point's value in its `first_epoch`. One that no epoch has gets that of the first that one has."""
        has_any = self.present.any(axis=0)
        points = np.where(has_any, np.arange(len(self.ids)), has_any.argmax())
        return np.asarray(values[self.first_epoch[points], points])

    def mask(self, points: Array) -> Array:
        """Mark the points with these indices."""
        return np.isin(np.arange(len(self.ids)), points)

    def indices_of(self, names: Sequence[str], setting: str) -> Array:
        """Look up the points that a setting names."""
        indices = self.index.get_indexer(pd.Index(names, dtype=object))
        if (indices < 0).any():
            name = names[int(np.argmin(indices))]
            hint = suggestion(name, self.ids[:50_000].tolist())
            remedy = hint if len(hint) < 200 else "correct it"
            raise InputError(f"{setting}: no epoch determines a point {name!r}; {remedy}")
        return np.sort(indices)

    @cached_property
    def offsets(self) -> Array:
        """Where each epoch puts the points: in metres north, east and up of where their first epoch does."""
        return np.asarray(self.all_offsets * self.has)

    @cached_property
    def all_offsets(self) -> Array:
        offsets = np.einsum("nij,enj->eni", self.in_first_epoch(self.horizon), self.xyz - self.in_first_epoch(self.xyz))
        # A levelled point may have no position, and a borrowed geoid height; only its orthometric height is its own.
        levelled = self.stack([epoch.fit.model.roles.orthometric for epoch in self.epochs]).any(axis=0)
        heights = self.stack([epoch.fit.at.geometry.geodetic[:, 2] for epoch in self.epochs])
        heights -= levelled * self.stack([epoch.fit.at.state.geoid for epoch in self.epochs])
        offsets[:, :, 2] = heights - self.in_first_epoch(heights)
        return np.asarray(offsets * (self.all_columns >= 0))

    @cached_property
    def start_offsets(self) -> Array:
        """The same for the start values of the `base` epoch, shape (points, 3)."""
        base = self.base
        to_start = self.in_union(base, self.epochs[base].start_xyz) - self.xyz[base]
        return np.asarray(self.offsets[base] + np.einsum("nij,nj->ni", self.horizon[base], to_start))

    @cached_property
    def normal_diagonal(self) -> Array:
        """The diagonal of each epoch's normal matrix at the coordinates; 1 where it has none."""
        diagonals = [np.append(epoch.normal.diagonal(), 1.0) for epoch in self.epochs]
        return np.array([diagonal[columns] for diagonal, columns in zip(diagonals, self.columns, strict=True)])

    @cached_property
    def _own_motions(self) -> list[Array]:
        return [self.in_union(k, epoch.motions) * self.has[k, :, :, None] for k, epoch in enumerate(self.epochs)]

    def epochs_held_by(self, points: Array, alone: bool = False) -> Array:
        """Tell which epochs have enough of some points to hold their datum; unless `alone`, in common with others."""
        shared = (self.has.sum(axis=0) > (0 if alone else 1)) & self.mask(points)[:, None]
        held = np.asarray((self.has & shared).any(axis=(1, 2)))
        for number, motions in enumerate(self._own_motions):
            eigenvalues = np.linalg.eigvalsh(motions[shared].T @ motions[shared])
            held[number] &= np.all(eigenvalues > _RANK_TOLERANCE * eigenvalues.max(initial=0))
        return held

    @cached_property
    def _anchors(self) -> Array:
        """The repeated points that lie in much the same place in all epochs, if they hold them all; else all repeated.

        One that is far off in an epoch follows a rotation differently there, and would seem to determine it.
        """
        places = self.in_first_epoch(self.xyz)[self.repeated]
        size = np.median(np.linalg.norm(places - np.median(places, axis=0), axis=1)) if len(places) else 0
        near = np.flatnonzero(self.repeated & (np.abs(self.offsets).max(axis=(0, 2)) <= _MAX_ANCHOR_SHIFT * size))
        is_enough = 0 < len(near) < len(places) and self.epochs_held_by(near).all()
        return near if is_enough else np.flatnonzero(self.repeated)

    @cached_property
    def motions(self) -> list[Array]:
        """Each epoch's datum matrix G, shape (points, 3, defect), orthonormal over the coordinates that it shares."""
        shared = (self.has.sum(axis=0) > 1) & self.mask(self._anchors)[:, None]
        for number in np.flatnonzero(~self.epochs_held_by(self._anchors)):
            common = self.ids[(self.has[number] & shared).any(axis=1)]
            names = f" ({listing(common)})" if len(common) else ""
            raise NotSolvableError(
                f"epoch {self.epochs[number].label} shares {counted(len(common), 'point')}{names} with the others, too "
                "few to bring each part of it onto their datum; check how the ids are spelt, or leave the epoch out"
            )
        orthonormal = []
        for motions in self._own_motions:
            eigenvalues, eigenvectors = np.linalg.eigh(motions[shared].T @ motions[shared])
            orthonormal.append(motions @ (eigenvectors / np.sqrt(eigenvalues)))
        return orthonormal

    @cached_property
    def defects(self) -> Array:
        """The datum defect of each epoch."""
        return np.array([epoch.fit.problem.datum.defect for epoch in self.epochs])

    @cached_property
    def _all_motions(self) -> Array:
        return np.concatenate(self.motions, axis=2)

    def _datum_normal(self, points: Array) -> Array:
        """Give the normal matrix of Σ |G_e·t_e − mean over the epochs e|² at the `points`, for datum parameters t_e."""
        count = self.has[:, points].sum(axis=0)
        motions = self._all_motions[points][count > 0]
        epoch = np.repeat(np.arange(len(self)), self.defects)
        return np.asarray(motions.T @ motions * (epoch[:, None] == epoch) - motions.T / count[count > 0] @ motions)

    @cached_property
    def joint_datum_matrix(self) -> Array:
        """The datum matrix of the defect that is left when the epochs are joined, shape (points, 3, joint defect)."""
        eigenvalues, eigenvectors = np.linalg.eigh(self._datum_normal(self._anchors))
        summed = self._all_motions @ eigenvectors[:, eigenvalues < _MAX_NULL_EIGENVALUE]
        return np.asarray(summed / np.maximum(self.has.sum(axis=0), 1)[..., None])

    def is_joined_by(self, points: Array) -> bool:
        """Tell whether the points with these indices, if they stood still, would put all epochs on one datum."""
        # Points that moved lift the eigenvalues of the joint defect off zero, and a loose epoch could hide among them.
        if self.defects.any() and not self.present[:, points].all() and not self.epochs_held_by(points).all():
            return False
        eigenvalues = np.linalg.eigvalsh(self._datum_normal(points))[self.joint_datum_matrix.shape[2] :]
        return bool(len(points) and np.all(eigenvalues > _RANK_TOLERANCE))

    def repetitions(self, points: Array) -> Array:
        """Count for each of some points how often a coordinate of it is determined again."""
        return np.asarray(np.maximum(self.has[:, points].sum(axis=0) - 1, 0).sum(axis=1))

    def congruence_dof(self, points: Array) -> int:
        """Count the degrees of freedom that are gained if these points stand still."""
        # A coordinate that two epochs hold as given agrees by definition, which tests nothing.
        held_again = np.maximum(self.held[:, points].sum(axis=0) - 1, 0).sum()
        return int(self.repetitions(points).sum() - held_again - self.defects.sum() + self.joint_datum_matrix.shape[2])

    def minimal_constraints(self, points: Array) -> Array:
        """Choose coordinates of the points, far apart, that remove the joint defect; numbered 3·place + axis."""
        motions = self.joint_datum_matrix[points].reshape(3 * len(points), -1)
        if not motions.shape[1]:
            return np.zeros(0, dtype=int)
        return np.asarray(linalg.qr(motions.T, mode="r", pivoting=True, check_finite=False)[1][: motions.shape[1]])


def align_epochs(series: Series, points: Array) -> Series:
    """Transform the epochs onto each other at some points, so that a linear S-transformation can do the rest.

    Free networks with the same rough coordinates need none, and then `series` itself is returned. This is for those
    that start from other ones, or from none, and for those that a point which moved by metres has turned.
    The base epoch is fitted to its start values, and each of the others to those before it.
    """
    epochs = list(series.epochs)
    order = np.lexsort((np.arange(len(series)) != series.base, series.defects)).tolist()
    chosen = np.append(series.mask(points), False)
    target = np.zeros((len(chosen), 3))
    known = np.zeros((len(chosen), 2), dtype=bool)
    for number in order:
        rows = series.rows[number]
        has = (epochs[number].columns[:, 1:] >= 0) & (chosen & ~np.append(series.strays[number], False))[rows, None]
        if number == order[0]:
            epochs[number] = _align_epoch(epochs[number], epochs[number].start_xyz, has)
        else:
            epochs[number] = _align_epoch(epochs[number], target[rows], has & known[rows])
        new = has.any(axis=1) & ~known[rows].any(axis=1)
        target[rows[new]] = epochs[number].fit.at.state.xyz[new]
        known[rows[new]] = has[new]
    return series if epochs == series.epochs else Series(epochs, series.index, series.strays)


def _align_epoch(epoch: Epoch, target_xyz: Array, known: Array) -> Epoch:
    """Fit each free piece to a target by an L1 similarity. `known` (n, 2) marks the positions and heights to use."""
    datum = epoch.fit.problem.datum
    plane = datum.flattened.geometry
    local = (epoch.fit.at.state.xyz - plane.origin) @ plane.axes.T
    target = (target_xyz - plane.origin) @ plane.axes.T
    # An estimated scale of the distances is a defect of its own, beside those of the pieces that it scales.
    scalable = [defect.points for defect in datum.defects if "scale" in defect.motions]
    is_far = False
    for defect in datum.defects:
        tilts = defect.motions.count("tilt") == 2
        axes = [0, 1, 2] if tilts else [0, 1]
        with_position = defect.points[epoch.columns[defect.points, 0] >= 0]
        common = with_position[known[with_position, 0]]
        if defect.motions.count("position") == 2 and len(common):
            rotate = "rotation" in defect.motions and len(common) >= len(axes)
            scale = None if len(common) > 1 and any(common[0] in points for points in scalable) else 1.0
            fit = fit_similarity_l1(local[common][:, axes], target[common][:, axes], _NOISE, scale=scale, rotate=rotate)
            before = local[np.ix_(with_position, axes)]
            after = fit.apply(before)
            local[np.ix_(with_position, axes)] = after
            turn = np.linalg.norm(fit.scale * fit.rotation - np.eye(len(axes)), 2)
            second_order = turn**2 * np.ptp(before, axis=0).max() / 2
            is_far |= bool(second_order > _MAX_LINEARISATION_ERROR or np.abs(after - before).max() > _MAX_DATUM_SHIFT)
        with_height = defect.points[epoch.columns[defect.points, 2] >= 0]
        common = with_height[known[with_height, 1]]
        if "height" in defect.motions and not tilts and len(common):
            rise = np.median(target[common, 2] - local[common, 2])
            local[with_height, 2] += rise
            is_far |= bool(abs(rise) > _MAX_DATUM_SHIFT)
    return epoch.moved_to(local @ plane.axes + plane.origin) if is_far else epoch
