"""A plan under optimisation, the steps that improve it, and the report of what they changed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...._progress import stage
from ...._types import Array
from ....errors import InputError, NotSolvableError, counted, listing
from ....frames import FrameLike
from ....network import Network, Settings, texts
from ....observations import KINDS
from ....units import small_angle_unit
from .._costs import rounds_of, row_costs, total_cost, with_column
from .._requirement import Preanalysis, length_text, number_text
from ._positions import StationDiscs, best_shifts
from ._search import select_observations, take_rows
from ._trials import assess_plan, changeable_rows, inner_loop
from ._weights import MAX_FACTOR, WeightGroups, fewest_rounds, loosest_factors

_MAX_LISTED = 12
"""The changes of one kind that are told one by one."""


@dataclass(frozen=True, eq=False)
class TrialPlan:
    """A plan with its candidates, and what is to change in it.

    Attributes
    ----------
    given
        The given plan with the candidates; `planned` marks the rows of the former.
    chosen, factors, rounds
        For each row: whether it is in, what multiplies its standard deviation but for centring, and its rounds or NaN.
    discs, shifts
        Where stations may stand, and where they do.
    """

    given: Network
    frame: FrameLike
    planned: Array
    chosen: Array
    factors: Array
    rounds: Array
    discs: StationDiscs | None
    shifts: Array

    @staticmethod
    def of(given: Network, frame: FrameLike, planned: Array, discs: StationDiscs | None) -> "TrialPlan":
        """Give the plan in which every row is chosen, and nothing has changed."""
        chosen = np.ones(len(planned), dtype=bool)
        shifts = np.zeros(len(discs.points) if discs else 0, dtype=complex)
        rounds = rounds_of(given.observations)
        return TrialPlan(given, frame, planned, chosen, np.ones(len(planned)), rounds, discs, shifts)

    @cached_property
    def with_all_rows(self) -> Network:
        """The network with every change but the choice of rows."""
        rows = self.given.observations
        rows = replace(rows, sd=rows.sd * self.factors, proportional=rows.proportional * self.factors)
        if not np.isnan(self.rounds).all():
            rows = with_column(rows, "rounds", self.rounds)
        network = self.given._replace(observations=rows)
        return self.discs.shift_stations(network, self.shifts) if self.discs else network

    @cached_property
    def network(self) -> Network:
        return take_rows(self.with_all_rows, self.chosen, self.planned)

    @cached_property
    def preanalysis(self) -> Preanalysis:
        return assess_plan(self.network, self.frame)

    def rank(self) -> tuple[float, float]:
        """Less is better: the violation in steps of 3 %, then the cost. An sd times f costs 1 / f²."""
        factors = 1.0 if self.counts_rounds else np.minimum(self.factors[self.chosen], 1)
        surcharge = row_costs(self.network.observations) * (factors**-2 - 1)
        return np.ceil(self.preanalysis.violation / 0.03), total_cost(self.network) + float(surcharge.sum())

    @property
    def counts_rounds(self) -> bool:
        """Whether precision is bought with rounds, rather than with another instrument."""
        return bool(np.any(~np.isnan(self.rounds) & np.isnan(self.given.observations.value)))

    @stage("choosing observations")
    def choose_observations(self, effort: float) -> "TrialPlan":
        """Give the plan with the cheapest rows that the search finds."""
        return replace(self, chosen=select_observations(self.with_all_rows, self.frame, self.planned, effort))

    @stage("moving stations")
    def move_stations(self, effort: float) -> "TrialPlan":
        """Give the plan with its stations in better places, if any are found."""
        assert self.discs is not None
        with inner_loop():
            moved = replace(self, shifts=best_shifts(self.discs, self.preanalysis, self.shifts, effort))
        # The search saw the inner constraints and the held coordinates of the places that it started from.
        try:
            new = moved.preanalysis
        except NotSolvableError:
            return self
        old = self.preanalysis
        no_worse = (new.violation, new.ratios.max(initial=0)) <= (old.violation, old.ratios.max(initial=0))
        return moved if no_worse and np.array_equal(new.figures.free, old.figures.free) else self

    @stage("setting precisions")
    def set_precisions(self) -> "TrialPlan":
        """Give the plan with the loosest standard deviations, or the fewest rounds."""
        rows = np.flatnonzero(self.chosen)
        settings = self.given.settings.optimise
        # Factors count from the given plan, so that their bounds do not move from one step to the next.
        factors = np.ones(len(self.chosen))
        rounds = rounds_of(self.given.observations)
        start = replace(self, factors=factors, rounds=rounds).preanalysis
        changing = np.flatnonzero(changeable_rows(start.fit) & (~np.isnan(rounds[rows]) | (not self.counts_rounds)))
        if not len(changing):
            if self.chosen.all():
                raise InputError(
                    "no standard deviation can change: every row is measured, exact or named under optimise.keep; "
                    "add planned rows, which have no value"
                )
            return self
        names = texts(self.given.observations.kind if settings.by == "type" else self.given.observations.group)
        keys = pd.DataFrame({"name": names, "rounds": np.nan_to_num(rounds)}).iloc[rows[changing]]
        group = np.full(len(rows), -1)
        group[changing] = keys.groupby(["name", "rounds"], sort=False).ngroup()
        with inner_loop():
            groups = WeightGroups(start, group)
            if self.counts_rounds:
                given_rounds = keys.drop_duplicates()["rounds"].to_numpy()
                counts = fewest_rounds(groups, given_rounds, settings.most_rounds)
                factors[rows] = groups.by_row(np.sqrt(given_rounds / counts))
                rounds[rows[changing]] = counts[group[changing]]
            else:
                factors[rows] = groups.by_row(loosest_factors(groups))
        found = replace(self, factors=factors, rounds=rounds)
        if self.counts_rounds:
            return min(found, self, key=TrialPlan.rank)
        return self if self.preanalysis.met and not found.preanalysis.met else found

    def with_sd_factor(self, factor: float) -> "TrialPlan":
        """Give the plan with a further factor on every standard deviation that may change."""
        return replace(self, factors=self.factors * np.where(changeable_rows(self.preanalysis.fit), factor, 1))

    def with_rounds(self, count: int) -> "TrialPlan":
        """Give the plan with so many rounds in every row that has rounds and may change."""
        given = rounds_of(self.given.observations)
        rounds = np.where(changeable_rows(self.preanalysis.fit) & ~np.isnan(given), count, given)
        return replace(self, factors=np.nan_to_num(np.sqrt(given / rounds), nan=1.0), rounds=rounds)

    def final_network(self) -> Network:
        """Give the plan in a form that its tables can hold. Changed standard deviations are rounded down."""
        network = self.network
        rows = network.observations
        changed = self.factors[self.chosen] != 1
        if self.discs:
            network = network._replace(points=with_column(network.points, "move", None))
            moved = np.isin([rows.station, rows.target], self.discs.points[self.shifts != 0]).any(axis=0)
            # Read again, such a row would be weighted by the length of its new line.
            changed |= moved & rows.default_sd & rows.trait("is_levelled")
        # A row with its own sd gets no centring, so the sd must hold it.
        summed = changed & _has_centring(network) & ~(network.settings.add_centring & rows.trait("is_vector"))
        sd = np.where(summed, self.preanalysis.fit.at.sd, rows.sd)
        proportional = np.where(summed, 0.0, rows.proportional)
        rows = replace(rows, sd=sd, proportional=proportional, default_sd=rows.default_sd & ~changed)
        unit = np.where(rows.trait("quantity") == "angle", small_angle_unit(network.settings.angle_unit)[1], 1.0)
        unit[rows.trait("quantity") == "length"] = network.settings.length_factor
        for digits in (4, 8):
            rounded_sd = np.where(changed, _round_down(sd / unit, digits) * unit, sd)
            rounded_ppm = np.where(changed, _round_down(proportional, digits), proportional)
            rounded = network._replace(observations=replace(rows, sd=rounded_sd, proportional=rounded_ppm))
            # Rounding down helps every length, but may tip a redundancy number that was on its limit.
            if assess_plan(rounded, self.frame).met or not self.preanalysis.met:
                return rounded
        return network._replace(observations=rows)

    def describe_changes(self, aims: list[str]) -> list[str]:
        """Tell what the searches for some aims have changed."""
        texts_by_aim = {"positions": _describe_moves, "observations": _describe_rows, "precision": _describe_precisions}
        lines = []
        for aim in reversed(aims):
            changes = texts_by_aim[aim](self)
            more = len(changes) - _MAX_LISTED
            lines += changes if more <= 1 else [*changes[:_MAX_LISTED], f"... and {more} more changes of that kind."]
        return lines


def _has_centring(network: Network) -> Array:
    """Tell which rows get their instrument's errors of centring on top of their sd."""
    rows = network.observations
    centred = [name for name, instrument in network.settings.instruments.items() if any(instrument.centring)]
    takes = rows.default_sd | (network.settings.add_centring & rows.trait("is_vector"))
    return np.asarray(takes & rows.instrument.isin(centred))


def _round_down(values: Array, digits: int) -> Array:
    step = 10.0 ** (np.floor(np.log10(np.where(values > 0, values, 1))) + 1 - digits)
    return np.asarray(np.floor(values / step * (1 + 1e-12)) * step)


def _describe_moves(plan: TrialPlan) -> list[str]:
    assert plan.discs is not None
    ids = plan.given.points.ids[plan.discs.points]
    bearings = np.degrees(np.arctan2(plan.shifts.real, plan.shifts.imag)).round() % 360
    return [
        f"Moved {ids[k]} by {number_text(abs(plan.shifts[k]))} m, on a bearing of {bearings[k]:.0f}°."
        for k in np.flatnonzero(plan.shifts)
    ] or ["No station gains from a move."]


def _describe_rows(plan: TrialPlan) -> list[str]:
    rows = plan.given.observations
    ids = plan.given.points.ids
    unmeasured = np.isnan(rows.value) & (rows.component == 0)
    own = unmeasured & plan.planned
    lines = []
    for verb, among, noun in (("Kept", own, "planned observation"), ("Added", unmeasured & ~own, "candidate")):
        if among.any():
            counts = pd.Series(texts(rows.kind)[among & plan.chosen], dtype=object).value_counts(sort=False)
            detail = f": {listing(f'{count:,} {kind}' for kind, count in counts.items())}" if len(counts) else ""
            lines.append(f"{verb} {counts.sum():,} of {counted(int(among.sum()), noun)}{detail}.")
    before = rows.station[own & ~rows.exact]
    after = rows.station[unmeasured & plan.chosen & ~rows.exact]
    dropped = np.setdiff1d(before, after)
    if len(dropped):
        lines.append(f"Nothing is measured from {listing(ids[dropped])}.")
    added = np.setdiff1d(after, before)
    if len(added):
        lines.append(f"Set up {'also ' if len(before) else ''}at {listing(ids[added])}.")
    return lines


def _describe_precisions(plan: TrialPlan) -> list[str]:
    rows = plan.given.observations
    settings = plan.given.settings
    keys = {
        "group": texts(rows.group),
        "kind": texts(rows.kind),
        "factor": plan.factors,
        "before": np.nan_to_num(rounds_of(rows)),
        "after": np.nan_to_num(plan.rounds),
    }
    table = pd.DataFrame(keys | {"sd": rows.sd, "ppm": rows.proportional, "centred": _has_centring(plan.given)})
    changed = table[plan.chosen & (plan.factors != 1)]
    lines = []
    for (group, kind, factor, before, after), some in changed.groupby(list(keys), sort=False):
        name = f"{kind} in group {group}" if group not in ("", kind) else kind
        distinct = some[["sd", "ppm"]].drop_duplicates().sort_values("sd").to_numpy()
        changes = [f"{_sd_text(sd, kind, settings)} → {_sd_text(factor * sd, kind, settings)}" for sd in distinct[:3]]
        text = ", ".join(changes) + (", and so on" if len(distinct) > 3 else "")
        text += ", plus centring" if some["centred"].any() else ""
        if plan.counts_rounds:
            lines.append(f"Rounds of {name}: {before:.0f} → {after:.0f}, which makes the sd {text}.")
        else:
            needless = " The requirement hardly needs these rows." if factor > 0.999 * MAX_FACTOR else ""
            lines.append(f"Standard deviation of {name}: {text} (× {number_text(factor, 4)}).{needless}")
    return lines or [f"The {'rounds' if plan.counts_rounds else 'standard deviations'} stay as they are."]


def _sd_text(sd: Array, kind: str, settings: Settings) -> str:
    constant, proportional = sd
    if KINDS[kind].quantity == "length":
        return length_text(constant) + (f" + {number_text(1e6 * proportional)} ppm" if proportional else "")
    symbol, size = small_angle_unit(settings.angle_unit) if KINDS[kind].quantity == "angle" else ("cycles", 1.0)
    return f"{number_text(constant / size)}{'' if symbol == '″' else ' '}{symbol}"
