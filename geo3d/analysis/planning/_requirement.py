"""Holding a plan against ``[require]``."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._types import Array
from ...adjustment import Assessment, Fit, described, result_variables
from ...errors import InputError, listing
from ...network import Network, Settings
from ._margin import expansion
from ._words import length_text

DIMENSIONS = {"major": 2, "relative_major": 2, "up": 1}
"""The requirements that are lengths, each with the dimension of its confidence region."""
_ROUNDING = 1e-9
_LEAST = 1e-6
"""A redundancy number below this is zero but for rounding."""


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


def wanted_lines(fit: Fit) -> Array:
    """Tell which lines the requirement is for: the `pairs`, and the observed lines between two of its points."""
    network, lines = fit.model.network, fit.model.lines
    wanted = np.asarray(wanted_points(network)[lines].all(axis=1))
    wanted[: len({frozenset(pair) for pair in network.settings.pairs})] = True
    return wanted


def shortfall(limit: float, redundancy: Array) -> Array:
    """Give the ratio of the least redundancy number to those achieved."""
    return np.asarray(limit / np.maximum(redundancy, _LEAST))


@dataclass(frozen=True)
class Check:
    """One requirement, with what each of its `places` achieves: points, lines or rows, which `label` names."""

    name: str
    limit: float
    places: Array
    achieved: Array
    label: Callable[[int], str]

    @cached_property
    def ratios(self) -> Array:
        """For each place, a number that is at most 1 where the requirement is met."""
        return shortfall(self.limit, self.achieved) if self.name == "redundancy" else self.achieved / self.limit

    @property
    def met(self) -> bool:
        """Whether every place meets the requirement."""
        return bool(self.ratios.max() <= 1 + _ROUNDING)

    @property
    def worst(self) -> tuple[float, str]:
        """What the worst place achieves, and its name."""
        k = np.argmax(self.ratios)
        return float(self.achieved[k]), self.label(int(self.places[k]))

    def __str__(self) -> str:
        value, place = self.worst
        if self.name == "redundancy":
            digits = 3 if self.met or round(value, 3) < self.limit else 6
            return f"redundancy is {value:.{digits}f} at the {place}, against at least {self.limit:g}"
        digits = 3 if self.met or length_text(value) != length_text(self.limit) else 7
        where = f"{'on the line' if self.name == 'relative_major' else 'at'} {place}"
        return f"{self.name} is {length_text(value, digits)} {where}, against {length_text(self.limit, digits + 1)}"


class Standing:
    """The precision of a fit as a plan, and how that stands against the requirement."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.network = fit, fit.model.network
        self.variables = result_variables(fit, Assessment(fit), planned=True)
        self.dof: int = self.variables["dof"][1]
        self.checks = [self._check(name, limit) for name, limit in limits_of(self.network.settings).items()]

    def _undetermined(self) -> dict[str, Array]:
        """For the position and the height, if required, tell which points are not fixed and yet lack that unknown."""
        require, free = self.network.settings.require, self.fit.model.roles.free
        new = wanted_points(self.network) & ~self.network.points.fixed.any(axis=1)
        parts = (("position", require.major or require.relative_major, 0), ("height", require.up, 2))
        return {part: new & ~free[:, axis] for part, limit, axis in parts if limit}

    def _check(self, name: str, limit: float) -> Check:
        network, model = self.network, self.fit.model
        ids, observations = network.points.ids, network.observations
        if name == "redundancy":
            found, wanted = self.variables["redundancy"][1], ~observations.exact
        else:
            found = self.variables[{"major": "ellipse_major", "up": "sd_up"}.get(name, name)][1]
            wanted = wanted_lines(self.fit) if name == "relative_major" else wanted_points(network)
            found = found * np.where(found > 0, expansion_of(network.settings, name, self.dof), 1)
            if name != "relative_major" and network.settings.require.points:
                found[np.all(list(self._undetermined().values()), axis=0)] = np.inf
        places = np.flatnonzero(wanted & ~np.isnan(found))
        if not len(places) or (name in ("major", "up") and not found[places].any()):
            raise InputError(f"require.{name}: {_NOTHING[name]}")
        labels: dict[str, Callable[[int], str]] = {
            "redundancy": lambda row: observations.describe(row, ids),
            "relative_major": lambda line: "–".join(ids[model.lines[line]]),
        }
        return Check(name, limit, places, found[places], labels.get(name, lambda point: str(ids[point])))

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

    @property
    def met(self) -> bool:
        """Whether the whole requirement is met."""
        return all(check.met for check in self.checks)

    def requirement_variables(self) -> dict[str, Any]:
        """Give the result's variables along ``requirement``; none where nothing is required."""
        if not self.checks:
            return {}
        along, checks = "requirement", self.checks
        achieved, worst = zip(*(check.worst for check in checks), strict=True)
        unit = "m at the confidence, or a redundancy number"
        return {
            along: (along, np.array([check.name for check in checks], dtype=object)),
            "required": described(along, np.array([check.limit for check in checks]), f"limit: {unit}"),
            "achieved": described(along, np.array(achieved), f"worst value: {unit}"),
            "requirement_met": described(along, np.array([check.met for check in checks]), "the limit is kept"),
            "requirement_worst": described(along, np.array(worst, dtype=object), "worst point, line or observation"),
        }

    def verdict(self) -> str:
        """Say in a sentence or two whether the plan will do."""
        settings, ids = self.network.settings, self.network.points.ids
        if not self.checks:
            return "No requirement is set; add one under [require], like major = '10 mm'."
        basis = f"at {100 * settings.confidence:g} %"
        if settings.require.variance_factor == "estimated":
            basis += f", by t and F with dof = {self.dof}"
        shown = "; ".join(str(check) for check in self.checks if self.met or not check.met)
        text = f"The plan {'meets' if self.met else 'does not meet'} the requirement {basis}: {shown}."
        gaps = [f"the {part} of {listing(ids[lack], 4)}" for part, lack in self._undetermined().items() if lack.any()]
        return text + (f" It does not determine {', nor '.join(gaps)}." if gaps else "")


_NOTHING = {
    "major": "the plan determines the position of none of the points in question; require up instead, or add "
    "observations of their positions",
    "up": "the plan determines the height of none of the points in question; remove the requirement, or add "
    "observations of their heights",
    "relative_major": "no observed line joins the positions of two of the points in question; name the lines "
    "under pairs",
    "redundancy": "every row is an exact constraint; remove the requirement",
}
