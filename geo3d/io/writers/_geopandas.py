"""The layers of a result as GeoDataFrames."""

from typing import TYPE_CHECKING, Any

from ...errors import InputError, suggestion
from ._format import Export
from ._layers import layer_makers

if TYPE_CHECKING:
    import geopandas
    import xarray as xr


def to_geopandas(
    result: "xr.Dataset", layer: str = "points", *, to_crs: Any = None, exaggeration: float | None = None
) -> "geopandas.GeoDataFrame":
    """Give one layer of a result, just as a GeoPackage holds it. This needs geopandas.

    Parameters
    ----------
    result
        An adjustment, a plan or a comparison.
    layer
        ``points``, ``observations``, ``ellipses`` or ``relative_ellipses``; of a comparison also ``differences``.
    to_crs, exaggeration
        As for `write`.

    Returns
    -------
    geopandas.GeoDataFrame
        Lengths are in the unit of the input; the columns ``unit`` and ``sd_unit`` name each row's units.
    """
    try:
        import geopandas
    except ImportError:
        raise ImportError("to_geopandas needs geopandas; run 'pip install geopandas', or write a .gpkg file") from None
    export = Export(result, to_crs, exaggeration)
    export.view.need_points("to_geopandas")
    if layer not in (makers := layer_makers(export)):
        raise InputError(f"this result has no layer {layer!r}; {suggestion(str(layer), list(makers))}")
    found, transformation = makers[layer](export, export.placement), export.placement.transformation
    shapes = found.wkb().to_numpy(zero_copy_only=False)
    geometry = geopandas.GeoSeries.from_wkb(shapes, crs=transformation.definition if transformation else None)
    return geopandas.GeoDataFrame(found.table, geometry=geometry)
