"""GeoPackage, and its layers as GeoDataFrames. The user's own layers and styles in a file outlast a new result."""

import shutil
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa

from ..._paths import plain_path, sqlite_uri
from ..._types import Dataset
from ...errors import Finding, InputError, suggestion, warn
from ...report import Presentation, present
from ...results import as_selection
from ._format import Format, about, fact_table, placement_facts
from ._styles import DEFAULT_STYLE, qml, style_table

if TYPE_CHECKING:
    import geopandas

_OLD_LAYERS = "points observations ellipses relative_ellipses differences parameters frames groups requirements causes"
"""The layers that geo3d 1.0 may have written; it did not list them under ``about``."""
_REGISTERS = ("gpkg_contents", "gpkg_ogr_contents", "gpkg_extensions", "gpkg_metadata_reference", "gpkg_data_columns")


def to_geopandas(
    result: Dataset, layer: str = "points", *, to_crs: object = None, exaggeration: float | None = None
) -> "geopandas.GeoDataFrame":
    """Give one layer of a result, just as a GeoPackage holds it. This needs geopandas.

    Parameters
    ----------
    result
        An adjustment, a plan or a comparison.
    layer
        ``points``, ``observations``, ``ellipses`` or ``relative_ellipses``; of a comparison also ``differences``;
        where points move, ``velocities`` and ``velocity_ellipses``.
    to_crs, exaggeration
        As for `write`.

    Returns
    -------
    geopandas.GeoDataFrame
        Lengths are in the unit of the input; the columns ``unit`` and ``sd_unit`` name each row's units.

    Examples
    --------
    >>> import geo3d
    >>> to_geopandas(geo3d.adjust(geo3d.read("data/triangle/network.toml")), "ellipses").geom_type[0]
    'Polygon'
    """
    try:
        import geopandas
    except ImportError:
        raise ImportError("to_geopandas needs geopandas; run 'pip install geopandas', or write a .gpkg file") from None
    shown = present(as_selection(result), to_crs, exaggeration)
    shown.view.require_points("to_geopandas")
    if layer not in shown.layers():
        raise InputError(f"this result has no layer {layer!r}; {suggestion(str(layer), list(shown.layers()))}")
    found = shown.layers()[layer](shown.placement)
    crs = shown.placement.transformation.definition if shown.placement.transformation else None
    geometry = geopandas.GeoSeries.from_wkb(found.encode(found.wkb).to_numpy(zero_copy_only=False), crs=crs)
    return geopandas.GeoDataFrame(found.table.to_pandas(), geometry=geometry)


def _write(shown: Presentation, path: Path) -> None:
    if not shown.placement.has_position.any():
        warn([Finding("no-positions", f"no point has a position, so {path.name} holds only tables")], 2)
    with plain_path(path, writing=True) as plain:
        _add_layers(shown, plain)


def _add_layers(shown: Presentation, path: Path) -> None:
    placement = shown.placement
    crs = placement.transformation.dated_wkt if placement.transformation else None
    tables = {name: table for name, table in (shown.gis_tables() | shown.small_tables()).items() if len(table)}
    names = [*shown.layers(), *tables]
    if path.exists():  # It holds the user's layers. One with a name that is needed here lasts in a backup.
        _remove_layers(path, {*names, "about"})
    styles = {}
    for name, make in shown.layers().items():
        layer = make(placement)
        options = {"DESCRIPTION": layer.description, "GEOMETRY_NAME": "geom"}
        geometry = {"geometry_name": "geom", "geometry_type": layer.shape + (" Z" if layer.has_z else ""), "crs": crs}
        _add(path, name, layer.table.to_pandas(), layer.encode(layer.wkb), layer_options=options, **geometry)
        styles[name] = qml(layer, labelled=name == "points")
    for name, table in tables.items():
        _add(path, name, table.to_pandas())
    facts = [*placement_facts(placement), ("exaggeration", f"{shown.exaggeration:.10g}")]
    if crs is None and placement.signs.min() < 0:
        facts.append(("geometry", "x counts east and y north, so a westing or southing has its sign turned"))
    _add(path, "about", fact_table(about(shown, *facts, ("layers", " ".join(names)))))
    if not _merge_styles(path, style_table(styles)):
        _add(path, "layer_styles", style_table(styles), layer_options={"FID": "id"})


def _add(path: Path, name: str, rows: pd.DataFrame, shapes: "pa.Array | None" = None, **options: object) -> None:
    import pyogrio

    table = pa.Table.from_pandas(rows, preserve_index=False)
    table = table if shapes is None else table.append_column("geom", shapes)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            # GDAL then stores the definition itself in place of a code, as is wanted.
            warnings.filterwarnings("ignore", "CRS .* is deprecated|Passed SRS uses")
            # Version 1.2 opens with no complaint in every GDAL and QGIS still in use.
            pyogrio.write_arrow(table, path, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"}, **options)
            # GDAL does not pass on a failure of its last commit, as on a full disk.
            written = pyogrio.read_info(path, layer=name, force_feature_count=True)["features"]
    except RuntimeError as error:
        raise OSError(str(error).rpartition("failed: ")[2]) from None
    if written != len(table):
        raise OSError(f"only {written} of the {len(table)} rows of {name} reached the file")


@contextmanager
def _connect(path: Path, writing: bool = False) -> Iterator[sqlite3.Connection]:
    address = sqlite_uri(path.resolve()) + ("" if writing else "?immutable=1")
    try:
        with closing(sqlite3.connect(address, uri=True)) as base, base:
            yield base
    except sqlite3.Error as error:
        raise OSError(str(error)) from None


def _table_names(base: sqlite3.Connection) -> set[str]:
    """Give the names of all that holds data, in lower case, since SQLite tells no cases apart."""
    rows = base.execute("SELECT lower(name) FROM sqlite_master WHERE type IN ('table', 'view')")
    return {name for (name,) in rows if not name.startswith(("gpkg_", "rtree_", "sqlite_"))}


def _own_layers(base: sqlite3.Connection) -> set[str]:
    """Give the layers that geo3d wrote, and that no GIS has changed since."""
    changed = dict(base.execute("SELECT table_name, last_change FROM gpkg_contents"))
    columns = {row[1] for row in base.execute("PRAGMA table_info(about)")}
    facts = dict(base.execute("SELECT item, value FROM about")) if columns >= {"item", "value"} else {}
    if "about" not in changed or not str(facts.get("computed by")).startswith("geo3d"):
        return set()
    listed = [*str(facts.get("layers", _OLD_LAYERS)).split(), "about"]
    return {name for name in listed if name in changed and changed[name] <= changed["about"]}


def _inherit(old: Path, new: Path) -> None:
    """Start `new` with the layers and styles of `old` that are not geo3d's, if it is a GeoPackage that has any."""
    try:
        with _connect(old) as base:
            own = _own_layers(base)
            tables = _table_names(base)
            query = "SELECT 1 FROM layer_styles WHERE description IS NOT ?"
            styled = "layer_styles" in tables and base.execute(query, [DEFAULT_STYLE]).fetchone()
    except OSError:
        return
    if styled or tables - own - {"layer_styles"}:
        shutil.copyfile(old, new)
        with plain_path(new, writing=True) as plain:
            _remove_layers(plain, own)


def _remove_layers(path: Path, names: set[str]) -> None:
    """Take layers out of a GeoPackage, if it has them."""
    import pyogrio

    with _connect(path) as base:
        layers = {name.lower(): name for (name,) in base.execute("SELECT table_name FROM gpkg_contents")}
        present = sorted(names & _table_names(base))
    for name in set(present) & set(layers):
        # GDAL clears a layer's spatial index away when a plain table takes its place.
        pyogrio.write_arrow(pa.table({"none": [0]}), path, layer=layers[name], driver="GPKG")
    with _connect(path, writing=True) as base:
        known = {name for (name,) in base.execute("SELECT name FROM sqlite_master")}
        for name in present:
            (sort,) = base.execute("SELECT type FROM sqlite_master WHERE lower(name) = ?", [name]).fetchone()
            base.execute(f'DROP {sort} "{name.replace(chr(34), 2 * chr(34))}"')
            for register in known.intersection(_REGISTERS):
                base.execute(f"DELETE FROM {register} WHERE lower(table_name) = ?", [name])


def _merge_styles(path: Path, styles: pd.DataFrame) -> bool:
    """Put geo3d's styles among those that a file has, the user's default staying so. Give False if it has none."""
    with _connect(path, writing=True) as base:
        if "layer_styles" not in _table_names(base):
            return False
        base.execute("DELETE FROM layer_styles WHERE description = ?", [DEFAULT_STYLE])
        chosen = {name for (name,) in base.execute("SELECT f_table_name FROM layer_styles WHERE useAsDefault")}
        styles = styles.assign(
            useAsDefault=~styles["f_table_name"].isin(chosen),
            update_time=styles["update_time"].dt.strftime("%Y-%m-%dT%H:%M:%S.000Z"),
        )
        there = {row[1].lower() for row in base.execute("PRAGMA table_info(layer_styles)")}
        names = [name for name in styles.columns if name.lower() in there]
        rows = styles[names].astype(object).itertuples(index=False)
        base.executemany(f"INSERT INTO layer_styles ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})", rows)
    return True


def _keeps_all(old: Path, new: Path) -> bool:
    """Tell whether `new` has every layer of `old` that is not geo3d's."""
    with _connect(old) as before, _connect(new) as after:
        return _table_names(before) - _own_layers(before) <= _table_names(after) - _own_layers(after)


GEOPACKAGE = Format(_write, transforms=True, inherit=_inherit, replaceable=_keeps_all)
