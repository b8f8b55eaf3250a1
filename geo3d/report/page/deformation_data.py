"""The numbers from which the report of a deformation draws its head figures, its map and its time series."""

import math
from typing import Any

import numpy as np

from ..._types import Array
from ..._variables import NEU
from ...results import ALL
from ...results.deformation import COMPONENT_COLOURS, HEAVE_COLOURS, STATES, Arrows, Movements
from ...results.map import round_down

_MAX_MAP_VALUES = 150_000
"""Points times epochs on the map, which make some 6 MB of the page."""
_MAX_LINES = 10_000
"""Observed lines beyond this many would only make the map grey and slow."""
_MAX_CARDS = 1200
_MAX_CARD_VALUES = 30_000
"""Points times epochs that are charted. With `_MAX_CARDS`, that keeps the charts under 4 MB."""
_MAX_DOTS = 30
"""With more epochs, dots would hide the line."""
_CARD_X = (40, 288)
_CARD_Y = (126, 6)
"""Where the axes of a chart begin and end, in its picture of 300 by 146."""


def deformation_variables(arrows: Arrows) -> dict[str, object]:
    """Give the variables of ``deformation/report.html``."""
    view = arrows.view
    points = view.rank(view.has_displacement.sum(axis=0) > 0)
    cards = _series_cards(view, points[: min(_MAX_CARDS, _MAX_CARD_VALUES // len(view.epochs))])
    colours = dict(zip(NEU, COMPONENT_COLOURS, strict=True))
    return {
        "tiles": _tiles(view),
        "map": _map_data(arrows) if arrows.placement.on_ground.any() else None,
        "cards": cards,
        "uncharted": len(points) - len(cards),
        "components": [(name, colours[name]) for name in NEU if view.has_values(f"displacement_{name}")],
        "confidence": view.level,
        "unit": view.units.small.symbol,
        "states": STATES,
        "heave": HEAVE_COLOURS,
    }


def _tiles(view: Movements) -> list[tuple[str, str, str]]:
    """Give the few figures that head the page: each with what it is, and the name of its state."""
    moved = view.rank(view.ever_moved)
    tiles = [(f"{view['stable'].sum():,}", "stable", "stable")]
    tiles.append((f"{len(moved):,}", "moved", "moved" if len(moved) else ""))
    if any(name.startswith("limit_") and name in view for name in map(str, view.result)):
        count = int(np.sum(view["alarm"].any(axis=0) | view["velocity_alarm"]))
        tiles.append((f"{count:,}", "beyond a limit", "alarm" if count else ""))
    if len(moved):
        sizes = view.at("displacement", view.peak)
        farthest = moved[sizes[moved].argmax()]
        tiles.append((view.format_length(sizes[farthest]), f"largest, at {view.ids[farthest]}", ""))
        if view.dated:
            fastest = moved[view.speed[moved].argmax()]
            tiles.append((f"{view.format_length(view.speed[fastest])}/year", f"fastest, at {view.ids[fastest]}", ""))
    return tiles


def _map_data(arrows: Arrows) -> dict[str, object]:
    """Give the map in units of its longer side, with y downwards. An arrow is given in the same units."""
    view = arrows.view
    placement = arrows.placement
    points = view.rank(placement.on_ground)[: _MAX_MAP_VALUES // len(view.epochs)]
    index = np.full(len(view.ids), -1)
    index[points] = np.arange(len(points))
    sides = np.ptp(arrows.bounds, axis=0)
    scale = placement.signs[:2] * [1, -1] / sides.max()
    epochs = []
    for epoch in range(len(view.epochs)):
        drawn = points[arrows.drawn[epoch, points]]
        shifts = (arrows.tips[epoch, drawn] - placement.coords[drawn])[:, :2] * scale
        radii = arrows.ellipses(epoch, drawn).radii[:, :2].mT * arrows.exaggeration * scale
        ups = np.nan_to_num(view["displacement_up"][epoch, points]) / (arrows.rise or 1)
        shapes = dict(zip(index[drawn].tolist(), _round(np.hstack([shifts, radii.reshape(-1, 4)])), strict=True))
        epochs.append({"states": view.epoch_states[epoch, points].tolist(), "up": _round(ups, 2), "arrows": shapes})
    lines = index[arrows.lines]
    return {
        "ids": view.ids[points].tolist(),
        "xy": _round((placement.coords[points, :2] - arrows.bounds.mean(axis=0) * placement.signs[:2]) * scale),
        "stable": view["stable"][points].tolist(),
        "lines": lines[(lines >= 0).all(axis=1)].tolist() if len(lines) <= _MAX_LINES else [],
        "labels": view.epochs.tolist(),
        "epochs": epochs,
        "sheet": _round(sides / sides.max()),
        "ground": [sides.max(), placement.symbol],
        "arrow": [sides.max() * placement.size / arrows.exaggeration / view.units.small.size, view.units.small.symbol],
        "colours": [state.colour for state in STATES],
        "heave": HEAVE_COLOURS,
        "rise": view.format_length(arrows.rise) if arrows.rise else "",
        "levelled": arrows.levelled,
        "left": len(view.ids) - len(points),
    }


def _round(values: Array, digits: int = 6) -> Any:
    return (np.round(values, digits) + 0.0).tolist()


def _series_cards(view: Movements, points: Array) -> list[dict[str, object]]:
    """Give a small chart of each point's displacements through time, with their confidence bands.

    Points of like size share a scale, so that a large movement looks large, and a small one can still be read.
    """
    values, halves = view.intervals(ALL, points)
    low = np.nanmin(values - halves, axis=(0, 2), initial=0)
    high = np.nanmax(values + halves, axis=(0, 2), initial=0)
    spans = np.maximum(high - low, 1e-6)
    decades = np.floor(np.log10(spans.max(initial=1e-6) / spans))
    return [
        _card(view, point, values[:, k], halves[:, k], low[decades == decade].min(), high[decades == decade].max())
        for k, (point, decade) in enumerate(zip(points, decades, strict=True))
    ]


def _card(view: Movements, point: int, values: Array, halves: Array, low: float, high: float) -> dict[str, object]:
    margin = 0.06 * max(high - low, 1e-6)
    low -= margin
    high += margin
    across = _CARD_X[0] + (_CARD_X[1] - _CARD_X[0]) * view.times / view.times[-1]

    def down(value: Array) -> Array:
        return _CARD_Y[0] + (_CARD_Y[1] - _CARD_Y[0]) * (value - low) / (high - low)

    def path(value: Array, known: Array) -> list[str]:
        return [f"{x:.0f},{y:.1f}" for x, y in zip(across[known].tolist(), down(value[known]).tolist(), strict=True)]

    curves = []
    for colour, value, half in zip(COMPONENT_COLOURS, values.T, halves.T, strict=True):
        known = ~np.isnan(value)
        if known.any():
            line = path(value, known)
            band = path(value - half, known) + path(value + half, known)[::-1]
            dots = "".join(f"M{spot}h0" for spot in line) if len(across) <= _MAX_DOTS else ""
            curves.append({"colour": colour, "line": " ".join(line), "band": " ".join(band), "dots": dots})
    step = round_down((high - low) / 2.4)
    ticks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    figures = view.format_length(view["displacement"][view.peak[point], point]) + view.when_largest(point)
    if view.dated and view.ever_moved[point]:
        figures += ", uneven" if view["uneven"][point] else f", {view.format_length(view.speed[point])}/year"
    return {
        "id": view.ids[point],
        "state": STATES[view.states[point]],
        "figures": figures,
        "curves": curves,
        "ticks": [(f"{down(tick):.1f}", f"{tick + 0.0:g}") for tick in ticks],
        "ends": view.epochs[[0, -1]],
    }
