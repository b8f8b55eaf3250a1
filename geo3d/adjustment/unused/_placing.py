"""The rows that take no part, beside a fit that stays as it is; and the points that only they give."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..._types import Array
from ...errors import Geo3dError
from ...network import System
from ...observations import ROTATION, Geometry, Reach, Use, rotation_matrices
from ...parameters import Role
from ..iteration import Fit
from ..model import Columns, Equations, Inputs, Linear, StochasticModel, elapsed_years, parameters_of
from ..start import reach_of, start_values

_PART_OF_AXIS = [0, 0, 1]
"""For north, east and up, whether it belongs to the position or to the height."""
_LAST_CORRECTION = 1e-7
"""Metres. The last correction of a point that counts as placed: a tenth of the adjustment's own bound."""
_MAX_ITERATIONS = 20
"""A polar point takes three."""
_DAMPING = 1e-11
"""Keeps the normal matrix regular, and is far below the stiffness of any intersection worth the name."""
_STEEPEST = 1.57
"""Radians. Just short of the zenith, where the azimuth would be lost."""


def place_remaining_points(fit: Fit) -> "Placing":
    """Compute each sideshot from the adjusted points, and let the unused rows place what nothing else does."""
    placing = Placing(fit)
    while placing.compute_sideshots() or placing.place_by_unused_rows():
        pass
    return placing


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
        self.parameters = parameters_of(self.network, fit.at.geometry, model.roles)
        labels = pd.Index(model.parameters.labels, dtype=object)
        self.in_fit = labels.get_indexer(pd.Index(self.parameters.labels, dtype=object))
        self.values = np.where(self.in_fit < 0, self.parameters.start, np.append(state.parameters, 0)[self.in_fit])
        # The start value of a systematic error serves where the fit has no estimate.
        self.known = (self.in_fit >= 0) | (self.parameters.point < 0) | self.parameters.having(Role.ERROR)
        elapsed = elapsed_years(self.network, model.participants.whole)
        self.equations = Equations(self.network.observations, self.parameters, model.unknowns.follows_geoid, elapsed)
        self.stochastic = StochasticModel(self.network, self.equations, self._sd_factor())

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

    def _sd_factor(self) -> Array | None:
        """Give each row the variance component of the adjusted rows of the same kind and group."""
        factors = self.fit.model.sd_factor
        if factors is None:
            return None
        used = pd.MultiIndex.from_arrays([self.fit.network.observations.kind, self.fit.network.observations.group])
        own = pd.MultiIndex.from_arrays([self.network.observations.kind, self.network.observations.group])
        first = ~used.duplicated()
        return np.asarray(np.concatenate([factors[first], np.ones_like(factors[:1])])[used[first].get_indexer(own)])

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
        geoid = site.geoid(self.network.points, places, points)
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


class Placing(Evaluation):
    """The points so far. Marks of shape (n, 2) are for the position and the height of each.

    Attributes
    ----------
    has, has_precision
        The coordinates that the points have, and those that are fixed or rest on the adjustment.
    by_sideshot, by_unused_rows
        The coordinates that were found here.
    sideshot_axes
        The axes that the sideshots moved, shape (n, 3); a height also where it counts from a station that has none.
    sideshot_rows, anchor
        The rows of the sideshots that were computed, and for each point the adjusted one that it hangs on.
    """

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        roles = fit.model.roles
        points = self.network.points
        observations = self.network.observations
        adjusted = np.stack([roles.has_position, roles.has_height], axis=-1) & (roles.reach > Reach.NONE)
        self.has = adjusted | np.stack([points.has_position, points.has_height], axis=-1)
        self.has_precision = adjusted | points.fixed_parts
        self.by_sideshot = np.zeros_like(self.has)
        self.by_unused_rows = np.zeros_like(self.has)
        self.sideshot_axes = np.zeros((len(points), 3), dtype=bool)
        self.sideshot_rows = np.zeros(0, dtype=int)
        self.anchor = np.arange(len(points))
        self.orthometric = roles.orthometric.copy()
        self._reach = np.stack([observations.trait("horizontal"), observations.trait("vertical")], axis=-1)
        self._ends = np.stack([observations.station, observations.backsight, observations.target], axis=-1)
        self._heights_only = self.network.settings.dimension == 1
        target = observations.target
        self._is_sideshot = (observations.use == Use.SIDESHOT) & (target >= 0) & ~self.has_precision[target].any(axis=1)
        self._is_sideshot &= ~(observations.trait("circular") & self._heights_only)
        self._waiting = self._is_sideshot.copy()

    def computable(self) -> Array:
        """Tell which rows have all the coordinates and parameters that they depend on."""
        computable = self._have_coordinates(self.has) & self.depend_only_on(self.known) & ~self._is_sideshot
        computable[self.sideshot_rows] = True
        return np.asarray(computable)

    def rest_on_fit(self) -> Array:
        """Tell which rows depend only on what has a precision."""
        return np.asarray(self._have_coordinates(self.has_precision) & self.depend_only_on(self.in_fit >= 0))

    def compute_sideshots(self) -> bool:
        """Compute the shots whose stations and backsights are placed, and tell whether there were any."""
        rows = self._ready_sideshots()
        if not len(rows):
            return False
        self._waiting[rows] = False
        observations = self.network.observations
        points, first, shot = np.unique(observations.target[rows], return_index=True, return_inverse=True)
        stations = observations.station[rows[first]]

        def count(marked: Array) -> Array:
            return np.bincount(shot, marked[rows], len(points))

        # What each shot can give. A distance and a zenith angle give a height, wherever around the station it lies.
        gives_position = count(self._reach[:, 0] == Reach.STRONG) > 1
        gives_height = count(self._reach[:, 1] == Reach.STRONG) > 0
        both_placed = self.has[points, 0] & self.has[stations, 0]
        any_bearing = gives_height & (count(observations.trait("is_distance")) > 0) & ~both_placed
        wanted = np.stack([gives_position | any_bearing, gives_height], axis=-1)
        unreduced_slope = (count(self._reach[:, 1] == Reach.WEAK) > 0) & ~gives_height & ~self.has[points, 1]
        wanted[unreduced_slope & self.has[stations, 1]] = False
        wanted[(count(self._reach[:, 0] > 0) > 0) & ~wanted[:, 0] & ~both_placed] = False

        # A planned shot stays at its given position.
        planned = count(np.isnan(observations.value)) > 0
        found = wanted & (self.has[points] | [False, True])
        measured = wanted.any(axis=1) & ~planned
        if measured.any():
            axes = np.zeros_like(self.sideshot_axes)
            axes[points[measured]] = wanted[measured][:, _PART_OF_AXIS]
            self.start_polar_points(rows[measured[shot]], axes, self.has[:, 1] & ~axes[:, 2])
            solved = self.solve(rows[measured[shot]], axes, np.zeros_like(self.known))[0][points[measured]]
            found[measured] = np.stack([solved[:, :2].all(axis=1) & gives_position[measured], solved[:, 2]], axis=-1)
        self.sideshot_axes[points] = (wanted & found.any(axis=1, keepdims=True))[:, _PART_OF_AXIS]
        found[:, 1] &= self.has[stations, 1] & (~planned | self.has[points, 1] | (self._reach[rows[first], 0] == 0))

        self.by_sideshot[points] = found
        self.has[points] = np.where(wanted, found, self.has[points])
        oriented = np.append(self.has_precision[:, 0], True)[observations.backsight]
        oriented &= self.depend_only_on(self.in_fit >= 0)
        self.has_precision[points] = found & self.has_precision[stations]
        self.has_precision[points[count(~oriented) > 0], 0] = False
        self.anchor[points] = self.anchor[stations]
        is_levelled = count(observations.trait("by_geoid")) > 0
        self.orthometric[points] = found[:, 1] & (self.orthometric[stations] | is_levelled)
        computed = self.sideshot_axes[observations.target[rows]].any(axis=1)
        self.sideshot_rows = np.append(self.sideshot_rows, rows[computed])
        return True

    def place_by_unused_rows(self) -> bool:
        """Find the coordinates and parameters that only the unused rows give, and tell whether there were any."""
        observations = self.network.observations
        dimension = self.network.settings.dimension
        unused = ~self._is_sideshot & ~np.isnan(observations.value)
        lacking = (reach_of(self.network._take(np.flatnonzero(unused))) == Reach.STRONG) & ~self.has
        lacking[observations.target[self._is_sideshot]] = False
        lacking &= [dimension != 1, dimension != 2]
        xyz_before = self.xyz.copy()
        geoid_before = self.geoid.copy()
        new = self._move_to_start_values(np.flatnonzero(unused), lacking) if lacking.any() else lacking
        rows = np.flatnonzero(unused & self._have_coordinates(self.has | new))
        parameters = np.isin(np.arange(len(self.known)), self.parameters.of_rows(rows)) & ~self.known
        if len(rows) and (new.any() or parameters.any()):
            self._orient(rows, parameters)
            axes, parameters = self.solve(rows, new[:, _PART_OF_AXIS], parameters)
            new = np.stack([axes[:, :2].all(axis=1), axes[:, 2]], axis=-1)
        else:
            new = np.zeros_like(new)
        unmoved = ~new.any(axis=1)
        self.xyz[unmoved] = xyz_before[unmoved]
        self.geoid[unmoved] = geoid_before[unmoved]
        self.has |= new
        self.by_unused_rows |= new
        self.known |= parameters
        return bool(new.any() or parameters.any())

    def _have_coordinates(self, has: Array) -> Array:
        """Tell which rows have their coordinates. A slope distance between points with no height counts as level."""
        at_ends = np.vstack([has, [True, True]])[self._ends]
        level = (self._reach[:, 1] == Reach.WEAK) & ~(at_ends[:, :, 1] & (self._ends >= 0)).any(axis=1)
        supplied = at_ends.all(axis=1) | (self._reach == Reach.NONE)
        return np.asarray(supplied[:, 0] & (supplied[:, 1] | level))

    def _ready_sideshots(self) -> Array:
        """Give the rows of the waiting shots that have their station, their backsight and their parameters."""
        station, backsight, target = self._ends.T
        finished = np.append(~np.isin(np.arange(len(self.has)), target[self._waiting]), True)
        placed = np.append(self.has[:, 0] | self._heights_only, True)
        ready = finished[station] & finished[backsight] & self.depend_only_on(self.known)
        ready &= (placed[station] & placed[backsight]) | (self._reach[:, 0] == Reach.NONE)
        return np.flatnonzero(self._waiting & ~np.isin(target, target[self._waiting & ~ready]))

    def _orient(self, rows: Array, parameters: Array) -> None:
        """Start each of the marked `parameters` that is an orientation from one of its `rows`."""
        sets = self.parameters.index("orientation", rows)
        unoriented = np.append(parameters, False)[sets]
        if unoriented.any():
            computed = self.linearise(Columns.of(np.zeros_like(self.sideshot_axes), parameters)).computed
            self.values[sets[unoriented]] += self.equations.misclosure(computed)[rows[unoriented]]

    def _move_to_start_values(self, rows: Array, lacking: Array) -> Array:
        """Move the points to start values from `rows`, and give those of the `lacking` coordinates that have one."""
        whole = self.fit.model.participants.whole
        points = whole.points
        system = System.GRID if whole.site.earth is None else System.GEODETIC
        given = np.where(self.has[:, _PART_OF_AXIS], whole.site.frame(system).from_ct(self.xyz), np.nan)
        systems = np.where(self.has[:, 0], system, System.NONE).astype(points.system.dtype)
        known = replace(points, given=given, system=systems, orthometric=np.zeros_like(points.orthometric))
        directions = whole.observations.taking("orientation")
        at_same_station = np.isin(whole.observations.station[directions], self._ends[rows, 0])
        orienting = directions[at_same_station & (whole.observations.use[directions] == Use.YES)]
        network = whole._take(np.union1d(self.rows[rows], orienting))._replace(points=known)
        try:
            start = start_values(network, reach_of(network))
        except Geo3dError:
            return np.zeros_like(lacking)
        new = np.asarray(lacking & np.stack([start.has_position, start.has_height], axis=-1))
        new[start.doubts.points] = False
        moved = new.any(axis=1)
        self.xyz[moved] = start.xyz[moved]
        self.geoid[moved] = start.geoid[moved]
        return new
