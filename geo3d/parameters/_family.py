"""What every family of unknowns declares and computes.

A family acts on the observations through their *inputs*. Each input is linear in the family's unknowns x:

    input = given value + Σ factor · x[index]

The kind of observation knows the derivative by the input, so the chain rule gives the derivative by x.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._types import Array, Frozen, read_only
from .._variables import Variables
from ..errors import Finding, InputError
from ..frames import Earth
from ..observations import VELOCITIES, Geometry, Observations

POINT_INPUTS = ("xi", "eta", "geoid", *VELOCITIES)
"""The inputs that belong to a point. All others belong to a row."""


class Role(Enum):
    """What the unknowns of a family are to the observations."""

    SHAPE = "shape"
    """Part of the geometry, like an instrument's attitude. Without their start values a reading means nothing."""
    ORIGIN = "origin"
    """Where a reading counts from, like the zero of a circle or of a clock."""
    ERROR = "error"
    """A systematic error, which the user may choose to estimate, and of which ``adjusted_marks`` is free."""


class Survey(NamedTuple):
    """What a family may look at to set up its unknowns."""

    observations: Observations
    ids: Array
    """The names of the points."""
    geometry: Geometry
    """The points at their start values, as the frame sees them."""
    positioned: Array
    """Marks the points that are observed, and have a position."""
    setting: Any
    """The value of the family's own setting; None if it has none."""
    free_velocity: Array | None = None
    """Marks the components of the points' velocities that are unknown, shape (n, 3); None if no point moves."""


class Term(NamedTuple):
    """How a family's unknowns enter one input.

    Attributes
    ----------
    input
        Of a row: a name among its kind's `parameters`; ``"hi"`` or ``"ht"``; or ``"value"``, the computed value itself.
        Of a point: ``"xi"``, ``"eta"``, ``"geoid"`` or ``"velocity_north"`` and its like. A term on the geoid must
        leave its given value as it is at the start. A held orthometric height follows the geoid.
    index
        For each row, or each point, the unknown that acts on it; −1 for none.
    factor
        For all, or for each. On points, it may be a function of their Cartesian positions and the Earth, if any.
    replaces
        Whether the unknown is the whole input, and not a correction to the given value.
    """

    input: str
    index: Array  # type: ignore[assignment]
    factor: Array | float | Callable[[Array, Earth | None], Array] = 1.0
    replaces: bool = False

    def factors(self, among: Array | slice, xyz: Array | None = None, earth: Earth | None = None) -> Array | float:
        """Give the factors of some rows, or of some of the points, all of which stand at `xyz`."""
        factor = self.factor
        if callable(factor):
            assert xyz is not None
            factor = factor(xyz, earth)
        return factor[among] if isinstance(factor, np.ndarray) else factor

    def shifted(self, offset: int) -> "Term":
        """Give the term for unknowns that stand `offset` places further on."""
        index = np.where(self.index < 0, -1, self.index + offset) if offset else self.index
        return self._replace(index=read_only(index.astype(np.int32, copy=False)))


@dataclass(frozen=True, eq=False)
class Block(Frozen):
    """The unknowns of one family in one network.

    Attributes
    ----------
    labels, point
        For each unknown: what results call it, and the point that it belongs to, or −1 if it is shared.
    start
        The start values; by default zero.
    held
        The unknowns that stay at their start values, because nothing could determine them.
    constants
        The given values of inputs that the kinds name, where those are not zero.
    findings
        What the user should be told.
    tested_with
        For each unknown the first of those with which it is estimated or left out as one; by default itself.
    """

    labels: Sequence[str] = ()
    point: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    terms: Sequence[Term] = ()
    start: Array | float = 0.0
    held: Sequence[int] | Array = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    findings: Sequence[Finding] = ()
    tested_with: Array | None = None


class Estimate(NamedTuple):
    """The adjusted unknowns of one family."""

    survey: Survey
    block: Block
    values: Array
    cofactors: Callable[[Array], Array]
    """Gives the cofactor matrices (g, a, a) of groups (g, a) of unknowns that share an observation; −1 gives zeros."""
    variance_scale: float


class Family(ABC):
    """A family of unknowns. It knows nothing of frames, weights or the solver."""

    name: str
    unit: str
    role: Role = Role.ERROR
    setting: str = ""
    """The setting that asks for it. One that `Settings` does not declare takes true, false or a list of names."""
    acts_upon: str = ""
    """The rows that it needs, like ``a distance``, for the warning that there are none."""
    remedy: str = ""
    """What to do if the network cannot tell its unknowns from the coordinates."""
    circular: bool = False
    """Values a full turn apart are the same."""
    in_ppm: bool = False
    """Whether it is a ratio that people read in parts per million."""
    absorbs: str = ""
    """The motion of a whole free network that its shared unknowns can follow, and so add to the datum defect.

    Unknowns that belong to a point always follow a motion of the datum, as an orientation follows a rotation.
    """

    @property
    def tested(self) -> bool:
        """Whether to say so if an estimate does not differ significantly from its start value."""
        return self.role is Role.ERROR

    @abstractmethod
    def unknowns(self, survey: Survey) -> Block:
        """Set up the unknowns that a network needs, which may be none."""

    def check_setting(self, value: Any, observations: Observations) -> None:  # noqa: B027 (optional)
        """Refuse a value of its setting that does not suit the observations."""

    def uses_setting(self, block: Block, observations: Observations) -> bool:
        """Tell whether its setting acts on a network, of which `observations` are all the rows, in use or not."""
        return len(block.labels) > 0

    def unused_entries(self, survey: Survey) -> list[str]:
        """Give the entries of its setting, if that is a list, for which it sets up no unknown."""
        return []

    def findings(self, estimate: Estimate) -> list[Finding]:
        """Give what the user should be told of the adjusted unknowns."""
        return []

    def variables(self, estimate: Estimate) -> Variables:
        """Give what a result holds of the family, beside each unknown's value and standard deviation."""
        return {}


def shared_by_rows(
    survey: Survey,
    name: str,
    rows: Array,
    point: Array | None = None,
    tags: pd.Categorical | None = None,
    *,
    acts_on: str = "",
    factor: Array | float = 1.0,
) -> Block:
    """Give one unknown for each `point` and tag that some `rows` have, labelled like ``orientation P1 2``.

    It `acts_on` the input of its own name, unless another is named.
    """
    if not len(rows):
        return Block()
    owner = np.full(len(rows), -1) if point is None else point.astype(np.int64)
    codes = 0 if tags is None else tags.codes.astype(np.int64)
    numbers, keys = pd.factorize(owner * 2**32 + codes)
    index = np.full(len(survey.observations), -1, dtype=np.int32)
    index[rows] = numbers
    owners, tag_codes = np.divmod(keys, 2**32)
    words = [""] if tags is None else tags.categories.tolist()
    labels = [
        " ".join(filter(None, (name, survey.ids[number] if number >= 0 else "", words[code])))
        for number, code in zip(owners.tolist(), tag_codes.tolist(), strict=True)
    ]
    return Block(labels, owners, [Term(acts_on or name, index, factor)])


def joined(components: Sequence[Block]) -> Block:
    """Give the like blocks of a vector's `components`, which start at zero, as one; each vector is tested whole."""
    size = len(components[0].labels)
    labels = [label for block in components for label in block.labels]
    terms = [term.shifted(number * size) for number, block in enumerate(components) for term in block.terms]
    points = np.concatenate([block.point for block in components])
    return Block(labels, points, terms, tested_with=np.tile(np.arange(size), len(components)))


def numbered_if_repeated(labels: Sequence[str] | Array) -> Array:
    """Number the labels that happen to read alike, as station 'A 1' with no set and station 'A' with set 1 do."""
    found = np.array(labels, dtype=object)
    for number, place in enumerate(np.flatnonzero(pd.Index(found, dtype=object).duplicated()), 2):
        found[place] += f" ({number})"
    return found


class PerInstrument(Family):
    """A systematic error with one unknown for each instrument. Its setting is true, or names the instruments."""

    acts_on: str = ""

    @abstractmethod
    def rows(self, observations: Observations) -> Array:
        """Give the rows that the error can affect."""

    def factor(self, observations: Observations) -> Array | float:
        """Give the factor of the error in the input, for all rows or for each."""
        return 1.0

    def unknowns(self, survey: Survey) -> Block:
        observations = survey.observations
        if not survey.setting:
            return Block()
        rows = self.rows(observations)
        rows = rows[~observations.exact[rows]]
        if survey.setting is not True:
            rows = rows[observations.instrument[rows].isin(survey.setting)]
        instruments = observations.instrument[rows]
        factor = self.factor(observations)
        return shared_by_rows(survey, self.name, rows, tags=instruments, acts_on=self.acts_on, factor=factor)

    def unused_entries(self, survey: Survey) -> list[str]:
        if not isinstance(survey.setting, tuple):
            return []
        affected = set(survey.observations.instrument[self.rows(survey.observations)].unique())
        return [name for name in survey.setting if name not in affected]

    def check_setting(self, value: Any, observations: Observations) -> None:
        for name in () if isinstance(value, bool) else value:
            if name not in observations.instrument.categories:
                statement = f"{self.setting}: no observation has the instrument {name!r}"
                remedy = f"correct the name, or set {self.setting} = true"
                raise InputError(Finding("unknown-instrument", statement, remedy, setting=self.setting))
