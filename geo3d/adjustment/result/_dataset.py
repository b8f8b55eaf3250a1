"""From a solution to the labelled result."""

import json

import numpy as np

from ..._progress import stage
from ..._types import Array, Dataset
from ..._variables import NEU, OWN_UNIT, Variables, along_neu, blank_of, described, labels_along
from ..._version import __version__
from ...errors import Finding, listing
from ...network import Contents, Network, input_variables, labelled
from ...observations import Geometry, Use, geopotential_number
from ...units import wrap_positive
from ..model import Model, Places
from ..statistics import Solution, residual_variables
from ..unused import UnusedSolution
from ._coordinates import coordinate_variables, frame_attributes, settled_frame
from ._state import state_variables
from ._velocities import velocity_variables

_PRINTED_LAST = ("observed", "residual", "w", "dof", "variance_factor", "global_test")
_MAPPED = ("easting", "northing", "westing", "southing", "lat", "lon", "height")


@stage("labelling")
def label(solution: Solution, more: Variables | None = None, **attributes: str) -> tuple[Dataset, list[Finding]]:
    """Give the result of a solution, for the whole network and with its input; and all that the user should be told.

    `more` variables along ``observation`` are for the rows that take part.
    """
    fit = solution.fit
    model = fit.model
    network = model.participants.whole
    places = Places.of(fit.at.geometry, model.roles)
    frame = settled_frame(network, model.frame, places)
    unused = None if model.participants.mask.all() else UnusedSolution.of(solution)
    places = unused.places if unused else places
    precision = unused.precision if unused else solution.precision

    variables = {
        **coordinate_variables(network, frame, places, precision.points, precision.lines),
        **precision.point_variables(),
        **_shift_variables(model, places, unused.geometry if unused else fit.at.geometry),
        **_gravity_variables(network, places, unused.geometry if unused else fit.at.geometry),
        **velocity_variables(solution, unused.geometry if unused else fit.at.geometry, precision.points),
        **_summary_variables(solution),
        **_observation_variables(solution),
        **_parameter_variables(solution),
        **precision.line_variables(network.points.ids),
        **state_variables(fit, places),
        **solution.annex,
        **(more or {}),
    }
    findings = {finding.text: finding for finding in (*solution.findings, *(unused.findings if unused else ()))}
    fit.equations.release_factor()  # Its memory serves for the copies that the result owns.
    if unused:
        variables = _with_unused_rows(variables, unused)
    if not solution.planned:
        geometry = unused.geometry if unused else fit.at.geometry
        variables |= _baseline_variables(network, geometry, variables["residual"].values)
    named, mapping = frame_attributes(network, frame, frame.name)
    stored, record = input_variables(network)
    variables |= _use_variables(network) | mapping | stored
    variables |= {name: labels_along(name, NEU) for name in ("neu", "neu2")}
    # xarray prints the first and the last few variables, so those that only geo3d reads go between.
    middle = [name for name in variables if name not in _PRINTED_LAST]
    order = (*frame.axes, "sd_north", "sd_east", "sd_up", *middle, *_PRINTED_LAST)
    variables = {name: variables[name] for name in order}

    motions = listing(fit.problem.datum.motions)
    described_by = {
        "title": network.settings.title,
        "Conventions": "CF-1.11",
        "source": f"geo3d {__version__}",
        "result_type": "plan" if solution.planned else "adjustment",
        "angle_unit": network.settings.angle_unit or "dms",
        "confidence": network.settings.confidence,
        "datum": f"inner constraints on the {motions}" if motions else "fixed or weighted control",
        "warnings": json.dumps([*network.warnings, *findings], ensure_ascii=False),
        **named,
        **_epoch_attribute(network),
        **({"transformations": "\n".join(network.site.transformations)} if network.site.transformations else {}),
        **record,
        **({} if solution.planned else {"method": solution.method}),
        **attributes,
    }
    return with_mapping(labelled(variables, described_by)), list(findings.values())


def _epoch_attribute(network: Network) -> dict[str, float]:
    """Give ``epoch``, unless the network has none, or is a local one whose dates play no part."""
    epoch = network.epoch
    if epoch is None or (network.site.earth is None and not network.has_velocities):
        return {}
    return {"epoch": epoch}


def with_mapping(result: Dataset) -> Dataset:
    """Point the coordinates of a new result at the CF variable ``crs``."""
    computed = Contents.of(result).dims
    for name in _MAPPED if "crs" in computed else ():
        if name in computed:
            result.variables[name].attrs["grid_mapping"] = "crs"
    return result


def _summary_variables(solution: Solution) -> Variables:
    fit = solution.fit
    defect = fit.problem.datum.defect + int(np.sum(~fit.model.parameters.free))
    meaning = "what the cofactors are multiplied by: the variance factor, or 1"
    return solution.global_test.variables() | {
        "defect": described((), defect, "rank defect"),
        "unknowns": described((), len(fit.model.unknowns), "number of unknowns"),
        "iterations": described((), fit.iterations, "number of iterations"),
        "variance_scale": described((), solution.variance_scale, meaning),
    }


def _shift_variables(model: Model, places: Places, geometry: Geometry) -> Variables:
    points = model.network.points
    shift = np.einsum("nij,nj->ni", geometry.horizon, places.xyz - model.start.xyz)
    shift[:, 2] = geometry.geodetic[:, 2] - model.start_geometry.geodetic[:, 2]
    shift[~(places.free | model.roles.free.any(axis=1, keepdims=True))] = 0
    shift[~points.has_axes] = np.nan
    words = np.array(["", "horizontal", "height", "all", "partly"], dtype=object)
    partly = model.unknowns.fixed_by_axis & ~points.fixed.all(axis=1)
    fixed = words[np.where(partly, 4, points.fixed[:, 0] + 2 * points.fixed[:, 2])]
    meaning = "what is fixed: all, horizontal, height, partly or nothing"
    return along_neu("shift", "point", shift, "adjusted − start, {}") | {"fixed": described("point", fixed, meaning)}


def _gravity_variables(network: Network, places: Places, geometry: Geometry) -> Variables:
    gravity = network.points.gravity
    if np.isnan(gravity).all():
        return {}
    variables = {"gravity": described("point", gravity.copy(), "gravity at the mark", "m s-2")}
    if geometry.gravity is not None:
        is_known = places.has_height & (places.has_geoid | places.orthometric | (not places.has_geoid.any()))
        numbers = geopotential_number(np.where(is_known, geometry.geodetic[:, 2] - geometry.geoid, np.nan), gravity)
        variables["geopotential_number"] = described("point", numbers, "geopotential number", "m2 s-2")
    return variables


def _observation_variables(solution: Solution) -> Variables:
    fit = solution.fit
    at = fit.at
    adjusted = fit.model.equations.adjusted(at.computed, at.misclosure)
    marks = adjusted + fit.model.equations.reduction_to_marks(at.geometry, at.state.parameters, at.computed)
    reliability = solution.reliability
    variance = solution.variance_scale * reliability.adjusted_variance
    return solution.tests.variables() | {
        **residual_variables(adjusted, solution.residual, at.sd, variance, reliability.redundancy, fit.rejected),
        "adjusted_marks": described("observation", marks, "adjusted value from mark to mark, in a line", OWN_UNIT),
    }


def _baseline_variables(network: Network, geometry: Geometry, residual: Array) -> Variables:
    """Give each row of a baseline the residual of the whole, in the horizon of its middle."""
    observations = network.observations
    rows = observations.having("is_vector").reshape(-1, 3)
    if not len(rows):
        return {}
    horizon = geometry.horizon_between(observations.station[rows[:, 0]], observations.target[rows[:, 0]])
    turned = np.full((len(residual), 3), np.nan)
    turned[rows] = np.einsum("nij,nj->ni", horizon, residual[rows])[:, None]
    return along_neu("residual", "observation", turned, "residual of the row's baseline, {}")


def _parameter_variables(solution: Solution) -> Variables:
    parameters = solution.fit.model.parameters
    values = solution.fit.at.state.parameters
    values = np.where(parameters.trait("circular"), wrap_positive(values), values)
    variables = {
        "parameter": labels_along("parameter", parameters.labels),
        "parameter_value": described("parameter", values, "value, in parameter_unit"),
        "parameter_sd": described("parameter", solution.parameter_sd, "standard deviation"),
        "parameter_unit": described("parameter", parameters.trait("unit").astype(object), "unit"),
    }
    for family, estimate in solution.estimates():
        variables |= family.variables(estimate)
    return variables


def _use_variables(network: Network) -> Variables:
    use = network.observations.use
    if not use.any():
        return {}
    words = np.array([member.name.lower() for member in Use], dtype=object)
    is_sideshot = np.isin(np.arange(len(network.points)), network.observations.target[use == Use.SIDESHOT])
    return {
        "use": described("observation", words[use], "part in the adjustment: yes, no or sideshot"),
        "sideshot": described("point", is_sideshot, "computed after the adjustment, from one shot"),
    }


def _with_unused_rows(variables: Variables, unused: UnusedSolution) -> Variables:
    """Put the rows that took no part among the others: with their own figures where they have some, and else blank."""
    positions = unused.rows - np.arange(len(unused.rows))

    def widened(name: str, values: Array) -> Array:
        blank = 1.0 if name.startswith("state_") else blank_of(values)
        return np.insert(values, positions, unused.figures.get(name, blank), axis=0)

    return {
        name: variable._replace(values=widened(name, variable.values)) if variable.dims == "observation" else variable
        for name, variable in variables.items()
    }
