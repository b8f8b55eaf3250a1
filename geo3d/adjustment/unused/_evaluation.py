"""The equations of the rows that take no part, beside a fit whose unknowns stay as they are."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..._types import Array
from ...observations import ROTATION, Geometry, Use, rotation_matrices
from ...parameters import Role
from ..iteration import Fit
from ..model import Columns, Equations, Inputs, Linear, StochasticModel, parameters_of

_LAST_CORRECTION = 1e-7
"""Metres. The last correction of a point that counts as placed: a tenth of the adjustment's own bound."""
_MAX_ITERATIONS = 20
"""A polar point takes three."""
_DAMPING = 1e-11
"""Keeps the normal matrix regular, and is far below the stiffness of any intersection worth the name."""
_STEEPEST = 1.57
"""Radians. Just short of the zenith, where the azimuth would be lost."""


class Evaluation:
    """The rows that a fit leaves out, with a working copy of the fit's points that its methods move.

    Attributes
    ----------
    rows, network
        The indices of those rows in the whole network, and a network of them alone.
    xyz, geoid, has_geoid
        All the points.
    in_fit
        For each of `parameters` its index among the fit's, or −1.
    values, known
        The values of the parameters, and which of them mean something.
    """

    def __init__(self, fit: Fit) -> None:
        model = fit.model
        state = fit.at.state
        self.fit = fit
        self.rows = np.flatnonzero(~model.participants.mask)
        network = model.participants.whole._take(self.rows)
        # A sideshot finds the length of its own sight.
        section = np.where(network.observations.use == Use.SIDESHOT, np.nan, network.observations.section)
        self.network = network._replace(observations=replace(network.observations, section=section))
        self.xyz = state.xyz.copy()
        self.geoid = state.geoid.copy()
        self.has_geoid = model.roles.has_geoid.copy()
        self.parameters = parameters_of(self.network, fit.at.geometry)
        labels = pd.Index(model.parameters.labels, dtype=object)
        self.in_fit = labels.get_indexer(pd.Index(self.parameters.labels, dtype=object))
        self.values = np.where(self.in_fit < 0, self.parameters.start, np.append(state.parameters, 0)[self.in_fit])
        # The start value of a systematic error serves where the fit has no estimate.
        self.known = (self.in_fit >= 0) | (self.parameters.point < 0) | self.parameters.having(Role.ERROR)
        self.equations = Equations(self.network.observations, self.parameters, model.unknowns.follows_geoid)
        self.stochastic = StochasticModel(self.network, self.equations)

    def geometry(self) -> Geometry:
        """Give the geometry of the points as they stand."""
        return self.fit.model.geometry(replace(self.fit.at.state, xyz=self.xyz.copy(), geoid=self.geoid.copy()))

    def depend_only_on(self, parameters: Array) -> Array:
        """Tell which rows have no parameter but the marked ones."""
        of_rows = self.parameters.of_rows(np.arange(len(self.rows)))
        return np.asarray(np.append(parameters, True)[of_rows].all(axis=1))

    def linearise(self, columns: Columns) -> Linear:
        """Compute the rows, and their derivatives by north, east and up of points and by parameters."""
        geometry = self.geometry()
        return self.equations.linearise(geometry, Inputs(self.values), geometry.horizon.mT, columns)

    def sd(self, geometry: Geometry) -> Array:
        """Give the a priori standard deviations, with the variance component of rows of the same kind and group."""
        sd = self.stochastic.sd(geometry)
        factors = self.fit.model.sd_factor
        if factors is None:
            return sd
        used = pd.MultiIndex.from_arrays([self.fit.network.observations.kind, self.fit.network.observations.group])
        own = pd.MultiIndex.from_arrays([self.network.observations.kind, self.network.observations.group])
        first = ~used.duplicated()
        return np.asarray(sd * np.append(factors[first], 1)[used[first].get_indexer(own)])

    def move(self, points: Array, origins: Array, steps: Array, height_origins: Array) -> None:
        """Put points `steps` north, east and up from their `origins`; the steps up count from `height_origins`."""
        site = self.network.site
        earth = site.earth
        if earth is None:
            heights = self.xyz[height_origins, 2]
            self.xyz[points] = self.xyz[origins] + steps[:, [1, 0, 2]]
            self.xyz[points, 2] = heights + steps[:, 2]
            return
        horizon = earth.horizon(earth.from_ct(self.xyz[origins]))
        places = earth.from_ct(self.xyz[origins] + np.einsum("ni,nij->nj", steps[:, :2], horizon[:, :2]))
        places[:, 2] = earth.from_ct(self.xyz[height_origins])[:, 2] + steps[:, 2]
        geoid = site.geoid(self.network.points.take(points), places)
        self.xyz[points] = earth.to_ct(places)
        self.geoid[points] = np.where(np.isnan(geoid), self.geoid[origins], geoid)
        self.has_geoid[points] = ~np.isnan(geoid)

    def start_polar_points(self, rows: Array, axes: Array, keeps_height: Array) -> None:
        """Put each sideshot level to the north at its distance, and then turn it by what its angles miss by.

        `axes` marks the coordinates that the `rows` are to give, shape (n, 3).
        """
        observations = self.network.observations
        count = len(axes)
        target = observations.target[rows]
        points = np.flatnonzero(axes[:, 0])
        station_of = np.zeros(count, dtype=int)
        station_of[target] = observations.station[rows]
        distances = rows[observations.trait("is_distance")[rows]]
        length = np.ones((count, 1))
        length[observations.target[distances], 0] = observations.value[distances]
        instrument_axes = self._instrument_axes(rows, count)

        def aim(direction: Array) -> None:
            line = length[points] * np.einsum("nij,nj->ni", instrument_axes[points], direction)
            stations = station_of[points]
            self.move(points, stations, line * axes[points], np.where(keeps_height[points], points, stations))

        aim(np.tile([1.0, 0, 0], (len(points), 1)))
        angles = rows[(observations.trait("quantity")[rows] == "angle") & axes[target, 0]]
        if not len(angles):
            return
        columns = Columns.of(axes, np.zeros_like(self.known))
        computed, design, _ = self.linearise(columns)
        aimed = observations.target[angles]
        is_vertical = (~observations.trait("circular")[angles]).astype(int)
        derivatives = np.stack([design[angles, column] for column in columns.points[aimed].T], axis=-1) * axes[aimed]
        sense = np.sign(np.sum(derivatives * instrument_axes[aimed, :, 1 + is_vertical], axis=1))
        turns = np.zeros((count, 2))
        turns[aimed, is_vertical] = -sense * self.equations.misclosure(computed)[angles]
        azimuth = turns[points, 0]
        elevation = np.clip(turns[points, 1], -_STEEPEST, _STEEPEST)
        level = np.cos(elevation)
        aim(np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=-1))

    def solve(self, rows: Array, axes: Array, parameters: Array) -> tuple[Array, Array]:
        """Fit the marked `axes` (n, 3) and `parameters` to `rows`, and give those of them that the rows determine.

        Each row counts by the distance that it misses by, since these rows have no weight.
        """
        from scipy.sparse.linalg import splu

        columns = Columns.of(axes, parameters)
        points = np.flatnonzero(axes.any(axis=1))
        for _ in range(_MAX_ITERATIONS):
            computed, design, sensitivity = self.linearise(columns)
            to_metres = 1 / np.where(sensitivity[rows] > 0, sensitivity[rows].astype(float), np.inf)
            scaled = sparse.diags_array(to_metres) @ design[rows]
            normal = scaled.T @ scaled
            damping = _DAMPING * np.maximum(normal.diagonal(), 1)
            factor = splu(sparse.csc_array(normal + sparse.diags_array(damping)))
            step = np.nan_to_num(factor.solve(-(scaled.T @ (to_metres * self.equations.misclosure(computed)[rows]))))
            self.values[parameters] += step[np.count_nonzero(axes) :]
            self.move(points, points, np.append(step, 0)[columns.points[points]], points)
            if np.abs(step).max() < _LAST_CORRECTION:
                break
        # Of any motion, the damping alone holds the part that no row resists.
        loose = np.abs(factor.solve(damping * np.random.default_rng(0).uniform(1, 2, len(step)))) > 1e-3
        determined = np.append(~loose & (np.abs(step) < 100 * _LAST_CORRECTION), False)
        return determined[columns.points], determined[columns.parameters[:-1]]

    def _instrument_axes(self, rows: Array, count: int) -> Array:
        """Give for each target what its instrument takes for north, east and up, as columns in the true ones."""
        observations = self.network.observations
        axes = np.tile(np.eye(3), (count, 1, 1))
        turned = rows[observations.trait("in_own_axes")[rows]]
        if len(turned):
            zeros = np.zeros(len(turned))
            vectors = np.column_stack([self.parameters.input(name, zeros, self.values, turned) for name in ROTATION])
            axes[observations.target[turned]] = rotation_matrices(vectors)[:, [1, 0, 2]][:, :, [1, 0, 2]]
        return axes
