"""Adjusting a measured network, with the search for blunders and wrong weights that its settings ask for."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..adjustment import Assessment, Fit, dataset, restarted, result_variables
from ..errors import InputError, NotSolvableError, counted
from ..network import Network, as_network
from .quality import RobustFit, VarianceComponents, cause_variables, likely_causes, snoop

if TYPE_CHECKING:
    import xarray as xr


def adjust(network: "Network | xr.Dataset", frame: Any = None, **settings: Any) -> "xr.Dataset":
    """Adjust a network by least squares.

    Parameters
    ----------
    network
        A `Network`, or an earlier result, whose input is adjusted again.
    frame
        A `Frame`, a name such as ``"utm"``, or a projected CRS. By default the frame that the points came in.
    **settings
        Override the network's own: ``snoop=True``, ``robust="huber"``, ``variance_components=True``,
        ``datum="free"``, ``significance=0.01``...

    Returns
    -------
    xarray.Dataset
        Coordinates in the units of their axes and in degrees; all else in metres and radians.

    Raises
    ------
    NotSolvableError
        If the observations leave something undetermined, or the iteration does not converge; the message says what.
    """
    network = as_network(network).with_settings(**settings)
    _refuse_planned(network)
    return adjust_fit(Fit.of(network, frame))


def adjust_fit(fit: Fit, explain: bool = True) -> "xr.Dataset":
    """Take a fit from its start values to the result. Without `explain`, causes are sought only where they help."""
    wanted = fit.model.network.settings
    try:
        settled = _settle(fit, patient=wanted.snoop or bool(wanted.robust))
    except NotSolvableError:
        if not (better := restarted(fit)):
            raise
    else:
        better = restarted(fit)
    if better:
        fit, settled = better, True
    assessment = Assessment(fit) if settled else None
    causes = likely_causes(fit, assessment) if explain or wanted.snoop or not settled else []
    try:
        swapped = [row for cause in causes if cause.kind == "swapped targets" for row in cause.rows.tolist()]
        variables = _finish(fit, assessment, swapped)
    except NotSolvableError as error:
        raise NotSolvableError("\n".join([str(error), *(f"likely cause: {c.text}" for c in causes)])) from None
    methods = {
        "data snooping": wanted.snoop,
        "variance components": wanted.variance_components,
        f"robust weights ({(wanted.robust or '').title()})": wanted.robust,
    }
    method = ", ".join(name for name, used in methods.items() if used) or "least squares"
    return dataset(fit, variables | cause_variables(causes), method=method)


def _refuse_planned(network: Network) -> None:
    if len(planned := np.flatnonzero(np.isnan(network.observations.value))):
        raise InputError(
            f"{network.observations.place(planned[0])}: the value is blank, which makes the row a planned one "
            f"({counted(len(planned), 'observation')} in all); fill it in, remove the row, or use geo3d design"
        )


def _settle(fit: Fit, patient: bool) -> bool:
    """Converge, unless gross errors are in the way; then stop where most observations agree, and give False."""
    if fit.is_gross:
        fit.approach()
        if fit.is_gross:
            return False
    start = fit.at if patient else None
    try:
        fit.converge()
    except NotSolvableError:
        if start is None:
            raise
        fit.move_to(start)
        fit.approach()
        return False
    return True


def _finish(fit: Fit, assessment: Assessment | None, swapped: list[int]) -> dict[str, Any]:
    """Run the methods that the settings name, and give the variables. `assessment` is None if not converged."""
    settings, notes = fit.model.network.settings, fit.model.notes
    groups = VarianceComponents(fit) if settings.variance_components else None
    if groups and (settings.snoop or settings.robust):
        # Blunders would swell the factors, and wrong weights would pass for blunders; so the two take turns.
        groups.guess(assessment or Assessment(fit))
        said = len(notes)
        for _ in range(3):
            snoop(fit, False, swapped)
            groups.estimate()
        del notes[said:]
        if not settings.snoop:
            fit.reweigh(None)
        assessment = None
    elif groups:
        assessment = groups.estimate()
    if settings.snoop:
        assessment = snoop(fit, assessment is not None, swapped)
    if settings.robust:
        variables = RobustFit(fit, assessment or Assessment(fit), settings.robust).variables()
    else:
        if assessment is None:
            fit.converge()
        variables = result_variables(fit, assessment or Assessment(fit))
    return variables | (groups.variables() if groups else {})
