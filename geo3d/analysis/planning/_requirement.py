"""The criteria of ``[require]``: confidence ellipses, confidence intervals of heights, and redundancy numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..._variables import Variables, described, labels_along
from ...adjustment import Fit, Solution, ellipses
from ...errors import InputError, listing
from ...network import Network, Settings, Use
from ..propagation import coverage_factor

DIMENSIONS = {"major": 2, "relative_major": 2, "up": 1}
"""The criteria of precision, each with the dimension of its confidence region."""
MAX_RATIO = 1 + 1e-9
"""The ratio to a limit that still meets it, allowing for rounding."""
_ZERO_REDUNDANCY = 1e-6
"""A redundancy number below this is zero but for rounding."""
_WHY_INAPPLICABLE = {
    "major": "the {} determines the position of none of the points in question; require up instead, or add "
    "observations of their positions",
    "up": "the {} determines the height of none of the points in question; remove the requirement, or add "
    "observations of their heights",
    "relative_major": "no observed line joins the positions of two of the points in question; name the lines "
    "under pairs",
    "redundancy": "every row is an exact constraint; remove the requirement",
}


class Figures(NamedTuple):
    """The precision and reliability of a network, from a solution or from a result. Lengths are at 1σ.

    `free` marks the coordinates that are unknowns, shape (n, 3). `redundancy` is NaN for a rejected row, and
    `relative_major` for one of the `lines` that the requirement is not for.
    """

    dof: int
    xyz: Array
    free: Array
    major: Array
    up: Array
    redundancy: Array
    lines: Array
    relative_major: Array


class Criterion(NamedTuple):
    """One limit, with what each of its `places` achieves: points, lines or rows.

    `ratios` are achieved / limit for a length and limit / achieved for a redundancy number: at most 1 where it is met.
    """

    name: str
    places: Array
    limits: Array
    achieved: Array
    ratios: Array
    worst: tuple[float, float, str]
    """The limit at the worst place, what that achieves, and its name."""

    @property
    def met(self) -> bool:
        return not np.any(self.ratios > MAX_RATIO)

    def __str__(self) -> str:
        limit, value, place = self.worst
        if self.name == "redundancy":
            digits = 3 if self.met or round(value, 3) < limit else 6
            return f"redundancy is {value:.{digits}f} at the {place}, against at least {limit:g}"
        digits = 3 if self.met or length_text(value) != length_text(limit) else 7
        where = f"{'on the line' if self.name == 'relative_major' else 'at'} {place}"
        return f"{self.name} is {length_text(value, digits)} {where}, against {length_text(limit, digits + 1)}"


@dataclass(frozen=True, eq=False)
class Assessment:
    """How the figures of a network stand against its requirement."""

    network: Network
    figures: Figures

    @cached_property
    def criteria(self) -> list[Criterion]:
        """The limits that are set, and apply to some place."""
        return list(filter(None, map(self._criterion, required_limits(self.network.settings))))

    @property
    def inapplicable(self) -> list[str]:
        """The names of the limits that are set, but apply to no place."""
        applied = [criterion.name for criterion in self.criteria]
        return [name for name in required_limits(self.network.settings) if name not in applied]

    @property
    def met(self) -> bool:
        return all(criterion.met for criterion in self.criteria) and not self.inapplicable

    @property
    def ratios(self) -> Array:
        """The ratios of all criteria in one vector."""
        return np.concatenate([np.zeros(0), *(criterion.ratios for criterion in self.criteria)])

    @property
    def violation(self) -> float:
        """Σ log(worst ratio) over the criteria that are missed."""
        return float(sum(np.log(min(each.ratios.max(), 1e9)) for each in self.criteria if not each.met))

    def variables(self) -> Variables:
        """Give the variables along ``requirement``."""
        rows = [(criterion.name, *criterion.worst, criterion.met) for criterion in self.criteria]
        rows += [(name, required_limits(self.network.settings)[name], np.nan, "", False) for name in self.inapplicable]
        names, limits, achieved, worst, met = zip(*rows, strict=True)
        along = "requirement"
        unit = "m at the confidence, or a redundancy number"
        return {
            along: labels_along(along, names),
            "required": described(along, np.array(limits), f"limit at the worst place: {unit}"),
            "achieved": described(along, np.array(achieved), f"worst value: {unit}"),
            "requirement_met": described(along, np.array(met), "the limit is kept"),
            "requirement_worst": described(along, np.array(worst, dtype=object), "worst point, line or observation"),
        }

    def verdict(self, subject: str) -> str:
        """Say in a sentence or two whether the `subject`, a plan or a survey, will do."""
        settings = self.network.settings
        basis = f"at {100 * settings.confidence:g} %"
        if settings.require.variance_factor == "estimated":
            basis += f", by t and F with dof = {self.figures.dof}"
        shown = [str(criterion) for criterion in self.criteria if self.met or not criterion.met]
        for name in self.inapplicable:
            shown.append(f"{name} cannot be judged, as {_WHY_INAPPLICABLE[name].format(subject)}")
        text = f"The {subject} {'meets' if self.met else 'does not meet'} the requirement {basis}: {'; '.join(shown)}."
        ids = self.network.points.ids
        gaps = [f"the {part} of {listing(ids[lack], 4)}" for part, lack in self._undetermined().items() if lack.any()]
        return text + (f" It does not determine {', nor '.join(gaps)}." if gaps else "")

    def _undetermined(self) -> dict[str, Array]:
        """For the position and the height, if required, tell which points are not fixed and yet lack that unknown."""
        require = self.network.settings.require
        new = required_points(self.network) & ~self.network.points.fixed.any(axis=1)
        parts = (("position", require.major or require.relative_major, 0), ("height", require.up, 2))
        return {part: new & ~self.figures.free[:, axis] for part, limit, axis in parts if limit}

    def _criterion(self, name: str) -> Criterion | None:
        network = self.network
        figures = self.figures
        require = network.settings.require
        values = getattr(figures, name)
        if name == "redundancy":
            values = np.where(~network.observations.exact & (network.observations.use == Use.YES), values, np.nan)
        else:
            values = values * np.where(values > 0, coverage_of(network.settings, name, figures.dof), 1)
        at_points = name in ("major", "up")
        if at_points and require.points:
            values[np.all(list(self._undetermined().values()), axis=0)] = np.inf
            values[~required_points(network)] = np.nan
        places = np.flatnonzero(~np.isnan(values))
        achieved = values[places]
        if not len(places) or (at_points and not achieved.any()):
            return None
        limits = np.full(len(places), getattr(require, name))
        if name == "relative_major" and require.relative_proportional:
            limits += require.relative_proportional * horizontal_lengths(network, figures.xyz, *figures.lines[places].T)
        ratios = limits / np.maximum(achieved, _ZERO_REDUNDANCY) if name == "redundancy" else achieved / limits
        k = np.argmax(ratios)
        if name == "redundancy":
            place = network.observations.describe(places[k], network.points.ids)
        else:
            place = "–".join(network.points.ids[[places[k]] if at_points else figures.lines[places[k]]])
        return Criterion(name, places, limits, achieved, ratios, (float(limits[k]), float(achieved[k]), place))


@dataclass(frozen=True, eq=False)
class Preanalysis(Assessment):
    """The assessment of a plan, from Q = (AᵀPA)⁻¹ at variance factor 1."""

    solution: Solution

    @staticmethod
    def of(fit: Fit) -> "Preanalysis":
        """Assess a fit as a plan, and refuse a limit that applies to nothing in it."""
        solution = Solution.of(fit, planned=True)
        precision = solution.precision
        figures = Figures(
            dof=solution.global_test.dof,
            xyz=fit.at.state.xyz,
            free=fit.model.roles.free,
            major=ellipses(precision.points)[0],
            up=np.sqrt(precision.points[:, 2, 2]),
            redundancy=np.where(fit.rejected, np.nan, solution.reliability.redundancy),
            lines=precision.lines,
            relative_major=np.where(required_lines(fit.network, precision.lines), precision.relative[0], np.nan),
        )
        preanalysis = Preanalysis(fit.network, figures, solution)
        for name in preanalysis.inapplicable:
            if name != "relative_major" or fit.network.settings.require.pairs != "all":
                raise InputError(f"require.{name}: {_WHY_INAPPLICABLE[name].format('plan')}")
        return preanalysis

    @property
    def fit(self) -> Fit:
        return self.solution.fit


def required_limits(settings: Settings) -> dict[str, float]:
    """Give the limits that are set."""
    limits = {name: getattr(settings.require, name) for name in (*DIMENSIONS, "redundancy")}
    return {name: limit for name, limit in limits.items() if limit}


def coverage_of(settings: Settings, name: str, dof: int) -> float:
    """Give the factor from a standard deviation to the confidence region, for one of the `DIMENSIONS`."""
    estimated = settings.require.variance_factor == "estimated"
    return coverage_factor(settings.confidence, DIMENSIONS[name], dof if estimated else None)


def required_points(network: Network) -> Array:
    """Tell which points the requirement is for."""
    names = network.settings.require.points
    if not names:
        return np.ones(len(network.points), dtype=bool)
    return np.isin(np.arange(len(network.points)), network._point_numbers(names, "require.points"))


def required_lines(network: Network, lines: Array) -> Array:
    """Tell which lines the requirement is for: the `pairs`, and the observed lines between two of its points."""
    required = np.asarray(required_points(network)[lines].all(axis=1))
    required[: len({frozenset(pair) for pair in network.settings.pairs})] = True
    return required


def horizontal_lengths(network: Network, xyz: Array, first: Array, second: Array) -> Array:
    """Give the horizontal lengths √(s² − Δh²) of lines between points that stand at `xyz`."""
    height = (network.site.earth.from_ct(xyz) if network.site.earth else xyz)[:, 2]
    squares = np.sum((xyz[second] - xyz[first]) ** 2, axis=-1) - (height[second] - height[first]) ** 2
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def number_text(value: float, digits: int = 3) -> str:
    """Write a number to some significant digits, with no exponent.

    >>> number_text(3.8382), number_text(12345.0), number_text(0.00002)
    ('3.84', '12300', '0.00002')
    """
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def length_text(metres: float, digits: int = 3) -> str:
    """Write a small length.

    >>> length_text(0.0038382), length_text(2.5), length_text(np.inf)
    ('3.84 mm', '2.5 m', 'unbounded')
    """
    if np.isinf(metres):
        return "unbounded"
    return f"{number_text(1000 * metres, digits)} mm" if metres < 1 else f"{number_text(metres, digits)} m"
