"""A whole network."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._columns import constant, texts
from .._types import Array, ArrayLike, freeze
from ..errors import InputError, Problems, counted, listing, warn
from ..observations import IN_OWN_AXES, Observations
from ..parameters import FAMILIES
from ._correlations import Correlations
from ._instrument_errors import warn_of_averaged_centring, with_default_sd
from ._points import Points, Site, no_such_point
from ._selectors import no_match
from ._sideshots import separate_sideshots
from ._times import date_title, points_move, single_date, with_dates, year_of
from .settings import CORRECTIONS, FileSettings, NetworkArguments, Settings, lists_settings
from .tables import check_keys
from .tables._aliases import with_aliases
from .tables._assemble import assemble
from .tables._layers import table_of_points, with_layers_as_tables
from .tables._point_table import with_fix_cells
from .tables._table import Table
from .tables._writing import Tables, TextTables, as_data_frames, text_tables

_READING_SETTINGS = ("crs", "crs_epoch", "realisation", "length_unit", "heights", "bearings", *CORRECTIONS)
"""Settings that gave the tables their meaning, and so cannot change afterwards."""
_NEEDS_HORIZON = {
    "angle": "give the directions that it came from",
    "horizontal_distance": "give the slope distance, or local_x and local_y",
}
"""Kinds that are defined only for a levelled instrument, each with its remedy."""


@lists_settings
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Network:
    """Points, observations and settings, checked and ready to adjust. `geo3d.read` makes one from files.

    Parameters
    ----------
    points, observations
        DataFrames with the columns of the native tables, or lists of DataFrames. Cells are numbers in the units
        that the settings name, or text as in a file. The points may be a GeoDataFrame.
    correlations
        A DataFrame with the columns ``first``, ``second`` (values of the observations' ``name``) and ``correlation``.
    columns
        Your titles of the columns, like ``{"station": "From Point ID"}``.
    **settings
        As in the TOML file: ``crs``, ``angle_unit``, ``instrument``...

    Raises
    ------
    InputError
        With every fault found, each by its row.

    Examples
    --------
    >>> Network(
    ...     points={"id": ["A", "B"], "height": [10.0, None], "fix": ["all", None]},
    ...     observations=[{"type": "height_difference", "station": "A", "target": "B", "value": 1.5, "sd": "1 mm"}],
    ... )
    <geo3d.Network: 2 points, 1 observation>
    """

    site: Site
    points: Points
    observations: Observations
    correlations: Correlations
    warnings: tuple[str, ...]

    def __init__(
        self,
        points: Any = None,
        observations: Any = None,
        correlations: Any = None,
        *,
        columns: Mapping[str, str | Sequence[str]] | None = None,
        **settings: Unpack[NetworkArguments],
    ) -> None:
        checked = Settings.of(settings)
        titles = FileSettings.check({"columns": columns}, "settings").get("columns", {})
        check_keys(titles, "settings")
        own = FileSettings(job_columns=titles)
        point_tables = _as_tables(points, "points", partial(table_of_points, settings=checked, own=own))
        row_tables = [table.with_settings(own) for table in _as_tables(observations, "observations")]
        pair_tables = _as_tables(correlations, "correlations")
        point_tables, checked, remarks = with_layers_as_tables(point_tables, checked)
        point_tables, row_tables, used = with_aliases(checked.aliases, point_tables, row_tables)
        unused = [key for key in checked.aliases if key not in used]
        remarks += [no_match("aliases", unused)] if unused else []
        vars(self).update(vars(Network._from_tables(checked, point_tables, row_tables, pair_tables, remarks)))

    @staticmethod
    def _from_tables(
        settings: Settings,
        points: Sequence[Table],
        observations: Sequence[Table],
        correlations: Sequence[Table] = (),
        remarks: Sequence[str] = (),
        check_epochs: bool = True,
        control_ids: Sequence[str] = (),
    ) -> "Network":
        """Make a network from what readers found. `remarks` are their warnings."""
        problems = Problems()
        problems.warnings.extend(remarks)
        site, listed, rows, pairs = assemble(
            settings, points, observations, correlations, problems, check_epochs, control_ids
        )
        warn_of_averaged_centring(rows, settings, problems)
        if settings.unlevelled:
            rows = _with_unlevelled(rows, listed, settings.unlevelled)
        network = Network._of(site, *separate_sideshots(listed, rows), pairs, tuple(problems.warnings))
        network._check_names()
        warn(network.warnings, stacklevel=3)
        return network

    @staticmethod
    def _of(
        site: Site, points: Points, observations: Observations, correlations: Correlations, remarks: tuple[str, ...]
    ) -> "Network":
        return object.__new__(Network)._replace(
            site=site, points=points, observations=observations, correlations=correlations, warnings=remarks
        )

    def _replace(self, **parts: Any) -> "Network":
        """Give the network with some of its fields replaced, unchecked."""
        network = object.__new__(Network)
        vars(network).update(vars(self), **parts)
        return network

    def _read_only(self) -> "Network":
        """Give the network with views of its arrays that cannot be written to. The stages work on this."""
        parts = {name: copy(getattr(self, name)) for name in ("points", "observations", "correlations")}
        for part in parts.values():
            freeze(part)
        return self._replace(**parts)

    def _take(self, rows: Array) -> "Network":
        """Give the network with only the observations `rows`."""
        correlations = self.correlations.take(rows, len(self.observations))
        return self._replace(observations=self.observations.take(rows), correlations=correlations)

    def __repr__(self) -> str:
        title = f" {self.settings.title!r}" if self.settings.title else ""
        counts = f"{counted(len(self.points), 'point')}, {counted(len(self.observations), 'observation')}"
        return f"<geo3d.Network{title}: {counts}>"

    @property
    def settings(self) -> Settings:
        """The settings, in SI units."""
        return self.site.settings

    @property
    def epoch(self) -> float | None:
        """The decimal year at which the given and the adjusted coordinates hold; None if nothing says.

        It is that of ``crs = "EPSG:9988@2025.6"``, or else the setting ``date``, or else the inputs' single date.
        """
        settings = self.settings
        return settings.crs_epoch or year_of(settings.date) or single_date(self.observations.time)

    @property
    def has_velocities(self) -> bool:
        """Whether any point moves: by a velocity that is given, observed or to be estimated, or with a plate."""
        return points_move(self.settings, self.points, [kind.name for kind, _ in self.observations.by_kind()])

    @lists_settings
    def with_settings(self, **settings: Unpack[NetworkArguments]) -> "Network":
        """Give a copy with other settings; None restores a default.

        Those with which the input was read cannot change, such as ``crs``, ``length_unit``, ``bearings`` and
        ``rounds``. A new ``angle_unit`` changes only how results are shown, and the unit of bare numbers under
        ``instrument``.

        Examples
        --------
        >>> Network({"id": ["A"]}).with_settings(confidence=0.99).settings.confidence
        0.99
        """
        if not settings:
            return self
        new = self.settings.updated(settings)
        for key in _READING_SETTINGS:
            if getattr(new, key) != getattr(self.settings, key):
                raise InputError(
                    f"{key.removesuffix('_epoch')} gave the input its meaning, and cannot change now; "
                    "read the original tables with it"
                )
        site = replace(self.site, settings=new)
        observations = self._dated_by(new)
        if new.instruments != self.settings.instruments:
            if "angle_unit" in settings and not {"instrument", "instruments"} & set(settings):
                raise InputError(
                    "a new angle_unit would change the bare numbers under instrument; give those again, with units"
                )
            problems = Problems()
            observations = with_default_sd(observations, self.points, site, problems)
            problems.raise_any()
        if new.unlevelled != self.settings.unlevelled:
            observations = _with_unlevelled(observations, self.points, new.unlevelled)
        points = self._points_fixed_by(new.fix) if new.fix != self.settings.fix else self.points
        network = self._replace(site=site, points=points, observations=observations)
        network._check_names()
        return network

    def _points_fixed_by(self, fix: Mapping[str, str]) -> Points:
        """Give the points under another setting ``fix``, which cannot undo what was decided while they were read."""
        remedy = "read the original tables with the new fix"
        released = [name for name in self.settings.fix if name not in fix]
        if released:
            raise InputError(f"fix: {listing(released)} was fixed in place of what its table says; {remedy}")
        changed = {name: cell for name, cell in fix.items() if self.settings.fix.get(name) != cell}
        observed = self.observations.station[self.observations.having("is_coordinate")]
        weighted = [name for name in self.points.ids[np.unique(observed)] if name in changed]
        if weighted:
            raise InputError(f"fix: {listing(weighted)} is weighted control; {remedy}")
        return with_fix_cells(self.points, changed, self.site)

    def _dated_by(self, new: Settings) -> Observations:
        """Give the observations with the dates that new settings need."""
        observations = self.observations
        if new.date != self.settings.date and np.any(observations.time == (year_of(self.settings.date) or np.nan)):
            raise InputError("date has dated the observations, and cannot change now; read the original tables with it")
        kinds = [kind.name for kind, _ in observations.by_kind()]
        if not points_move(new, self.points, kinds):
            return observations
        moved = points_move(self.settings, self.points, kinds)
        if moved and new.date == self.settings.date:
            return observations
        if not moved and date_title(observations) and np.isfinite(observations.spread).any():
            raise InputError("the rounds were averaged across dates; read the original tables with these settings")
        problems = Problems()
        dated = with_dates(observations, new, problems)
        problems.raise_any()
        # Given coordinates and control hold at the epoch, whatever the date of the survey.
        tables = np.unique(texts(self.points.file[self.points.declared]))
        is_given = observations.file.isin(tables) | (observations.group == "control")
        return replace(
            dated, time=np.where(is_given & observations.trait("is_coordinate"), observations.time, dated.time)
        )

    def to_tables(self) -> Tables[pd.DataFrame]:
        """Give new DataFrames, and the settings, from which `Network` makes the same network.

        Returns
        -------
        tuple
            Named ``points``, ``observations``, ``correlations`` and ``settings``. Values are in the units of those
            settings, and as they were understood: in the first face, corrected, and averaged over the rounds.

        Examples
        --------
        >>> line = {"type": "height_difference", "station": "A", "target": "B", "value": 1.5, "sd": "1 mm"}
        >>> points, observations, correlations, settings = Network(observations=[line]).to_tables()
        >>> observations.loc[0, "value"] += 0.25
        >>> Network(points, observations, correlations, **settings).observations.value.tolist()
        [1.75]
        """
        return as_data_frames(self._text_tables())

    @property
    def _gravity(self) -> Array | None:
        """The gravity at each point, or None if levelling is adjusted without it."""
        gravity = self.points.gravity
        return None if self.settings.gravity == "none" or np.isnan(gravity).all() else gravity

    def _text_tables(self) -> TextTables:
        return text_tables(self.site, self.points, self.observations, self.correlations)

    def with_covariance(self, rows: ArrayLike, covariance: ArrayLike) -> "Network":
        """Give a copy in which some observations have a full covariance matrix.

        Parameters
        ----------
        rows
            Their positions along the result's ``observation``, from 0; a baseline counts as three.
        covariance
            In m², rad² and cycles². It replaces their standard deviations and any correlations that they had.

        Examples
        --------
        >>> network = Network(observations={"type": "height", "station": ["A", "B"], "value": 10.0, "sd": 1.0})
        >>> network.with_covariance([0, 1], [[4.0, 1.0], [1.0, 1.0]]).correlations.coefficient.tolist()
        [0.5]
        """
        rows = np.asarray(rows)
        matrix = np.asarray(covariance, dtype=float)
        count = len(self.observations)
        if rows.ndim != 1 or rows.dtype.kind not in "iu" or len(set(rows.tolist()) & set(range(count))) != len(rows):
            raise InputError(f"rows must be distinct whole numbers from 0 to {count - 1}")
        if matrix.shape != (len(rows), len(rows)) or not np.isfinite(matrix).all() or np.any(np.diagonal(matrix) <= 0):
            raise InputError(f"the covariance must be a {len(rows)} by {len(rows)} matrix with a positive diagonal")
        sd = np.sqrt(np.diagonal(matrix))
        if np.any(np.abs(matrix - matrix.T) > 1e-6 * np.outer(sd, sd)):
            raise InputError("the covariance is not symmetric; give the whole matrix, not one triangle")
        columns = {name: getattr(self.observations, name).copy() for name in ("sd", "proportional", "default_sd")}
        columns["sd"][rows] = sd
        columns["proportional"][rows] = 0.0
        columns["default_sd"][rows] = False
        observations = replace(self.observations, **columns)
        others = ~np.isin(self.correlations.first, rows) & ~np.isin(self.correlations.second, rows)
        added = Correlations.of_covariance(rows, matrix)
        correlations = Correlations.join([self.correlations.select(others), added], [0, 0])
        problems = Problems()
        correlations.check(observations, problems)
        problems.raise_any()
        return self._replace(observations=observations, correlations=correlations)

    def _point_numbers(self, ids: Any, what: str) -> Array:
        """Look up point ids that the user gave as `what`."""
        names = [str(name) for name in ([ids] if isinstance(ids, str | int) else ids)]
        found = self.points.index.get_indexer(pd.Index(names, dtype=object))
        if (found < 0).any():
            raise InputError(f"{what}: {no_such_point(names[int(np.argmax(found < 0))], self.points.ids)}")
        return np.asarray(found)

    def _check_names(self) -> None:
        settings = self.settings
        self._point_numbers(settings.estimate_deflection, "estimate_deflection")
        if isinstance(settings.estimate_velocity, tuple):
            self._point_numbers(settings.estimate_velocity, "estimate_velocity")
        self._point_numbers([name for pair in settings.pairs for name in pair], "pairs")
        if settings.estimate_deflection and self.site.earth is None:
            raise InputError("estimate_deflection: a plane has no deflections; set crs")
        if settings.estimate_geoid and self.site.earth is None:
            raise InputError("estimate_geoid: a plane has no geoid; set crs")
        for family in FAMILIES.values():
            family.check_setting(settings.of_family(family), self.observations)


def _as_tables(data: Any, name: str, table_of: Callable[[Any, str], Table] = Table.of) -> list[Table]:
    if data is None:
        return []
    if isinstance(data, list | tuple) and data and not isinstance(data[0], Mapping):
        return [table_of(item, f"<{name} {number}>") for number, item in enumerate(data, 1)]
    return [table_of(data, f"<{name}>")]


def _with_unlevelled(observations: Observations, points: Points, names: bool | tuple[str, ...]) -> Observations:
    """Mark the rows at the stations `names`, or at all, and refuse those that take the instrument to be levelled."""
    if not names:
        return replace(observations, unlevelled=constant(False, len(observations)))
    problems = Problems()
    if isinstance(names, bool):
        stations = observations.station[observations.where(lambda kind: kind.in_own_axes or kind.name in IN_OWN_AXES)]
    else:
        stations = points.index.get_indexer(pd.Index(names, dtype=object))
        for name in np.array(names, dtype=object)[stations < 0].tolist():
            problems.add("unlevelled", no_such_point(name, points.ids[np.unique(observations.station)]))
    marked = np.isin(observations.station, stations)
    for kind, rows in observations.by_kind():
        rows = rows[marked[rows]]
        if len(rows) and kind.name in _NEEDS_HORIZON:
            problems.add(
                observations.place(rows[0]),
                f"{points.ids[observations.station[rows[0]]]} is unlevelled, so it has no horizon for the "
                f"{kind.name}{_in_all(rows)}; {_NEEDS_HORIZON[kind.name]}",
            )
    is_raised = (observations.hi != 0) | (observations.hi_unknown != "")
    rows = np.flatnonzero(marked & is_raised & observations.trait("uses_hi_ht"))
    if len(rows):
        problems.add(
            observations.place(rows[0]),
            f"{points.ids[observations.station[rows[0]]]} is unlevelled, so no plumb line leads from a mark up to the "
            f"instrument; empty hi{_in_all(rows)}, and let the station be a point of its own, the instrument's centre",
        )
    problems.raise_any()
    return replace(observations, unlevelled=marked)


def _in_all(rows: Array) -> str:
    return f" ({counted(len(rows), 'row')} in all)" if len(rows) > 1 else ""
