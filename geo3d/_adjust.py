"""`adjust`: from a measured network to its result."""

from typing import Unpack

import numpy as np

from ._types import Dataset
from .adjustment import label, set_up
from .analysis.quality import solve
from .errors import Finding, Geo3dError, InputError, counted, warn
from .frames import FrameLike
from .network import Network, SettingsArguments, as_network, likely_misreadings, lists_settings


@lists_settings
def adjust(network: "Network | Dataset", frame: FrameLike = None, **settings: Unpack[SettingsArguments]) -> Dataset:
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

    Examples
    --------
    >>> points = {"id": ["A", "B"], "height": [10.0, None], "fix": ["height", None]}
    >>> rows = {"type": "height_difference", "station": "A", "target": "B", "value": [1.502, 1.504], "sd": "1 mm"}
    >>> result = adjust(Network(points, rows))
    >>> result.height.values.round(4).tolist(), result.residual.values.round(4).tolist()
    ([10.0, 11.503], [0.001, -0.001])
    """
    network = as_network(network).with_settings(**settings)
    _refuse_planned_rows(network)
    try:
        problem = set_up(network, frame)  # start values, unknowns and datum
        solution = solve(problem)  # iteration, statistics, blunders and their causes
    except Geo3dError as error:
        raise error.with_findings(likely_misreadings(network.observations, network.points)) from None
    result, findings = label(solution)  # the dataset, with sideshots and the misfits of unused rows
    warn(findings, stacklevel=2)
    if "require" not in network.settings.given:
        return result
    from .analysis.planning import with_acceptance  # Other jobs do not wait for this import.

    return with_acceptance(result)


def _refuse_planned_rows(network: Network) -> None:
    planned = np.flatnonzero(np.isnan(network.observations.value))
    if len(planned):
        statement = (
            f"{network.observations.place(planned[0])}: the value is blank, which makes the row a planned one "
            f"({counted(len(planned), 'observation')} in all)"
        )
        raise InputError(Finding("planned-rows", statement, "fill it in, remove the row, or use geo3d design", planned))
