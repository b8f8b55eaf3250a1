"""The stochastic model: the errors of the instrument, those of centring, and the factors of variance components.

An error of centring moves a mark, so its effect on an observation is the derivative by that mark's position. With B
for those effects, the covariance is diag(σ²) + B·Bᵀ: rows that share a mark's error are correlated.

Factors turn a covariance C into D·C·Dᵀ. D is diagonal, but for a baseline with a horizontal factor h and a vertical one
v: its block is h·(I − u·uᵀ) + v·u·uᵀ, with the vertical u at its middle.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse

from ..._types import Array, Sparse
from ...errors import Finding, InputError
from ...network import Correlations, Network, centred_rows, centring_errors, set_ups
from ...observations import Geometry, Kind, Observations
from ._equations import Equations, Inputs
from ._weights import incidence

_LARGEST_SET_UP = 3000
"""Rows that share the centring of one instrument. They form a dense cluster, which takes some ten seconds."""


def line_lengths(network: Network, geometry: Geometry, rows: Array) -> Array:
    """Give the length of the line of each row: the observed one for a distance, 0 where there is no line."""
    observations = network.observations
    station = observations.station[rows]
    target = observations.target[rows]
    value = observations.value[rows]
    line = geometry.xyz.take(np.where(target < 0, station, target), axis=0) - geometry.xyz.take(station, axis=0)
    length = np.sqrt(np.einsum("ni,ni->n", line, line))
    return np.where(observations.trait("is_distance")[rows] & ~np.isnan(value), value, length)


def split_baselines(network: Network) -> Array:
    """Give the three rows of each baseline that has a horizontal and a vertical variance component."""
    observations = network.observations
    if not network.settings.split_baselines:
        return np.zeros((0, 3), dtype=int)
    rows = observations.having("is_vector").reshape(-1, 3)
    return np.asarray(rows[~observations.exact[rows].any(axis=1)])


def baseline_verticals(observations: Observations, baselines: Array, geometry: Geometry) -> Sparse:
    """Give U, whose column for each of the `baselines` holds its vertical u. U·Uᵀ projects on the verticals."""
    up = geometry.horizon_between(observations.station[baselines[:, 0]], observations.target[baselines[:, 0]])[:, 2]
    places = (baselines.ravel(), np.arange(len(baselines)).repeat(3))
    return sparse.csr_array((up.ravel(), places), (len(observations), len(baselines)))


@dataclass(frozen=True, eq=False)
class StochasticModel:
    """The a priori standard deviations and correlations of a network's observations, in some geometry.

    `sd_factor` multiplies the given standard deviations. With `split_baselines` it has two columns, h and v, which
    differ only in the rows of a baseline.
    """

    _network: Network
    _equations: Equations
    sd_factor: Array | None = None

    def sd(self, geometry: Geometry) -> Array:
        """Give the standard deviations, with their parts in ppm, the errors of centring and the factors."""
        if self.sd_factor is None:
            return self._given_sd(geometry)
        if self.sd_factor.ndim == 1:
            return np.asarray(self._given_sd(geometry) * self.sd_factor)
        given = self._given_correlations(geometry, self._equations.parameters.start)
        return np.asarray(np.sqrt(self._split_covariance(geometry, given).diagonal()))

    def correlations(self, geometry: Geometry, values: Array) -> Correlations:
        """Give the correlations, for the `values` of the parameters.

        Which pairs there are depends neither on the geometry nor on the factors, so some coefficients may be zero.
        """
        given = self._given_correlations(geometry, values)
        if not len(self._split):
            return given
        first, second = self._split_pairs(given)
        covariance = self._split_covariance(geometry, given)
        sd = np.sqrt(covariance.diagonal())
        return Correlations(first, second, covariance[first, second] / (sd[first] * sd[second]))

    @cached_property
    def _centring(self) -> Array:
        """For each instrument: the errors of centring it, of centring a target, and of measuring a height."""
        return centring_errors(self._network.observations, self._network.settings)

    @cached_property
    def _split(self) -> Array:
        return split_baselines(self._network)

    def _split_pairs(self, given: Correlations) -> tuple[Array, Array]:
        """Give the pairs that D·C·Dᵀ can correlate: each of the `given` ones joins whole baselines."""
        count = len(self._network.observations)
        baselines = incidence(self._split, count)
        itself = sparse.eye_array(count, dtype=bool)
        whole = baselines.T @ baselines + itself
        pairs = sparse.csr_array((np.ones(len(given), dtype=bool), (given.first, given.second)), (count, count))
        filled = sparse.triu(whole @ (pairs + pairs.T + itself) @ whole, 1, format="coo")
        return filled.row, filled.col

    def _split_covariance(self, geometry: Geometry, given: Correlations) -> Sparse:
        """Give D·C·Dᵀ, where C has the `given` correlations."""
        observations = self._network.observations
        by_row = 1.0 if self.sd_factor is None else self.sd_factor.T
        horizontal, vertical = np.broadcast_to(by_row, (2, len(observations)))
        up = baseline_verticals(observations, self._split, geometry)
        factors = sparse.diags_array(horizontal) + sparse.diags_array(vertical - horizontal) @ up @ up.T
        return sparse.csr_array(factors @ given.covariance(self._given_sd(geometry)) @ factors.T)

    def _given_sd(self, geometry: Geometry) -> Array:
        observations = self._network.observations
        sd = self._instrument_sd(geometry)
        if not self._centring.any():
            return sd
        sd = sd.copy()
        for kind, rows in observations.by_kind():
            takes = observations.default_sd[rows] | (kind.is_vector and self._network.settings.add_centring)
            rows = rows[takes & (sd[rows] > 0)]
            sd[rows] = np.sqrt(sd[rows] ** 2 + self._centring_variance(kind, rows, geometry))
        return sd

    def _given_correlations(self, geometry: Geometry, values: Array) -> Correlations:
        """Give the network's correlations, and those that shared errors of centring make.

        The components of a baseline always share theirs; with ``centring = "setup"`` so do all rows of a set-up. A row
        with correlations of its own keeps just those, unless it is a baseline under ``add_centring``.
        """
        network = self._network
        observations = network.observations
        given = network.correlations
        by_set_up = network.settings.centring == "setup"
        rows = centred_rows(observations, network.settings)
        if not len(rows):
            return given
        is_vector = observations.trait("is_vector")[rows]
        is_added = is_vector & network.settings.add_centring
        if is_added.any():  # The given covariances stay as the standard deviations grow.
            added = rows[is_added]
            share = np.ones(len(observations))
            share[added] = self._instrument_sd(geometry)[added] / self._given_sd(geometry)[added]
            given = replace(given, coefficient=given.coefficient * share[given.first] * share[given.second])
        is_shared = by_set_up | (is_vector & (network.site.earth is not None))
        rows = rows[is_shared & (is_added | ~np.isin(rows, [given.first, given.second]))]
        if not len(rows):
            return given

        errors = self._centring[observations.instrument.codes[rows]]
        sizes = np.stack([errors[:, [0, 0, 2]], errors[:, [1, 1, 2]], errors[:, [1, 1, 2]]], axis=1)
        set_up = set_ups(observations, rows) if by_set_up else rows - observations.component[rows]
        centrings = self._centrings(rows, set_up)
        centrings[~sizes.any(axis=2)] = -1
        first, second = self._pairs_sharing(rows, centrings)
        effects = self._derivatives_by_marks(rows, geometry, values) * sizes
        effects /= np.hypot(self._instrument_sd(geometry)[rows], np.linalg.norm(effects, axis=(1, 2)))[:, None, None]
        coefficient = np.zeros(len(first))
        for one, other in product(np.flatnonzero((centrings >= 0).any(axis=0)), repeat=2):
            same = np.flatnonzero((centrings[first, one] == centrings[second, other]) & (centrings[first, one] >= 0))
            coefficient[same] += np.einsum("ni,ni->n", effects[first[same], one], effects[second[same], other])
        both = Correlations.join([given, Correlations(rows[first], rows[second], coefficient)], [0, 0])
        return both.summed() if is_added.any() else both

    def _instrument_sd(self, geometry: Geometry) -> Array:
        observations = self._network.observations
        rows = np.flatnonzero(observations.proportional)
        if not len(rows):
            return observations.sd
        levelled = observations.length[rows]
        lengths = np.where(np.isnan(levelled), line_lengths(self._network, geometry, rows), levelled)
        sd = observations.sd.copy()
        sd[rows] += observations.proportional[rows] * lengths
        return sd

    def _centring_variance(self, kind: Kind, rows: Array, geometry: Geometry) -> Array:
        observations = self._network.observations
        station = observations.station[rows]
        target = observations.target[rows]
        of_instrument, of_target, of_height = self._centring[observations.instrument.codes[rows]].T ** 2
        if kind.is_vector:
            # How much of each end's vertical lies along the row's axis.
            near = geometry.horizon[station, 2, observations.component[rows]] ** 2
            far = geometry.horizon[target, 2, observations.component[rows]] ** 2
            return np.asarray(of_instrument * (1 - near) + of_target * (1 - far) + of_height * (near + far))
        if kind.in_own_axes:  # The effect depends on the attitude, for which the start value serves.
            start = Inputs(self._equations.parameters.start)
            gradient = self._equations.evaluate(kind, rows, geometry, start)[1].ends[1].position
            vertical = np.sum(geometry.horizon[target, 2] * gradient, axis=1) ** 2
            level = np.sum(gradient**2, axis=1) - vertical
            return np.asarray(level * (of_instrument + of_target) + 2 * vertical * of_height)
        hi = observations.hi[rows]
        ht = observations.ht[rows]
        sights = [geometry.sight(station, getattr(observations, end)[rows], hi, ht).local for end in kind.ends[1:]]
        if kind.in_section:  # Its points need not have positions.
            rise = geometry.geodetic[target, 2] - geometry.geodetic[station, 2] + ht - hi
            sights[0] = np.stack([observations.section[rows], np.zeros(len(rows)), rise], axis=-1)
        return kind.centring_variance(sights, of_instrument, of_target, of_height)

    def _centrings(self, rows: Array, set_up: Array) -> Array:
        """Number the centrings at the station, target and backsight of each row, shape (rows, 3); −1 for none."""
        observations = self._network.observations
        points = np.column_stack([observations.station[rows], observations.target[rows], observations.backsight[rows]])
        keys = set_up.astype(np.int64)[:, None] * (len(self._network.points) + 1) + points
        return np.where(points < 0, -1, pd.factorize(keys.ravel())[0].reshape(-1, 3))

    def _pairs_sharing(self, rows: Array, centrings: Array) -> tuple[Array, Array]:
        """Give the pairs of rows that share a centring, as indices into `rows`."""
        row, end = np.nonzero(centrings >= 0)
        centring = centrings[row, end]
        counts = np.bincount(centring)
        if counts.max() > _LARGEST_SET_UP:
            place = self._network.observations.place(rows[row[centring == counts.argmax()][0]])
            statement = (
                f"{place}: {counts.max():,} observations share the centring of this set-up, but the limit is "
                f"{_LARGEST_SET_UP:,}"
            )
            remedy = 'mark detail points as sideshots, or set rounds = "mean" and centring = "each"'
            raise InputError(Finding("large-set-up", statement, remedy, setting="centring"))
        uses = sparse.csr_array((np.ones(len(row), dtype=bool), (row, centring)))
        pairs = sparse.triu(uses @ uses.T, 1, format="coo")
        return pairs.row, pairs.col

    def _derivatives_by_marks(self, rows: Array, geometry: Geometry, values: Array) -> Array:
        """Give the derivatives of rows by north, east and up of each of their ends, shape (rows, 3, 3)."""
        derivatives = np.zeros((len(rows), 3, 3))
        for kind, every in self._network.observations.by_kind():
            own = np.flatnonzero(np.isin(rows, every))
            if len(own):
                given, found = self._equations.evaluate(kind, rows[own], geometry, Inputs(values))
                for k, (end, partial) in enumerate(zip(kind.ends, found.ends, strict=True)):
                    horizon = geometry.horizon[getattr(given, end)]
                    derivatives[own, k] = np.einsum("nij,nj->ni", horizon, partial.position)
        return derivatives
