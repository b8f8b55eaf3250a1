"""`write`: from a result to files, with what must be derived for them."""

import os
from collections.abc import Iterable

from . import io
from ._types import Dataset
from .results import Estimates


def write(
    result: Dataset, path: str | os.PathLike[str], *, to_crs: object = None, exaggeration: float | None = None
) -> None:
    """Write a result in the format that the extension of `path` names.

    Parameters
    ----------
    result
        An adjustment, a plan, a comparison or a deformation analysis. GIS files and tables also take a selection,
        like ``result.sel(point=["A", "B"])``.
    path
        Ends in ``.nc``, ``.gpkg``, ``.geojson``, ``.csv``, ``.xlsx``, ``.dxf``, ``.snx``, ``.prj``, ``.html``,
        ``.txt``, ``.png``, ``.svg`` or ``.pdf``. ``NAME.csv`` holds the points, with the other tables beside. Any file
        but geo3d's last output, unchanged, is kept as a numbered backup, with a warning. A GeoPackage also keeps its
        other layers.
    to_crs
        Another CRS for the coordinates in ``.gpkg``, ``.csv``, ``.xlsx`` and ``.dxf``: whatever pyproj takes, or
        ``"utm"``. An epoch, like ``"EPSG:7931@2024.5"``, is that of the written coordinates; by default the result's.
    exaggeration
        How many times the ellipses are enlarged. By default a round number that suits the network.

    Raises
    ------
    InputError
        If the format cannot hold the result, or the file cannot be written. An earlier file stays whole then.

    Examples
    --------
    >>> import geo3d, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     geo3d.write(geo3d.adjust(geo3d.read("data/triangle/network.toml")), f"{folder}/result.xlsx")
    """
    write_outputs(result, [path], to_crs, exaggeration)


def write_outputs(
    result: Dataset, outputs: Iterable[str | os.PathLike[str]], to_crs: object = None, exaggeration: float | None = None
) -> None:
    """Write several outputs as `write` does. Either all appear, each of them whole, or none does."""
    io.write_all(result, outputs, to_crs, exaggeration, io.Derivations(_to_epoch, _estimates))


# These two take the adjustment, which plain writing does not wait for.
def _to_epoch(result: Dataset, epoch: float) -> Dataset:
    from .analysis.derived import to_epoch

    return to_epoch(result, epoch)


def _estimates(result: Dataset) -> Estimates:
    from .analysis.derived import joint_estimates

    return joint_estimates(result)
