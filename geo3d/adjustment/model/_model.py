"""A network made ready for least squares in one frame."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._progress import stage
from ..._types import Array, Frozen, Sparse, read_only
from ...errors import Finding, InputError
from ...frames import Frame, FrameLike, Grid, Layout, MapPlane, Plane, Projected, resolve_frame
from ...network import Network, Site, System
from ...observations import VELOCITIES, CurvedGeometry, FlatGeometry, Geometry, GridGeometry, MapGeometry
from ...parameters import FAMILIES, Parameters, Survey
from ...units import wrap
from ..start import Start
from ._equations import Equations, Inputs
from ._gravity import check_gravity
from ._idle import idle_settings
from ._participants import Participants
from ._plumb_lines import given_deflections
from ._roles import Roles
from ._stochastic import StochasticModel
from ._unknowns import State, Unknowns


@dataclass(frozen=True, eq=False)
class Linearisation(Frozen):
    """The model at one state.

    Attributes
    ----------
    tangents
        ∂(Cartesian position)/∂(axes) of each point.
    misclosure
        Computed − observed, and zero for a planned row.
    sensitivity
        The largest change in each observation that a metre at one of its points makes.
    sd
        The a priori standard deviations.
    """

    state: State
    geometry: Geometry
    tangents: Array
    computed: Array
    misclosure: Array
    design: Sparse
    sensitivity: Array
    sd: Array


@dataclass(frozen=True, eq=False)
class Model(Frozen):
    """The unknowns, the equations and the weights of the rows that take part, from given start values.

    Attributes
    ----------
    start_geometry
        The rigorous geometry of the start values, with the given deflections.
    exact
        The rows that are exact constraints.
    at_epoch
        The network as it would have been observed at its epoch, for start values; None if that is much the same.
    """

    participants: Participants
    frame: Frame
    start: Start
    start_geometry: Geometry
    roles: Roles
    parameters: Parameters
    unknowns: Unknowns
    equations: Equations
    stochastic: StochasticModel
    exact: Array
    at_epoch: Network | None
    findings: tuple[Finding, ...]

    @staticmethod
    def of(participants: Participants, frame: Frame, start: Start) -> "Model":
        """Decide the unknowns of a network, and give its parameters their start values."""
        network = participants.network
        if not len(network.observations):
            remedy = "name a table of them, with the columns type and station"
            raise InputError(Finding("no-observations", "there are no observations", remedy))
        deflection, of_plumb_lines = given_deflections(network, start.xyz, start.has_position)
        frame = bound_frame(network, frame, start.xyz, start.has_position, deflection)
        geometry = _rigorous_geometry(network.site, start.xyz, start.geoid, deflection)
        roles = Roles.of(participants, start, geometry)
        motion = roles.motion
        if motion:
            geometry = geometry.with_velocity(motion.prior(network, geometry))
        seen = _as_frame_sees(geometry, frame, network.site)
        parameters = parameters_of(network, seen, roles)
        at_epoch = _reduced_to_epoch(network, seen, parameters, motion.elapsed) if motion else None
        if at_epoch:
            parameters = parameters_of(at_epoch, seen, roles)
        unknowns = Unknowns(network, frame, roles, parameters)
        elapsed = motion.elapsed if motion else None
        equations = Equations(network.observations, parameters, unknowns.follows_geoid, elapsed)
        of_settings = (*height_findings(network, frame), *idle_settings(participants.whole, frame, parameters))
        return Model(
            participants=participants,
            frame=frame,
            start=start,
            start_geometry=geometry,
            roles=roles,
            parameters=parameters,
            unknowns=unknowns,
            equations=equations,
            stochastic=StochasticModel(network, equations),
            exact=np.flatnonzero(network.observations.exact),
            at_epoch=at_epoch,
            findings=(
                *of_settings,
                *of_plumb_lines,
                *participants.in_whole(parameters.findings),
                *roles.findings,
                *check_gravity(network, start, geometry.geodetic[:, 2] - geometry.geoid),
            ),
        )

    @property
    def network(self) -> Network:
        """The points, and the rows that take part."""
        return self.participants.network

    @property
    def sd_factor(self) -> Array | None:
        """What variance components multiply the given standard deviations by, if any; see `StochasticModel`."""
        return self.stochastic.sd_factor

    def describe(self, row: int | np.integer[Any]) -> str:
        """Name an observation for a message."""
        return self.network.observations.describe(row, self.network.points.ids)

    def finding(
        self, code: str, statement: str, remedy: str = "", *, rows: Iterable[int], points: Iterable[int] = ()
    ) -> Finding:
        """Give a finding about some of the model's `rows`, which it counts within the whole network."""
        return self.participants.in_whole([Finding(code, statement, remedy, rows, points)])[0]

    def geometry(self, state: State) -> Geometry:
        """Give the geometry in which the frame computes sights."""
        given = self.start_geometry.deflection
        xi, eta, geoid = (
            self.parameters.point_input(name, values, state.parameters, state.xyz, self.network.site.earth)
            for name, values in (("xi", given[:, 0]), ("eta", given[:, 1]), ("geoid", state.geoid))
        )
        rigorous = _rigorous_geometry(self.network.site, state.xyz, geoid, np.stack([xi, eta], axis=-1))
        if self.roles.motion:
            prior = self.roles.motion.prior(self.network, rigorous)
            components = [
                self.parameters.point_input(name, values, state.parameters, state.xyz, rigorous.earth)
                for name, values in zip(VELOCITIES, prior.T, strict=True)
            ]
            rigorous = rigorous.with_velocity(np.stack(components, axis=-1))
        return _as_frame_sees(rigorous, self.frame, self.network.site).with_gravity(self.network._gravity)

    @stage("linearising")
    def linearise(self, state: State) -> Linearisation:
        """Evaluate the equations at a state."""
        geometry = self.geometry(state)
        tangents = self.unknowns.tangents(state)
        inputs = Inputs(state.parameters)
        computed, design, sensitivity = self.equations.linearise(geometry, inputs, tangents, self.unknowns.columns)
        misclosure = self.equations.misclosure(computed)
        sd = self.stochastic.sd(geometry)
        return Linearisation(state, geometry, tangents, computed, misclosure, design, sensitivity, sd)

    def linearise_at(self, xyz: Array, geoid: Array, parameters: Array) -> Linearisation:
        """Evaluate the equations with the points at Cartesian positions `xyz`."""
        return self.linearise(self.unknowns.state(xyz, geoid, parameters))

    @cached_property
    def at_start(self) -> Linearisation:
        """The equations at the start values."""
        return self.linearise_at(self.start.xyz, self.start.geoid, self.parameters.start)

    def take_start(self) -> Linearisation:
        """Give `at_start`, and no longer cache it, so that its design matrix is freed once an iteration moves on."""
        at_start = self.at_start
        del vars(self)["at_start"]
        return at_start

    @cached_property
    def velocity_columns(self) -> Array:
        """The column of each point's velocity north, east and up, or −1, shape (n, 3)."""
        return read_only(self.unknowns.columns.parameters[self.parameters.of_points(VELOCITIES, len(self.start.xyz))])

    @cached_property
    def lines(self) -> Array:
        """The pairs of points that get a relative ellipse, shape (l, 2): those asked for, and the observed ones."""
        network = self.network
        asked = network.points.index.get_indexer(pd.Index(np.ravel(network.settings.pairs), dtype=object))
        observed = network.observations.lines()
        first = np.append(asked[0::2], observed[0]).astype(np.int32)
        second = np.append(asked[1::2], observed[1]).astype(np.int32)
        keys = np.minimum(first, second).astype(np.int64) * len(network.points) + np.maximum(first, second)
        kept = ~pd.Index(keys).duplicated()
        return read_only(np.stack([first[kept], second[kept]], axis=-1))


def parameters_of(network: Network, geometry: Geometry, roles: Roles) -> Parameters:
    """Set up every family of unknowns for a network whose points stand as in `geometry`."""
    survey = Survey(network.observations, network.points.ids, geometry, roles.positioned, None, roles.free_velocity)
    settings = network.settings
    return Parameters([(family, survey._replace(setting=settings.of_family(family))) for family in FAMILIES.values()])


def _reduced_to_epoch(network: Network, geometry: Geometry, parameters: Parameters, elapsed: Array) -> Network | None:
    """Take from each value what the prior velocities add to it; None if that is nowhere as much as its sd."""
    observations = network.observations
    equations = Equations(observations, parameters, np.zeros(len(network.points), dtype=bool), elapsed)
    inputs = Inputs(parameters.start)
    effect = equations.computed(geometry, inputs) - equations.computed(geometry.with_velocity(None), inputs)
    effect = np.where(observations.trait("circular"), wrap(effect), effect) * ~observations.trait("is_velocity")
    if not np.any(np.abs(effect) > observations.sd):
        return None
    return network._replace(observations=replace(observations, value=observations.value - effect))


def chosen_frame(network: Network, frame: FrameLike) -> Frame:
    """Give the frame that was asked for, or else that of the settings, or else the one that the points came in."""
    site = network.site
    asked = network.settings.frame if frame is None else frame
    if asked is None:
        systems = network.points.system[network.points.has_position]
        return site.frame(systems[0] if len(systems) else System.GRID)
    resolved = resolve_frame(asked)
    return site.frame(System.GRID) if site.earth is None and resolved == Plane() else resolved


def bound_frame(
    network: Network, frame: Frame, xyz: Array, has_position: Array, deflection: Array | None = None
) -> Frame:
    """Complete a frame for a network whose points start at `xyz`."""
    if deflection is None:
        deflection, _ = given_deflections(network, xyz, has_position)
    return frame.bound(Layout(network.site.earth, network.points.ids, xyz, deflection, has_position))


def height_findings(network: Network, frame: Frame) -> list[Finding]:
    """Tell of a frame whose CRS names other heights than the network's. A frame changes no height."""
    vertical = frame.earth.vertical if isinstance(frame, Projected) else None
    if vertical is None or (network.site.earth and network.site.earth.vertical == vertical):
        return []
    statement = (
        f"the frame's CRS names {vertical.name}, but a frame changes no heights: height stays ellipsoidal, and "
        "orthometric_height follows the network's own geoid"
    )
    remedy = "name only the horizontal CRS as the frame, and set geoid or export with --to-crs for such heights"
    return [Finding("frame-with-heights", statement, remedy, setting="frame")]


def _rigorous_geometry(site: Site, xyz: Array, geoid: Array, deflection: Array) -> Geometry:
    if site.earth is None:
        return FlatGeometry(xyz, _curvature(site))
    return CurvedGeometry(site.earth, site.grid if isinstance(site.grid, Projected) else None, xyz, geoid, deflection)


def _as_frame_sees(geometry: Geometry, frame: Frame, site: Site) -> Geometry:
    """Give the simplified geometry of the frames ``grid`` and ``plane``; any other frame is rigorous."""
    if isinstance(geometry, CurvedGeometry) and isinstance(frame, Grid):
        return GridGeometry(geometry, frame, site.settings.skip_reductions)
    if isinstance(geometry, CurvedGeometry) and isinstance(frame, MapPlane):
        return MapGeometry(geometry, frame, _curvature(site))
    return geometry


def _curvature(site: Site) -> float:
    return 1 / (site.settings.earth_radius or np.inf)
