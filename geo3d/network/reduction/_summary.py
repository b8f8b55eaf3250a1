"""What the means of rounds say of the instrument and of single pointings, for the checks and the reports."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._types import Array
from ...observations import KINDS
from ...units import small_angle_unit
from ..settings import Settings

ROUND_COLUMNS = ("pointings", "spread", "scatter", "scatter_dof", "face_error")


def amount(value: float, angular: bool, settings: Settings, finer: int = 0) -> str:
    """Write a small angle or length in the user's units, with `finer` decimals more than a tenth of ″, mgon or mm."""
    if angular and abs(value) >= np.radians(1):
        return f"{value * 200 / np.pi:.4f} gon" if settings.angle_unit == "gon" else f"{np.degrees(value):.4f}°"
    if angular:
        name, size = small_angle_unit(settings.angle_unit)
        return f"{value / size:,.{1 + finer}f}{' ' * name.isalpha()}{name}"
    if settings.length_factor != 1:
        return f"{value / settings.length_factor:,.4f} {settings.length_unit}"
    return f"{value:,.3f} m" if abs(value) >= 1 else f"{1000 * value:.{1 + finer}f} mm"


def face_error_name(kind: str) -> str:
    """Say what half the difference of the faces is."""
    return "collimation error" if KINDS[kind].circular else "index error"


def rounds_by(keys: Mapping[str, Array], columns: Mapping[str, Array]) -> pd.DataFrame:
    """Sum up the means that share `keys`, from the `ROUND_COLUMNS` of all observations.

    Returns
    -------
    pandas.DataFrame
        The keys; the first ``row`` and the ``widest``; the counts ``means`` and ``pointings``; the largest ``spread``;
        the pooled ``scatter`` with its ``dof``; and the mean ``face_error``.
    """
    means = pd.DataFrame({**keys, **columns})
    means = means[means["pointings"] > 1].rename_axis("row").reset_index()
    means["squares"] = means["scatter"] ** 2 * means["scatter_dof"]
    groups = means.groupby(list(keys), sort=False)
    summary = groups.agg(
        row=("row", "first"),
        means=("row", "size"),
        pointings=("pointings", "sum"),
        spread=("spread", "max"),
        squares=("squares", "sum"),
        dof=("scatter_dof", "sum"),
        face_error=("face_error", "mean"),
    )
    widest = means["spread"].fillna(-1).groupby(groups.ngroup()).idxmax()
    scatter = np.sqrt(summary.pop("squares") / summary["dof"].where(summary["dof"] > 0))
    return summary.assign(scatter=scatter, widest=means["row"].to_numpy()[widest.to_numpy(dtype=int)]).reset_index()
