"""The ``state_`` variables of a result, from which its fit is set up again."""

from dataclasses import replace

import numpy as np

from ..._types import Array, Dataset
from ..._variables import Variable, Variables
from ...errors import InputError
from ...frames import stored_frame
from ...network import Network, check_format, stored_network, without_user_variables
from .._set_up import set_up
from ..iteration import Fit
from ..model import Places
from ..start import Start

_SD_FACTORS = ("state_sd_factor", "state_vertical_sd_factor")
_TRIPLE = ("point", "input_triple")


def state_variables(fit: Fit, places: Places) -> Variables:
    """Give what it takes to set a fit up again as it stands, with its points at `places`."""
    variables = _place_variables(places) | {"state_start": Variable(_TRIPLE, fit.model.start.xyz, {})}
    estimated = fit.at.geometry.geoid - fit.at.state.geoid
    if estimated.any():
        variables["state_geoid_estimated"] = Variable("point", estimated, {})
    if fit.inflation is not None:
        variables["state_inflation"] = Variable("observation", fit.inflation, {})
    if fit.model.sd_factor is not None:
        for name, factor in zip(_SD_FACTORS, np.atleast_2d(fit.model.sd_factor.T), strict=False):
            variables[name] = Variable("observation", factor, {})
    return variables


def carried_state_variables(fit: Fit, places: Places) -> Variables:
    """Give what changes in them once the points stand at `places`, the fit's `years` after the network's epoch."""
    return _place_variables(places) | {
        "state_adjusted_xyz": Variable(_TRIPLE, fit.at.state.xyz, {}),
        "state_years": Variable((), fit.years, {}),
    }


def _place_variables(places: Places) -> Variables:
    marks = np.column_stack([places.has_position, places.has_height, places.has_geoid, places.orthometric, places.free])
    return {
        "state_xyz": Variable(_TRIPLE, places.xyz, {}),
        "state_geoid": Variable("point", places.geoid, {}),
        "state_marks": Variable("point", np.packbits(marks, axis=1, bitorder="little")[:, 0].astype(np.int8), {}),
    }


def stored_places(result: Dataset) -> Places:
    """Give the adjusted points of a result."""
    check_format(result)
    if "state_xyz" not in result or "frame" in result.dims:
        kind = result.attrs.get("result_type", "dataset")
        raise InputError(f"this takes the whole result of adjust or design, not a part of one, nor a {kind!r} result")
    if result["state_marks"].ndim > 1:
        joined = result["state_marks"].dims[0]
        raise InputError(f"this takes one result, not several along {joined!r}; select one, like isel({joined}=0)")
    bits = np.unpackbits(result["state_marks"].to_numpy().astype(np.uint8)[:, None], axis=1, bitorder="little") > 0
    has_position, has_height, has_geoid, orthometric = bits[:, :4].T
    xyz = np.array(result["state_xyz"])
    return Places(xyz, np.array(result["state_geoid"]), has_position, has_height, has_geoid, orthometric, bits[:, 4:7])


def weighted_like(result: Dataset, network: Network, rows: Array | slice = slice(None)) -> Fit:
    """Set up `network`, which has the observations `rows` of a result, with that result's start, frame and weights."""
    places = stored_places(result)
    result = without_user_variables(result)
    frame = stored_frame(result.attrs.get("adjusted_in", result.attrs["frame_definition"]), network.site.earth)
    has_position = places.has_position
    if "sideshot" in result:  # What was placed afterwards has no start value.
        adjusted = (result["sd_north"].notnull() & ~result["sideshot"]).to_numpy()
        has_position = has_position & (network.points.has_position | adjusted)
    given_geoid = places.geoid - np.asarray(result.get("state_geoid_estimated", 0.0))
    start = Start(np.array(result["state_start"]), given_geoid, has_position, places.has_height, places.has_geoid)
    if result.attrs["format_version"] < 2 and network.site.geoid_grid:  # Such a result took no slope from its grid.
        network = network.with_settings(deflection="none")
    fit = Fit.at_start(set_up(network, frame, start))
    in_result = np.arange(result.sizes["observation"])[rows][fit.model.participants.mask]
    factors = [result[name].to_numpy()[in_result] for name in _SD_FACTORS if name in result]
    if factors:
        fit = fit.rescaled(np.column_stack(factors) if len(factors) > 1 else factors[0])
    if "state_inflation" in result:
        fit = fit.reweighted(result["state_inflation"].to_numpy()[in_result])
    return fit


def restored(result: Dataset) -> Fit:
    """Give the fit as it stood when `result` was made. Its `covariance` answers for the result's epoch."""
    places = stored_places(result)
    fit = weighted_like(result, stored_network(result))
    values = result["parameter_value"].to_series().reindex(fit.model.parameters.labels).to_numpy(copy=True)
    if np.isnan(values).any():
        raise InputError("this dataset lacks some of its parameters; use the result as adjust gave it")
    own = without_user_variables(result)
    xyz = np.array(own.get("state_adjusted_xyz", places.xyz))
    fit = fit.moved_to(fit.model.linearise_at(xyz, fit.model.start.geoid, values))
    return replace(fit, years=float(own.get("state_years", 0.0)))
