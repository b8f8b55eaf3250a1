"""The functional model: computed observations and the sparse design matrix.

A kind gives the derivatives of its rows by their points' Cartesian positions and by its inputs. The frame's J turns the
first into derivatives by the unknown coordinates, and the families' terms turn the second into those by parameters.

Where points move, a kind is given them as they stood on each row's date, x₀ + v·(t − t₀), and knows nothing of that.
The derivative by v is that by the position, times t − t₀.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..._chunks import CHUNK_ROWS, by_chunks
from ..._types import Array, Sparse
from ...observations import VELOCITIES, Geometry, Kind, Linearised, Observations, Partial, Rows, gathered, rotate
from ...parameters import Parameters, Role, Term
from ...units import wrap, wrap_positive
from ._unknowns import Columns

_END_OF_HEIGHT = {"hi": 0, "ht": 1}


class Inputs(NamedTuple):
    """The `values` of the parameters, and whether the given constants, like refraction, and `hi` and `ht` count."""

    values: Array
    constants: bool = True
    hi_ht: bool = True


class Linear(NamedTuple):
    """Computed values, their derivatives, and the largest change in each that a metre at one of its points makes."""

    computed: Array
    design: Sparse
    sensitivity: Array


class _Pattern(NamedTuple):
    """Where the derivatives go. `used` marks those of each chunk, by its first row, that have one of the `columns`."""

    columns: Columns
    used: dict[int, Array]
    indices: Array
    indptr: Array


class Equations:
    """Evaluates observations, a kind and a chunk at a time.

    `follows_geoid` is as in `Unknowns`. `elapsed` is t − t₀ of each row in years, or None if no point moves.
    """

    def __init__(
        self, observations: Observations, parameters: Parameters, follows_geoid: Array, elapsed: Array | None = None
    ) -> None:
        self._elapsed = elapsed
        self.observations = observations
        self.parameters = parameters
        self._follows_geoid = follows_geoid
        self._circular = np.flatnonzero(observations.trait("circular"))
        self._row_terms = {
            kind: [term for term in parameters.row_terms if _takes(kind, term.input) and term.index[rows].max() >= 0]
            for kind, rows in observations.by_kind()
        }
        self._pattern: _Pattern | None = None

    def evaluate(
        self, kind: Kind, rows: Array, geometry: Geometry, inputs: Inputs, **changed: Array
    ) -> tuple[Rows, Linearised]:
        """Compute some rows of one kind, with other values in the `changed` columns; also give what went in."""
        parameters = self.parameters
        columns: dict[str, Any] = {
            name: changed[name] if name in changed else getattr(self.observations, name)[rows]
            for name in ("station", "target", "backsight", "hi", "ht", "component", "wavelength")
        }
        zeros = np.zeros(len(rows))
        for name in _END_OF_HEIGHT:
            columns[name] = parameters.input(name, columns[name], inputs.values, rows) if inputs.hi_ht else zeros
        named = {
            name: parameters.input(name, zeros + inputs.constants * parameters.constant(name), inputs.values, rows)
            for name in kind.parameters
        }
        given = Rows(**columns, parameters=named)
        if self._elapsed is None or not self._elapsed[rows].any():
            found = kind.evaluate(geometry, given)
        else:
            found = _evaluate_on_dates(kind, given, geometry, self._elapsed[rows])
        return given, replace(found, value=parameters.input("value", found.value, inputs.values, rows))

    def linearise(self, geometry: Geometry, inputs: Inputs, tangents: Array, columns: Columns) -> Linear:
        """Compute the observations and their derivatives. `tangents` is ∂(Cartesian position)/∂(axes) of each point.

        The pattern of the design matrix follows from which points a row names, so it may hold zeros.
        """
        count = len(self.observations)
        pattern = self._pattern_of(columns)
        computed = np.empty(count)
        sensitivity = np.empty(count, dtype=np.float32)
        data = np.empty(len(pattern.indices))
        tangents = np.asfortranarray(tangents)

        def work(start: int, end: int) -> None:
            used = pattern.used[start]
            entries = np.empty(used.shape)
            for kind, rows in self._kinds(start, end):
                given, found = self.evaluate(kind, rows, geometry, inputs)
                squares = [np.einsum("ni,ni->n", partial.position, partial.position) for partial in found.ends]
                computed[rows] = found.value
                sensitivity[rows] = 1.0 if kind.is_velocity else np.sqrt(reduce(np.maximum, squares))
                block = self._derivatives(kind, rows, given, found, geometry, tangents)
                entries[rows - start, : block.shape[1]] = block
            data[pattern.indptr[start] : pattern.indptr[end]] = entries[used]

        deque(by_chunks(work, count), maxlen=0)
        # SciPy may sort a matrix in place, so each gets indices of its own.
        design = sparse.csr_array((data, pattern.indices.copy(), pattern.indptr.copy()), shape=(count, len(columns)))
        return Linear(computed, design, sensitivity)

    def computed(self, geometry: Geometry, inputs: Inputs) -> Array:
        """Compute the observations alone."""

        def work(start: int, end: int) -> Array:
            values = np.empty(end - start)
            for kind, rows in self._kinds(start, end):
                values[rows - start] = self.evaluate(kind, rows, geometry, inputs)[1].value
            return values

        return np.concatenate(list(by_chunks(work, len(self.observations))))

    def misclosure(self, computed: Array) -> Array:
        """Give computed − observed, which is zero for a planned row."""
        misclosure = computed - self.observations.value
        misclosure[self._circular] = wrap(misclosure[self._circular])
        misclosure[np.isnan(self.observations.value)] = 0.0
        return np.asarray(misclosure)

    def adjusted(self, computed: Array, residual: Array) -> Array:
        """Give observed + residual, or the computed value of a planned row."""
        observations = self.observations
        adjusted = observations.value + residual
        planned = np.flatnonzero(np.isnan(observations.value))
        if len(planned):
            positive = observations.trait("circular")[planned] & (observations.trait("hemispheres")[planned] != "EW")
            adjusted[planned] = np.where(positive, wrap_positive(computed[planned]), computed[planned])
        return np.asarray(adjusted)

    def reduction_to_marks(self, geometry: Geometry, values: Array, computed: Array) -> Array:
        """Give how the computed values change with no hi or ht, no refraction and no error of the instrument."""
        observations = self.observations
        heights = observations.hi.any() or observations.ht.any()
        if not (heights or self.parameters.has_errors or self._acts_on_heights()):
            return np.zeros(len(observations))
        inputs = Inputs(values * ~self.parameters.having(Role.ERROR), constants=False, hi_ht=False)
        reduction = self.computed(geometry, inputs) - computed
        reduction[self._circular] = wrap(reduction[self._circular])
        return np.asarray(reduction)

    def by_point_term(self, term: Term, points: Array, partial: Partial, geometry: Geometry) -> Array | float:
        """Give the derivatives of rows by the parameter that a term puts on one of their `points`."""
        factor = term.factors(points, geometry.xyz, geometry.earth)
        if term.input in VELOCITIES:
            return 0.0 if partial.velocity is None else factor * partial.velocity[:, VELOCITIES.index(term.input)]
        if term.input != "geoid":
            return 0.0 if partial.deflection is None else factor * partial.deflection[:, int(term.input == "eta")]
        rising = self._follows_geoid[points] * _upwards(partial, geometry, points)
        return np.asarray(factor * (rising if partial.geoid is None else rising + partial.geoid))

    def _acts_on_heights(self) -> bool:
        return any(term.input in _END_OF_HEIGHT for term in self.parameters.row_terms)

    def _kinds(self, start: int, end: int) -> list[tuple[Kind, Array]]:
        kinds = [(kind, rows[slice(*rows.searchsorted([start, end]))]) for kind, rows in self.observations.by_kind()]
        return [(kind, rows) for kind, rows in kinds if len(rows)]

    def _pattern_of(self, columns: Columns) -> _Pattern:
        """Give the pattern of the design matrix. The first is kept, since the iteration asks for it at each step."""
        if self._pattern is not None and self._pattern.columns is columns:
            return self._pattern
        count = len(self.observations)
        used = dict[int, Array]()
        indices = [np.zeros(0, dtype=np.int32)]
        lengths = [np.zeros(1, dtype=np.int8)]
        for start in range(0, count, CHUNK_ROWS):
            end = min(start + CHUNK_ROWS, count)
            kinds = self._kinds(start, end)
            places = np.full((end - start, max(self._width(kind) for kind, _ in kinds)), -1, dtype=np.int32)
            for kind, rows in kinds:
                places[rows - start, : self._width(kind)] = np.hstack(list(self._columns(kind, rows, columns)))
            used[start] = places >= 0
            indices.append(places[used[start]])
            lengths.append(np.einsum("ni->n", used[start].view(np.int8)))
        indptr = np.cumsum(np.concatenate(lengths), dtype=np.int32 if sum(map(len, indices)) < 2**31 else np.int64)
        pattern = _Pattern(columns, used, np.concatenate(indices), indptr)
        self._pattern = self._pattern or pattern
        return pattern

    def _width(self, kind: Kind) -> int:
        return len(kind.ends) * (3 + len(self.parameters.point_terms)) + len(self._row_terms[kind])

    def _columns(self, kind: Kind, rows: Array, columns: Columns) -> Iterator[Array]:
        """Give the columns of each end, of the terms on that end, and then of the terms on the rows."""
        for end in kind.ends:
            points = getattr(self.observations, end)[rows]
            yield columns.points.take(points, axis=0)
            for term in self.parameters.point_terms:
                yield columns.parameters[term.index[points], None]
        for term in self._row_terms[kind]:
            yield columns.parameters[term.index[rows], None]

    def _derivatives(
        self, kind: Kind, rows: Array, given: Rows, found: Linearised, geometry: Geometry, tangents: Array
    ) -> Array:
        """Give the derivatives in the order of `_columns`."""
        block = np.empty((len(rows), self._width(kind)), order="F")
        column = 0
        for end, partial in zip(kind.ends, found.ends, strict=True):
            points = getattr(given, end)
            np.einsum("ni,nij->nj", partial.position, gathered(tangents, points), out=block[:, column : column + 3])
            column += 3
            for term in self.parameters.point_terms:
                block[:, column] = self.by_point_term(term, points, partial, geometry)
                column += 1
        for term in self._row_terms[kind]:
            if term.input in _END_OF_HEIGHT:  # Raising the instrument or the target is like raising its mark.
                number = _END_OF_HEIGHT[term.input]
                block[:, column] = _upwards(found.ends[number], geometry, getattr(given, kind.ends[number]))
            else:
                block[:, column] = 1.0 if term.input == "value" else found.parameters[term.input]
            block[:, column] *= term.factors(rows)
            column += 1
        return block


def _evaluate_on_dates(kind: Kind, given: Rows, geometry: Geometry, elapsed: Array) -> Linearised:
    """Compute rows from a geometry that has each point once for each of its dates."""
    ends = np.stack([getattr(given, end) for end in kind.ends])
    if geometry.velocity is None:
        found = kind.evaluate(geometry, given)
    else:
        dates, years = pd.factorize(elapsed)
        numbers, keys = pd.factorize((ends.astype(np.int64) * len(years) + dates).ravel())
        points, date = np.divmod(keys, len(years))
        renumbered: dict[str, Any] = dict(zip(kind.ends, numbers.reshape(ends.shape), strict=True))
        found = kind.evaluate(geometry.after(years[date], points), replace(given, **renumbered))
    partials = (
        partial._replace(velocity=elapsed[:, None] * rotate(geometry.horizon[points], partial.position))
        for partial, points in zip(found.ends, ends, strict=True)
    )
    return replace(found, ends=tuple(partials))


def _takes(kind: Kind, name: str) -> bool:
    """Tell whether a kind has an input."""
    return name == "value" or name in kind.parameters or (name in _END_OF_HEIGHT and kind.takes_unknown_heights)


def _upwards(partial: Partial, geometry: Geometry, points: Array) -> Array:
    """Give the derivatives by the heights of the points."""
    return np.asarray(np.einsum("ni,ni->n", partial.position, geometry.horizon[points, 2]))
