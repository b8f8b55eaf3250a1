"""Readers make a `Network`; writers take a result."""

from ._epochs import split_network
from ._netcdf import open_result
from ._point_list import PointList, is_saved_result, read_point_list
from ._read import epochs_of, network_of, sources_of
from ._write import Derivations, output_paths, result_paths, write_all
from .converters import convert, converted_paths
from .readers import Job
from .saving import check_writable, make_folder, staged, together
from .writers import save_table, to_geopandas, write_findings

__all__ = [
    "Derivations",
    "Job",
    "PointList",
    "check_writable",
    "convert",
    "converted_paths",
    "epochs_of",
    "is_saved_result",
    "make_folder",
    "network_of",
    "open_result",
    "output_paths",
    "read_point_list",
    "result_paths",
    "save_table",
    "sources_of",
    "split_network",
    "staged",
    "to_geopandas",
    "together",
    "write_all",
    "write_findings",
]
