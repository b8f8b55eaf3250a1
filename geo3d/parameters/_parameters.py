"""The unknowns of all families in one vector."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._types import Array, freeze
from ..errors import listing
from ..frames import Earth
from ..observations import Observations
from ._family import POINT_INPUTS, Block, Estimate, Family, Role, Survey, Term, numbered_if_repeated


class _Part(NamedTuple):
    family: Family
    survey: Survey
    block: Block
    offset: int

    @property
    def tested_with(self) -> Array:
        own = self.block.tested_with
        return self.offset + (np.arange(len(self.block.labels)) if own is None else own)


class Parameters:
    """The blocks of some families, each set up from its `Survey`, end to end.

    Attributes
    ----------
    labels, point, start, free
        For each parameter: what results call it, its point or −1, its start value, and whether it is estimated.
    tested_with
        As in a `Block`, but counted in the whole vector.
    row_terms, point_terms
        The terms of all blocks, whose indices count in the whole vector.
    findings
        Those of all blocks.
    """

    def __init__(self, families: Sequence[tuple[Family, Survey]]) -> None:
        self._parts = list[_Part]()
        offset = 0
        for family, survey in families:
            block = family.unknowns(survey)
            self._parts.append(_Part(family, survey, block, offset))
            offset += len(block.labels)
        blocks = [part.block for part in self._parts]
        self.labels = numbered_if_repeated([label for block in blocks for label in block.labels])
        self.point = np.concatenate([block.point for block in blocks]).astype(np.int32)
        self.start = np.concatenate([block.start + np.zeros(len(block.labels)) for block in blocks])
        self.free = np.concatenate([~np.isin(np.arange(len(block.labels)), block.held) for block in blocks])
        self.tested_with = np.concatenate([part.tested_with for part in self._parts])
        self.findings = tuple(finding for block in blocks for finding in block.findings)
        terms = [term.shifted(part.offset) for part in self._parts for term in part.block.terms]
        self.row_terms = tuple(term for term in terms if term.input not in POINT_INPUTS)
        self.point_terms = tuple(term for term in terms if term.input in POINT_INPUTS)
        self._family = np.repeat(np.arange(len(blocks)), [len(block.labels) for block in blocks])
        self._constants = {name: value for block in blocks for name, value in block.constants.items()}
        freeze(self)

    def __len__(self) -> int:
        return len(self.labels)

    def trait(self, attribute: str) -> Array:
        """Give an attribute of `Family` for each parameter."""
        values = np.array([getattr(part.family, attribute) for part in self._parts])
        return np.asarray(values[self._family])

    def having(self, role: Role) -> Array:
        """Tell which parameters have a role."""
        return np.array([part.family.role is role for part in self._parts])[self._family]

    @property
    def has_errors(self) -> bool:
        """Whether the observations are modelled with any systematic error, given or estimated."""
        return any(self._constants.values()) or bool(self.having(Role.ERROR).any())

    def index(self, name: str, rows: Array) -> Array:
        """Give the parameter that is the input `name` of each row, or −1."""
        for term in self.row_terms:
            if term.input == name:
                return np.asarray(term.index[rows])
        return np.full(len(rows), -1)

    def of_points(self, names: Sequence[str], count: int) -> Array:
        """Give the parameters that are some inputs of the `count` points, or −1, shape (points, names)."""
        found = {term.input: term.index for term in self.point_terms}
        return np.stack([found.get(name, np.full(count, -1)) for name in names], axis=-1)

    def of_rows(self, rows: Array) -> Array:
        """Give all parameters that act on each row, filled up with −1, shape (rows, terms)."""
        return np.stack([np.full(len(rows), -1), *(term.index[rows] for term in self.row_terms)], axis=-1)

    def constant(self, name: str) -> float:
        """Give the given value of an input that a kind names."""
        return self._constants.get(name, 0.0)

    def input(self, name: str, given: Array, values: Array, rows: Array) -> Array:
        """Give an input of some rows, from its `given` values and the parameters' `values`."""
        for term in self.row_terms:
            if term.input == name:
                given = _applied(term, given, term.index[rows], term.factors(rows), values)
        return given

    def point_input(self, name: str, given: Array, values: Array, xyz: Array, earth: Earth | None) -> Array:
        """Give likewise an input of all points, which stand at `xyz`."""
        for term in self.point_terms:
            if term.input == name:
                given = _applied(term, given, term.index, term.factors(slice(None), xyz, earth), values)
        return given

    def idle_settings(self, observations: Observations) -> Iterator[tuple[str, list[str], str]]:
        """Give each setting that its families do not use on `observations`, any entries meant, and the reason.

        A family that has a finding about its setting speaks for itself.
        """
        asked = [part for part in self._parts if part.survey.setting]
        for setting in dict.fromkeys(part.family.setting for part in asked):
            parts = [part for part in asked if part.family.setting == setting]
            if any(finding.setting == setting for part in parts for finding in part.block.findings):
                continue
            needed = dict.fromkeys(part.family.acts_upon for part in parts if part.family.acts_upon)
            lack = f"no row is {listing(needed) or 'affected by it'}"
            if not any(part.family.uses_setting(part.block, observations) for part in parts):
                yield setting, [], lack
                continue
            unused = [part.family.unused_entries(part.survey) for part in parts]
            entries = [entry for entry in unused[0] if all(entry in others for others in unused)]
            if entries:
                yield setting, entries, lack

    def estimates(
        self, values: Array, cofactors: Callable[[Array], Array], variance_scale: float
    ) -> Iterator[tuple[Family, Estimate]]:
        """Give each family that has unknowns its share of the adjusted `values` and of their `cofactors`."""
        for family, survey, block, offset in self._parts:

            def own_cofactors(groups: Array, offset: int = offset) -> Array:
                return cofactors(np.where(groups < 0, -1, groups + offset))

            if block.labels:
                own_values = values[offset : offset + len(block.labels)]
                yield family, Estimate(survey, block, own_values, own_cofactors, variance_scale)


def _applied(term: Term, given: Array, index: Array, factor: Array | float, values: Array) -> Array:
    return np.where(index < 0, given, (0.0 if term.replaces else given) + factor * values[index])
