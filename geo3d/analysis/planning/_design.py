"""Preanalysis: the precision and the reliability of a network, before it is measured."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ...adjustment import Fit, label, set_up, with_doubts_reported
from ...errors import Finding
from ...network import Network, as_network
from ._acceptance import judged
from ._columns import rounds_of
from ._requirement import Standing, limits_of

if TYPE_CHECKING:
    import xarray as xr


def design(plan: Network, frame: Any = None, **settings: Any) -> "xr.Dataset":
    """Foresee the precision and the reliability of a network, and hold them against its ``[require]``.

    Parameters
    ----------
    plan
        Planned rows, measured rows, or both. Only their geometry and their standard deviations count. Points stay at
        the coordinates given; one with none is placed by the measured rows.
    frame
        As for `adjust`.
    **settings
        Override those of the plan, like ``require={"major": "10 mm"}``.

    Returns
    -------
    The dataset of an adjustment, at variance factor 1 and with no residuals. Along ``requirement`` it has ``required``
    and ``achieved`` (metres at ``confidence``, or a redundancy number), ``requirement_met`` and ``requirement_worst``.
    The attribute ``verdict`` says the same in words.

    Examples
    --------
    >>> plan = Network(
    ...     points={"id": ["A", "B"], "height": [10.0, 12.0], "fix": ["all", None]},
    ...     observations={"type": ["height_difference"], "station": ["A"], "target": ["B"], "sd": ["1 mm"]},
    ... )
    >>> design(plan, require={"up": "2 mm"}).verdict
    'The plan meets the requirement at 95 %: up is 1.96 mm at B, against 2 mm.'
    """
    plan = as_network(plan)
    problem = set_up(plan.with_settings(**settings), frame)
    return plan_dataset(Standing(with_doubts_reported(Fit.at_start(problem))))


def plan_dataset(standing: Standing, variables: dict[str, Any] | None = None, **attributes: Any) -> "xr.Dataset":
    """Give the result of a plan, with further `variables` and `attributes`."""
    more = dict(variables or {})
    if standing.network.settings.detectable:
        from ..deformation import detectable_variables

        more |= detectable_variables(standing.network, standing.fit.model.frame)
    solution = standing.solution.with_findings(*_plan_findings(standing.fit))
    result = label(solution, more, verdict=standing.verdict(), **attributes)
    return judged(result) if limits_of(standing.network.settings) else result


def _plan_findings(fit: Fit) -> Iterator[Finding]:
    observations = fit.network.observations
    if fit.nonlinear.any():
        statement = (
            "some measured values are far from what the coordinates give, and a preanalysis does not move points"
        )
        remedy = "run geo3d check, and correct the coordinates or the values"
        yield fit.model.finding("far-from-plan", statement, remedy, rows=np.flatnonzero(fit.nonlinear))
    rows = np.flatnonzero((rounds_of(observations) > 1) & observations.default_sd)
    if len(rows):
        statement = (
            f"{observations.place(rows[0])}: the instrument's standard deviation is taken to be that of the mean of "
            "all the rounds"
        )
        remedy = "if it is that of one round, set rounds to 1 or fill in sd"
        yield fit.model.finding("sd-of-mean", statement, remedy, rows=rows)
    for name in ("orientation", "rotation_up"):
        rows = observations.taking(name)
        sets = fit.model.parameters.index(name, rows)
        planned = np.isnan(observations.value[rows])
        late = rows[planned & np.isin(sets, sets[~planned])]
        if len(late):
            statement = (
                f"{observations.place(late[0])}: planned directions share a set, and so an orientation, with measured "
                "ones"
            )
            remedy = "if the instrument will be set up anew, give them another name under set"
            yield fit.model.finding("shared-set", statement, remedy, rows=late)
