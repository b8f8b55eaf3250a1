"""One set of observations in several frames and datums, and how far the points differ between them."""

import json
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from .._progress import stage
from .._types import Array
from .._variables import Variable, Variables, blank_of, described, labels_along, variables_of
from ..adjustment import IDLE_SETTING, Start, best_fit, chosen_frame, label, set_up, stored_places
from ..errors import Finding, Geo3dError, InputError, NotSolvableError, counted, listing, warn
from ..frames import FLAT_HORIZON, FrameLike, Grid
from ..network import (
    Network,
    SettingsArguments,
    as_network,
    input_variables,
    labelled,
    lists_settings,
    without_user_variables,
)
from ..observations import REDUCTIONS
from .planning import number_text, preanalyse
from .quality import solve
from .reformulation import as_free_network, with_fixed_coordinates

_AGREEMENT_TOLERANCE = 1e-6
"""Metres within which frames are said to agree."""
_SAME_IN_ALL_FRAMES = ("crs", "line_from", "line_to", "fixed", "neu", "neu2")
_CHANGE_EXAMPLES = "a change reads like 'skip=height', 'datum=free', 'fix P2=z' or 'refraction=0.13'"


class _Variant(NamedTuple):
    """One way to adjust: a frame, with changes to the `settings` and to the cells ``fix`` of some points."""

    label: str
    frame: FrameLike
    settings: dict[str, Any]
    fix: dict[str, str]

    @property
    def is_free(self) -> bool:
        return bool(self.settings.get("datum") == "free")


class _VariantResult(NamedTuple):
    """The `result` of a variant, which has the observations `rows` of the network."""

    variant: _Variant
    result: xr.Dataset
    rows: Array
    findings: list[Finding]


@lists_settings
def compare(
    network: Network | xr.Dataset,
    frames: Iterable[Any] | None = None,
    *,
    reductions: bool = False,
    **settings: Unpack[SettingsArguments],
) -> xr.Dataset:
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

    Examples
    --------
    >>> points = {"id": ["A", "B"], "height": [10.0, 12.0], "fix": "all"}
    >>> rows = [{"type": "height_difference", "station": "A", "target": "B", "value": 2.004, "sd": "2 mm"}]
    >>> compare(Network(points, rows), ["plane", "datum=free"]).difference_up.values.round(4).tolist()
    [[0.0, 0.0], [-0.002, 0.002]]
    """
    network = as_network(network).with_settings(**settings)
    adjusted = list[_VariantResult]()
    by_text = dict[str, tuple[Finding, list[str]]]()  # Each finding, with the labels of the variants that have it.
    for variant in _variants(network, frames, reductions):
        try:
            adjusted.append(_adjust(network, variant))
        except Geo3dError as error:
            if frames is not None or not adjusted:
                first, *others = error.findings
                raise type(error)(first.within(f"in the frame {variant.label!r}"), *others) from None
            left_out = Finding("frame-left-out", f"the frame {variant.label!r} is left out: {error}")
            by_text[left_out.text] = (left_out, [])
            continue
        for finding in adjusted[-1].findings:
            by_text.setdefault(finding.text, (finding, []))[1].append(variant.label)
    findings = [
        finding.within(f"in {', '.join(labels)}") if 0 < len(labels) < len(adjusted) else finding
        for finding, labels in by_text.values()
        # A setting of the network is idle only if no frame uses it.
        if finding.code != IDLE_SETTING or len(labels) == len(adjusted) or finding.setting not in network.settings.given
    ]
    warn(findings, stacklevel=2)
    differences = _difference_variables(network, [each.result for each in adjusted])
    return _stack(
        network,
        adjusted,
        differences,
        result_type="comparison",
        warnings=json.dumps([*network.warnings, *map(str, findings)], ensure_ascii=False),
        verdict=_verdict(adjusted, differences),
    )


def _variants(network: Network, frames: Iterable[FrameLike] | None, reductions: bool) -> list[_Variant]:
    """Read the frames to compare. Labels that repeat get a number."""
    if frames is None:
        frames = _default_frames(network)
    variants = [_parse_variant(network, item) for item in ([frames] if isinstance(frames, str) else frames)]
    if reductions:
        grids = [each for each in variants if isinstance(chosen_frame(network, each.frame), Grid) and not each.settings]
        if not grids:
            grids = [_parse_variant(network, "grid")]
            variants += grids
        variants += [_parse_variant(network, f"{grids[0].label}; skip={reduction}") for reduction in REDUCTIONS]
    if not variants:
        raise InputError("there are no frames to compare; name some, like ['utm', 'plane']")
    labels = [variant.label for variant in variants]
    for k, text in enumerate(labels):
        if text in labels[:k]:
            variants[k] = variants[k]._replace(label=f"{text} ({labels[:k].count(text) + 1})")
    return variants


def _default_frames(network: Network) -> list[FrameLike]:
    if network.site.earth is not None:
        own = network.settings.frame or chosen_frame(network, None)
        name = own if isinstance(own, str) else own.name
        usual = ["cartesian", "geodetic", "local", "utm", "grid", "plane"]
        is_rigorous = name.partition(":")[0] not in ("grid", "plane")
        return [own, *(other for other in usual if other != name)] if is_rigorous else usual
    frames = ["plane"]
    if len(network.observations.taking("refraction")) and not network.settings.earth_radius:
        frames.insert(0, "plane; earth_radius=6371 km")
    if network.points.fixed.any() or network.observations.trait("is_coordinate").any():
        frames.append(f"{frames[0]}; datum=free")
    return frames


def _parse_variant(network: Network, item: FrameLike) -> _Variant:
    if not isinstance(item, str):
        return _Variant(chosen_frame(network, item).name, item, {}, {})
    is_wkt = "[" in item.partition(";")[0]
    parts = [item] if is_wkt else [part.strip() for part in item.split(";")]
    names_frame = is_wkt or (parts[0] and "=" not in parts[0]) or "+proj" in parts[0]
    variant = _Variant("; ".join(filter(None, parts)), parts[0] if names_frame else None, {}, {})
    for change in filter(None, parts[1:] if names_frame else parts):
        key, equals, text = map(str.strip, change.rpartition("="))
        if not equals or not key:
            raise InputError(f"the frame {item!r}: {change!r} is no change; {_CHANGE_EXAMPLES}")
        if key.startswith("fix "):
            variant.fix[key.removeprefix("fix ").strip()] = text
        elif key in ("skip", "skip_reductions"):
            variant.settings["skip_reductions"] = text.replace(",", " ").split()
        else:
            variant.settings[key] = text
            with suppress(tomllib.TOMLDecodeError):
                variant.settings[key] = tomllib.loads(f"value = {text}")["value"]
    if not isinstance(chosen_frame(network, variant.frame), Grid) and "skip_reductions" in variant.settings:
        raise InputError(f"the frame {item!r}: only the grid route has reductions to skip; write 'grid; skip=...'")
    return variant


def _adjust(network: Network, variant: _Variant) -> _VariantResult:
    """Adjust a variant, or preanalyse a plan."""
    with stage(variant.label):
        controlled = network.with_settings(**variant.settings)
        changed = controlled
        rows = np.arange(len(network.observations))
        if variant.is_free:
            changed, rows = as_free_network(changed)
        if variant.fix:
            changed, kept = with_fixed_coordinates(changed, variant.fix)
            rows = rows[kept]
        if np.isnan(changed.observations.value).any():
            result, findings = preanalyse(changed, variant.frame)
        else:
            start = _start_on_control(controlled, variant.frame) if variant.is_free and not variant.fix else None
            result, findings = label(solve(set_up(changed, variant.frame, start), explain=False))
    return _VariantResult(variant, result, rows, [replace(each, rows=rows[list(each.rows)]) for each in findings])


def _start_on_control(network: Network, frame: FrameLike) -> Start | None:
    """Give the constrained coordinates as start values, so that the free network differs from them only in shape."""
    with suppress(NotSolvableError):
        fit = best_fit(set_up(network, frame))
        if not fit.failure:
            return replace(fit.model.start, xyz=fit.at.state.xyz, geoid=fit.at.state.geoid, doubts=fit.doubts)
    return None


def _stack(network: Network, adjusted: list[_VariantResult], differences: Variables, **attributes: str) -> xr.Dataset:
    """Join the results along ``frame``. The input is held once, and what a result lacks is blank."""
    results = [without_user_variables(each.result) for each in adjusted]
    shared, record = input_variables(network)
    shared |= variables_of(results[0], [name for name in _SAME_IN_ALL_FRAMES if name in results[0]])
    indexes = {}
    for name in ("parameter", "group", "requirement"):
        labels = [result[name].to_numpy() for result in results if name in result.dims]
        if labels:
            indexes[name] = pd.Index(np.concatenate(labels), dtype=object).unique()
    sizes = {"observation": len(network.observations)} | {name: len(index) for name, index in indexes.items()}
    stacked: Variables = {}
    for k, result in enumerate(results):
        places = {name: index.get_indexer(result[name].to_numpy()) for name, index in indexes.items() if name in result}
        places["observation"] = adjusted[k].rows
        for name, variable in variables_of(result, map(str, result)).items():
            if name in shared or name.startswith(("input_", "state_", "cause_", "worst_line")):
                continue
            values = variable.values
            along = next(iter(variable.dims), "")
            if name not in stacked:
                shape = [len(results), *(sizes.get(str(dim), size) for dim, size in result[name].sizes.items())]
                blank = np.full(shape, blank_of(values), dtype=object if blank_of(values) == "" else values.dtype)
                stacked[name] = Variable(("frame", *variable.dims), blank, variable.attrs)
            whole = stacked[name].values
            if whole.shape[2:] != values.shape[1:] or (along == "line" and len(values) != whole.shape[1]):
                raise NotSolvableError("the frames differ in their pairs of points; give them all the same pairs")
            whole[k, places.get(along, ...)] = values
    units = stacked["parameter_unit"]
    stacked["parameter_unit"] = Variable("parameter", units.values.max(axis=0), units.attrs)
    stacked |= _axis_variables(results, stacked)
    stacked["frame"] = labels_along("frame", [each.variant.label for each in adjusted])
    stacked |= {name: labels_along(name, index) for name, index in indexes.items()}
    stacked |= {name: Variable(name, np.arange(1, 4), {}) for name in ("axis", "axis2")}
    inherited = {key: value for key, value in results[0].attrs.items() if key != "optimisation"}
    return labelled(shared | stacked | differences, inherited | record | attributes)


def _axis_variables(results: list[xr.Dataset], stacked: Variables) -> Variables:
    """Give the names and units of each frame's axes. A coordinate whose unit differs between frames loses its own."""
    axes = np.array([result["axis"].to_numpy() for result in results], dtype=object)
    units = np.array([[result[axis].attrs["units"] for axis in result["axis"].values] for result in results], object)
    variables = {
        "axis_name": described(("frame", "axis"), axes, "name of each axis of the covariance"),
        "axis_unit": described(("frame", "axis"), units, "unit of each axis"),
    }
    for axis in set(axes.ravel()):
        if len(set(units[axes == axis])) > 1:
            variables[axis] = described(("frame", "point"), stacked[axis].values, f"{axis}, in each frame's axis_unit")
    return variables


def _difference_variables(network: Network, results: list[xr.Dataset]) -> Variables:
    """Give each point's shift d from the first result, and test dᵀ·C⁺·d against χ² with its covariance C there."""
    places = [stored_places(result) for result in results]
    earth = network.site.earth
    horizon = earth.horizon(earth.from_ct(places[0].xyz)) if earth else FLAT_HORIZON[None]
    known = np.stack([np.stack([one.has_position, one.has_position, one.has_height], axis=-1) for one in places])
    known &= known[0]
    shift = known * np.einsum("nij,fnj->fni", horizon, np.stack([one.xyz - places[0].xyz for one in places]))
    length = np.linalg.norm(shift, axis=2)
    covariance = np.nan_to_num(results[0]["covariance_neu"].to_numpy())
    length_times_sd = np.sqrt(np.einsum("fni,nij,fnj->fn", shift, covariance, shift).clip(0))
    ratio = np.where(length > 0, length**2 / np.where(length_times_sd > 0, length_times_sd, np.nan), 0.0)
    variances, axes = np.linalg.eigh(covariance)
    varies = variances > 1e-9 * variances[:, -1:]
    chi_square = np.sum(np.einsum("nij,fni->fnj", axes, shift) ** 2 / np.where(varies, variances, np.inf), axis=2)
    outside = chi_square > special.chdtri(np.maximum(varies.sum(axis=1), 1), 1 - results[0].attrs["confidence"])
    distance = np.where(known.any(axis=2), length, np.nan)
    horizontal = np.where(known[..., 0], np.hypot(shift[..., 0], shift[..., 1]), np.nan)
    up = np.where(known[..., 2], shift[..., 2], np.nan)
    each = ("frame", "point")
    region = "the first frame's confidence region"
    return {
        "difference": described(each, distance, "distance from the first frame", "m"),
        "difference_horizontal": described(each, horizontal, "horizontal distance from the first frame", "m"),
        "difference_up": described(each, up, "height − that in the first frame", "m"),
        "difference_ratio": described(each, ratio, "difference over the first frame's sd in its direction", "1"),
        "difference_significant": described(each, outside, f"outside {region}"),
        "largest_horizontal": described("frame", np.fmax.reduce(horizontal, axis=1), "largest shift in position", "m"),
        "largest_up": described("frame", np.fmax.reduce(np.abs(up), axis=1), "largest shift in height", "m"),
        "largest_ratio": described("frame", np.fmax.reduce(ratio, axis=1), "largest difference_ratio", "1"),
        "largest_point": described("frame", network.points.ids[length.argmax(axis=1)], "point that differs most"),
        "significant_points": described("frame", outside.sum(axis=1), f"points outside {region}"),
    }


def _verdict(adjusted: list[_VariantResult], differences: Variables) -> str:
    """Say how far each variant moves the points, the worst last."""
    routes = [_route_in_words(each.variant, each.result) for each in adjusted]
    names = [route or _quote_label(each.variant.label) for route, each in zip(routes, adjusted, strict=True)]
    first = adjusted[0].result
    if len(names) == 1:
        return f"There is nothing to compare {names[0]} with; name a second frame, or set crs."
    if first.attrs["result_type"] == "plan":
        return "\n".join(_worst_precision(name, each.result) for name, each in zip(names, adjusted, strict=True))
    distance = np.nan_to_num(differences["difference"].values)
    largest = distance.max(axis=1)
    same = [name for name, size in zip(names, largest, strict=True) if size < _AGREEMENT_TOLERANCE]
    lines = [f"The same points, within 0.001 mm, come from {listing(same, 12)}."] if len(same) > 1 else []
    region = f"the {100 * first.attrs['confidence']:g} % confidence region"
    for k in np.argsort(largest, kind="stable")[len(same) :]:
        variant = adjusted[k].variant
        point = distance[k].argmax()
        ratio = differences["difference_ratio"].values[k, point]
        outside = int(differences["significant_points"].values[k])
        # One datum is not more right than another, but a simplified geometry is wrong.
        against_truth = not (variant.fix or variant.is_free or routes[0])
        simplified = "skip_reductions" in variant.settings or adjusted[k].result.attrs["frame"] in ("plane", "grid")
        size = _length_text(largest[k])
        line = f"{names[k]} is {size} off" if against_truth and simplified else f"{names[k]} differs by {size}"
        line += f" at point {first['point'].to_numpy()[point]}, "
        in_sd = f"{_figure_text(ratio)} times its standard deviation"
        line += "which is held in the first frame" if np.isnan(ratio) else in_sd
        line += f"; outside {region}: {counted(outside, 'point')}." if outside else f"; no point leaves {region}."
        lines.append(line[0].upper() + line[1:] if routes[k] else line)
    return "\n".join(lines)


def _quote_label(text: str) -> str:
    return f"'{text}'" if ";" in text or "=" in text else text


def _route_in_words(variant: _Variant, result: xr.Dataset) -> str:
    """Name a simplified geometry, the plane or the grid; blank for any other variant."""
    if variant.label == "plane":
        return "flat Earth"
    if result.attrs["frame"] == "grid" and not variant.fix and set(variant.settings) <= {"skip_reductions"}:
        skipped = [name.replace("_", "-") for name in variant.settings.get("skip_reductions", ())]
        frame = variant.label.partition(";")[0]
        route = "the grid route" if frame == "grid" else f"the grid route ({frame})"
        return f"{route} without the {listing(skipped)} reduction" if skipped else route
    return ""


def _worst_precision(name: str, result: xr.Dataset) -> str:
    has_ellipses = result["ellipse_major"].notnull().any()
    sizes = np.nan_to_num(result["ellipse_major" if has_ellipses else "sd_up"].to_numpy())
    what = "standard ellipse" if has_ellipses else "standard deviation"
    point = result["point"].to_numpy()[sizes.argmax()]
    return f"With {name}, the largest {what} is {_length_text(sizes.max())}, at {point}."


def _figure_text(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else number_text(value, 2)


def _length_text(metres: float) -> str:
    return f"{metres:,.2f} m" if metres >= 1 else f"{_figure_text(1000 * metres)} mm"
