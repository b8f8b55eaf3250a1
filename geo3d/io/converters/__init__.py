"""Writing a network as input again. A new format is a module with a `Converter`, and its entry in `CONVERTERS`."""

import os
from pathlib import Path

from ...errors import InputError
from ...network import Network
from ..saving import make_folder, staged, together
from ._converter import Converter
from ._gama import GAMA
from ._native import FOLDER, NATIVE

CONVERTERS = {".toml": NATIVE, ".gkf": GAMA, ".xml": GAMA}


def convert(network: Network, path: str | os.PathLike[str]) -> list[Path]:
    """Write a network as input files, and give their paths.

    Parameters
    ----------
    network
        Measured or planned.
    path
        ``NAME.toml`` gives native files, with the tables beside it as ``NAME-points.csv`` and so on. A folder gets
        ``network.toml``, ``points.csv`` and ``observations.csv``. ``NAME.gkf`` or ``NAME.xml`` gives GNU Gama's XML.

    Raises
    ------
    InputError
        If the format cannot hold the network, or a file cannot be written. Nothing is written then.

    Examples
    --------
    >>> import tempfile
    >>> network = Network(points={"id": ["A"], "height": [10.0]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in convert(network, folder)]
    ['network.toml', 'points.csv', 'observations.csv']
    """
    if not isinstance(network, Network):
        raise InputError(f"convert takes a network, not a {type(network).__name__}; make one with geo3d.read")
    converter, paths = _converter(path), converted_paths(path)
    with together():
        if converter is FOLDER:
            make_folder(Path(path))
        with staged(paths[0].parent, path, is_input=True) as scratch:
            converter.write(network, [scratch / each.name for each in paths])
            return [each for each in paths if (scratch / each.name).exists()]


def converted_paths(path: str | os.PathLike[str]) -> list[Path]:
    """Name every file that `convert` may write. The table of correlations is written only where there are any."""
    return _converter(path).paths(Path(path))


def _converter(path: str | os.PathLike[str]) -> Converter:
    suffix = Path(path).suffix.lower()
    if not suffix or os.fspath(path).endswith(("/", os.sep)) or (suffix not in CONVERTERS and Path(path).is_dir()):
        return FOLDER
    if suffix not in CONVERTERS:
        raise InputError(f"cannot convert to {path}; name a folder, or a file that ends in {', '.join(CONVERTERS)}")
    return CONVERTERS[suffix]
