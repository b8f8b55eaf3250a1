"""Adjusting by each choice, and stacking the results."""

import json
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._progress import stage
from ..._types import Array
from ..._variables import described, plain_variable
from ...adjustment import Start, best_fit, label, set_up
from ...errors import Geo3dError, Geo3dWarning, NotSolvableError
from ...network import Network, as_network, input_variables
from ..quality import solve
from ._choices import Choice, choices_of
from ._differences import difference_variables, verdict

if TYPE_CHECKING:
    import xarray as xr

_SHARED = ("crs", "line_from", "line_to", "fixed", "neu", "neu2")
_LABELLED = ("parameter", "group", "requirement")


def compare(
    network: "Network | xr.Dataset", frames: Iterable[Any] | None = None, *, reductions: bool = False, **settings: Any
) -> "xr.Dataset":
    """Adjust one network in several frames or datums, and show how far the points differ.

    Parameters
    ----------
    network
        A measured or a planned `Network`, or an earlier result.
    frames
        Each is what `adjust` takes as a frame; the first is the reference. A name may be followed by changes, each
        after a semicolon: ``"grid; skip=height"`` leaves a reduction out, ``"utm; datum=free"`` lets go of all
        control, ``"utm; fix P2=z"`` replaces the control of one point, and ``"utm; refraction=0"`` changes a setting.
        By default the network's own frame, four more rigorous ones, ``grid`` and ``plane``.
    reductions
        Also skips each reduction of the grid route in turn.
    **settings
        Override the network's own, for all frames.

    Returns
    -------
    xarray.Dataset
        The variables of `adjust` along ``frame``, with ``difference`` (m) from the first frame and its parts. The
        attribute ``verdict`` says what that comes to.
    """
    network = as_network(network).with_settings(**settings)
    found, notes = list[tuple[Choice, "xr.Dataset", Array]](), dict[str, list[str]]()
    for choice in choices_of(network, frames, reductions):
        try:
            with stage(choice.label), warnings.catch_warnings(action="ignore", category=Geo3dWarning):
                found.append((choice, *_run(network, choice)))
        except Geo3dError as error:
            if frames is not None or not found:
                raise type(error)(f"in the frame {choice.label!r}: {error}") from None
            notes[f"the frame {choice.label!r} is left out: {error}"] = []
            continue
        for note in json.loads(found[-1][1].attrs["warnings"]):
            notes.setdefault(note, []).append(choice.label)
    remarks = [f"in {', '.join(some)}: {note}" if 0 < len(some) < len(found) else note for note, some in notes.items()]
    for remark in remarks:
        if remark not in network.warnings:
            warnings.warn(remark, Geo3dWarning, stacklevel=2)
    choices, results, rows = zip(*found, strict=True)
    stacked = _stacked(network, [choice.label for choice in choices], results, rows)
    stacked = stacked.assign({name: plain_variable(name, item) for name, item in difference_variables(results).items()})
    return stacked.assign_attrs(
        result_type="comparison",
        warnings=json.dumps(remarks, ensure_ascii=False),
        verdict=verdict(stacked, choices, results),
    )


def _run(network: Network, choice: Choice) -> tuple["xr.Dataset", Array]:
    changed, rows = choice.applied(network)
    if np.isnan(changed.observations.value).any():
        from ..planning import design

        return design(changed, choice.frame), rows
    start = _controlled_solution(network, choice) if choice.is_free and not choice.fix else None
    return label(solve(set_up(changed, choice.frame, start), explain=False)), rows


def _controlled_solution(network: Network, choice: Choice) -> Start | None:
    """Give the points as the control puts them. A free network rests on those, so that only its shape differs."""
    with suppress(NotSolvableError):
        fit = best_fit(set_up(network.with_settings(**choice.settings), choice.frame))
        if not fit.failure:
            return replace(fit.model.start, xyz=fit.at.state.xyz, geoid=fit.at.state.geoid, doubts=fit.doubts)
    return None


def _stacked(network: Network, labels: list[str], results: Any, rows: Any) -> "xr.Dataset":
    """Join results along ``frame``. Each has the observations `rows` of the network, whose input is held once."""
    import pandas as pd
    import xarray as xr

    stored, record = input_variables(network)
    variables = stored | {name: results[0].variables[name] for name in _SHARED if name in results[0].variables}
    indexes = {
        name: pd.Index(np.concatenate(parts), dtype=object).unique()
        for name in _LABELLED
        if (parts := [result[name].to_numpy() for result in results if name in result.dims])
    }
    sizes = {"observation": len(network.observations)} | {name: len(index) for name, index in indexes.items()}
    for k, result in enumerate(results):
        places = {name: index.get_indexer(result[name].to_numpy()) for name, index in indexes.items() if name in result}
        for name, variable in result.data_vars.variables.items():
            if name in stored or name in _SHARED or name.startswith(("input_", "state_", "cause_", "worst_line")):
                continue
            values, first = variable.to_numpy(), next(iter(variable.dims), "")
            if name not in variables:
                shape = [len(results), *(sizes.get(dimension, size) for dimension, size in variable.sizes.items())]
                blank = {"f": np.nan, "b": False, "i": 0}.get(values.dtype.kind, "")
                whole = np.full(shape, blank, dtype=object if blank == "" else values.dtype)
                variables[name] = (("frame", *variable.dims), whole, variable.attrs)
            if variables[name][1].shape[2:] != values.shape[1:] or (
                first == "line" and len(values) != variables[name][1].shape[1]
            ):
                raise NotSolvableError("the frames differ in their pairs of points; give them all the same pairs")
            variables[name][1][k, (places | {"observation": rows[k]}).get(first, ...)] = values
    units = variables["parameter_unit"]
    variables["parameter_unit"] = ("parameter", units[1].max(axis=0), units[2])
    axes = np.array([result["axis"].to_numpy() for result in results], dtype=object)
    variables["axis_name"] = described(("frame", "axis"), axes, "name of each axis of the covariance")
    units = np.array(
        [[one[axis].attrs["units"] for axis in row] for one, row in zip(results, axes, strict=True)], object
    )
    variables["axis_unit"] = described(("frame", "axis"), units, "unit of each axis")
    for axis in set(axes.ravel()):
        if len(set(units[axes == axis])) > 1:
            variables[axis] = described(("frame", "point"), variables[axis][1], f"{axis}, in each frame's axis_unit")
    variables |= {"frame": labels} | {name: index.tolist() for name, index in indexes.items()}
    plain = {
        name: item if isinstance(item, xr.Variable) else plain_variable(name, item) for name, item in variables.items()
    }
    attributes = {key: value for key, value in results[0].attrs.items() if key != "optimisation"} | record
    return xr.Dataset(plain | {"axis": [1, 2, 3], "axis2": [1, 2, 3]}, attrs=attributes)
