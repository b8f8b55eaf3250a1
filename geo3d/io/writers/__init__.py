"""The output formats. A new one is a module with a `Format`, and its entry in `FORMATS`."""

from ._csv import CSV, save_table
from ._documents import HTML, PICTURE, TEXT, write_findings
from ._dxf import DXF
from ._format import Format, companion
from ._geojson import GEOJSON
from ._geopackage import GEOPACKAGE, to_geopandas
from ._netcdf4 import NETCDF
from ._prj import PRJ
from ._sinex import SINEX
from ._xlsx import XLSX

FORMATS = {
    ".nc": NETCDF,
    ".gpkg": GEOPACKAGE,
    ".geojson": GEOJSON,
    ".csv": CSV,
    ".xlsx": XLSX,
    ".dxf": DXF,
    ".snx": SINEX,
    ".prj": PRJ,
    ".wkt": PRJ,
    ".html": HTML,
    ".txt": TEXT,
    ".png": PICTURE,
    ".svg": PICTURE,
    ".pdf": PICTURE,
}
