"""The tables of requirements, of the displacements that a plan would detect, and of compared frames."""

from dataclasses import replace

import numpy as np

from ..._types import Array
from ...errors import listing
from .._view import View, largest
from ._table import NO_TABLE, Column, Table, format_decimals, join_cells, more_rows, number_column, text_column, where

_REQUIREMENTS = {
    "major": "ellipse of a point",
    "relative_major": "relative ellipse",
    "up": "height",
    "redundancy": "least redundancy",
}


def requirement_table(view: View) -> Table:
    """Give what a network must achieve, and what it does."""
    if not view.count("requirement"):
        return NO_TABLE
    labels = view["requirement"]
    met = view["requirement_met"].astype(bool)
    small = view.units.small

    def figures(name: str) -> Column:
        lengths = join_cells(format_decimals(view[name] / small.size, small.digits), f" {small.symbol}")
        cells = where(labels == "redundancy", format_decimals(view[name], 2), lengths)
        return Column(name, view[name], format=lambda: where(~np.isnan(view[name]), cells))

    columns = [
        text_column("requirement", np.array([_REQUIREMENTS.get(label, label) for label in labels])),
        figures("required"),
        figures("achieved"),
        text_column("met", np.where(met, "yes", "NO")),
        text_column("worst at", view["requirement_worst"]),
    ]
    return Table(f"Requirements, at {view.level} confidence", columns, alarms=~met)


def worst_line_table(view: View, most: int | None) -> Table:
    """Give the worst lines by the ratio of their relative ellipse to its limit."""
    if not view.count("worst_line"):
        return NO_TABLE
    achieved = view["worst_line_achieved"][:most]
    allowed = view["worst_line_required"][:most]
    failed = np.arange(len(achieved)) < view.scalar("lines_failed")
    columns = [
        *(text_column(end, view[f"worst_line_{end}"][:most]) for end in ("from", "to")),
        number_column("length", view["worst_line_length"][:most], view.units.length._replace(digits=1)),
        number_column("achieved", achieved, view.units.small),
        number_column("allowed", allowed, view.units.small),
        number_column("ratio", achieved / allowed, 2),
        text_column("met", np.where(failed, "NO", "yes")),
    ]
    note = f"Semi-major axes of relative ellipses at {view.level} confidence."
    if view.scalar("lines_judged") > len(achieved):
        note += f" These are the {len(achieved):,} worst of {view.scalar('lines_judged'):,} lines."
    return Table("Worst lines", columns, note, failed)


def detectable_table(view: View, most: int | None) -> Table:
    """Give the least displacement that a second epoch would show, the least sensitive points first."""
    if "detectable" not in view:
        return NO_TABLE
    every = np.lexsort((-view["detectable"], view["stable"]))
    every = every[~np.isnan(view["detectable"][every])]
    rows = every[:most]
    ways = {"horizontal": "detectable_horizontal", "up": "detectable_up"}
    if all(map(view.has_values, ways.values())):
        ways = {"any way": "detectable"} | ways
    columns = [
        text_column("point", view["point"][rows]),
        *(number_column(heading, view[name][rows], view.units.small) for heading, name in ways.items()),
        text_column("role", np.where(view["stable"][rows], "reference", "")),
    ]
    settings = view.site.settings
    note = (
        f"Measured twice, the plan finds these {100 * settings.power:g} times in 100, with "
        f"{100 * settings.significance:g} % false alarms, if {listing(view['point'][view['stable']], 4)} stay stable."
    )
    return Table("Least detectable displacement", columns, note).with_remark(more_rows(len(rows), len(every)))


def _difference_column(view: View, heading: str, values: Array) -> Column:
    """Give differences between frames, with the digits that show rigorous ones to agree."""
    small = view.units.small
    return number_column(heading, values, small._replace(digits=small.digits - view.units.extra_digits + 2))


def frame_table(view: View) -> Table:
    """Give one row for each compared frame."""

    def each(name: str) -> Array:
        return np.asarray(view.result[name].broadcast_like(view.result["frame"]).values)

    def after_first(name: str) -> Array:
        return np.append(np.nan, each(name)[1:])

    if view.planned:
        sizes = [
            number_column(f"largest {heading}", np.fmax.reduce(view.result[name].to_numpy(), axis=1), view.units.small)
            for heading, name in (("major", "ellipse_major"), ("σU", "sd_up"), ("relative", "relative_major"))
            if view.result[name].size
        ]
        return Table("Frames", [text_column("frame", each("frame")), number_column("dof", each("dof"), 0), *sizes])
    largest_shift = np.fmax(each("largest_horizontal"), each("largest_up"))
    columns = [
        text_column("frame", each("frame")),
        replace(number_column("variance", each("variance_factor"), 3), subheading="factor"),
        number_column("dof", each("dof"), 0, 2),
        number_column("iterations", each("iterations"), 0, 1),
        _difference_column(view, "position", after_first("largest_horizontal")),
        _difference_column(view, "height", after_first("largest_up")),
        text_column("most at", np.where(largest_shift >= 5e-7, each("largest_point"), "")),
        number_column("in σ", after_first("largest_ratio"), 2),
        replace(number_column("significant", after_first("significant_points"), 0), subheading="points"),
    ]
    note = (
        f"Position, height and 'in σ' are each the largest difference from {view.frames[0]}. A point's difference is "
        f"significant if it leaves its {view.level} confidence region."
    )
    return Table("Frames", columns, note, each("significant_points") > 0)


def difference_table(view: View, most: int | None) -> Table:
    """Give each point's difference from the first frame; only the `most` largest if there are more."""
    names = ("difference", "difference_horizontal", "difference_up", "difference_ratio")
    found = {name: view.result[name].transpose("frame", "point").to_numpy()[1:].ravel() for name in names}
    rows = np.flatnonzero(~np.isnan(found["difference"]))
    note = f"Each point against its place in {view.frames[0]}."
    if most is not None and len(rows) > most:
        note += f" These are the {most:,} largest of {len(rows):,}."
        rows = largest(found["difference"], most)
    frame, point = np.divmod(rows, view.count("point"))
    columns = [
        text_column("frame", np.array(view.frames, dtype=object)[frame + 1]),
        text_column("point", view["point"][point]),
        _difference_column(view, "in space", found["difference"][rows]),
        _difference_column(view, "position", found["difference_horizontal"][rows]),
        _difference_column(view, "height", found["difference_up"][rows]),
        number_column("in σ", found["difference_ratio"][rows], 2),
    ]
    return Table("Differences", columns, note)
