"""The search for a plan: which steps run, and in what order."""

from collections.abc import Iterable
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...._variables import described
from ....adjustment import Fit, set_up
from ....errors import InputError, suggestion
from ....network import Network, as_network
from .._columns import cost_of, titles_of
from .._design import plan_dataset
from .._requirement import DIMENSIONS, Standing, limits_of, wanted_points
from ._account import account
from ._candidates import with_candidates
from ._draft import Draft
from ._positions import Ground
from ._trials import assess

if TYPE_CHECKING:
    import xarray as xr

AIMS = ("precision", "observations", "positions")
_TURNS = 2
"""How often stations are moved again to suit the observations that were chosen."""
_MOST_PAIRED = 150
"""Points whose 11,000 pairs the search can follow in minutes."""


class Optimised(NamedTuple):
    """The new `plan`, and the `result` that `design` gives for it."""

    plan: Network
    result: "xr.Dataset"


def optimise(
    plan: Network, aims: str | Iterable[str], frame: Any = None, *, candidates: Any = None, **settings: Any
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
    plan = as_network(plan)
    plan, aims = plan.with_settings(**settings), _aims(aims)
    _check(plan, aims, candidates)
    pool = _with_all_pairs(plan if candidates is None else with_candidates(plan, candidates))
    _check_columns(pool)
    ground = Ground(assess(pool, frame).fit) if "positions" in aims else None
    start = Draft.of(pool, frame, np.arange(len(pool.observations)) < len(plan.observations), ground)
    best = _search(start, aims)
    found = best.finished()
    if plan.settings.require.pairs == "all":
        found = found.with_settings(pairs=plan.settings.given.get("pairs"))
    costs = {
        "cost": described((), cost_of(found), "cost of the planned rows and their set-ups"),
        "cost_before": described((), cost_of(plan), "cost of the plan that was given"),
    }
    standing = Standing(Fit.at_start(set_up(found, frame)))
    return Optimised(found, plan_dataset(standing, costs, optimisation="\n".join(account(plan, best, standing, aims))))


def _with_all_pairs(plan: Network) -> Network:
    """Name each pair that ``pairs = "all"`` stands for, so that the search follows them like any line."""
    if plan.settings.require.pairs != "all":
        return plan
    ids = plan.points.ids[wanted_points(plan)].tolist()
    if len(ids) > _MOST_PAIRED:
        raise InputError(
            f'require.pairs = "all" joins {len(ids):,} points, but the search takes {_MOST_PAIRED}; '
            "name the points that matter under require.points"
        )
    return plan.with_settings(pairs=[*plan.settings.pairs, *combinations(ids, 2)])


def _search(draft: Draft, aims: list[str]) -> Draft:
    effort = draft.pool.settings.optimise.effort
    if draft.ground:
        draft = draft.placed(effort)
    if "observations" not in aims:
        return draft.tuned() if "precision" in aims else draft
    starts = _levels(draft) if "precision" in aims else [draft]
    effort /= len(starts) + _TURNS * bool(draft.ground)
    found = [start.selected(effort) for start in starts]
    options = [each.tuned() if "precision" in aims and len(found) > 1 else each for each in found]
    k = min(range(len(found)), key=lambda k: options[k].merit)
    best = found[k]
    for _ in range(_TURNS if draft.ground else 0):
        moved = best.placed(effort)
        again = moved.selected(effort)
        best = min(moved, again, key=lambda each: each.merit)
        if best is moved:
            break
    return best.tuned() if "precision" in aims else best


def _levels(draft: Draft) -> list[Draft]:
    """Give the precisions at which to choose observations: fewer rows may make up for the cost of better ones."""
    if not draft.counts_rounds:
        if draft.standing.met:
            return [draft]
        tuned = draft.tuned()
        return [tuned, tuned.tightened(0.85), tuned.tightened(0.7)]
    tuned = draft.tuned()
    least = int(np.nanmax(np.where(np.isnan(draft.pool.observations.value), tuned.rounds, np.nan)))
    counts = {min(count, draft.pool.settings.optimise.most_rounds) for count in (least + 1, 2 * least + 1)}
    levels = [tuned, draft, *(draft.with_rounds(count) for count in sorted(counts))]
    return list({level.factors.tobytes(): level for level in levels if level is tuned or level.standing.met}.values())


def _aims(given: str | Iterable[str]) -> list[str]:
    words = [word for text in ([given] if isinstance(given, str) else given) for word in text.replace(",", " ").split()]
    for word in words or [""]:
        if word not in AIMS:
            raise InputError(f"cannot optimise {word!r}; {suggestion(word, AIMS)}")
    return [aim for aim in AIMS if aim in words]


def _check(plan: Network, aims: list[str], candidates: Any) -> None:
    limits = limits_of(plan.settings)
    if not limits:
        raise InputError(
            "a search needs a requirement; set major, relative_major, up or redundancy under [require], "
            'or pass --set "require.major=10 mm"'
        )
    if plan.settings.centring == "setup":
        raise InputError(
            'the search takes rows as independent, but centring = "setup" ties them; set centring = "each"'
        )
    if plan.observations.use.any():
        raise InputError(
            f"{plan.observations.place(np.argmax(plan.observations.use))}: the search takes only rows in use; remove "
            "the unused rows and the sideshots, or write yes under use"
        )
    if "observations" in aims and len(rows := plan.observations.having("in_own_axes")):
        raise InputError(
            f"{plan.observations.place(rows[0])}: the search for observations takes only levelled stations; "
            "optimise precision or positions, or leave unlevelled out"
        )
    if "precision" in aims and not limits.keys() & DIMENSIONS.keys():
        raise InputError("require: redundancy alone sets no bound on precision; add major, relative_major or up")
    if candidates is not None and "observations" not in aims:
        raise InputError("candidates are only used by the search for observations; add --optimise observations")
    if candidates is None and "observations" in aims and not np.isnan(plan.observations.value).any():
        raise InputError("every row is measured, so there is nothing to choose; add planned rows, or --candidates")


def _check_columns(pool: Network) -> None:
    """Refuse a column that the search would pass over because it is in the wrong table."""
    for table, name, home in ((pool.observations, "move", "points"), (pool.points, "rounds", "observations")):
        for title in titles_of(table, name):
            place = table.place(np.argmax(np.asarray(table.extra[title] != "")))
            raise InputError(f"{place}: the column {title} belongs in the table of {home}; put it there, or rename it")
