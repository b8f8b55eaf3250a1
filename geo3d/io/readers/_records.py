"""What a reader finds in its files, as native tables and settings, and how it collects them record by record."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from ..._types import Array
from ...errors import Finding, InputError, Problems, listing, warn
from ...network import COMPONENTS, CORRECTIONS, COVARIANCES, MAX_CLUSTER_ROWS, Network, Table

_MOST_FAULTS = 1000
"""Faults after which the rest of a file is not worth reading."""


@dataclass
class Source:
    """Tables and settings in native terms."""

    points: list[Table] = field(default_factory=list)
    observations: list[Table] = field(default_factory=list)
    correlations: list[Table] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    """What another program's file implies. The user's own settings come first."""
    warnings: list[str] = field(default_factory=list)
    last_steps: list[Callable[[Network], Network]] = field(default_factory=list)
    """What a reader can settle only once it sees the whole network, such as whether anything holds the datum."""
    used_aliases: set[str] = field(default_factory=set)
    """The keys of ``[aliases]`` that have renamed a point."""
    used_settings: set[str] = field(default_factory=set)
    """Those that a reader has worked into the rows, like ``instrument``, and that are therefore not idle."""

    def extend(self, other: "Source") -> None:
        """Take in what another file holds. Of two values for a setting the first stays."""
        self.points += other.points
        self.observations += other.observations
        self.correlations += other.correlations
        self.settings = merge_settings(other.settings, self.settings)
        self.warnings += other.warnings
        self.last_steps += other.last_steps
        self.used_aliases |= other.used_aliases
        self.used_settings |= other.used_settings

    def complete(self, network: Network, table_lines: Collection[str]) -> Network:
        """Take the last steps on this source's network. `table_lines` are the entries of ``leave_out`` for tables."""
        for step in self.last_steps:
            network = step(network)
        idle = [key for key in CORRECTIONS if key not in ("rounds", "aliases") and key in network.settings.given]
        if table_lines and set(table_lines) >= set(network.settings.leave_out):
            idle.remove("leave_out")
        if idle and not self.last_steps:
            text = (
                "only an instrument's own file is corrected by settings; remove them, and edit the table, or leave out "
                'its lines, like leave_out = ["book.csv:12"]'
            )
            network = with_warning(network, f"{listing(idle)}: not applied, as {text}")
        return network


def with_warning(network: Network, message: str) -> Network:
    """Give a warning of a network that is already made, and keep it there."""
    warn([message], stacklevel=2)
    return network._replace(warnings=(*network.warnings, message))


def merge_settings(settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Lay `changes` over `settings`, key by key within nested tables too. None removes a key."""
    result = dict(settings)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, dict):
            old = result.get(key)
            result[key] = merge_settings(old if isinstance(old, dict) else {}, value)
        else:
            result[key] = value
    return result


@dataclass(slots=True, eq=False)
class Record:
    """One row of a native table, in radians and metres. None is an empty cell."""

    file: str
    line: int
    cells: dict[str, Any]


class Records:
    """Points, observations and faults, gathered one at a time. New ones belong to the line last entered with `at`."""

    def __init__(self) -> None:
        self.points: list[Record] = []
        self.observations: list[Record] = []
        self.used_settings = set[str]()
        self.problems = Problems()
        self.move_to("", 0)
        self._correlations: list[Table] = []
        self._sets = Counter[str]()

    @property
    def place(self) -> str:
        """The present line, as messages name it."""
        return f"{self.file}, line {self.line}"

    def move_to(self, file: str, line: int) -> None:
        """Make a line the present one."""
        self.file = file
        self.line = line

    @contextmanager
    def at(self, file: str, line: int) -> Iterator[None]:
        """Enter a line. An `InputError` within is recorded against it, and reading goes on."""
        if self.problems.count >= _MOST_FAULTS:
            self.problems.raise_any()
        self.move_to(file, line)
        try:
            yield
        except InputError as error:
            if self.problems.count >= _MOST_FAULTS:
                raise
            self.problems.add_error(f"{file}, line {line}", error)

    def record(self, **cells: Any) -> Record:
        """Make a record of the present line, without keeping it."""
        return Record(self.file, self.line, cells)

    def observe(self, kind: str, station: str, **cells: Any) -> Record:
        self.observations.append(self.record(type=kind, station=station, **cells))
        return self.observations[-1]

    def by_point(self) -> dict[str, list[Record]]:
        """Give the observations that name each point."""
        found: dict[str, list[Record]] = {}
        for record in self.observations:
            for name in filter(None, (record.cells.get(end) for end in ("station", "backsight", "target"))):
                found.setdefault(name, []).append(record)
        return found

    def new_set(self, station: str) -> str:
        """Give the name of the next set of directions at a station."""
        self._sets[station] += 1
        return str(self._sets[station])

    def correlate(self, members: Sequence[Record], covariance: Array) -> None:
        """Give observations their joint covariance, in which a baseline takes three rows."""
        check_cluster(len(covariance))
        variance = np.diagonal(covariance)
        if not np.all(np.abs(covariance) < 1e100) or np.any(variance < 1e-100):
            fault = "a variance is not positive, or is out of all range"
            raise InputError(Finding("bad-variance", fault, "correct the covariance"))
        sd = np.sqrt(variance)
        sizes = [3 if member.cells["type"] == "baseline" else 1 for member in members]
        for member, size, end in zip(members, sizes, np.cumsum(sizes).tolist(), strict=True):
            if size == 3:
                block = covariance[end - 3 : end, end - 3 : end]
                member.cells |= dict(zip(COVARIANCES, block[np.triu_indices(3)].tolist(), strict=True))
            else:
                member.cells["sd"] = float(sd[end - 1])
        owner = np.repeat(np.arange(len(members)), sizes)
        first, second = np.nonzero((covariance != 0) & (owner[:, None] < owner))
        if not len(first):
            return
        names = []
        for number, (member, size) in enumerate(zip(members, sizes, strict=True), 1):
            name = member.cells["name"] = f"{self.file}:{len(self._correlations) + 1}:{number}"
            names += [f"{name}.{axis}" for axis in COMPONENTS] if size == 3 else [name]
        columns = {
            "first": pa.array(names).take(first),
            "second": pa.array(names).take(second),
            "correlation": pa.array(covariance[first, second] / (sd[first] * sd[second])),
        }
        self._correlations.append(Table(columns, self.file, np.full(len(first), self.line, dtype=np.int32), si=True))

    def source(self, settings: dict[str, Any]) -> Source:
        """Give what was gathered, or raise its faults."""
        self.problems.raise_any()
        correlations = [_concatenate(list(some)) for _, some in groupby(self._correlations, lambda table: table.file)]
        tables = (_tables(self.points), _tables(self.observations), correlations)
        return Source(*tables, settings, self.problems.warnings, used_settings=self.used_settings)


def check_cluster(size: int) -> None:
    """Refuse a cluster beyond the limit, before its matrix is made."""
    if size > MAX_CLUSTER_ROWS:
        raise InputError(f"this cluster has {size:,} rows, but the limit is {MAX_CLUSTER_ROWS:,}; split it")


def _concatenate(tables: list[Table]) -> Table:
    columns = {name: pa.chunked_array([table.columns[name] for table in tables]) for name in tables[0].columns}
    return Table(columns, tables[0].file, np.concatenate([table.lines for table in tables]), si=True)


def _tables(records: list[Record]) -> list[Table]:
    tables = []
    for file, group in groupby(records, lambda record: record.file):
        rows = list(group)
        names = dict.fromkeys(name for row in rows for name in row.cells)
        columns = {name: _column([row.cells.get(name) for row in rows]) for name in names}
        tables.append(Table(columns, file, np.array([row.line for row in rows], dtype=np.int32), si=True))
    return tables


def _column(cells: list[Any]) -> Any:
    if any(isinstance(cell, str) for cell in cells):
        return pa.array([None if cell is None else str(cell) or None for cell in cells], pa.string())
    return pa.array(cells, pa.float64())
