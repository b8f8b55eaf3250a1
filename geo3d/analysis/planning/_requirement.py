"""Holding a network against ``[require]``."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..._types import Array
from ..._variables import described
from ...adjustment import Fit, Solution
from ...errors import InputError, listing
from ...network import Network, Settings, Use
from ._check import Check
from ._margin import expansion

DIMENSIONS = {"major": 2, "relative_major": 2, "up": 1}
"""The requirements that are lengths, each with the dimension of its confidence region."""


def limits_of(settings: Settings) -> dict[str, float]:
    """Give the requirements that are set."""
    return {name: limit for name in (*DIMENSIONS, "redundancy") if (limit := getattr(settings.require, name))}


def expansion_of(settings: Settings, name: str, dof: int) -> float:
    """Give the margin of a unit standard deviation, for one of the `DIMENSIONS`."""
    estimated = settings.require.variance_factor == "estimated"
    return expansion(settings.confidence, DIMENSIONS[name], dof if estimated else None)


def wanted_points(network: Network) -> Array:
    """Tell which points the requirement is for."""
    names, count = network.settings.require.points, len(network.points)
    if not names:
        return np.ones(count, dtype=bool)
    return np.isin(np.arange(count), network._point_numbers(names, "require.points"))


def wanted_lines(network: Network, lines: Array) -> Array:
    """Tell which lines the requirement is for: the `pairs`, and the observed lines between two of its points."""
    wanted = np.asarray(wanted_points(network)[lines].all(axis=1))
    wanted[: len({frozenset(pair) for pair in network.settings.pairs})] = True
    return wanted


def horizontal_length(change: Array, rise: Array) -> Array:
    """Give the horizontal lengths of lines from their Cartesian components and their changes in height."""
    return np.asarray(np.sqrt(np.maximum(np.sum(change**2, axis=-1) - rise**2, 0)))


class Judgement:
    """How the precision of a network stands against its requirement.

    Parameters
    ----------
    figures
        Gives the values of a variable of the result.
    lines, wanted
        The pairs of points that have a relative ellipse, and which of them the requirement is for.
    free
        Which coordinates are unknowns, shape (n, 3).

    Attributes
    ----------
    idle
        For each requirement that finds nothing to hold, why that is.
    """

    def __init__(
        self, network: Network, figures: Callable[[str], Any], lines: Array, wanted: Array, free: Array
    ) -> None:
        self.network, self.lines, self._figures, self._wanted, self._free = network, lines, figures, wanted, free
        self.dof, self.idle = int(figures("dof")), dict[str, str]()
        checks = (self._check(name, limit) for name, limit in limits_of(network.settings).items())
        self.checks = [check for check in checks if check]

    @cached_property
    def lengths(self) -> Array:
        """The horizontal length of each line."""
        xyz, earth = self._figures("state_xyz"), self.network.site.earth
        first, second = self.lines.T
        height = (earth.from_ct(xyz) if earth else xyz)[:, 2]
        return horizontal_length(xyz[second] - xyz[first], height[second] - height[first])

    def _undetermined(self) -> dict[str, Array]:
        """For the position and the height, if required, tell which points are not fixed and yet lack that unknown."""
        require = self.network.settings.require
        new = wanted_points(self.network) & ~self.network.points.fixed.any(axis=1)
        parts = (("position", require.major or require.relative_major, 0), ("height", require.up, 2))
        return {part: new & ~self._free[:, axis] for part, limit, axis in parts if limit}

    def _check(self, name: str, limit: float) -> Check | None:
        network, require = self.network, self.network.settings.require
        ids, observations = network.points.ids, network.observations
        if name == "redundancy":
            found = self._figures("redundancy")
            wanted = ~observations.exact & (observations.use == Use.YES) & ~self._figures("rejected")
        else:
            found = self._figures({"major": "ellipse_major", "up": "sd_up"}.get(name, name))
            wanted = self._wanted if name == "relative_major" else wanted_points(network)
            found = found * np.where(found > 0, expansion_of(network.settings, name, self.dof), 1)
            if name != "relative_major" and require.points:
                found[np.all(list(self._undetermined().values()), axis=0)] = np.inf
        places = np.flatnonzero(wanted & ~np.isnan(found))
        if not len(places) or (name in ("major", "up") and not found[places].any()):
            self.idle[name] = _NOTHING[name]
            return None
        limits = np.full(len(places), limit)
        if name == "relative_major" and require.relative_proportional:
            limits += require.relative_proportional * self.lengths[places]
        labels: dict[str, Callable[[int], str]] = {
            "redundancy": lambda row: observations.describe(row, ids),
            "relative_major": lambda line: "–".join(ids[self.lines[line]]),
        }
        return Check(name, limits, places, found[places], labels.get(name, lambda point: str(ids[point])))

    @property
    def met(self) -> bool:
        """Whether the whole requirement is met."""
        return all(check.met for check in self.checks) and not self.idle

    def requirement_variables(self) -> dict[str, Any]:
        """Give the result's variables along ``requirement``; none where nothing is required."""
        rows = [(check.name, check.limit, *check.worst, check.met) for check in self.checks]
        rows += [(name, limits_of(self.network.settings)[name], np.nan, "", False) for name in self.idle]
        if not rows:
            return {}
        along, unit = "requirement", "m at the confidence, or a redundancy number"
        names, limits, achieved, worst, met = zip(*rows, strict=True)
        return {
            along: (along, np.array(names, dtype=object)),
            "required": described(along, np.array(limits), f"limit at the worst place: {unit}"),
            "achieved": described(along, np.array(achieved), f"worst value: {unit}"),
            "requirement_met": described(along, np.array(met), "the limit is kept"),
            "requirement_worst": described(along, np.array(worst, dtype=object), "worst point, line or observation"),
        }

    def verdict(self, subject: str = "plan") -> str:
        """Say in a sentence or two whether the network will do."""
        settings, ids = self.network.settings, self.network.points.ids
        if not self.checks and not self.idle:
            return "No requirement is set; add one under [require], like major = '10 mm'."
        basis = f"at {100 * settings.confidence:g} %"
        if settings.require.variance_factor == "estimated":
            basis += f", by t and F with dof = {self.dof}"
        shown = [str(check) for check in self.checks if self.met or not check.met]
        shown += [f"{name} cannot be judged, as {reason.format(subject)}" for name, reason in self.idle.items()]
        text = f"The {subject} {'meets' if self.met else 'does not meet'} the requirement {basis}: {'; '.join(shown)}."
        gaps = [f"the {part} of {listing(ids[lack], 4)}" for part, lack in self._undetermined().items() if lack.any()]
        return text + (f" It does not determine {', nor '.join(gaps)}." if gaps else "")


class Standing(Judgement):
    """The precision of a fit as a plan, and how that stands against the requirement."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.solution = solution = Solution.of(fit, planned=True)
        self.variables = {
            **solution.precision.point_variables(),
            **solution.precision.line_variables(fit.network.points.ids),
            **solution.global_test.variables(),
            "redundancy": described("observation", solution.reliability.redundancy, "redundancy number"),
            "rejected": described("observation", fit.rejected, "left out"),
            "state_xyz": described("point", fit.at.state.xyz, "Cartesian position"),
        }
        model = fit.model
        super().__init__(
            model.network,
            lambda name: self.variables[name][1],
            model.lines,
            wanted_lines(model.network, model.lines),
            model.roles.free,
        )
        for name, reason in self.idle.items():
            if name != "relative_major" or model.network.settings.require.pairs != "all":
                raise InputError(f"require.{name}: {reason.format('plan')}")

    def ratios(self) -> Array:
        """Give the ratios of all checks in one vector."""
        return np.concatenate([np.zeros(0), *(check.ratios for check in self.checks)])

    @property
    def worst(self) -> float:
        """The largest ratio."""
        return float(self.ratios().max(initial=0))

    @property
    def miss(self) -> float:
        """How far the requirement is missed: the sum of the logarithms of the worst ratios that exceed 1."""
        return float(sum(np.log(min(check.ratios.max(), 1e9)) for check in self.checks if not check.met))


_NOTHING = {
    "major": "the {} determines the position of none of the points in question; require up instead, or add "
    "observations of their positions",
    "up": "the {} determines the height of none of the points in question; remove the requirement, or add "
    "observations of their heights",
    "relative_major": "no observed line joins the positions of two of the points in question; name the lines "
    "under pairs",
    "redundancy": "every row is an exact constraint; remove the requirement",
}
