"""GeoJSON to RFC 7946, at full precision. All layers share one collection; the property ``layer`` tells them apart."""

import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Array
from ...errors import Finding, InputError, warn
from ...frames import Earth, crs_text
from ...report import Presentation
from ...results.map import Layer, Placement, place
from ._format import Format, about, placement_facts, table_facts

_WGS84 = "EPSG:4979"
_CHUNK_ROWS = 50_000
"""Features at a time, which keeps their text within the 2 GB of one of Arrow's arrays."""


def _write(shown: Presentation, path: Path) -> None:
    placement = _on_wgs84(shown, path)
    facts = [(f"{item} of the geometry".removeprefix("output "), text) for item, text in placement_facts(placement)]
    notes = json.dumps(about(shown, *facts, *table_facts(shown)), ensure_ascii=False)
    blocks = (text for name, make in shown.layers().items() for text in _features(name, make(placement)))
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f'{{"type":"FeatureCollection","about":{notes},"features":[\n')
        file.writelines(f",\n{block}" if number else block for number, block in enumerate(blocks))
        file.write("\n]}\n")


def _on_wgs84(shown: Presentation, path: Path) -> Placement:
    lack = "the network has no CRS" if shown.view.site.earth is None else "no point has a position"
    if shown.view.site.earth is None or not shown.view.has_values("lat"):
        raise InputError(
            f"cannot write {path.name}: GeoJSON is always in WGS 84, but {lack}; "
            "give the network a crs and coordinates, or write .gpkg or .csv"
        )
    epoch = ""
    way = None if shown.to_crs is None else shown.placement.transformation
    if way:
        if not (way.target.crs.is_geographic and way.target.same_datum(Earth.of(_WGS84))):
            statement = f"GeoJSON is always in WGS 84, so in {path.name} --to-crs acts only on the properties"
            warn([Finding("geojson-in-wgs84", statement)], 3)
        epoch = crs_text(shown.to_crs).strip().removeprefix(way.target.text) if way.shift else ""
    try:
        return place(shown.view, _WGS84 + epoch)
    except InputError as error:
        raise InputError(f"cannot write {path.name}, since GeoJSON is always in WGS 84: {error}") from None


def _features(name: str, layer: Layer) -> Iterator[str]:
    """Give the features of a layer, one to a line, in blocks."""
    geometry = pc.fill_null(layer.encode(lambda vertices: _geometries(layer.shape, vertices)), "null")
    table = layer.table.to_pandas()
    for start in range(0, len(table), _CHUNK_ROWS):
        parts = [f'{{"type":"Feature","properties":{{"layer":"{name}"']
        for title, values in table.iloc[start : start + _CHUNK_ROWS].items():
            parts += [f",{json.dumps(title, ensure_ascii=False)}:", _values(values)]
        parts += ['},"geometry":', geometry[start : start + _CHUNK_ROWS].cast("string"), "}"]
        yield ",\n".join(pc.binary_join_element_wise(*parts, "").to_pylist())


def _numbers(values: Array) -> pa.Array:
    """Write numbers with the fewest digits that read back the same; null for those that JSON lacks."""
    return pa.array(values, mask=~np.isfinite(values)).cast(pa.string())


def _values(values: pd.Series) -> pa.Array:
    if values.dtype.kind in "fiub":
        return pc.fill_null(_numbers(values.to_numpy()), "null")
    codes, distinct = pd.factorize(values.fillna(""))
    return pa.array([json.dumps(text, ensure_ascii=False) for text in distinct], pa.string()).take(codes)


def _geometries(shape: str, vertices: Array) -> pa.Array:
    count, corners, axes = vertices.shape
    if axes == 3:  # A shape has heights at all of its vertices or at none.
        vertices = vertices.copy()
        vertices[np.isnan(vertices[:, :, 2]).any(axis=1), :, 2] = np.nan
    depth = {"Point": 1, "LineString": 2, "Polygon": 3}[shape]
    blocks = [pa.array([], pa.large_string())]
    for start in range(0, count, _CHUNK_ROWS):
        part = vertices[start : start + _CHUNK_ROWS]
        columns = map(_numbers, part.reshape(-1, axes).T)
        positions = pc.binary_join_element_wise(*columns, ",", null_handling="skip")
        lists = pa.ListArray.from_arrays(np.arange(len(part) + 1, dtype=np.int32) * corners, positions)
        head = f'{{"type":"{shape}","coordinates":{"[" * depth}'
        texts = pc.binary_join_element_wise(head, pc.binary_join(lists, "],["), "]" * depth + "}", "")
        crossing = (np.abs(part[:, :, 0]) > 180).any(axis=1)
        if crossing.any():
            pieces = [_cut_at_antimeridian(shape, each) for each in part[crossing]]
            texts = pc.replace_with_mask(texts, pa.array(crossing), pa.array(pieces))
        blocks.append(texts.cast(pa.large_string()))
    return pa.concat_arrays(blocks)


def _cut_at_antimeridian(shape: str, vertices: Array) -> str:
    """Cut a shape whose longitudes run beyond ±180°, as RFC 7946 asks."""
    vertices = vertices[:, ~np.isnan(vertices[0])]
    edge = 180.0 * np.sign(vertices[np.abs(vertices[:, 0]).argmax(), 0])
    path = [vertices[0]]
    for start, end in pairwise(vertices):
        if (start[0] - edge) * (end[0] - edge) < 0:
            path.append(start + (end - start) * (edge - start[0]) / (end[0] - start[0]))
            path[-1][0] = edge
        path.append(end)
    points = np.array(path)
    beyond = np.sign(edge) * (points[:, 0] - edge)
    turned = points - np.eye(points.shape[1])[0] * 2 * edge
    if shape == "Polygon":
        rings = [side[:-1][kept[:-1]] for side, kept in ((points, beyond <= 0), (turned, beyond >= 0))]
        pieces = [[[*ring.tolist(), ring[0].tolist()]] for ring in rings if len(ring) > 2]
    else:
        stops = [0, *(np.flatnonzero(beyond[1:-1] == 0) + 1), len(points) - 1]
        pieces = [(turned if beyond[a : b + 1].max() > 0 else points)[a : b + 1].tolist() for a, b in pairwise(stops)]
    kind, coordinates = (f"Multi{shape}", pieces) if len(pieces) > 1 else (shape, pieces[0])
    return json.dumps({"type": kind, "coordinates": coordinates}, separators=(",", ":"))


GEOJSON = Format(_write, transforms=True)
