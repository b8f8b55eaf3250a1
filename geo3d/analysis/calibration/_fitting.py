"""The control points that do not fit a linear model, and the fit of local heights."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._types import Array
from ...errors import InputError, counted
from ...results import View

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


def find_outliers(design: Array, observed: Array, tolerance: float) -> Array:
    """Tell which rows of a linear model, real or complex, do not fit the others.

    This is a forward search (Atkinson and Riani, *Robust Diagnostic Regression Analysis*, 2000). It starts from the
    larger half that fits best, so that two wrong points cannot hide each other, and takes in one row after another
    until the next fails an F test of its prediction error e: |e|² / (s²·(1 + leverage)).
    """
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


def fit_heights(view: View, positions: Array, local: Array, model: str, limit: float, keep: bool) -> HeightFit | None:
    """Fit the `local` heights of the points, which stand at local `positions`. Give None if there is nothing to fit."""
    if model == "none" or (model == "shift" and np.isnan(local).all()):
        return None
    source = view.heights[-1]
    height = view[source] * view.site.height_factor
    known = ~np.isnan(local - height) & ((model == "shift") | ~np.isnan(positions))
    unknowns = 3 if model == "plane" else 1
    if known.sum() < unknowns:
        raise InputError(
            f"the control and the result share {counted(int(known.sum()), 'point')} with a height, but a {model} takes "
            f"{unknowns}; add heights, or set heights to {'shift' if known.any() else 'none'}"
        )
    centre = complex(np.round(positions[known].mean())) if model == "plane" else 0j
    design = np.column_stack([np.ones(len(local)), (positions - centre).real, (positions - centre).imag])[:, :unknowns]
    off = np.zeros(len(local), dtype=bool)
    off[known] = find_outliers(design[known], (local - height)[known], limit)
    used = known & (keep | ~off)
    if model == "plane":
        along, across = np.linalg.svd(design[used, 1:] - design[used, 1:].mean(axis=0), compute_uv=False)
        if across <= _MIN_ASPECT_RATIO * along:
            raise InputError("the points with a height lie on one line; add one beside it, or set heights to shift")
    terms = np.linalg.lstsq(design[used], (local - height)[used])[0]
    tilt = (float(terms[1]), float(terms[2])) if model == "plane" else None
    return HeightFit(source, float(terms[0]), tilt, (centre.real, centre.imag), height + design @ terms, used, off)
