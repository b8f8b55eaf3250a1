"""How far the points of each result lie from those of the first, in figures and in words."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from ..._variables import described
from ...adjustment import stored_places
from ...errors import counted, listing
from ...frames import FLAT_HORIZON, Earth
from ._choices import Choice

if TYPE_CHECKING:
    import xarray as xr

SAME = 1e-6
"""Metres within which frames are said to agree."""


def difference_variables(results: Sequence["xr.Dataset"]) -> dict[str, Any]:
    """Give each point's shift from the first result, and how it compares with its precision there."""
    first, places = results[0], [stored_places(result) for result in results]
    shift = np.stack([one.xyz - places[0].xyz for one in places])
    earth = Earth.of(first.attrs["crs"]) if "crs" in first.attrs else None
    horizon = np.broadcast_to(FLAT_HORIZON, (*shift.shape[1:], 3))
    shift = np.einsum("nij,fnj->fni", earth.horizon(earth.from_ct(places[0].xyz)) if earth else horizon, shift)
    known = np.stack([np.stack([one.has_position, one.has_position, one.has_height], axis=-1) for one in places])
    known &= known[0]
    shift *= known
    length, covariance = np.linalg.norm(shift, axis=2), np.nan_to_num(first["covariance_neu"].to_numpy())
    along = np.sqrt(np.einsum("fni,nij,fnj->fn", shift, covariance, shift).clip(0))
    ratio = np.where(length > 0, length**2 / np.where(along > 0, along, np.nan), 0.0)
    variances, axes = np.linalg.eigh(covariance)
    live = variances > 1e-9 * variances[:, -1:]
    distance = np.sum(np.einsum("nij,fni->fnj", axes, shift) ** 2 / np.where(live, variances, np.inf), axis=2)
    bound = special.chdtri(np.maximum(live.sum(axis=1), 1), 1 - first.attrs["confidence"])
    level, up = np.where(known[..., 0], np.hypot(shift[..., 0], shift[..., 1]), np.nan), shift[..., 2]
    up, each = np.where(known[..., 2], up, np.nan), ("frame", "point")
    return {
        "difference": described(
            each, np.where(known.any(axis=2), length, np.nan), "distance from the first frame", "m"
        ),
        "difference_horizontal": described(each, level, "horizontal distance from the first frame", "m"),
        "difference_up": described(each, up, "height − that in the first frame", "m"),
        "difference_ratio": described(each, ratio, "difference over the first frame's sd in its direction", "1"),
        "difference_significant": described(each, distance > bound, "outside the first frame's confidence region"),
        "largest_horizontal": described("frame", np.fmax.reduce(level, axis=1), "largest shift in position", "m"),
        "largest_up": described("frame", np.fmax.reduce(np.abs(up), axis=1), "largest shift in height", "m"),
        "largest_ratio": described("frame", np.fmax.reduce(ratio, axis=1), "largest difference_ratio", "1"),
        "largest_point": described(
            "frame", first["point"].to_numpy()[length.argmax(axis=1)], "point that differs most"
        ),
        "significant_points": described(
            "frame", np.sum(distance > bound, axis=1), "points outside the first frame's confidence region"
        ),
    }


def verdict(stacked: "xr.Dataset", choices: Sequence[Choice], results: Sequence["xr.Dataset"]) -> str:
    """Say what each choice costs, the worst last."""
    names = [_name(choice, result) for choice, result in zip(choices, results, strict=True)]
    if len(names) == 1:
        return f"There is nothing to compare {names[0]} with; name a second frame, or set crs."
    if results[0].attrs["result_type"] == "plan":
        return "\n".join(_precision(name, result) for name, result in zip(names, results, strict=True))
    difference = np.nan_to_num(stacked["difference"].to_numpy())
    largest, lines = difference.max(axis=1), []
    if len(same := np.flatnonzero(largest < SAME)) > 1:
        lines.append(f"The same points, within 0.001 mm, come from {listing((names[k] for k in same), 12)}.")
    for k in np.argsort(largest, kind="stable")[len(same) :]:
        point, outside = difference[k].argmax(), int(stacked["significant_points"][k])
        ratio, confidence = float(stacked["difference_ratio"][k, point]), 100 * stacked.attrs["confidence"]
        size, where = _length(largest[k]), f"point {stacked['point'].to_numpy()[point]}"
        # One datum is not more right than another, but a simplified geometry is wrong.
        exact = not (choices[k].fix or choices[k].is_free or names[0].startswith(("flat Earth", "the grid")))
        off = exact and ("skip_reductions" in choices[k].settings or results[k].attrs["frame"] in ("plane", "grid"))
        line = f"{names[k]} is {size} off at {where}" if off else f"{names[k]} differs by {size} at {where}"
        line += (
            ", which is held in the first frame"
            if np.isnan(ratio)
            else f", {_figure(ratio)} times its standard deviation"
        )
        region = f"the {confidence:g} % confidence region"
        line += f"; outside {region}: {counted(outside, 'point')}." if outside else f"; no point leaves {region}."
        lines.append(line[0].upper() + line[1:] if line.startswith(("flat Earth", "the ")) else line)
    return "\n".join(lines)


def _name(choice: Choice, result: "xr.Dataset") -> str:
    if choice.label == "plane":
        return "flat Earth"
    if result.attrs["frame"] == "grid" and not choice.fix and set(choice.settings) <= {"skip_reductions"}:
        skipped = [name.replace("_", "-") for name in choice.settings.get("skip_reductions", ())]
        route = "the grid route" + ("" if (frame := choice.label.partition(";")[0]) == "grid" else f" ({frame})")
        return route + (f" without the {listing(skipped)} reduction" if skipped else "")
    return f"'{choice.label}'" if ";" in choice.label or "=" in choice.label else choice.label


def _precision(name: str, result: "xr.Dataset") -> str:
    variable = "ellipse_major" if result["ellipse_major"].notnull().any() else "sd_up"
    sizes = np.nan_to_num(result[variable].to_numpy())
    what = "standard ellipse" if variable == "ellipse_major" else "standard deviation"
    return (
        f"With {name}, the largest {what} is {_length(sizes.max())}, at {result['point'].to_numpy()[sizes.argmax()]}."
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else np.format_float_positional(value, 2, fractional=False, trim="-")


def _length(metres: float) -> str:
    return f"{metres:,.2f} m" if metres >= 1 else f"{_figure(1000 * metres)} mm"
