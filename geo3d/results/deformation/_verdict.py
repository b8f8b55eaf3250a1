"""What a deformation analysis comes to: what is stable, what moved and by how much, and how far to trust that."""

import math
from collections.abc import Iterator

import numpy as np

from ..._types import Array
from ...errors import counted, listing
from ..wording import Statement
from ._alarms import alarm_statements
from ._movements import Movements, vector_lengths

RARE = 0.05
"""An outlier is taken for a blunder if so many sound observations would give one as large less often than this."""
_MIN_DOF_TO_TELL_NOISE = 30
"""With fewer degrees of freedom, one blunder swells the variance factor so much that it hides behind it."""
_MIN_DOF_TO_TRUST = 10
"""A variance factor with fewer degrees of freedom makes the tests several times blunter."""
_MAX_DESCRIBED = 3
"""Points whose movement, and epochs whose outliers, are spelt out; the tables have the others."""
_MAX_NAMES = 12
_DIRECTIONS = (("north", "south"), ("east", "west"), ("up", "down"))


def deformation_verdict(view: Movements) -> list[Statement]:
    """Give the findings that the user must see first."""
    faults = [*_outliers(view), *_variances(view)] or [_soundness(view)]
    outcome = [*_stability(view), *_movements(view), *alarm_statements(view), *_omissions(view)]
    return [*outcome, *_sensitivity(view), *_fit_of_stable_points(view), *faults, *_basis(view), *_unchecked(view)]


def _names(view: Movements, among: Array) -> str:
    return listing(view.ids[among], _MAX_NAMES)


def _stability(view: Movements) -> Iterator[Statement]:
    outcome = view.scalar("stability")
    stable = int(view["stable"].sum())
    candidates = int(view["candidate"].sum())
    names = _names(view, view["stable"])
    epochs = "both epochs" if len(view.epochs) == 2 else f"all {len(view.epochs)} epochs"
    epochs = epochs if view.compared.all() else f"{view.compared.sum()} of {len(view.epochs)} epochs"
    test = f"test {view.scalar('congruence_test'):,.1f}, limit {view.scalar('critical_congruence_test'):,.1f}"
    share = f"{stable:,} of {candidates:,}" if stable != candidates else "both" if stable == 2 else f"all {stable:,}"
    if outcome == "frame":
        held = f", which {names} {'holds' if stable == 1 else 'hold'}" if stable else ""
        text = f"The reference is the coordinates' own frame{held}. Each point is tested alone, through {epochs}"
        yield Statement("plain", f"{text}; a shift of the frame would pass for a movement.")
    elif outcome == "none":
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
        verb = "seem to have moved" if view.scalar("stability") == "none" else "moved"
        text = f"{len(points):,} of {counted(count, noun)} {verb}"
        text += f"{'. Most' if len(points) > _MAX_DESCRIBED else ''}: {describe(points)}."
        by_chance = view.site.settings.significance * tested.sum()
        text += f" Chance alone marks about {by_chance:,.0f} of the displacements." if by_chance >= 1 else ""
        yield Statement("care", text)
    elif count:
        trusted = view.scalar("stability") in ("found", "confirmed", "frame") and view.compared[-1]
        yield Statement("good" if trusted else "plain", f"No {noun} moved significantly.")


def _omissions(view: Movements) -> Iterator[Statement]:
    """Name the epochs, the sights and the points of which the figures say nothing."""
    if not view.compared.all():
        text = f"NOT compared, being too poor: epoch {listing(view.epochs[~view.compared])}."
        latest = f" The latest figures are those of {view.epochs[view.compared][-1]}." if not view.compared[-1] else ""
        yield Statement("bad" if latest else "care", text + latest)
    sizes = vector_lengths(view.misfits)
    strays = [
        f"{view.ids[p]} in {view.epochs[e]} ({view.format_length(sizes[e, p])})" for e, p in np.argwhere(view.strays)
    ]
    if strays:
        text = "Off in one epoch alone, and left out of it as a stray sight"
        yield Statement("care", f"{text}: {listing(strays, _MAX_NAMES)}.")
    once = _names(view, view.present.any(axis=0) & ~view.repeated.any(axis=0) & ~view.flag("free_station"))
    if once:
        yield Statement("plain", f"Measured in one epoch only, and so not compared: {once}.")
    stations = _names(view, view.flag("free_station"))
    if stations:
        hint = " If it stands on a mark, set free_stations = []." if view.site.settings.free_stations is None else ""
        yield Statement("plain", f"Set up anew as a free station, and so not compared: {stations}.{hint}")


def _fit_of_stable_points(view: Movements) -> Iterator[Statement]:
    copied = view["stable"] & view.flag("copied") & ~view["held"]
    if copied.any() and not np.any(view["stable"] & ~copied):
        text = "repeat to the digit. If they were copied and not measured, nothing shows that they stood still"
        yield Statement("care", f"The coordinates of {_names(view, copied)} {text}.")
    elif np.any(view.largest_misfit > 0):
        worst = np.nanargmax(view.largest_misfit)
        size = view.format_length(view.largest_misfit[worst])
        yield Statement("plain", f"The largest misfit of a stable point to the others is {size}, at {view.ids[worst]}.")


def _basis(view: Movements) -> Iterator[Statement]:
    """Say which variance factor the tests use, and whether the joint adjustment bears that out."""
    settings = view.site.settings
    # A result that was saved without these has used the factor that scales its covariances.
    factor = view.scalar("test_variance_factor", view.scalar("variance_scale"))
    dof = view.scalar("test_dof", view.scalar("dof") if factor != 1 else 0)
    outcome = view.scalar("global_test")
    is_asked = settings.scale == "aposteriori" and "scale" in settings.given
    text = "The tests use the stated precision (the a priori variance factor)."
    if dof and (is_asked or "test_dof" not in view):
        text = f"The tests use the a posteriori variance factor {factor:,.3g} of the joint adjustment ({dof:,} dof)."
    elif dof:
        text = f"The tests use the epochs' own variance factor {factor:,.3g} (a posteriori, {dof:,} dof), since their "
        text += "residuals are too large for the stated precision."
    joint = f"its variance factor, {view.scalar('variance_factor'):,.3g} with {view.scalar('dof'):,} dof, is {outcome}"
    if outcome == "too large":
        text += f" The joint adjustment FAILS its global test: {joint}."
        if is_asked:
            text += " A movement may hide in that; leave the setting scale out."
        elif settings.scale == "apriori":
            text += " With scale = 'apriori' the tests may show movements where there are none."
    elif outcome == "too small":
        text += f" The joint adjustment fails its global test, on the safe side: {joint}."
    yield Statement("care" if outcome == "too large" or 0 < dof < _MIN_DOF_TO_TRUST else "plain", text)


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
    if np.any(view["epoch_global_test"] == "too large") and view.scalar("test_dof", 0):
        return Statement("care", f"The epochs have {text}, but their residuals are large.")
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
        text += f"{view.epochs[np.nanargmax(factors)]} is {ratio:,.1f} times as noisy as the best."
        yield Statement("care", f"{text} Look for a blunder there, or use --variance-components.")
    elif np.any(_is_noisy(view) & (view["epoch_outliers"] > 2 * _outliers_by_chance(view) + 1)):
        text = f"The epochs are noisier than their standard deviations say (variance factors {_factor_range(view)}), "
        text += "hence their outliers. The tests allow for that; --variance-components finds better weights."
        yield Statement("care", text)


def _unchecked(view: Movements) -> Iterator[Statement]:
    names = listing(view.ids[(view["moved"] & view["unchecked"]).any(axis=0)])
    if names and view["epoch_dof"].any():
        text = "an observation is unchecked, and a blunder in it would look like the movement"
        yield Statement("care", f"{names}: {text}.")
