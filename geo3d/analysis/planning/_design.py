"""A network before it is measured: its preanalysis, and observations as it might yield them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Unpack

import numpy as np
import xarray as xr

from ..._variables import Variables
from ...adjustment import Fit, label, model_of_all_rows, set_up, with_doubts_reported
from ...errors import Finding, InputError, warn
from ...frames import FrameLike
from ...network import Network, SettingsArguments, as_network, lists_settings
from ...units import wrap, wrap_positive
from ._acceptance import with_acceptance
from ._costs import rounds_of
from ._requirement import Preanalysis, required_limits

_NO_REQUIREMENT = "No requirement is set; add one under [require], like major = '10 mm'."


@lists_settings
def design(plan: Network, frame: FrameLike = None, **settings: Unpack[SettingsArguments]) -> xr.Dataset:
    """Preanalysis: predict the precision and the reliability of a network, and test them against its ``[require]``.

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
    result, findings = preanalyse(as_network(plan).with_settings(**settings), frame)
    warn(findings, stacklevel=2)
    return result


def preanalyse(plan: Network, frame: FrameLike) -> tuple[xr.Dataset, list[Finding]]:
    """Give the result of a plan, and what the user should be told."""
    return label_plan(Preanalysis.of(with_doubts_reported(Fit.at_start(set_up(plan, frame)))), {})


def label_plan(preanalysis: Preanalysis, variables: Variables, **attributes: str) -> tuple[xr.Dataset, list[Finding]]:
    """Give the result of a plan, with further `variables` and `attributes`."""
    network = preanalysis.network
    if network.settings.detectable:
        from ..deformation import detectable_variables

        variables = variables | detectable_variables(network, preanalysis.fit.model.frame)
    solution = preanalysis.solution.with_findings(*_plan_findings(preanalysis.fit))
    result, findings = label(solution, variables, verdict=_NO_REQUIREMENT, **attributes)
    return with_acceptance(result) if required_limits(network.settings) else result, findings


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
        statement = "the instrument's standard deviation is taken to be that of the mean of all the rounds"
        remedy = "if it is that of one round, set rounds to 1 or fill in sd"
        yield fit.model.finding("sd-of-mean", statement, remedy, rows=rows).within(observations.place(rows[0]))
    for name in ("orientation", "rotation_up"):
        rows = observations.taking(name)
        sets = fit.model.parameters.index(name, rows)
        planned = np.isnan(observations.value[rows])
        rows = rows[planned & np.isin(sets, sets[~planned])]
        if len(rows):
            statement = "planned directions share a set, and so an orientation, with measured ones"
            remedy = "if the instrument will be set up anew, give them another name under set"
            yield fit.model.finding("shared-set", statement, remedy, rows=rows).within(observations.place(rows[0]))


def simulate(
    plan: Network, seed: int = 0, *, frame: FrameLike = None, noise: float = 1.0, keep_measured: bool = False
) -> Network:
    """Give a network whose observations are those of a plan, with random errors.

    The plan's coordinates are the truth. Errors are normal, with the standard deviations and correlations that the
    adjustment will assume, ppm and centring included. Each set of directions gets a random orientation, and an exact
    constraint gets no error.

    Parameters
    ----------
    plan
        Planned rows, measured rows, or both.
    seed
        The same seed gives the same values.
    frame
        As for `adjust`. It matters only where it simplifies the geometry, as ``plane`` does.
    noise
        Multiplies the errors; 0 gives the true values.
    keep_measured
        Leave the rows that have a value as they are. By default they are drawn anew, weighted coordinates too, as a
        Monte Carlo check of `design` needs.

    Examples
    --------
    >>> rows = [{"type": "height_difference", "station": "A", "target": "B", "sd": "2 mm"}]
    >>> plan = Network({"id": ["A", "B"], "height": [10.0, 12.0], "fix": ["all", None]}, rows)
    >>> simulate(plan, seed=1).observations.value.round(4).tolist()
    [2.0007]
    """
    plan = as_network(plan)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed = {seed!r}: this takes a whole number that is not negative")
    if not 0 <= noise < np.inf:
        raise InputError(f"noise = {noise!r}: this takes a factor that is not negative, like 1")
    observations = plan.observations
    random = np.random.default_rng(seed)
    in_use = replace(observations, use=np.zeros_like(observations.use), sd=np.nan_to_num(observations.sd))
    network = plan._replace(observations=in_use)
    fit = with_doubts_reported(Fit.at_start(set_up(network, frame)))
    model = fit.model
    taking_part = model.participants.mask
    kept = ~np.isnan(observations.value) & keep_measured
    value = np.empty(len(observations))
    errors = fit.weights.correlate(random.standard_normal(len(fit.at.sd)))
    value[taking_part] = fit.at.computed + noise * errors * fit.at.sd
    if not taking_part.all():  # dimension = 1 sets directions aside. Only given positions give them a true value.
        model = model_of_all_rows(network.with_settings(dimension=None))
        drawn = model.at_start.computed + noise * random.standard_normal(len(value)) * model.at_start.sd
        value = np.where(taking_part, value, drawn)
        ends = np.stack([observations.station, observations.target, observations.backsight])
        kept |= ~taking_part & ~np.append(plan.points.has_position, True)[ends].all(axis=0)
    rows = observations.taking("orientation")
    if len(rows):
        sets = model.parameters.index("orientation", rows)
        orientations = random.uniform(0, 2 * np.pi, sets.max() + 1)
        orientations[sets[kept[rows]]] = 0  # Such a set has the orientation of its measured rows.
        value[rows] -= orientations[sets]
    circular = observations.trait("circular")
    longitude = observations.trait("hemispheres")[circular] == "EW"
    value[circular] = np.where(longitude, wrap(value[circular]), wrap_positive(value[circular]))
    return plan._replace(observations=replace(observations, value=np.where(kept, observations.value, value)))
