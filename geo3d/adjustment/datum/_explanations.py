"""Saying, in a surveyor's terms, why a network has no unique solution."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ..._types import Array
from ...errors import Finding, NotSolvableError, counted, first_findings, listing
from ...linalg import components
from ...network import Network, unknown_point
from ..model import Model
from ._defect import Defect
from ._rank import FlattenedModel

MAX_LISTED = 10
"""The pieces, parameters or sets that one message names."""
_ON_PLUMB_LINE = 0.01
"""Metres in plan."""
_REMEDIES = {
    "position": ("fix the position of a point",),
    "height": ("fix the height of a point",),
    "rotation": ("fix a second point", "add an azimuth"),
    "tilt": ("fix more heights", "add levelling or zenith angles from a levelled instrument"),
    "scale": ("fix a second point", "add a distance"),
    "scale of the heights": ("fix a second height", "add a height difference"),
}


def explain_defects(network: Network, defects: Sequence[Defect]) -> list[Finding]:
    """Say what the control fails to fix in each piece, the largest first."""
    ids = network.points.ids
    findings = []
    for defect in sorted(defects, key=lambda defect: -len(defect.points)):
        motions = list(dict.fromkeys(defect.motions))
        size = len(defect.points)
        who = "the network" if size == len(ids) else f"{counted(size, 'point')} ({listing(ids[defect.points], 6)})"
        steps = dict.fromkeys(step for motion in motions for step in _REMEDIES[motion])
        remedy = f'{", ".join(steps)}, or set datum = "free"'
        given = ids[defect.points[network.points.has_axes[defect.points].any(axis=1)]]
        if len(given) and not network.points.fixed.any():
            remedy += f'. The column fix holds a point, and so does a setting like fix = ["{given[0]}"]'
        if defect.motions.count("position") == 2 or motions == ["height"]:
            verb = "is" if size in (1, len(ids)) else "are"
            statement = f"{who} {verb} not tied to any control: nothing fixes the {listing(motions)}"
            findings.append(Finding("datum-defect", statement, remedy, points=defect.points, setting="datum"))
        else:
            statement = f"nothing fixes the {listing(motions)} of {who}: {remedy}"
            findings.append(Finding("datum-defect", statement, points=defect.points, setting="datum"))
    return first_findings(findings, MAX_LISTED, "pieces")


def explain_velocity_defects(
    model: Model, defects: Sequence[Defect], of_coordinates: Sequence[Defect]
) -> list[Finding]:
    """Say which steady motion nothing fixes in each piece, the largest first; or that the control itself may move."""
    ids = model.network.points.ids
    observations = model.network.observations
    findings = []
    control = np.unique(observations.station[observations.having("is_coordinate")])
    moving = control[(model.velocity_columns[control] >= 0).any(axis=1)]
    adrift = [point for defect in of_coordinates for point in np.intersect1d(moving, defect.points)]
    if adrift and not defects:
        statement = (
            f"the velocities of {listing(ids[adrift], 6)} are unknowns, so their observed coordinates do not say where "
            "they are at the epoch"
        )
        remedy = "give or observe their velocities, or list only the other points in estimate_velocity"
        findings.append(Finding("velocity-defect", statement, remedy, (), adrift, "estimate_velocity"))
    for defect in sorted(defects, key=lambda defect: -len(defect.points)):
        statement = (
            f"the velocities of {listing(ids[defect.points], 6)} have no datum: nothing fixes how their "
            f"{listing(dict.fromkeys(defect.motions))} may change with time"
        )
        remedy = (
            "tie each date to points whose velocities are held or observed, and leave those out of estimate_velocity; "
            'or set datum = "free"'
        )
        findings.append(Finding("velocity-defect", statement, remedy, (), defect.points, "estimate_velocity"))
    return first_findings(findings, MAX_LISTED, "pieces")


def explain_motions(model: Model, flattened: FlattenedModel, vectors: Array) -> Sequence[Finding]:
    """Say which points and parameters can move, from null `vectors` (as columns) along the flattened unit tangents."""
    unknowns = model.unknowns
    parameters = model.parameters
    ids = model.network.points.ids
    shifts = unknowns.point_shifts(vectors, flattened.unit_tangents)
    of_points = np.abs(shifts).max(axis=(1, 2))
    of_parameters = np.abs(vectors[len(unknowns.point) :]).max(axis=1)
    least = 1e-6 * max(of_points.max(), of_parameters.max(initial=0))
    moving = np.flatnonzero(of_points > least)

    remedies = parameters.trait("remedy")
    settings = parameters.trait("setting")
    involved = unknowns.parameter[of_parameters > 1e-9 * np.abs(vectors).max()]
    rival = f"the coordinates of {listing(ids[moving], 4)}" if len(moving) else "other unknowns"
    findings = []
    for parameter in involved[remedies[involved] != ""][:MAX_LISTED]:
        statement = f"{parameters.labels[parameter]} cannot be told apart from {rival}"
        remedy = str(remedies[parameter])
        findings.append(Finding("singular-parameter", statement, remedy, (), moving, str(settings[parameter])))
    if findings:
        return findings
    if not len(moving):
        names = listing(parameters.labels[unknowns.parameter[of_parameters > least]])
        return [Finding("singular-parameter", f"the observations do not determine {names}", "add observations that do")]
    sliding = np.abs(shifts[:, :2]).max(axis=(1, 2)) > least
    findings = list(islice(_joined_only_by_levelling(model.network, sliding), 1))
    return model.participants.in_whole(findings or _loose_groups(model.network, flattened, of_points > least, shifts))


def _joined_only_by_levelling(network: Network, sliding: Array) -> Iterator[Finding]:
    """Name the pieces of `sliding` points that nothing but levelling joins to another, the smallest first."""
    observations = network.observations
    points = network.points
    piece = components(*observations.lines(observations.trait("horizontal") > 0), len(points))
    levelled = observations.where(lambda kind: kind.is_line and not kind.horizontal)
    joined = components(piece[observations.station[levelled]], piece[observations.target[levelled]], piece.max() + 1)
    sizes = np.bincount(piece)
    held = np.bincount(piece, points.fixed[:, :2].any(axis=1)) > 0
    loose = np.flatnonzero((sizes > 1) & ~held & (np.bincount(piece, sliding) >= sizes - 1))
    for number in loose[np.argsort(sizes[loose], kind="stable")]:
        members = np.flatnonzero(piece == number)
        others = (joined[piece] == joined[number]) & (piece != number) & (sizes[piece] > 1)
        if others.any():
            statement = (
                f"only levelling joins {counted(len(members), 'point')} ({listing(points.ids[members], 6)}) to the "
                f"rest ({listing(points.ids[others], 4)}), and it says nothing of their position and bearing"
            )
            remedy = (
                "add a sight with a direction and a distance each way, fix two points of each piece, or adjust the "
                "pieces apart"
            )
            yield Finding("singular-points", statement, remedy, points=members)


def _loose_groups(network: Network, flattened: FlattenedModel, moving: Array, shifts: Array) -> list[Finding]:
    """Describe each connected group of `moving` points."""
    ids = network.points.ids
    xyz = flattened.geometry.xyz
    first, second = network.observations.lines()
    both = moving[first] & moving[second]
    group = components(first[both], second[both], len(moving))
    numbers = np.unique(group[moving])
    findings = []
    for number in numbers[:MAX_LISTED]:
        inside = group == number
        members = np.flatnonzero(inside)
        ties = np.union1d(second[inside[first] & ~inside[second]], first[inside[second] & ~inside[first]])
        motion = _motion_in_words(ids, xyz, members, ties, shifts[members])
        if len(members) == 1:
            findings.append(_loose_point(network, xyz, members[0], ties, motion))
            continue
        held = f"are tied to the rest only at {listing(ids[ties], 4)}, and " if 0 < len(ties) < 5 else ""
        statement = f"{counted(len(members), 'point')} ({listing(ids[members], 6)}) {held}can {motion}"
        remedy = "add observations between them and the rest, or fix one of them"
        findings.append(Finding("singular-points", statement, remedy, points=members))
    if len(numbers) > MAX_LISTED:
        findings.append(Finding("more", f"... and {len(numbers) - MAX_LISTED} more"))
    return findings


def _loose_point(network: Network, xyz: Array, point: int, ties: Array, motion: str) -> Finding:
    points = network.points
    observations = network.observations
    rows = np.flatnonzero(
        (observations.station == point) | (observations.target == point) | (observations.backsight == point)
    )
    kinds = Counter(str(kind).replace("_", " ") for kind in observations.kind[rows])
    has = listing(f"one {kind}" if count == 1 else counted(count, kind) for kind, count in kinds.items())
    statement = f"{observations.place(rows[0])}: point {points.ids[point]} has {has} and can {motion}"
    remedy = "add an observation to it, or fix it"
    plumb = points.ids[ties[np.linalg.norm(xyz[ties, :2] - xyz[point, :2], axis=1) < _ON_PLUMB_LINE]]
    if len(plumb):
        remedy = f"its sight to {plumb[0]} is plumb and has no direction, so add offset_north and offset_east of 0"
    if points.declared.any() and not points.declared[point]:
        remedy += f". Also, {unknown_point(points, point)}"
    return Finding("singular-points", statement, remedy, rows, [point])


def _motion_in_words(ids: Array, xyz: Array, members: Array, ties: Array, shifts: Array) -> str:
    noise = 1e-6 * np.abs(shifts).max()
    if np.abs(shifts[:, :2]).max() < noise:
        return "move up and down"
    for tie in ties[:6]:
        arms = xyz[members] - xyz[tie]
        length = np.linalg.norm(arms[:, :2], axis=1).max()
        if length < _ON_PLUMB_LINE:
            return "move sideways"
        if np.abs(np.einsum("ni,nik->nk", arms, shifts)).max() < noise * length:
            return f"turn about {ids[tie]}"
        if np.abs(arms[:, 0, None] * shifts[:, 1] - arms[:, 1, None] * shifts[:, 0]).max() < noise * length:
            return f"slide along the line from {ids[tie]}" if len(members) == 1 else f"change scale about {ids[tie]}"
    return "move without changing any observation"


def mirror_images(ids: Array, points: Sequence[int]) -> NotSolvableError:
    """Give the error for points that have a mirror image."""
    statement = f"the observations fit {listing(ids[list(points)])} in two places, which are mirror images"
    remedy = "give rough coordinates, or add an observation that tells the two apart"
    return NotSolvableError(Finding("mirror-image", statement, remedy, points=points))


def check_horizontal_sights(model: Model, flattened: FlattenedModel, shortest: float) -> None:
    """Refuse a horizontal angle along a line that is under `shortest` metres long in plan."""
    observations = model.network.observations
    ids = model.network.points.ids
    xyz = flattened.geometry.xyz
    plan = xyz[:, 0] + 1j * xyz[:, 1]
    for kind, rows in observations.by_kind():
        for end in kind.ends[1:] if kind.circular and not kind.in_own_axes else ():
            targets = getattr(observations, end)
            short = rows[np.abs(plan[observations.station[rows]] - plan[targets[rows]]) < shortest]
            if not len(short):
                continue
            pair = [observations.station[short[0]], targets[short[0]]]
            cause = "are on one plumb line"
            remedy = "remove the row, and tie them with offset_north and offset_east"
            if np.ptp(xyz[pair, 2]) < _ON_PLUMB_LINE + shortest:
                cause = "are in the same place"
                remedy = "if they are two names for one point use one, else correct the coordinates"
            sight = observations.describe(short[0], ids)
            statement = f"the {sight} has no direction, because {listing(ids[pair])} {cause}"
            finding = Finding("no-direction", statement, remedy, short[:1], pair)
            raise NotSolvableError(*model.participants.in_whole([finding]))
