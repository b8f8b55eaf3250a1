"""Telling what a search changed."""

import numpy as np
import pandas as pd

from ....errors import counted, listing
from ....network import Network, texts
from ....observations import KINDS
from .._columns import cost_of, rounds_of
from .._requirement import Standing
from .._words import number_text, precision_text
from ._draft import Draft
from ._precision import WIDEST

_MOST_LINES = 12


def account(given: Network, draft: Draft, standing: Standing, aims: list[str]) -> list[str]:
    """Give the lines of the attribute ``optimisation``. `standing` is that of the finished plan."""
    parts = {"positions": _moves, "observations": _rows, "precision": _precisions}
    lines = [line for aim, tell in parts.items() if aim in aims for line in _shortened(tell(draft))]
    before, after = (f"{cost_of(network):,.10g}" for network in (given, standing.network))
    lines.append(f"Cost: {after}, as before." if before == after else f"Cost: {before} → {after}.")
    unchecked = int(np.sum(standing.solution.tests.unchecked & ~standing.network.observations.exact))
    if unchecked and "observations" in aims and not given.settings.require.redundancy:
        lines.append(f"Nothing checks {unchecked:,} of the rows; set require.redundancy to keep some to spare.")
    if not standing.met:
        missed = "; ".join(str(check) for check in standing.checks if not check.met)
        lines.append(f"The search found no plan that meets the requirement. It came this near: {missed}.")
        lines.append(f"To come nearer, {_remedies(draft, aims)}.")
    return [*lines, "The search is heuristic: a better plan may exist."]


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return lines if more <= 1 else [*lines[:_MOST_LINES], f"... and {more} more changes of that kind."]


def _moves(draft: Draft) -> list[str]:
    assert draft.ground is not None
    ids, shifts = draft.pool.points.ids[draft.ground.points], draft.shifts
    bearings = np.degrees(np.arctan2(shifts.real, shifts.imag)).round() % 360
    return [
        f"Moved {ids[k]} by {number_text(abs(shifts[k]))} m, on a bearing of {bearings[k]:.0f}°."
        for k in np.flatnonzero(shifts)
    ] or ["No station gains from a move."]


def _rows(draft: Draft) -> list[str]:
    rows, ids = draft.pool.observations, draft.pool.points.ids
    due = np.isnan(rows.value) & (rows.component == 0)
    own, offered, kinds = due & draft.planned, due & ~draft.planned, texts(rows.kind)
    lines = []
    for verb, among, noun in (("Kept", own, "planned observation"), ("Added", offered, "candidate")):
        if among.any():
            found = pd.Series(kinds[among & draft.chosen], dtype=object).value_counts(sort=False)
            detail = f": {listing(f'{count:,} {kind}' for kind, count in found.items())}" if len(found) else ""
            lines.append(f"{verb} {found.sum():,} of {counted(int(among.sum()), noun)}{detail}.")
    before, after = (np.unique(rows.station[mask & ~rows.exact]) for mask in (own, due & draft.chosen))
    if len(closed := np.setdiff1d(before, after)):
        lines.append(f"Nothing is measured from {listing(ids[closed])}.")
    if len(opened := np.setdiff1d(after, before)):
        lines.append(f"Set up {'also ' if len(before) else ''}at {listing(ids[opened])}.")
    return lines


def _precisions(draft: Draft) -> list[str]:
    rows, settings = draft.pool.observations, draft.pool.settings
    table = pd.DataFrame(
        {
            "group": texts(rows.group),
            "kind": texts(rows.kind),
            "factor": draft.factors,
            "before": np.nan_to_num(rounds_of(rows)),
            "after": np.nan_to_num(draft.rounds),
            "sd": rows.sd,
            "ppm": rows.proportional,
            "centred": rows.default_sd & any(any(each.centring) for each in settings.instruments.values()),
        }
    )[draft.chosen & (draft.factors != 1)]
    lines = []
    for (group, kind, factor, before, after), some in table.groupby(list(table.columns[:5]), sort=False):
        name = f"{kind} in group {group}" if group not in ("", kind) else kind
        distinct = some[["sd", "ppm"]].drop_duplicates().sort_values("sd").to_numpy()
        changes = [
            " → ".join(precision_text(f * sd, f * ppm, KINDS[kind].quantity, settings) for f in (1, factor))
            for sd, ppm in distinct[:3]
        ]
        text = ", ".join(changes) + (", and so on" if len(distinct) > 3 else "")
        text += ", plus centring" if some["centred"].any() else ""
        if draft.counts_rounds:
            lines.append(f"Rounds of {name}: {before:.0f} → {after:.0f}, which makes the sd {text}.")
        else:
            needless = " The requirement hardly needs these rows." if factor > 0.999 * WIDEST else ""
            lines.append(f"Standard deviation of {name}: {text} (× {number_text(factor, 4)}).{needless}")
    return lines or [f"The {'rounds' if draft.counts_rounds else 'standard deviations'} stay as they are."]


def _remedies(draft: Draft, aims: list[str]) -> str:
    lengths = any(check.name != "redundancy" and not check.met for check in draft.standing.checks)
    remedies = ["offer more candidates" if "observations" in aims else "add observations"]
    if lengths and "precision" not in aims:
        remedies.append("optimise the precision too")
    elif lengths:
        remedies.append("raise optimise.most_rounds" if draft.counts_rounds else "improve the centring or the control")
    if "positions" in aims:
        remedies.append("let stations move farther")
    return ", ".join(remedies) + ", or relax the requirement"
