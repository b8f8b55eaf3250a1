"""The control points that do not fit a linear model, the weighted fit of positions, and the fit of local heights."""

import cmath
import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...errors import Finding, InputError, NotSolvableError, counted, listing
from .._gauss_helmert import GroupCovariance, Linearised, NoConvergenceError
from ..fits import ListCoordinates, Problem, ResultCoordinates, solve, transformation_problem

HEIGHT_MODELS = ("shift", "plane", "none")
_SIGNIFICANCE = 0.002
"""The nominal significance level for all points together. Testing the best ones first raises the true one."""
_MIN_SD = 0.001
"""Metres: the least standard deviation that a coordinate is credited with, as tables round to millimetres."""
_MAX_STANDARDISED = 8.0
"""A point beyond the tolerance is an outlier at this many standard deviations, whatever the degrees of freedom."""
_MAX_SUBSETS = 2000
"""Random minimal subsets. With a third of the points wrong, hundreds of them still hold no outlier."""
_MAX_STEPWISE_POINTS = 100
"""Beyond so many points no one of them sways the fit, and all that pass easily are taken in together."""
_MIN_SINGULAR_VALUE = 1e-9
"""The share of the largest singular value below which points determine nothing."""
_MIN_ASPECT_RATIO = 0.01
"""Points whose spread across is less than this share of that along lie on a line, and leave a plane free to tip."""
_MAX_EXTRAPOLATION = 3.0
"""A height plane carries a point as long as it magnifies the error of a control point by less than this."""
_USUAL_HEIGHT_SD = 0.005
"""Metres: the least error that a control height is suspected of, unless it has a standard deviation."""


@dataclass(frozen=True, eq=False)
class Pairs:
    """The points of a `survey` at `coords`, each with its row in the `control`. Masks run along the survey."""

    survey: ListCoordinates | ResultCoordinates
    coords: Array
    control: ListCoordinates

    @cached_property
    def rows(self) -> Array:
        """Each point's row in the control, or −1."""
        return np.asarray(self.control.ids.get_indexer(self.survey.ids))

    @property
    def unmatched(self) -> Array:
        """The ids that only the control has."""
        return np.asarray(self.control.ids.difference(self.survey.ids, sort=False))

    @cached_property
    def local(self) -> Array:
        """Local east, north and up (m); NaN where the control has none."""
        return np.asarray(np.vstack([self.control.xyz, np.full(3, np.nan)])[self.rows])

    def covariance(self, points: Array, axes: slice, findings: list[Finding]) -> GroupCovariance | None:
        """Give the covariance of both sides along some axes; None, for equal weights, unless a list has such sd."""
        sides = ((self.survey, np.flatnonzero(points)), (self.control, self.rows[points]))
        if not any(
            isinstance(side, ListCoordinates) and np.any(side.listed.sd[rows, axes] > 0) for side, rows in sides
        ):
            return None
        (first, first_findings), (second, second_findings) = (side.covariance(rows, axes) for side, rows in sides)
        findings += first_findings + second_findings
        return first.beside(second)


def fit_weighted_similarity(
    pairs: Pairs, used: Array, covariance: GroupCovariance, scale: float | None
) -> tuple[complex, complex]:
    """Give the factor and the shift of local = factor·map + shift, as `helmert` finds them. A given `scale` is held."""
    stretch = np.array([scale or 1.0, scale or 1.0, 1.0, 1.0])
    observed = np.hstack([pairs.coords[used, :2], pairs.local[used, :2]]) * stretch
    covariance = covariance.propagate(np.tile(np.diag(stretch), (len(observed), 1, 1)))
    values = _solve(transformation_problem(pairs.survey.ids[used].to_numpy(), observed, covariance, 3 if scale else 4))
    factor = cmath.rect(scale or 1 + values["scale"], values["rotation_z"])
    return factor, complex(values["shift_x"], values["shift_y"])


def _solve(problem: Problem) -> dict[str, float]:
    try:
        return solve(problem).parameters()[0]
    except NoConvergenceError:
        raise NotSolvableError("the weighted fit does not converge; check the ids, or leave --keep out") from None
    except NotSolvableError as error:
        remedy = "correct the control, or its standard deviations"
        raise NotSolvableError(replace(error.findings[0], remedy=remedy)) from None


def find_outliers(design: Array, observed: Array, tolerance: float, covariance: GroupCovariance | None = None) -> Array:
    """Tell which rows of a linear model, real or complex, do not fit the others.

    This is a forward search (Atkinson and Riani, *Robust Diagnostic Regression Analysis*, 2000). It starts from the
    larger half that fits best, so that two wrong points cannot hide each other, and takes in one row after another
    until the next fails an F test of its prediction error e: |e|² / (s²·(1 + leverage)). With a `covariance`, the rows
    that are less precise than the usual one count for less.
    """
    if covariance is not None:
        sd = np.sqrt(covariance.variances.sum(axis=1)).clip(_MIN_SD)
        weights = np.minimum(np.median(sd) / sd, 1)
        design = design * weights[:, None]
        observed = observed * weights
    count, unknowns = design.shape
    parts = 2 if np.iscomplexobj(observed) else 1
    inside = _least_median_subset(design, observed) if count > unknowns + 1 else np.ones(count, dtype=bool)
    while not inside.all():
        inverse = np.linalg.pinv(design[inside], _MIN_SINGULAR_VALUE)
        error = np.abs(observed - design @ (inverse @ observed[inside]))
        dof = parts * (inside.sum() - unknowns)
        variance = max(float(np.sum(error[inside] ** 2)) / dof, _MIN_SD**2)
        leverage = np.sum((design @ (inverse @ inverse.conj().T)) * design.conj(), axis=1).real
        test = np.where(inside, np.inf, error**2 / (1 + leverage) / variance)
        row = np.argmin(test)
        is_estimate = variance > _MIN_SD**2
        critical = parts * special.fdtri(parts, dof, 1 - _SIGNIFICANCE / count) if is_estimate else _MAX_STANDARDISED**2
        if test[row] > critical or (error[row] > tolerance and test[row] > _MAX_STANDARDISED**2):
            break
        inside[row] = True
        if inside.sum() > _MAX_STEPWISE_POINTS:
            inside |= test < critical / 4
    return ~inside


def _least_median_subset(design: Array, observed: Array) -> Array:
    """Mark the half of the rows that fit best, by the least median of squares over minimal subsets."""
    count, unknowns = design.shape
    if math.comb(count, unknowns) <= _MAX_SUBSETS:
        subsets = np.array(list(itertools.combinations(range(count), unknowns)))
    else:
        subsets = np.random.default_rng(0).integers(count, size=(_MAX_SUBSETS, unknowns))
    solutions = np.einsum("sij,sj->si", np.linalg.pinv(design[subsets], _MIN_SINGULAR_VALUE), observed[subsets])
    residuals = np.abs(solutions @ design.T - observed)
    half = (count + unknowns + 1) // 2
    best = residuals[np.argmin(np.partition(residuals, half - 1, axis=1)[:, half - 1])]
    return np.isin(np.arange(count), np.argsort(best, kind="stable")[:half])


@dataclass(frozen=True, eq=False)
class HeightFit:
    """Local height = the result's `source` + `shift` + `tilt` · (local position − `centre`), in metres, east first.

    For each point of the result, `fitted` is that height; `used` says if it took part, and `off` if it does not fit.
    """

    source: str
    shift: float
    tilt: tuple[float, float] | None
    centre: tuple[float, float]
    fitted: Array
    used: Array
    off: Array


class _HeightModel(NamedTuple):
    """Local height − height = design·terms, as the conditions of points whose rows hold both heights."""

    design: Array
    origin: Array = np.zeros(2)

    @property
    def size(self) -> int:
        return int(self.design.shape[1])

    def linearise(self, points: Array, unknowns: Array) -> Linearised:
        closure = points[:, 0] + self.design @ unknowns - points[:, 1]
        return Linearised(closure[:, None], np.tile([1.0, -1.0], (len(points), 1, 1)), self.design[:, None], 1e-11)

    def parameters(self, unknowns: Array) -> tuple[dict[str, float], Array]:
        return dict(zip(("shift", "east", "north"), unknowns.tolist(), strict=False)), np.eye(self.size)


def fit_heights(
    pairs: Pairs, source: str, positions: Array, model: str, limit: float, keep: bool, findings: list[Finding]
) -> HeightFit | None:
    """Fit the local heights of the points, which stand at local `positions`. Give None if there is nothing to fit."""
    height = pairs.coords[:, 2]
    local = pairs.local[:, 2]
    if model == "none" or (model == "shift" and np.isnan(local).all()):
        return None
    known = ~np.isnan(local - height) & ((model == "shift") | ~np.isnan(positions))
    unknowns = 3 if model == "plane" else 1
    if known.sum() < unknowns:
        raise InputError(
            f"the control and {pairs.survey.name} share {counted(int(known.sum()), 'point')} with a height, but a "
            f"{model} takes {unknowns}; add heights, or set heights to {'shift' if known.any() else 'none'}"
        )
    centre = complex(np.round(positions[known].mean())) if model == "plane" else 0j
    design = np.column_stack([np.ones(len(local)), (positions - centre).real, (positions - centre).imag])[:, :unknowns]
    off = np.zeros(len(local), dtype=bool)
    covariance = pairs.covariance(known, slice(2, 3), findings)
    off[known] = find_outliers(design[known], (local - height)[known], limit, covariance)
    used = known & (keep | ~off)
    if model == "plane":
        along, across = np.linalg.svd(design[used, 1:] - design[used, 1:].mean(axis=0), compute_uv=False)
        if across <= _MIN_ASPECT_RATIO * along:
            raise InputError("the points with a height lie on one line; add one beside it, or set heights to shift")
    if covariance is None:
        terms = np.linalg.lstsq(design[used], (local - height)[used])[0]
    else:
        covariance = covariance.take(used[known])
        heights = np.column_stack([height, local])[used]
        ids = pairs.survey.ids[used].to_numpy()
        problem = Problem(f"height {model}", unknowns, ids, heights, covariance, lambda _: [_HeightModel(design[used])])
        terms = np.array(list(_solve(problem).values()))
    tilt = (float(terms[1]), float(terms[2])) if model == "plane" else None
    fit = HeightFit(source, float(terms[0]), tilt, (centre.real, centre.imag), height + design @ terms, used, off)
    if tilt:
        findings += _beyond_the_plane(pairs, fit, design, covariance, limit)
    return fit


def _beyond_the_plane(
    pairs: Pairs, fit: HeightFit, design: Array, covariance: GroupCovariance | None, limit: float
) -> list[Finding]:
    """Name the points at which the errors of the control, carried by the plane, may exceed the tolerance (2σ).

    A plane through few points hides their errors in its tilt, so small residuals prove nothing.
    """
    used = fit.used
    if covariance is not None:
        variances = covariance.variances.sum(axis=1).clip(_MIN_SD**2)
    else:
        survey = pairs.survey
        own = survey.view["sd_up"][used] ** 2 if isinstance(survey, ResultCoordinates) else np.zeros(used.sum())
        variances = np.full(used.sum(), max(np.nan_to_num(own).mean(), _USUAL_HEIGHT_SD**2))
    variances *= max(np.sum((fit.fitted - pairs.local[:, 2])[used] ** 2 / variances) / max(used.sum() - 3, 1), 1)
    terms = np.linalg.inv(design[used].T @ (design[used] / variances[:, None]))
    sd = np.sqrt(np.sum((design @ terms) * design, axis=1))
    extrapolated = sd > _MAX_EXTRAPOLATION * np.sqrt(np.median(variances))
    far = np.flatnonzero(~np.isnan(fit.fitted) & extrapolated & (2 * sd > limit))
    if not len(far):
        return []
    far = far[np.argsort(-sd[far])]
    tilt_sd = np.sqrt(np.linalg.eigvalsh(terms[1:, 1:]).max())
    statement = (
        f"{pairs.control.name}: the height plane does not carry {listing(pairs.survey.ids[far])}, far outside the "
        f"control: its tilt is known only to {1e6 * tilt_sd:,.0f} ppm, which makes up to {sd[far[0]]:.3f} m there (1σ)"
    )
    remedy = "add a control height on that side, set heights to shift, or raise the tolerance"
    return [Finding("weak-height-plane", statement, remedy, points=far)]
