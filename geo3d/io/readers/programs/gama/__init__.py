"""The XML input of GNU Gama's ``gama-local``."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....._types import Array, Sparse
from .....errors import InputError, counted, listing
from ..._file import InputFile, gather
from ..._job import Format, Job
from ..._records import Records, Source, check_cluster
from ..._xml import Element, parse_xml, root_tag
from ._elements import Axes, Context, Member, Point, add_point, check_schema, covariance, members, optional

_ROOTS = ("gama-local", "gama-xml")


@dataclass
class _Cluster:
    file: str
    line: int
    members: list[Member] = field(default_factory=list)
    covariance: Sparse = None


def _read(files: list[InputFile], job: Job) -> Source:
    """Read Gama files as one network."""
    reader = _Reader()
    for file, root in zip(files, gather(lambda file: parse_xml(file.text(), file.name), files), strict=True):
        reader.read(file.name, root)
    reader.records.problems.raise_any()
    return reader.source(job)


class _Reader:
    def __init__(self) -> None:
        self.records = Records()
        self.points: dict[str, Point] = {}
        self.clusters: list[_Cluster] = []
        self.settings: dict[str, Any] = {}
        self.reduced_at = ""
        """The place of parameters that make gama-local reduce angles to an ellipsoid."""

    def read(self, file: str, root: Element) -> None:
        if root.tag not in _ROOTS or sum(child.tag == "network" for child in root.children) != 1:
            raise InputError(f"{file}: this is not Gama's input, which is one <network> within <gama-local>; check it")
        check_schema(root, file, self.records)
        self.records.problems.raise_any()
        network, sigma = root.children[0], 10.0
        with self.records.at(file, network.line):
            axes = Axes.of(network)
            for element in sorted(network.children, key=lambda element: element.tag == "points-observations"):
                with self.records.at(file, element.line):
                    if element.tag == "description":
                        self.settings.setdefault("title", element.text.partition("\n")[0].strip())
                    elif element.tag == "parameters":
                        sigma = self._read_parameters(element) or sigma
                    else:
                        self._read_body(file, Context(axes, sigma, element, self.records))

    def _read_parameters(self, element: Element) -> float | None:
        scale, confidence = element.attributes.get("sigma-act"), optional(element, "conf-pr")
        sigma = optional(element, "sigma-apr")
        if scale not in (None, "apriori", "aposteriori"):
            raise InputError(f"sigma-act={scale!r} is no choice; use apriori or aposteriori")
        if (confidence is not None and not 0 < confidence < 1) or (sigma is not None and sigma <= 0):
            raise InputError("conf-pr lies between 0 and 1, and sigma-apr is positive; correct them")
        self.settings |= {key: value for key, value in (("scale", scale), ("confidence", confidence)) if value}
        if element.attributes.keys() & {"latitude", "ellipsoid"}:
            self.reduced_at = self.records.place
        return sigma

    def _read_body(self, file: str, context: Context) -> None:
        for element in context.defaults.children:
            with self.records.at(file, element.line):
                if element.tag == "point":
                    add_point(element, context.axes, self.points, self.records, observed=False)
                else:
                    self._read_cluster(file, element, context)

    def _read_cluster(self, file: str, parent: Element, context: Context) -> None:
        records, cluster = self.records, _Cluster(file, parent.line)
        faults = records.problems.count
        matrices = [element for element in parent.children if element.tag == "cov-mat"]
        if len(matrices) > 1:
            raise InputError(f"<{parent.tag}> has more than one <cov-mat>; keep one")
        for element in parent.children:
            with records.at(file, element.line):
                if element.tag == "point":
                    add_point(element, context.axes, self.points, records, observed=True)
                if element.tag != "cov-mat":
                    cluster.members += members(element, parent, context)
        if matrices and records.problems.count == faults:
            with records.at(file, matrices[0].line):
                cluster.line = matrices[0].line
                cluster.covariance = covariance(matrices[0], cluster.members)
        self.clusters.append(cluster)

    def source(self, job: Job) -> Source:
        records, excluded = self.records, list[tuple[Member, str]]()
        for cluster in self.clusters:
            with records.at(cluster.file, cluster.line):
                reasons = [self._excluded_point(member) for member in cluster.members]
                excluded += [(member, name) for member, name in zip(cluster.members, reasons, strict=True) if name]
                self._add_cluster(cluster, np.array([not name for name in reasons], dtype=bool))
        if excluded:
            first = excluded[0][0].record
            records.problems.warn(
                f"{first.file}, line {first.line}: {counted(len(excluded), 'observation')} left out, as in gama-local, "
                "because neither fix nor adj names the coordinates needed of "
                + listing(dict.fromkeys(name for _, name in excluded))
            )
        kinds = {record.cells["type"] for record in records.observations}
        if self.reduced_at and "zenith" in kinds:
            records.problems.add(
                self.reduced_at,
                "latitude and ellipsoid ask for gama-local's reductions of angles, which geo3d does not make; "
                "remove them, and set crs or earth_radius for the Earth's curvature",
            )
        if "baseline" in kinds and "crs" in job.settings:
            records.problems.add(records.file, "Gama's vectors are in local axes, not geocentric; leave crs out")
        records.points = [point.as_record() for point in self.points.values()]
        if any(record.cells["datum"] for record in records.points):
            self.settings["datum"] = "free"
        units = Counter(member.angle_unit for cluster in self.clusters for member in cluster.members)
        if units["gon"] or units["dms"]:
            self.settings["angle_unit"] = max(("gon", "dms"), key=units.__getitem__)
        return records.source(self.settings)

    def _excluded_point(self, member: Member) -> str:
        """Name a point of the observation that the file keeps out of the adjustment, if there is one."""
        cells = member.record.cells
        for name in filter(None, (cells.get(end) for end in ("station", "target", "backsight"))):
            point = self.points.get(name)
            if point is None or not set(member.needs) <= point.fixed | point.adjusted:
                return str(name)
            missing = (point.fixed - point.given) & set(member.needs)
            if missing:
                raise InputError(f"the point {name!r} is fixed, but has no {min(missing)}; give it that, or use adj")
        return ""

    def _add_cluster(self, cluster: _Cluster, kept: Array) -> None:
        used = [member.record for member, keep in zip(cluster.members, kept, strict=True) if keep]
        sets: dict[str, str] = {}
        for cells in (record.cells for record in used if record.cells["type"] == "direction"):
            if cells["station"] not in sets:
                sets[cells["station"]] = self.records.new_set(cells["station"])
            cells["set"] = sets[cells["station"]]
        self.records.observations += used
        if cluster.covariance is None or not used:
            return
        sizes = np.array([len(member.scale) for member in cluster.members])
        rows = np.flatnonzero(np.repeat(kept, sizes))
        matrix = cluster.covariance[rows][:, rows].tocoo()
        ends = np.cumsum(sizes[kept])
        # A long band matrix is mostly many small clusters: cut it wherever nothing reaches across.
        reach = np.arange(len(rows))
        np.maximum.at(reach, matrix.row[matrix.data != 0], matrix.col[matrix.data != 0])
        cuts = np.flatnonzero(np.maximum.accumulate(reach)[ends - 1] < ends) + 1
        matrix = matrix.tocsr()
        starts = np.append(0, ends)
        for first, last in zip(np.append(0, cuts), cuts, strict=False):
            block = slice(starts[first], starts[last])
            check_cluster(block.stop - block.start)
            self.records.correlate(used[first:last], matrix[block, block].toarray())


GAMA = Format("GNU Gama XML", lambda file: root_tag(file) in _ROOTS, _read, (".gkf",))
