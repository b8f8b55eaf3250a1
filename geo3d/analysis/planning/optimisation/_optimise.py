"""`optimise`: its checks, its candidates, and which searches run in what order."""

import os
import tempfile
import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from ...._columns import labels, texts
from ...._variables import described
from ....adjustment import Fit, participants_of, set_up
from ....errors import Geo3dWarning, InputError, listing, suggestion, warn
from ....frames import FrameLike
from ....io import Job, convert, network_of
from ....network import Correlations, Network, Observations, SettingsArguments, as_network, lists_settings
from ....parameters import FAMILIES, PerInstrument
from .._costs import column_titles, total_cost
from .._design import label_plan
from .._requirement import DIMENSIONS, Preanalysis, required_limits, required_points
from ._positions import StationDiscs
from ._trial_plan import TrialPlan
from ._trials import assess_plan

AIMS = ("precision", "observations", "positions")
_MAX_ALTERNATIONS = 2
"""How often stations are moved again to suit the observations that were chosen."""
_MAX_PAIRED_POINTS = 150
"""Points whose 11,000 pairs the search can follow in minutes."""
_WEIGHTING_SETTINGS = ("instrument", "instruments", "centring")


class Optimised(NamedTuple):
    """The new `plan`, and the `result` that `design` gives for it."""

    plan: Network
    result: xr.Dataset


@lists_settings
def optimise(
    plan: Network,
    aims: str | Iterable[str],
    frame: FrameLike = None,
    *,
    candidates: Any = None,
    **settings: Unpack[SettingsArguments],
) -> Optimised:
    """Search for a plan that meets ``[require]`` with less work. The search is heuristic, but always gives the same.

    Parameters
    ----------
    plan
        As for `design`. Measured rows and exact constraints never change.
    aims
        One or more of ``"precision"``: the loosest standard deviations, or the fewest rounds if rows have ``rounds``;
        ``"observations"``: the cheapest set of rows; ``"positions"``: the best places for the points that have a
        radius under ``move``.
    frame
        As for `adjust`.
    candidates
        Rows that ``"observations"`` may add: a file, a list of files, a DataFrame, or a network of the same points.
    **settings
        Override those of the plan, like ``require={"major": "10 mm"}`` or ``optimise={"setup_cost": 5}``.

    Returns
    -------
    The new plan, and its dataset. That has ``cost`` and ``cost_before`` too, and the attribute ``optimisation``,
    which tells what changed. Where the requirement cannot be met, the plan is the one that came nearest, and
    ``requirement_met`` says so.

    Examples
    --------
    >>> plan = Network(
    ...     points={"id": ["A", "B"], "height": [10.0, 12.0], "fix": ["all", None]},
    ...     observations=[{"type": "height_difference", "station": "A", "target": "B", "sd": "2 mm"}] * 9,
    ... )
    >>> optimise(plan, "observations", require={"up": "2 mm"}, optimise={"effort": 0.1}).plan
    <geo3d.Network: 2 points, 4 observations>
    """
    plan = as_network(plan).with_settings(**settings)
    aims = _parse_aims(aims)
    _check_search(plan, aims, candidates is not None)
    whole = _with_all_pairs(plan if candidates is None else _with_candidates(plan, candidates))
    _check_tables(whole, frame)
    discs = StationDiscs(assess_plan(whole, frame).fit) if "positions" in aims else None
    best = _search(TrialPlan.of(whole, frame, np.arange(len(whole.observations)) < len(plan.observations), discs), aims)
    found = best.final_network()
    if plan.settings.require.pairs == "all":
        found = found.with_settings(pairs=plan.settings.given.get("pairs"))
    # The search has written standard deviations into the rows, so an instrument that now weights none is no fault.
    stated = {key: value for key, value in found.settings.given.items() if key not in _WEIGHTING_SETTINGS}
    found = found._replace(site=replace(found.site, settings=found.settings.stated_as(stated)))
    costs = {
        "cost": described((), total_cost(found), "cost of the planned rows and their set-ups"),
        "cost_before": described((), total_cost(plan), "cost of the plan that was given"),
    }
    preanalysis = Preanalysis.of(Fit.at_start(set_up(found, frame)))
    lines = best.describe_changes(aims) + _conclusion(plan, best, preanalysis, aims)
    result, findings = label_plan(preanalysis, costs, optimisation="\n".join(lines))
    warn(findings, stacklevel=2)
    return Optimised(found, result)


def _search(plan: TrialPlan, aims: list[str]) -> TrialPlan:
    effort = plan.given.settings.optimise.effort
    if plan.discs:
        plan = plan.move_stations(effort)
    if "observations" in aims:
        starts = _precision_levels(plan) if "precision" in aims else [plan]
        alternations = _MAX_ALTERNATIONS if plan.discs else 0
        effort /= len(starts) + alternations
        found = [start.choose_observations(effort) for start in starts]
        plan = min(found, key=lambda each: each.set_precisions().rank()) if len(found) > 1 else found[0]
        for _ in range(alternations):
            moved = plan.move_stations(effort)
            plan = min(moved, moved.choose_observations(effort), key=TrialPlan.rank)
            if plan is moved:
                break
    return plan.set_precisions() if "precision" in aims else plan


def _precision_levels(plan: TrialPlan) -> list[TrialPlan]:
    """Give the precisions at which to choose observations: fewer but more precise rows may be cheaper."""
    if not plan.counts_rounds and plan.preanalysis.met:
        return [plan]
    loosest = plan.set_precisions()
    if not plan.counts_rounds:
        return [loosest, loosest.with_sd_factor(0.85), loosest.with_sd_factor(0.7)]
    rounds = int(np.nanmax(loosest.rounds[np.isnan(plan.given.observations.value)]))
    counts = {min(count, plan.given.settings.optimise.most_rounds) for count in (rounds + 1, 2 * rounds + 1)}
    others = [level for level in (plan, *map(plan.with_rounds, sorted(counts))) if level.preanalysis.met]
    return list({level.factors.tobytes(): level for level in (loosest, *others)}.values())


def _conclusion(given: Network, best: TrialPlan, final: Preanalysis, aims: list[str]) -> list[str]:
    """Tell the cost, and what to do if the requirement is not met."""
    before = f"{total_cost(given):,.10g}"
    after = f"{total_cost(final.network):,.10g}"
    lines = [f"Cost: {after}, as before." if before == after else f"Cost: {before} → {after}."]
    unchecked = int(np.sum(final.solution.tests.unchecked & ~final.network.observations.exact))
    if unchecked and "observations" in aims and not given.settings.require.redundancy:
        lines.append(f"Nothing checks {unchecked:,} of the rows; set require.redundancy to keep some to spare.")
    if not final.met:
        missed = "; ".join(str(criterion) for criterion in final.criteria if not criterion.met)
        lines.append(f"The search found no plan that meets the requirement. It came this near: {missed}.")
        remedies = ["offer more candidates" if "observations" in aims else "add observations"]
        if any(criterion.name in DIMENSIONS and not criterion.met for criterion in best.preanalysis.criteria):
            tighten = "raise optimise.most_rounds" if best.counts_rounds else "improve the centring or the control"
            remedies.append(tighten if "precision" in aims else "optimise the precision too")
        if "positions" in aims:
            remedies.append("let stations move farther")
        lines.append(f"To come nearer, {', '.join(remedies)}, or relax the requirement.")
    return [*lines, "The search is heuristic: a better plan may exist."]


def _parse_aims(given: str | Iterable[str]) -> list[str]:
    words = " ".join([given] if isinstance(given, str) else given).replace(",", " ").split()
    for word in words or [""]:
        if word not in AIMS:
            raise InputError(f"cannot optimise {word!r}; {suggestion(word, AIMS)}")
    return [aim for aim in AIMS if aim in words]


def _check_search(plan: Network, aims: list[str], has_candidates: bool) -> None:
    limits = required_limits(plan.settings)
    rows = plan.observations
    if not limits:
        raise InputError(
            "a search needs a requirement; set major, relative_major, up or redundancy under [require], "
            'or pass --set "require.major=10 mm"'
        )
    if plan.settings.centring == "setup":
        raise InputError(
            'the search takes rows as independent, but centring = "setup" ties them; set centring = "each"'
        )
    if rows.use.any():
        raise InputError(
            f"{rows.place(np.argmax(rows.use))}: the search takes only rows in use; remove the unused rows and the "
            "sideshots, or write yes under use"
        )
    unlevelled = rows.having("in_own_axes")
    if "observations" in aims and len(unlevelled):
        raise InputError(
            f"{rows.place(unlevelled[0])}: the search for observations takes only levelled stations; "
            "optimise precision or positions, or leave unlevelled out"
        )
    if "precision" in aims and not limits.keys() & DIMENSIONS.keys():
        raise InputError("require: redundancy alone sets no bound on precision; add major, relative_major or up")
    if has_candidates and "observations" not in aims:
        raise InputError("candidates are only used by the search for observations; add --optimise observations")
    if not has_candidates and "observations" in aims and not np.isnan(rows.value).any():
        raise InputError("every row is measured, so there is nothing to choose; add planned rows, or --candidates")


def _check_tables(network: Network, frame: FrameLike) -> None:
    """Refuse what the search would pass over: a row that takes no part, or a column in the wrong table."""
    aside = np.flatnonzero(~participants_of(network, frame).mask)
    if len(aside):
        place = network.observations.place(aside[0])
        raise InputError(f"{place}: the search takes only rows in use, but dimension = 1 sets this aside; remove it")
    for table, name, home in ((network.observations, "move", "points"), (network.points, "rounds", "observations")):
        for title in column_titles(table, name):
            place = table.place(np.argmax(np.asarray(table.extra[title] != "")))
            raise InputError(f"{place}: the column {title} belongs in the table of {home}; put it there, or rename it")


def _with_all_pairs(plan: Network) -> Network:
    """Name each pair that ``pairs = "all"`` stands for, so that the search follows them like any line."""
    if plan.settings.require.pairs != "all":
        return plan
    ids = plan.points.ids[required_points(plan)].tolist()
    if len(ids) > _MAX_PAIRED_POINTS:
        raise InputError(
            f'require.pairs = "all" joins {len(ids):,} points, but the search takes {_MAX_PAIRED_POINTS}; '
            "name the points that matter under require.points"
        )
    return plan.with_settings(pairs=[*plan.settings.pairs, *combinations(ids, 2)])


def _with_candidates(plan: Network, candidates: Any) -> Network:
    """Give the plan with candidates after its own rows. They are files, a table, or a network of the same points."""
    offered = candidates if isinstance(candidates, Network) else _read_candidates(plan, candidates)
    rows = offered.observations
    if not len(rows):
        raise InputError("the candidates hold no observations; give a table with the columns type, station and target")
    ends = np.stack([rows.station, rows.target, rows.backsight])
    in_plan = np.append(plan.points.index.get_indexer(offered.points.index), -1).astype(np.int32)[ends]
    lacking = (ends >= 0) & (in_plan < 0)
    if lacking.any():
        names = listing(dict.fromkeys(offered.points.ids[ends[lacking]]))
        raise InputError(
            f"{rows.place(np.argmax(lacking.any(axis=0)))}: the candidates name {names}, which the plan's table of "
            "points lacks; add each with rough coordinates, or correct the id"
        )
    for bad, fault in (
        (~np.isnan(rows.value), "has no value yet; empty that cell, or move a measured row to the plan"),
        (rows.exact, "cannot be exact; give it a standard deviation, or move the constraint to the plan"),
    ):
        if bad.any():
            raise InputError(f"{rows.place(np.argmax(bad))}: a candidate {fault}")
    rows = replace(rows, station=in_plan[0], target=in_plan[1], backsight=in_plan[2])
    return plan._replace(
        observations=Observations.join([plan.observations, replace(rows, set=_new_sets(plan.observations, rows))]),
        correlations=Correlations.join([plan.correlations, offered.correlations], [0, len(plan.observations)]),
    )


def _new_sets(plan: Observations, candidates: Observations) -> pd.Categorical:
    """Rename the sets that have been measured already: a later direction cannot share their orientation."""
    old = np.union1d(plan.taking("orientation"), plan.having("in_own_axes"))
    old = old[~np.isnan(plan.value[old])]
    measured = set(zip(plan.station[old], texts(plan.set[old]), strict=True))
    names = texts(candidates.set)
    for row in np.union1d(candidates.taking("orientation"), candidates.having("in_own_axes")):
        while (candidates.station[row], names[row]) in measured:
            names[row] = f"{names[row]} new".strip()
    return labels(*pd.factorize(names))


def _read_candidates(plan: Network, candidates: Any) -> Network:
    """Read candidates beside the plan's points and with its settings, so that every reader and check applies."""
    paths = candidates if isinstance(candidates, list | tuple) else [candidates]
    points = plan._take(np.zeros(0, dtype=int))._replace(points=replace(plan.points, extra={}))
    # What is estimated does not matter for reading, and may name instruments that only the plan's own rows have.
    per_instrument = {family.setting for family in FAMILIES.values() if isinstance(family, PerInstrument)}
    settings = {key: value for key, value in plan.settings.given.items() if key not in per_instrument}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=Geo3dWarning):
        table = next(path for path in convert(points, Path(folder, "plan.toml")) if path.stem == "plan-points")
        if all(isinstance(path, str | os.PathLike) for path in paths):
            offered = network_of(Job.of([table, *paths], settings))
        else:
            offered = Network(pd.read_csv(table, dtype=str, keep_default_na=False), candidates, **settings)
    warn([text for text in offered.warnings if text not in plan.warnings and table.name not in text], stacklevel=4)
    return offered
