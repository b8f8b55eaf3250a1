"""What a deformation analysis comes to: what is stable, what moved and by how much, and how far to trust that."""

import math
from collections.abc import Iterator

import numpy as np

from ..._types import Array
from ...errors import counted, listing
from ..wording import Statement
from ._movements import ALARM, UNMOVED, Movements

RARE = 0.05
"""An outlier is taken for a blunder if so many sound observations would give one as large less often than this."""
_MIN_DOF_TO_TELL_NOISE = 30
"""With fewer degrees of freedom, one blunder swells the variance factor so much that it hides behind it."""
_MAX_DESCRIBED = 3
"""Points whose movement, and epochs whose outliers, are spelt out; the tables have the others."""
_MAX_NAMES = 12
_DIRECTIONS = (("north", "south"), ("east", "west"), ("up", "down"))
_SIZES = {"total": "displacement", "horizontal": "displacement_horizontal", "up": "displacement_up"}


def deformation_verdict(view: Movements) -> list[Statement]:
    """Give the findings that the user must see first."""
    faults = [*_outliers(view), *_variances(view)] or [_soundness(view)]
    return [*_stability(view), *_movements(view), *_alarms(view), *_sensitivity(view), *faults, *_unchecked(view)]


def _names(view: Movements, among: Array) -> str:
    return listing(view.ids[among], _MAX_NAMES)


def _stability(view: Movements) -> Iterator[Statement]:
    outcome = view.scalar("stability")
    stable = int(view["stable"].sum())
    candidates = int(view["candidate"].sum())
    names = _names(view, view["stable"])
    epochs = "both epochs" if len(view.epochs) == 2 else f"all {len(view.epochs)} epochs"
    test = f"test {view.scalar('congruence_test'):,.1f}, limit {view.scalar('critical_congruence_test'):,.1f}"
    share = f"{stable:,} of {candidates:,}" if stable != candidates else "both" if stable == 2 else f"all {stable:,}"
    if outcome == "none":
        text = f"NO stable set: no group of the {candidates:,} candidates was found that is congruent through {epochs}."
        text += f" The displacements below count from {view.attrs['datum']}, so they cannot tell which points moved."
        yield Statement("bad", text)
    elif outcome == "untested":
        why = "held as given" if view["held"].any() else "just enough to hold the datum"
        yield Statement("care", f"Taken as stable, but NOT tested, being {why}: {names}.")
    elif outcome == "refuted":
        ratios = np.nan_to_num(view["stable_test"] / view["critical_stable_test"])
        worst = ratios.argmax()
        text = f"The points named as stable are NOT congruent ({test}): {view.ids[worst]} fits worst"
        if ratios[worst] > 1:
            text += f" (test {view['stable_test'][worst]:,.1f}, limit {view['critical_stable_test'][worst]:,.1f})"
        text += f". The displacements below rest on {names} all the same, and are distorted."
        yield Statement("bad", f"{text} Leave the setting stable out to search for a sound set.")
    elif outcome == "confirmed":
        yield Statement("good", f"Stable through {epochs}, as named: {names} ({test}).")
    elif outcome == "ambiguous":
        rivals = [_names(view, marks) for marks in view["other_points"][view["other_rivals"]]]
        more = f"; and {counted(len(rivals) - 2, 'more set')}" if len(rivals) > 2 else ""
        text = f"AMBIGUOUS: another set of stable points fits about equally. Taken as stable: {names} ({share} "
        text += f"candidates). As congruent: {'; or '.join(rivals[:2])}{more}. The observations cannot tell which stood"
        text += " still, and the displacements below depend on it."
        yield Statement("bad", f"{text} Name the right set with --stable.")
    else:
        yield Statement("good", f"Stable through {epochs}: {names} ({share} candidates).")
        if stable <= 2 and 2 * stable < candidates:
            yield Statement("care", "So few among so many may agree by chance; confirm them by other means.")


def _largest_displacement(view: Movements, point: int) -> str:
    """Give the size of a point's largest displacement, with those of its components that stand out of the noise."""
    place = (view.peak[point], point)
    size = view["displacement"][place]
    vector = view.vectors("displacement")[place]
    axes = np.flatnonzero(np.abs(vector) > view.scalar("confidence_factor") * view.vectors("sd_displacement")[place])
    ways = [_DIRECTIONS[k][int(vector[k] < 0)] for k in axes]
    parts = [f"{view.format_length(abs(vector[k]), False)} {way}" for k, way in zip(axes, ways, strict=True)]
    detail = f" ({', '.join(parts)})" if parts else ""
    if len(parts) == 1 and parts[0].startswith(f"{view.format_length(size, False)} "):
        detail = f" {ways[0]}"
    return f"{view.ids[point]} by {view.format_length(size)}{detail}{view.when_largest(point)}"


def _movements(view: Movements) -> Iterator[Statement]:
    def describe(points: Array) -> str:
        return "; ".join(_largest_displacement(view, point) for point in points[:_MAX_DESCRIBED])

    repeated = view.repeated.any(axis=0)
    # Reference points are told apart from the others only if there are both.
    reference = view["candidate"] & (view["candidate"] != repeated).any() & view["stable"].any()
    points = view.rank(view.ever_moved & reference)
    if len(points):
        every = f"{_names(view, view.ever_moved & reference)}. Most: " if len(points) > _MAX_DESCRIBED else ""
        yield Statement("care", f"Reference point{'s' if len(points) > 1 else ''} MOVED: {every}{describe(points)}.")
    doubtful = _names(view, reference & ~view.ever_moved & ~view["stable"])
    if doubtful and view.scalar("stability") in ("found", "ambiguous"):
        yield Statement("care", f"Not counted as stable, though no single displacement is significant: {doubtful}.")
    for block in view["other_points"][~view["other_rivals"]][:2]:
        yield Statement("care", f"{_names(view, block)} kept their shape: they moved together, as one block.")
    tested = ~np.isnan(view["test"])
    count = int(np.sum((tested.any(axis=0) if reference.any() else repeated) & ~reference))
    noun = "other point" if reference.any() else "point"
    points = view.rank(view.ever_moved & ~reference)
    if len(points):
        text = f"{len(points):,} of {counted(count, noun)} {'moved' if view['stable'].any() else 'seem to have moved'}"
        text += f"{'. Most' if len(points) > _MAX_DESCRIBED else ''}: {describe(points)}."
        by_chance = view.site.settings.significance * tested.sum()
        text += f" Chance alone marks about {by_chance:,.0f} of the displacements." if by_chance >= 1 else ""
        yield Statement("care", text)
    elif count:
        trusted = view.scalar("stability") in ("found", "confirmed")
        yield Statement("good" if trusted else "plain", f"No {noun} moved significantly.")


def _alarms(view: Movements) -> Iterator[Statement]:
    limits = {name: view[f"limit_{name}"] for name in (*_SIZES, "velocity") if f"limit_{name}" in view}
    parts = []
    unseen = np.zeros(len(view.ids), dtype=bool)
    for name, limit in limits.items():
        size = np.fmax.reduce(np.abs(view[_SIZES[name]]), axis=0) if name in _SIZES else view.speed
        if name in _SIZES:
            unseen |= view.at(_SIZES[name].replace("displacement", "detectable"), view.latest) > limit
        if np.any(size > limit):
            worst = int(np.nanargmax(size / limit))
            rate = "" if name in _SIZES else "/year"
            figures = f"{view.format_length(size[worst])}{rate} against {view.format_length(limit[worst])}{rate}"
            which = f"{view.ids[worst]}: " if np.sum(size > limit) > 1 else ""
            parts.append(f"the {name} limit at {_names(view, size > limit)} ({which}{figures})")
    if parts:
        noise = _names(view, (view.states == ALARM) & ~view.ever_moved)
        doubt = f" The displacement of {noise} is not significant." if noise else ""
        yield Statement("bad", f"ALARM: the movement exceeds {'; and '.join(parts)}.{doubt}")
    elif limits:
        yield Statement("good", "No limit for alarm is exceeded.")
    weak = _names(view, unseen & (view.states == UNMOVED))
    if weak:
        yield Statement("care", f"A movement as large as the limit could go unseen at {weak}.")


def _sensitivity(view: Movements) -> Iterator[Statement]:
    """Say how large a movement would have been found where none shows."""
    least = view.at("detectable", view.latest)
    quiet = ~view.ever_moved & ~view["stable"] & np.isfinite(least)
    shown = quiet if quiet.any() or view.ever_moved.any() else view["stable"] & np.isfinite(least)
    if shown.any():
        low = view.format_length(least[shown].min(), False)
        high = view.format_length(least[shown].max())
        sizes = high if high.startswith(f"{low} ") else f"{low} to {high}"
        where = f"No movement shows at {_names(view, quiet)}, where one" if view.ever_moved.any() else "A movement"
        odds = f"{100 * view.site.settings.power:g} times in 100"
        yield Statement("plain", f"{where} of {sizes} would have been found {odds}.")


def _soundness(view: Movements) -> Statement:
    count = int(view["epoch_outliers"].sum())
    by_chance = _outliers_by_chance(view).sum()
    text = f"{counted(count, 'outlier')} where chance gives about {by_chance:,.1f}" if count else "no outliers"
    if view.count("component"):
        text += ", with weights estimated for each"
    elif view.has_values("variance_agreement"):
        text += f", and their variance factors agree ({_factor_range(view)})"
    return Statement("good", f"The epochs are sound: {text}.")


def _factor_range(view: Movements) -> str:
    return f"{np.nanmin(view['epoch_variance_factor']):.2f} to {np.nanmax(view['epoch_variance_factor']):.2f}"


def _outliers_by_chance(view: Movements) -> Array:
    """Give the outliers that each epoch would have if its observations were sound."""
    return np.asarray(view.site.settings.significance * view["epoch_observations"])


def _is_rare(view: Movements, w: Array) -> Array:
    chances = np.array([math.erfc(value / math.sqrt(2)) for value in w])
    return np.asarray(chances * view["epoch_observations"].sum() < RARE)


def _is_noisy(view: Movements) -> Array:
    """Tell which epochs have outliers only because all their residuals are large."""
    scaled = view["epoch_largest_w"] / np.sqrt(np.fmax(view["epoch_variance_factor"], 1))
    many = (view["epoch_outliers"] > 0) & (view["epoch_dof"] >= _MIN_DOF_TO_TELL_NOISE)
    return np.asarray(many & (view["epoch_global_test"] == "too large") & ~_is_rare(view, scaled))


def _outliers(view: Movements) -> Iterator[Statement]:
    rejected = int(view["epoch_rejected"].sum())
    if rejected:
        where = listing(view.epochs[view["epoch_rejected"] > 0], 4)
        yield Statement("care", f"{counted(rejected, 'observation')} of epoch {where} rejected, and left out.")
    by_chance = _outliers_by_chance(view)
    too_many = view["epoch_outliers"] > by_chance + 3 * np.sqrt(by_chance) + 1
    too_large = _is_rare(view, view["epoch_largest_w"])
    faulty = np.flatnonzero((view["epoch_outliers"] > 0) & (too_many | too_large) & ~_is_noisy(view))
    faulty = faulty[np.argsort(-view["epoch_largest_w"][faulty])]
    yield from (_blunders(view, epoch) for epoch in faulty[:_MAX_DESCRIBED])
    if len(faulty) > _MAX_DESCRIBED:
        yield Statement("bad", f"There are outliers in {listing(view.epochs[faulty[_MAX_DESCRIBED:]])} too.")


def _blunders(view: Movements, epoch: int) -> Statement:
    label = view.epochs[epoch]
    rows = np.flatnonzero((view["suspect_epoch"] == label) & ~view["suspect_rejected"])
    text = f"Epoch {label} has {counted(int(view['epoch_outliers'][epoch]), 'outlier')}"
    if len(rows):
        text += f": the {view['suspect_text'][rows[0]]} has |w| = {abs(view['suspect_w'][rows[0]]):,.1f}"
    if "robust" in view.attrs["method"]:
        return Statement("care", f"{text}. The robust weights bound their pull.")
    ends = np.isin(view.ids, [view[f"suspect_{end}"][rows[:1]] for end in ("station", "target")])
    doubtful = listing(view.ids[ends & ~view["stable"] & (view.ever_moved | view["candidate"])])
    text += ". A blunder can pass for a movement" + (f", here of {doubtful}" if doubtful else "")
    text += "." if "snooping" in view.attrs["method"] else "; correct it, or use --snoop."
    causes = view["cause_text"][view["cause_epoch"] == label]
    return Statement("bad", f"{text} Likely cause: {causes[0]}" if len(causes) else text)


def _variances(view: Movements) -> Iterator[Statement]:
    factors = view["epoch_variance_factor"]
    if not view["epoch_dof"].any():
        yield Statement("care", "No epoch has redundancy, so a blunder cannot be told from a movement.")
    elif not view.scalar("variances_agree"):
        ratio = np.sqrt(np.nanmax(factors) / max(np.nanmin(factors), 1e-6))
        text = f"The epochs' variance factors DIFFER ({_factor_range(view)}): against its standard deviations, epoch "
        text += f"{view.epochs[np.nanargmax(factors)]} is {ratio:,.1f} times as noisy as the best. The tests assume one"
        yield Statement("care", f"{text} precision; look for a blunder there, or use --variance-components.")
    elif view.scalar("global_test") == "too large" and view.scalar("variance_scale") == 1:
        text = f"The joint variance factor is too large, {view.scalar('variance_factor'):.3g}, yet scale = 'apriori'"
        yield Statement("care", f"{text} leaves it out of the tests; they may show movements where there are none.")
    elif np.any(_is_noisy(view) & (view["epoch_outliers"] > 2 * _outliers_by_chance(view) + 1)):
        text = f"The epochs are noisier than their standard deviations say (variance factors {_factor_range(view)}), "
        text += "hence their outliers. The tests allow for that; --variance-components finds better weights."
        yield Statement("care", text)


def _unchecked(view: Movements) -> Iterator[Statement]:
    names = listing(view.ids[(view["moved"] & view["unchecked"]).any(axis=0)])
    if names and view["epoch_dof"].any():
        text = "an observation is unchecked, and a blunder in it would look like the movement"
        yield Statement("care", f"{names}: {text}.")
