"""A result in words: what an adjustment or a plan comes to, its size, its figures, and how it was made."""

import json
import math
from collections.abc import Iterator, Mapping
from platform import python_version
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..errors import counted
from ..frames import proj_version
from ._view import View
from .ranking import outlier_rows, severity, unchecked_rows

MAX_CAUSES = 3
_SYSTEMATIC_CAUSES = ("scale error", "additive constant", "new orientation", "moved control", "unlevelled station")
"""The causes that rejecting rows does not mend."""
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


class Statement(NamedTuple):
    """A sentence or two, and whether they are good news, bad news or a call for care."""

    tone: Literal["good", "bad", "care", "plain"]
    text: str


def stored_verdict(view: View) -> list[Statement]:
    """Give the sentences that a result holds in its attribute ``verdict``."""
    return [Statement("plain", line) for line in view.lines("verdict")]


def network_verdict(view: View) -> list[Statement]:
    """Give the global test, the outliers with their likely causes, what is unchecked, and any requirements."""
    if view.planned:
        return [*_requirements(view), *_unchecked(view)]
    return [global_test(view), *_outliers(view), *_causes(view), *_unchecked(view), *_requirements(view)]


def _requirements(view: View) -> list[Statement]:
    found = stored_verdict(view)
    if found and view.count("requirement"):
        found[0] = Statement("good" if view["requirement_met"].all() else "bad", found[0].text)
    return found


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3f}" if value >= 0.01 else f"{value:.2g}"


def global_test(view: View) -> Statement:
    """Give the outcome of the global test, and what a failure may mean."""
    outcome = view.scalar("global_test")
    if outcome == "none":
        text = "The observations just suffice, so every residual is zero and no blunder can show."
        return Statement("care", f"No global test: there is no redundancy. {text} Observe more to get a check.")
    dof = view.scalar("dof")
    factor = view.scalar("variance_factor")
    limits = " to ".join(_figure(view.scalar(f"chi_square_{end}") / dof) for end in ("lower", "upper"))
    figures = f"variance factor {_figure(factor)}, {dof:,} dof ({limits} passes at {view.level})."
    if "group_factor" in view or "robust_weight" in view:
        figures += " The weights were fitted to these residuals, so the test proves little."
        if outcome == "too small":
            return Statement("care", f"Global test FAILED, too small: {figures}")
    if outcome == "passed":
        return Statement("good", f"Global test passed: {figures}")
    ratio = f"{np.sqrt(factor):,.{2 if factor > 0.01 else 4}f}"
    text = f"Global test FAILED, {outcome}: {figures} The residuals are {ratio} times what the standard deviations"
    if outcome == "too large":
        causes = "a blunder, control that has moved, a gap in the model, or standard deviations that are too small"
        return Statement("bad", f"{text} promise: look for {causes}.")
    text += " promise: these are too pessimistic, or observations count twice."
    return Statement("care", f"{text} That is no sign of a blunder, but one can hide more easily.")


def _outliers(view: View) -> Iterator[Statement]:
    rejected = len(view.rows_where("rejected"))
    if rejected:
        yield Statement("care", f"{counted(rejected, 'observation')} rejected, and left out of the fit.")
    lowered = int(np.sum(view["robust_weight"] < 0.5)) if "robust_weight" in view else 0
    if lowered:
        yield Statement("care", f"Robust estimation left {counted(lowered, 'observation')} under half weight.")
    size = severity(view)
    optimism = _optimism(view)
    snooped = "snooping" in special_method(view)
    if optimism and snooped:
        size /= np.sqrt(np.nan_to_num(view["robust_variance_factor"], nan=1.0))
        yield Statement("care", f"{optimism} Snooping tested against that, and |w| is here divided by its root.")
    worst = np.fmax.reduce(size, initial=np.nan)
    if np.isnan(worst):
        return
    rows = outlier_rows(view)
    limit = view.scalar("critical_w")
    figures = f"the largest |w| is {worst:,.2f}, and the limit {limit:.2f}."
    if not len(rows):
        yield Statement("good", f"No outliers{' remain' if rejected else ''}: {figures}")
        return
    text = f"{counted(len(rows), 'outlier')}: {figures}"
    within_limit = int(np.sum(size[rows] <= limit))
    if within_limit and "baseline_test" in view:
        text += f" {within_limit:,} of them belong to baselines that fail only as a whole."
    by_chance = math.erfc(limit / math.sqrt(2)) * np.count_nonzero(size >= 0)
    if by_chance >= 0.5:
        text += f" Chance alone gives about {by_chance:,.0f}."
    if view.scalar("global_test") == "too large" and view.scalar("critical_tau") > 1 and "tau" in view:
        by_tau = int(np.sum(np.abs(view["tau"][rows]) > view.scalar("critical_tau")))
        text += f" With the estimated variance factor (Pope's τ) the count is {by_tau:,}."
    expected = len(rows) <= by_chance + 3 * np.sqrt(by_chance) and worst < limit + 2 and by_chance >= 0.5
    systematic = view.count("cause") > 0 and view["cause_kind"][0] in _SYSTEMATIC_CAUSES
    if optimism and not snooped:
        text += f" {optimism} Estimate the weights with --variance-components before you look for blunders."
    elif len(rows) > 1 and "kind" in view and not (expected or systematic or special_method(view)):
        text += " One blunder spoils its neighbours too; --snoop sorts them out."
    yield Statement("care" if expected else "bad", text)


def _optimism(view: View) -> str:
    """Say that the standard deviations are too small, if they are."""
    factors = view["robust_variance_factor"] if "robust_variance_factor" in view else np.ones(0)
    large = factors[factors > 1]
    if not len(large):
        return ""
    figures = " to ".join(dict.fromkeys(f"{value:,.1f}" for value in (large.min(), large.max())))
    whose = f" of {counted(len(large), 'observation')}" if len(large) < 0.95 * len(factors) else ""
    claim = f"The standard deviations{whose} are too optimistic"
    return f"{claim}: most residuals give a robust variance factor of {figures}."


def _causes(view: View) -> list[Statement]:
    texts = view["cause_text"][:MAX_CAUSES].tolist() if "cause_text" in view else []
    return [Statement("care", f"{'Another possible' if k else 'Likely'} cause: {text}") for k, text in enumerate(texts)]


def _unchecked(view: View) -> Iterator[Statement]:
    count = len(unchecked_rows(view))
    if count and view.scalar("dof") != 0:
        yield Statement("care", f"{counted(count, 'observation')} unchecked: a blunder there would not show.")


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
    if "epoch" in view.attrs:
        sentences.append(f"Epoch {view.attrs['epoch']:.3f}")
    if str(view.attrs.get("datum", "")).startswith("inner"):
        sentences.append(f"Free datum: {view.attrs['datum']}")
    if special_method(view):
        sentences.append(f"Method: {special_method(view)}")
    return " ".join([". ".join(sentences) + ".", *view.lines("transformations")])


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
    if "pipeline" in view.attrs:  # A spreadsheet would take a leading + for a formula.
        found["pipeline"] = f"for PROJ: {view.attrs['pipeline']}"
    if view.site.earth:
        found["crs"] = _crs_name(view)
    if "epoch" in view.attrs:
        found["epoch"] = f"{view.attrs['epoch']:.4f}"
    found |= {f"input transformation {n}": line for n, line in enumerate(view.lines("transformations"), 1)}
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
