"""From a network to its problem: which rows take part, the start values, the unknowns and the datum.

Rows that are not to be used take no part. Where the others do not suffice, the unused rows first lend their start
values, and then as few of them join as it takes. These have no redundancy, and so change no residual.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._types import Array
from ..errors import Finding, Geo3dError, InputError, listing
from ..frames import FrameLike
from ..network import Network, System
from ..observations import Reach, Use
from ._problem import Problem
from .iteration import Fit
from .model import Participants, height_network, start_model
from .start import Start, reach_of, start_values

_LOOSE_FACTOR = 1000.0
"""What multiplies the sd of a row that has to join: its points show as loose, and the arithmetic still holds."""
_NOMINAL_SD = 0.001
"""Metres across or along a sight of 50 m, for such a row that has no sd."""
_LEAST_LEVERAGE = 0.01
"""The share of its own adjusted value that a loose row must decide. One that the others check decides about 1e-6."""
_MAX_CANDIDATES = 2000
"""Unused rows beyond which their dense matrix would cost more than the adjustment."""


def set_up(network: Network, frame: FrameLike, start: Start | None = None) -> Problem:
    """Set a network up in a frame, at its own start values or at `start`.

    Raises
    ------
    NotSolvableError
        If the rows that may take part leave something undetermined.
    """
    if not (start and start.stored):  # The network of a saved result has its sections marked.
        network = height_network(network)
    use = network.observations.use
    if not use.any():
        return Problem.of(start_model(Participants.of(network), frame, start))
    in_use = use == Use.YES
    if not in_use.any():  # Sideshots from fixed points have no redundancy, so nothing is lost by solving them together.
        in_use = use == Use.SIDESHOT
    if not in_use.any():
        statement = f"{network.observations.place(0)}: every row has use = no"
        raise InputError(Finding("no-observations", statement, "write yes in those to adjust"))
    try:
        problem = Problem.of(start_model(Participants.of(network, in_use), frame, start))
    except Geo3dError:
        helped = _with_unused_observations(network, in_use, frame, start)
        if helped is None:
            raise
        return helped
    doubts = problem.model.start.doubts
    if doubts.chosen or doubts.mirrored or _needs_unused_heights(problem):
        return _with_unused_observations(network, in_use, frame, start) or problem
    return problem


def participants_of(network: Network, frame: FrameLike) -> Participants:
    """Give the rows that an adjustment would take, also where they do not suffice."""
    marked = height_network(network)
    if not marked.observations.use.any():
        return Participants.of(marked)
    with suppress(Geo3dError):
        return set_up(network, frame).model.participants
    return Participants.of(marked, marked.observations.use == Use.YES)


def _needs_unused_heights(problem: Problem) -> bool:
    """Tell whether the problem holds a height that nobody gave, and that only unused rows determine."""
    roles = problem.model.roles
    whole = problem.model.participants.whole
    if whole.settings.dimension == 2 or not roles.has_height.any():
        return False
    assumed = (roles.reach[:, 1] > Reach.NONE) & ~roles.free[:, 2] & ~whole.points.has_height
    unused = whole._take(np.flatnonzero(whole.observations.use == Use.NO))
    return bool(np.any(assumed & (reach_of(unused)[:, 1] == Reach.STRONG)))


def _with_unused_observations(whole: Network, in_use: Array, frame: FrameLike, start: Start | None) -> Problem | None:
    """Give the problem with what it needs of the unused rows, or None if they are no help."""
    unused = whole.observations.use == Use.NO
    if not unused.any():
        return None
    with suppress(Geo3dError):
        reach = reach_of(whole._take(np.flatnonzero(in_use)))
        everything = whole._take(np.flatnonzero(in_use | unused))
        start = start or start_values(everything, reach_of(everything))
        started = _with_rough_positions(whole, start, reach)
        needed = _among_known_points(whole, np.flatnonzero(unused), reach)
        if len(needed):
            trial = Problem.of(start_model(_with_loose_rows(started, in_use, needed), frame, start))
            needed = _independent_rows(Fit.at_start(trial), needed)
        findings = (_needed_rows(whole, needed),) if len(needed) else ()
        participants = replace(_with_loose_rows(started, in_use, needed), whole=whole._read_only(), findings=findings)
        return Problem.of(start_model(participants, frame, start))
    return None


def _needed_rows(whole: Network, rows: Array) -> Finding:
    names = listing((whole.observations.describe(row, whole.points.ids) for row in rows), 3)
    statement = (
        f"the rows in use do not determine the network without the {names}, marked as not to be used; such a row "
        f"counts with {_LOOSE_FACTOR:g} times its sd, and nothing checks it"
    )
    return Finding("unused-rows-needed", statement, "use it, or add an observation", rows)


def _with_rough_positions(whole: Network, start: Start, reach: Array) -> Network:
    """Give the network with `start` as the rough position of the points in use that have none."""
    points = whole.points
    new = (reach[:, 0] == Reach.STRONG) & start.has_position & ~points.has_position
    new[start.doubts.points] = False
    system = System.GRID if whole.site.earth is None else System.GEODETIC
    given = points.given.copy()
    given[new, :2] = whole.site.frame(system).from_ct(start.xyz[new])[:, :2]
    systems = np.where(new, system, points.system).astype(points.system.dtype)
    return whole._replace(points=replace(points, given=given, system=systems))


def _among_known_points(whole: Network, rows: Array, reach: Array) -> Array:
    """Give those of some rows that bring no new unknown coordinate."""
    observations = whole.observations.take(rows)
    known = (reach > Reach.NONE) | whole.points.fixed_parts
    inside = np.ones(len(rows), dtype=bool)
    for kind, some in observations.by_kind():
        needed = np.array([kind.horizontal, kind.vertical], dtype=bool)
        for end in kind.ends:
            inside[some] &= np.all(known[getattr(observations, end)[some]] | ~needed, axis=1)
    return np.asarray(rows[inside & (np.cumsum(inside & (observations.component == 0)) <= _MAX_CANDIDATES)])


def _with_loose_rows(whole: Network, in_use: Array, loose: Array) -> Participants:
    """Let the rows in use take part, and the `loose` ones with hardly any weight and no correlations."""
    mask = in_use.copy()
    mask[loose] = True
    participants = Participants.of(whole, mask)
    part = participants.network
    is_loose = ~in_use[mask]
    nominal = np.where(part.observations.trait("quantity") == "angle", _NOMINAL_SD / 50, _NOMINAL_SD)
    sd = part.observations.sd
    observations = replace(
        part.observations,
        sd=np.where(is_loose, _LOOSE_FACTOR * np.where(sd > 0, sd, nominal), sd),
        proportional=part.observations.proportional * ~is_loose,
        default_sd=part.observations.default_sd & ~is_loose,
    )
    correlations = part.correlations.select(~is_loose[part.correlations.first] & ~is_loose[part.correlations.second])
    return replace(participants, network=part._replace(observations=observations, correlations=correlations))


def _independent_rows(fit: Fit, loose: Array) -> Array:
    """Choose as few of the `loose` rows of the whole network as determine what they do together.

    Among loose rows the hat matrix A·Q·Aᵀ·P is all but a projection on what only they determine, so the pivots of its
    Cholesky factor are a basis of that.
    """
    in_whole = fit.model.participants.rows
    observations = fit.network.observations
    rows = in_whole.searchsorted(loose)
    hat = fit.covariance.of(sparse.csr_array(fit.at.design[rows] / fit.at.sd[rows, None]))
    if hat.diagonal().max() <= _LEAST_LEVERAGE / len(rows):
        return loose[:0]
    _, order, rank, _ = lapack.dpstrf(hat, tol=_LEAST_LEVERAGE / min(len(rows), 10))
    chosen = rows[order[:rank] - 1]

    # A direction that is alone in its set only orients that set.
    sets = fit.model.parameters.index("orientation", np.arange(len(observations)))
    taking_part = np.union1d(np.setdiff1d(np.arange(len(sets)), rows), chosen)
    members = np.bincount(sets[taking_part] + 1)
    chosen = chosen[(sets[chosen] < 0) | (members[sets[chosen] + 1] > 1)]

    components = chosen[observations.trait("is_vector")[chosen]]
    baselines = (components - observations.component[components])[:, None] + np.arange(3)
    return np.asarray(in_whole[np.union1d(chosen, baselines.ravel())])
