"""Layers of points from a GIS: GeoPackage and shapefile through GDAL, and GeoJSON."""

import json
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._paths import plain_path
from ...errors import InputError, listing
from ...network import Settings, Table
from ...network.tables import Shapes, assign, check_keys, not_a_point, with_aliases, wkb_points
from ._file import LARGEST_FILE, InputFile, gather
from ._job import Format, Job
from ._records import Source
from .tables import Reading

_SQLITE = b"SQLite format 3\0"
_SHAPEFILE = b"\0\0\x27\x0a"
_SIDE_FILES = (".shx", ".dbf", ".prj", ".cpg")
_GEOJSON = re.compile(r'\s*\{.*?"(type"\s*:\s*"Feature|features"\s*:)', re.DOTALL)


def _is_geopackage(file: InputFile) -> bool:
    return file.start.startswith(_SQLITE) and file.start[68:70] == b"GP"


def _is_shapefile(file: InputFile) -> bool:
    return file.start.startswith(_SHAPEFILE)


def _is_geojson(file: InputFile) -> bool:
    return _GEOJSON.match(file.head) is not None


def _read(files: list[InputFile], job: Job) -> Source:
    layers = gather(lambda file: _read_layer(file, job), files)
    renamed, _, used = with_aliases(Settings.of(job.settings).aliases, layers, [])
    points = [replace(table, shapes=layer.shapes) for table, layer in zip(renamed, layers, strict=True)]
    return Source(points=points, used_aliases=used)


def _read_layer(file: InputFile, job: Job) -> Table:
    if file.role in ("observations", "correlations"):
        raise InputError(f"{file.name} is a GIS file, which gives only points; name it under points")
    file.check_size(LARGEST_FILE)
    name = f"{file.name}[{file.settings.layer}]" if file.settings.layer else file.name
    if _is_geojson(file):
        attributes, shapes = _geojson_layer(file, name)
    elif _is_geopackage(file) or _is_shapefile(file):  # GDAL would take any other file too, even one that names a URL.
        attributes, shapes = _gdal_layer(file, name)
    else:
        raise InputError(f"{file.name} is no GeoPackage, shapefile or GeoJSON, or is damaged; export it again")
    for suffix in _SIDE_FILES if _is_shapefile(file) else ():
        job.opened.setdefault(file.path.with_suffix(suffix).resolve(), file.path.with_suffix(suffix))
    table = replace(Table.of(attributes, name), shapes=shapes).with_settings(file.settings)
    check_keys({**file.settings.job_columns, **(file.settings.columns or {})}, file.name)
    Reading(file, job, assign(list(table.columns), file.settings, "points").used).check_own_columns()
    return table


def _chosen_layer(file: InputFile, layers: Sequence[str], what: str) -> str:
    """Give the layer that the file's entry names, or else the only one."""
    wanted = file.settings.layer
    names = listing(map(repr, layers), 20)
    if not layers:
        raise InputError(f"{file.name}: this {what} has no layer with shapes; give one that has points")
    if wanted is None and len(layers) > 1:
        raise InputError(
            f"{file.name}: this {what} has the layers {names}; name the one with the points, like "
            f'points = {{ file = "{file.name}", layer = "{layers[0]}" }}'
        )
    if wanted is not None and wanted not in layers:
        raise InputError(f"{file.name}: this {what} has no layer {wanted!r} with shapes; name one of {names}")
    return wanted or layers[0]


def _gdal_layer(file: InputFile, name: str) -> tuple[pd.DataFrame, Shapes]:
    import pyogrio

    what = "shapefile" if _is_shapefile(file) else "GeoPackage"
    options = {"encoding": file.settings.encoding} if _is_shapefile(file) else {}
    try:
        with plain_path(file.path) as path, warnings.catch_warnings(action="ignore"):  # It tells of M values.
            layers = [layer for layer, shape in pyogrio.list_layers(path) if shape]
            # A shapefile's one layer has the name of the file.
            layer = _chosen_layer(file, [file.path.stem] if _is_shapefile(file) else layers, what)
            layer = layers[0] if _is_shapefile(file) else layer
            about, features = pyogrio.read_arrow(path, layer=layer, return_fids=True, **options)
            features.validate(full=True)
    except InputError:
        raise
    except (RuntimeError, OSError, ValueError) as error:
        remedy = "keep its .shx, .dbf, .prj and .cpg files beside it, or set encoding" if options else "export it again"
        raise InputError(f"{file.name}: this {what} cannot be read ({error}); {remedy}") from None
    geometry = about["geometry_name"] or "wkb_geometry"
    # The key of a GeoPackage's rows is an attribute only if the user has named it.
    counters = [title for title in features.column_names[:1] if title.lower() in ("fid", "ogc_fid", "objectid")]
    attributes = features.drop_columns([geometry, *counters]).to_pandas(types_mapper=pd.ArrowDtype)
    return attributes, Shapes(wkb_points(features[geometry].to_pylist(), name), about["crs"])


def _geojson_layer(file: InputFile, name: str) -> tuple[pd.DataFrame, Shapes]:
    """Read a collection. Where not all its shapes are points, the property ``layer`` tells layers apart."""
    text = file.text()
    try:
        whole = json.loads(text)
        features = whole.get("features", [whole])
        rows = [dict(feature.get("properties") or {}) for feature in features]
        geometries = [feature.get("geometry") or {"type": "Point"} for feature in features]
        is_mixed = any(geometry["type"] not in ("Point", "MultiPoint") for geometry in geometries)
        layers = [str(whole.get("name", file.path.stem))] * len(rows)
        if (is_mixed or file.settings.layer) and all("layer" in row for row in rows):
            layers = [str(row.pop("layer")) for row in rows]
        layer = _chosen_layer(file, list(dict.fromkeys(layers)), "GeoJSON file")
        chosen = [number for number, own in enumerate(layers) if own == layer]
        xyz = np.array([_geojson_point(geometries[number], name, k) for k, number in enumerate(chosen, 1)], dtype=float)
        crs = str(whole["crs"]["properties"]["name"]) if whole.get("crs") else None
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file.name}: this is not valid GeoJSON ({cause}); export it again") from None
    attributes = pd.DataFrame([rows[number] for number in chosen], index=range(len(chosen)), dtype=object)
    ids = [features[number].get("id") for number in chosen]
    if attributes.empty and any(ids):
        attributes["id"] = pd.Series(ids, dtype=object)
    is_default = crs is None or crs.endswith("CRS84")
    default = "EPSG:4979" if np.isfinite(xyz[:, 2]).any() else "EPSG:4326"
    return attributes, Shapes(xyz, default if is_default else crs, has_default_crs=is_default)


def _geojson_point(geometry: dict[str, Any], name: str, number: int) -> tuple[float, ...]:
    position = geometry.get("coordinates") or []
    if geometry["type"] == "MultiPoint" and len(position) <= 1:
        position = position[0] if position else []
    elif geometry["type"] != "Point":
        raise not_a_point(name, number)
    return (*map(float, position), np.nan, np.nan, np.nan)[:3]


GIS = Format(
    "a GeoPackage, shapefile or GeoJSON file with a layer of points",
    lambda file: _is_geopackage(file) or _is_shapefile(file) or _is_geojson(file),
    _read,
    (".gpkg", ".shp", ".geojson"),
    ("layer", "columns", "encoding", "angle_unit", "length_unit"),
)
