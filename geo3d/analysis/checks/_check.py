"""All the checks, in order."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._progress import stage
from ...adjustment import (
    UNOBSERVED_POINTS,
    Fit,
    Linearisation,
    Model,
    Problem,
    best_fit,
    iterate_cauchy_weights,
    participants_of,
    relative_misclosure,
    start_model,
)
from ...errors import NotSolvableError, counted, listing
from ...network import Network, as_network
from ...network.reduction import amount
from ._closures import closure_findings
from ._findings import MOST, Finding
from ._points import coincident_points, point_findings
from ._rounds import round_findings

if TYPE_CHECKING:
    import xarray as xr

_FAR = 0.3
"""Metres by which an observation may miss its start values, beyond ten standard deviations; more if most do."""


def check(network: "Network | xr.Dataset", frame: Any = None, **settings: Any) -> pd.DataFrame:
    """Look for faults in a network before adjusting it.

    It tests the ids, the connections, the datum and the start values; and the misclosures of levelling loops, baseline
    loops, triangles and reciprocal sights, against what their standard deviations allow at the network's
    ``significance``. Where rounds were averaged, it shows how well they agree.

    Returns
    -------
    pandas.DataFrame
        The worst first: ``severity`` (``error`` if it prevents an adjustment, ``warning``, ``info``), ``check``,
        ``message``, and where there is a figure, ``value`` and ``tolerance`` in metres or radians.
    """
    network = as_network(network).with_settings(**settings)
    with stage("checking"):
        found = [*(Finding("warning", "input", text) for text in network.warnings), *point_findings(network)]
        found += round_findings(network)
        try:
            found += _model_findings(start_model(participants_of(network, frame), frame))
        except NotSolvableError as error:
            found.append(Finding("error", "start values", str(error)))
    table = pd.DataFrame(found, columns=list(Finding._fields))
    rank = table["severity"].map({"error": 0, "warning": 1, "info": 2}).to_numpy()
    excess = np.nan_to_num(np.abs(table["value"] / table["tolerance"]), nan=np.inf)
    return table.take(np.lexsort((-excess, rank))).reset_index(drop=True)


def _model_findings(model: Model) -> Iterator[Finding]:
    at = first = model.at_start
    placed = True
    notes = (*model.findings, *model.participants.findings)
    try:
        fit = Fit.at_start(Problem.of(model))
        fit.corrections()
    except NotSolvableError as error:
        yield from (Finding("error", "datum", finding.text) for finding in error.findings)
        placed = bool(model.start.has_position[model.roles.reach[:, 0] > 0].all())
    else:
        datum = fit.problem.datum
        motions = listing(datum.motions)
        defect = f"a defect of {datum.defect} ({motions}), under inner constraints" if motions else "no defect"
        dof, unknowns = fit.dof, counted(len(model.unknowns), "unknown")
        text = f"the network has {defect}, {unknowns} and {counted(dof, 'degree')} of freedom"
        yield Finding("info" if dof else "warning", "datum", text + ("" if dof else ", so nothing checks it"))
        try:
            fit = best_fit(fit.problem) if fit.doubts.points or fit.doubts.discarded else fit
        except NotSolvableError as error:
            yield Finding("error", "start values", str(error))
        notes = (*fit.problem.findings, *fit.findings)
        # Misclosures do not depend on the coordinates, but computing them this way takes ones that are near.
        with suppress(NotSolvableError):
            at = iterate_cauchy_weights(fit).at
    yield from (Finding("warning", "model", note.text) for note in notes if note.code != UNOBSERVED_POINTS)
    yield from coincident_points(model, at)
    if placed:
        yield from _far_from_start(model, first)
    yield from closure_findings(model, at, sights=placed)


def _far_from_start(model: Model, first: Linearisation) -> Iterator[Finding]:
    network, size = model.network, np.abs(first.misclosure)
    # A range holds a clock error, and a phase an ambiguity, that have no start value.
    judged = ~network.observations.trait("to_satellite") & (first.sensitivity > 0)
    usual = np.median(size[judged] / first.sensitivity[judged]) if judged.sum() >= 20 else 0.0
    tolerance = max(_FAR, 10 * usual) * first.sensitivity + 10 * first.sd
    rows = np.flatnonzero(
        judged & ((size > tolerance) | (relative_misclosure(model, first) > 0.1) & (size > 10 * first.sd))
    )
    angular = network.observations.trait("quantity") == "angle"
    for row in rows[np.argsort(-size[rows] / tolerance[rows])][:MOST]:
        yield Finding(
            "warning",
            "start values",
            f"the {network.observations.describe(row, network.points.ids)} misses its start values by "
            f"{amount(size[row], angular[row], network.settings)}; check the row, and the coordinates of its points",
            -first.misclosure[row],
            tolerance[row],
        )
    if len(rows) > MOST:
        yield Finding("warning", "start values", f"in all, {len(rows):,} observations are far from their start values")
