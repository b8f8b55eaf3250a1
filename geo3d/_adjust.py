"""`adjust`: from a measured network to its result."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .adjustment import label, set_up
from .analysis.quality import solve
from .errors import InputError, counted
from .network import Network, as_network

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
    problem = set_up(network, frame)  # start values, unknowns and datum
    solution = solve(problem)  # iteration, statistics, blunders and their causes
    result = label(solution)  # the dataset, with sideshots and the misfits of unused rows
    return _with_acceptance(result) if "require" in network.settings.given else result


def _with_acceptance(result: "xr.Dataset") -> "xr.Dataset":
    """Hold a result against ``[require]``. Other jobs do not pay for the import."""
    from .analysis.planning import with_acceptance

    return with_acceptance(result)


def _refuse_planned(network: Network) -> None:
    if len(planned := np.flatnonzero(np.isnan(network.observations.value))):
        raise InputError(
            f"{network.observations.place(planned[0])}: the value is blank, which makes the row a planned one "
            f"({counted(len(planned), 'observation')} in all); fill it in, remove the row, or use geo3d design"
        )
