"""The size of a result, its global figures, and the record of how it was made."""

import json
from collections.abc import Iterator, Mapping
from platform import python_version

import numpy as np
import pandas as pd

from ..errors import counted
from ..frames import proj_version
from ._view import View

_COUNTS = {"unknowns": ("unknowns", ","), "defect": ("datum defect", ","), "dof": ("degrees of freedom", ",")}
_FIT = {
    "chi_square": ("vᵀPv", ",.3f"),
    "variance_factor": ("variance factor", ",.4f"),
    "global_test": ("global test", ""),
    "critical_w": ("limit of |w|", ".2f"),
    "critical_tau": ("limit of |τ|", ".2f"),
    "iterations": ("iterations", ","),
}
"""Variables, each with its title and format."""


def special_method(view: View) -> str:
    """Name the method, unless it is plain least squares."""
    method = str(view.attrs.get("method", ""))
    return "" if method == "least squares" else method


def _crs_name(view: View) -> str:
    earth = view.site.earth
    if earth is None:
        return ""
    return f"{earth.text} ({earth.name})" if len(earth.text) < 30 else str(earth.name)


def frame_name(view: View, alias: str = "") -> str:
    """Name the frame with the network's CRS, or only once if they are the same. The CRS may have an `alias`."""
    frame = str(view.attrs["frame"])
    crs = _crs_name(view) or frame
    return crs if crs.startswith(f"{frame} (") or frame in (crs, alias) else f"{frame} on {crs}"


def counts(view: View) -> str:
    """Count the points and the observations, as far as a result has them."""
    text = ", ".join(counted(view.count(name), name) for name in ("point", "observation") if view.count(name))
    idle = int(np.sum(~view.in_use))
    return f"{text} ({idle:,} taking no part)" if idle else text


def extent(view: View) -> str:
    """Give the size of an adjustment or a plan, and how it was set up."""
    sizes = [counts(view)]
    if "unknowns" in view:
        sizes.append(counted(view.scalar("unknowns"), "unknown"))
    sizes.append(f"{view.scalar('dof'):,} dof" if view.planned else counted(view.scalar("iterations", 1), "iteration"))
    sentences = [", ".join(sizes)]
    if view.attrs.get("frame"):
        sentences.append(f"Frame {frame_name(view, view.site.earth.crs_name if view.site.earth else '')}")
    if str(view.attrs.get("datum", "")).startswith("inner"):
        sentences.append(f"Free datum: {view.attrs['datum']}")
    if special_method(view):
        sentences.append(f"Method: {special_method(view)}")
    return ". ".join(sentences) + "."


def statistics(view: View) -> dict[str, str]:
    """Give the counts and the global figures, by name."""
    found = {f"{name}s": f"{view.count(name):,}" for name in ("point", "observation") if view.count(name)}
    for name, (title, form) in (_COUNTS if view.planned else _COUNTS | _FIT).items():
        value = view.scalar(name)
        if isinstance(value, str) or np.isfinite(value):
            found[title] = format(value, form)
    return found


def provenance(view: View) -> dict[str, str]:
    """Give the set-up, the settings and the versions that the result rests on, by name."""
    from importlib.metadata import version

    settings = view.site.settings
    found = {name: str(view.attrs[name]) for name in ("frame", "datum", "method") if view.attrs.get(name)}
    if view.site.earth:
        found["crs"] = _crs_name(view)
    found["confidence"] = f"{view.confidence:g}"
    if "source_file" in view or "epoch_file" in view:
        defaults = {name: getattr(settings, name) for name in ("scale", "significance", "power", "refraction")}
        for key, text in _flatten({**defaults, **settings.given}):
            found.setdefault("datum setting" if key == "datum" else key, text)
        found.pop("title", None)
        names = ("input_point_file", "source_file", "epoch_file")
        files = [pd.unique(view[name].astype(object)) for name in names if name in view]
        found["input"] = ", ".join(dict.fromkeys(np.concatenate(files)))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "xarray", "pyproj"))
    found["computed by"] = str(view.attrs.get("source", "geo3d"))
    found["libraries at export"] = f"Python {python_version()}, {libraries}, PROJ {proj_version()}"
    return found


def _flatten(settings: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
