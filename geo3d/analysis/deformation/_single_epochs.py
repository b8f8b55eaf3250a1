"""What the result keeps of the epochs as they were adjusted alone: their fit, their outliers and their lines."""

from typing import Any

import numpy as np

from ..._types import Array
from ..._variables import described
from ._epoch import Epoch
from ._levels import variances_agree
from ._series import Series

_MOST_SUSPECTS = 200
"""Outliers that are listed for one epoch. With more, the fault is in its weights or its model."""
_UNCHECKED = "a blunder in an observation of the point would not show, and would pass for a movement"


def epoch_variables(series: Series, confidence: float) -> dict[str, Any]:
    """Give the figures along ``epoch``, and the test that the variance factors agree."""

    def along(values: list[Any], meaning: str) -> Any:
        return described("epoch", np.array(values, dtype=object if isinstance(values[0], str) else None), meaning)

    epochs = series.epochs
    chi_square, dof = (np.array([epoch[name] for epoch in epochs]) for name in ("chi_square", "dof"))
    chance = variances_agree(chi_square, dof)
    kept = [~epoch["rejected"] for epoch in epochs]
    largest = [np.fmax.reduce(np.abs(e["w"][k]), initial=np.nan) for e, k in zip(epochs, kept, strict=True)]
    return {
        "epoch_observations": along([len(one) for one in kept], "number of observations"),
        "epoch_dof": along(dof.tolist(), "degrees of freedom of the epoch alone"),
        "epoch_variance_factor": along([epoch["variance_factor"] for epoch in epochs], "variance factor of it alone"),
        "epoch_global_test": along([epoch["global_test"] for epoch in epochs], "passed, too large, too small or none"),
        "epoch_outliers": along([np.sum(e["outlier"] & ~e["rejected"]) for e in epochs], "outliers left in the fit"),
        "epoch_rejected": along([np.sum(~one) for one in kept], "observations left out by data snooping"),
        "epoch_largest_w": along(largest, "largest |w| of the observations in the fit"),
        "critical_w": epochs[-1].variables["critical_w"],
        "variance_agreement": described((), chance, "chance that the variance factors would differ as much"),
        "variances_agree": described((), not chance < 1 - confidence, "the epochs' variance factors do not differ"),
        "unchecked": described(("epoch", "point"), series.spread([_unchecked(e) for e in epochs]), _UNCHECKED),
    }


def _unchecked(epoch: Epoch) -> Array:
    observations = epoch.network.observations
    rows = np.flatnonzero(epoch["unchecked"] & ~epoch["rejected"] & ~observations.exact & (not epoch.listed))
    return np.isin(np.arange(len(epoch.network.points)), observations.target[rows])


def suspect_variables(series: Series) -> dict[str, Any]:
    """Give the outliers and the rejected observations along ``suspect``, and their likely causes along ``cause``."""
    suspects, causes, groups = [], [], []
    for epoch in series.epochs:
        observations, ids = epoch.network.observations, np.append(epoch.network.points.ids, "")
        rows = np.flatnonzero(epoch["outlier"] | epoch["rejected"])
        for row in rows[np.argsort(-np.abs(epoch["w"][rows]), kind="stable")][:_MOST_SUSPECTS]:
            what = observations.describe(row, ids), observations.kind[row]
            ends = ids[observations.station[row]], ids[observations.target[row]]
            suspects.append((epoch.label, *what, *ends, *(epoch[name][row] for name in ("w", "blunder", "rejected"))))
        causes += [(epoch.label, text) for text in epoch["cause_text"]] if "cause_text" in epoch.variables else []
        if "group_factor" in epoch.variables:
            names = epoch.variables["group"]
            figures = names[1] if isinstance(names, tuple) else names, epoch["group_factor"], epoch["group_factor_sd"]
            groups += [(epoch.label, *row) for row in zip(*figures, strict=True)]
    texts = dict.fromkeys(("epoch", "text", "kind", "station", "target"), object)
    return {
        **_records("suspect", suspects, texts | {"w": float, "blunder": float, "rejected": bool}),
        **_records("cause", causes, {"epoch": object, "text": object}),
        **_records("component", groups, {"epoch": object, "group": object, "factor": float, "factor_sd": float}),
    }


def _records(dimension: str, rows: list[Any], columns: dict[str, Any]) -> dict[str, Any]:
    return {
        f"{dimension}_{name}": (dimension, np.array([row[k] for row in rows], dtype=kind))
        for k, (name, kind) in enumerate(columns.items())
    }


def line_variables(series: Series) -> dict[str, Any]:
    """Give the pairs of points that were observed in any epoch."""
    lines = np.vstack([rows[epoch.fit.model.lines] for epoch, rows in zip(series.epochs, series.rows, strict=True)])
    lines = np.sort(lines[(lines >= 0).all(axis=1)], axis=1)
    first, second = np.divmod(np.unique(lines[:, 0] * len(series.ids) + lines[:, 1]), len(series.ids))
    return {
        "line_from": described("line", series.ids[first], "first point of an observed line"),
        "line_to": described("line", series.ids[second], "second point"),
    }
