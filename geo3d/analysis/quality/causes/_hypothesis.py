"""A mistake as an alternative hypothesis: what it does to the observations, and the estimate of its size."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from ...._types import Array
from ....adjustment import Fit, Inputs
from ....observations import Geometry, Kind, Linearised, Rows
from ....parameters import Term
from ....units import small_angle_unit, wrap
from .._residuals import MIN_VISIBLE_SHARE, effect_on_residuals, whiten_columns

Describe: TypeAlias = Callable[[Array, Array], str]

PPM = 1e6
BLUNDER = "blunder"
"""The kind of a mistake in one observation, which its test names already."""
BLUNDER_PENALTY = 3.0
"""That of a plain blunder: a mistake that fits as well, and tells the user more, is preferred."""
RARE_PENALTY = 3.5
"""That of a mistake that is named only if it fits better than a plain blunder."""
KNOWN_SIZE_PENALTY = -8.0
"""That of a mistake that foretells the size of the misfit, which chance seldom matches."""
DIFFERENCE_STEP = 1e-3
"""Metres, for a numerical derivative: far below any sight, and far above rounding."""
_MAX_KEPT_ENTRIES = 2_000_000
_MAX_STEPS = 4
_MAX_LINEAR_STEP = 0.05
_ABSURD_STEP = 1e4
"""Metres. Between these, a Gauss–Newton step in the sizes calls for another."""


class Hypothesis(NamedTuple):
    """A mistake of unknown sizes ∇, whose correction adds `offset` + C·∇ to the misclosures of `rows`.

    Attributes
    ----------
    describe
        Gives the words, from ∇ and from the directions in which that is estimable (as columns).
    penalty
        By how much more than others it must lower χ² to be believed: −2·log of its prior odds.
    nonlinear
        Gives the change in the misclosures from ∇, in metres, where C is only its derivative.
    rejectable
        Sets of rows, of which any one could be left out to be rid of the mistake; the likeliest first.
    subject
        The point or row that tells apart mistakes of one kind in the same rows.
    points, setting
        As in a `Finding`.
    usual_size
        Beyond this |∇| the mistake is a rare one, whatever its `penalty`.
    is_systematic, is_height
        Whether it is an error of a whole group, with no blunder in any row; whether ∇ is an error in hi or ht.
    """

    kind: str
    rows: Array
    C: Array
    describe: Describe
    penalty: float = 0.0
    offset: Array | float = 0.0
    nonlinear: Callable[[Array], Array] | None = None
    rejectable: tuple[Array, ...] = ()
    subject: int = -1
    points: Iterable[int] = ()
    setting: str = ""
    usual_size: float = np.inf
    is_systematic: bool = False
    is_height: bool = False


def of_known_size(kind: str, rows: Array, change: Array, text: str, points: Iterable[int] = ()) -> Hypothesis:
    """Give a mistake with no unknown, whose correction adds `change` to the misclosures."""
    mistake = Hypothesis(kind, rows, np.zeros((len(rows), 0)), lambda *_: text, KNOWN_SIZE_PENALTY, change)
    return mistake._replace(rejectable=(rows,), points=points)


class Trial(NamedTuple):
    """A hypothesis with its `sizes` ∇, the directions in which those are `estimable`, and the residuals that it leaves.

    `basis` spans R·C, the residuals that ∇ can change, in columns that are orthonormal under the weights.
    """

    hypothesis: Hypothesis
    sizes: Array
    estimable: Array
    residual: Array
    chi_square: float
    basis: Array

    @property
    def penalty(self) -> float:
        """That of the hypothesis, at these sizes."""
        is_usual = np.abs(self.sizes).max(initial=0) <= self.hypothesis.usual_size
        return self.hypothesis.penalty if is_usual else max(self.hypothesis.penalty, RARE_PENALTY)


def fit_hypothesis(evidence: "Evidence", hypothesis: Hypothesis, before: Array, earlier_basis: Array) -> Trial:
    """Minimise χ² of v + R·(offset + C·∇) by truncated SVD, with the sizes of earlier mistakes free too."""
    fit = evidence.fit
    derivatives = hypothesis.C
    sizes = np.zeros(derivatives.shape[1])
    estimable = np.eye(len(sizes))
    change = hypothesis.offset + np.zeros(len(hypothesis.rows))
    for iteration in range(_MAX_STEPS):
        errors = np.zeros((len(before), 1 + derivatives.shape[1]))
        np.add.at(errors, hypothesis.rows, np.column_stack([change, derivatives]))
        effect = evidence.kept_effects(errors) if hypothesis.is_systematic else effect_on_residuals(fit, errors)
        effect -= earlier_basis @ (whiten_columns(fit, earlier_basis).T @ whiten_columns(fit, effect))
        residual = before + effect[:, 0]
        left, singular, axes = np.linalg.svd(whiten_columns(fit, effect[:, 1:]), full_matrices=False)
        w = left.T @ fit.weights.whiten(residual)
        kept = singular > MIN_VISIBLE_SHARE * np.linalg.norm(whiten_columns(fit, errors[:, 1:] @ axes.T), axis=0)
        if iteration == 0:  # A size that shows under a tenth as well as the best one must be 4 times its sd.
            kept &= (singular > 0.1 * singular.max(initial=0)) | (np.abs(w) > 4)
        basis = effect[:, 1:] @ axes[kept].T / singular[kept]
        residual = residual - basis @ w[kept]
        step = -(w[kept] / singular[kept]) @ axes[kept]
        sizes = sizes + estimable @ step
        estimable = estimable @ axes[kept].T
        if hypothesis.nonlinear is None or not _MAX_LINEAR_STEP < np.abs(step).max(initial=0) < _ABSURD_STEP:
            break
        change = hypothesis.nonlinear(sizes)
        differences = [hypothesis.nonlinear(sizes + DIFFERENCE_STEP * axis) - change for axis in estimable.T]
        derivatives = np.column_stack(differences) / DIFFERENCE_STEP
    return Trial(hypothesis, sizes, estimable, residual, fit.weights.squares(residual), basis)


def sharing(rows: Array, row: int, *columns: Array) -> Array:
    """Give those of some `rows` that have the same values as `row` in all the `columns`."""
    for column in columns:
        rows = rows[column[rows] == column[row]]
    return rows


def distinct(arrays: Iterable[Array]) -> list[Array]:
    """Drop the arrays that are empty, or repeat an earlier one."""
    return list({array.tobytes(): array for array in arrays if len(array)}.values())


class Evidence:
    """The observations of a fit, as they would be computed if something had been otherwise.

    `test_variance` is the diagonal of M, and 0 for a row that is unchecked or has no weight.
    """

    def __init__(self, fit: Fit, test_variance: Array) -> None:
        self.fit = fit
        self.observations = fit.network.observations
        self.ids = fit.network.points.ids
        self.test_variance = np.where(np.isfinite(fit.weights.sd), np.nan_to_num(test_variance), 0)
        self.usable = np.isfinite(fit.weights.sd) & ~self.observations.exact
        self._effects = dict[int, Array]()
        self._kinds = [kind for kind, _ in self.observations.by_kind()]
        self._kind_of_row = np.zeros(len(self.usable), dtype=np.int8)
        for number, (_, rows) in enumerate(self.observations.by_kind()):
            self._kind_of_row[rows] = number

    def kind(self, row: int) -> Kind:
        return self._kinds[int(self._kind_of_row[row])]

    def trait(self, name: str, rows: Array) -> Array:
        """Give an attribute of `Kind` for a few rows, with no pass over all."""
        return np.asarray(np.array([getattr(kind, name) for kind in self._kinds])[self._kind_of_row[rows]])

    def ends(self, rows: Array) -> Array:
        """Give the points that some rows name."""
        observations = self.observations
        return np.setdiff1d([observations.station[rows], observations.target[rows], observations.backsight[rows]], [-1])

    def kept_effects(self, errors: Array) -> Array:
        """Give R·C, and keep its columns while memory allows: a systematic error is tried again in every round."""
        columns = []
        for column in errors.T:
            key = hash(column.tobytes())
            effect = self._effects[key] if key in self._effects else effect_on_residuals(self.fit, column[:, None])
            if (len(self._effects) + 1) * len(column) <= _MAX_KEPT_ENTRIES:
                self._effects[key] = effect
            columns.append(effect)
        return np.hstack(columns)

    def taking(self, parameter: str) -> Array:
        """Give the usable rows that depend on a family of parameters."""
        rows = self.observations.taking(parameter)
        return np.asarray(rows[self.usable[rows]])

    def rows_at(self, points: Array | int) -> Array:
        """Give the usable rows that name any of some points."""
        observations = self.observations
        marked = np.zeros(len(self.ids) + 1, dtype=bool)
        marked[points] = True
        naming = marked[observations.station] | marked[observations.target] | marked[observations.backsight]
        return np.flatnonzero(naming & self.usable)

    def change(self, rows: Array, geometry: Geometry | None = None, **columns: Array) -> Array:
        """Give how the computed values of `rows` change with another geometry, or other values in some columns."""
        change = np.empty(len(rows))
        for kind, of_kind, _, found in self._evaluate(rows, geometry or self.fit.at.geometry, **columns):
            difference = found.value - self.fit.at.computed[rows[of_kind]]
            change[of_kind] = wrap(difference) if kind.circular else difference
        return change

    def misclosure(self, rows: Array, **columns: Array) -> Array:
        """Give the misclosures of `rows` with other values in some columns."""
        misclosure = self.fit.at.misclosure[rows] + self.change(rows, None, **columns)
        return np.where(self.trait("circular", rows), wrap(misclosure), misclosure)

    def derivatives(self, rows: Array, motions: Callable[[Array], Array]) -> Array:
        """Give the derivatives of `rows` by k motions. `motions` gives those of n points, shape (n, k, 3)."""
        derivatives = np.zeros((len(rows), motions(np.zeros(0, dtype=int)).shape[1]))
        for kind, of_kind, given, found in self._evaluate(rows, self.fit.at.geometry):
            for end, partial in zip(kind.ends, found.ends, strict=True):
                derivatives[of_kind] += np.einsum("ni,nki->nk", partial.position, motions(getattr(given, end)))
        return derivatives

    def by_inputs(self, rows: Array, names: Sequence[str]) -> Array:
        """Give the derivatives of `rows` by some inputs that their kinds name."""
        derivatives = np.zeros((len(rows), len(names)))
        for _, of_kind, _, found in self._evaluate(rows, self.fit.at.geometry):
            for column, name in enumerate(names):
                derivatives[of_kind, column] = found.parameters[name]
        return derivatives

    def by_point_terms(self, rows: Array, terms: Sequence[Term]) -> Array:
        """Give the derivatives of `rows` by some unknowns, of which each has one term, on all points."""
        geometry = self.fit.at.geometry
        derivatives = np.zeros((len(rows), len(terms)))
        for kind, of_kind, given, found in self._evaluate(rows, geometry):
            for (end, partial), (column, term) in product(zip(kind.ends, found.ends, strict=True), enumerate(terms)):
                points = getattr(given, end)
                derivatives[of_kind, column] += self.fit.model.equations.by_point_term(term, points, partial, geometry)
        return derivatives

    def _evaluate(
        self, rows: Array, geometry: Geometry, **columns: Array
    ) -> Iterator[tuple[Kind, Array, Rows, Linearised]]:
        inputs = Inputs(self.fit.at.state.parameters)
        for number in np.unique(self._kind_of_row[rows]):
            kind = self._kinds[number]
            of_kind = self._kind_of_row[rows] == number
            changed = {name: values[of_kind] for name, values in columns.items()}
            yield kind, of_kind, *self.fit.model.equations.evaluate(kind, rows[of_kind], geometry, inputs, **changed)

    def place(self, rows: Array) -> str:
        """Name the place of some rows in the input."""
        lines = len(np.unique(self.observations.line[rows]))
        return f"({self.observations.place(rows.min())}{f' and {lines - 1:,} more' if lines > 1 else ''})"

    def length(self, metres: float, sign: str = "", error: float | None = None) -> str:
        """Write a length in the user's unit, to a thousandth, or to two digits of an `error` (by default itself)."""
        settings = self.fit.network.settings
        size = abs(metres if error is None else error) / settings.length_factor
        digits = int(np.clip(1 - np.floor(np.log10(max(size, 1e-9))), 3, 7))
        return f"{metres / settings.length_factor:{sign}.{digits}f} {settings.length_unit or 'm'}"

    def angle(self, radians: float) -> str:
        """Write the size of an angle in the user's unit."""
        unit = self.fit.network.settings.angle_unit
        size = abs(float(wrap(radians)))
        symbol, small = small_angle_unit(unit)
        if unit == "rad" or size < 100 * small:
            return f"{size / small:.3g}{'' if symbol == '″' else ' '}{symbol}"
        return f"{size * 200 / np.pi:.4f} gon" if unit == "gon" else f"{np.degrees(size):.4f}°"
