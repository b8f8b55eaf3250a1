"""Making one network of any mix of files."""

import os
import tomllib
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import csv
import numpy as np

from ..network import Network, Settings, Table, clean_text
from ._source import Source


def read(*paths: str | os.PathLike[str], **settings: Any) -> Network:
    """Read files into one network."""
    queue, whole = [Path(path) for path in paths], Source()
    for path in queue:
        if path.suffix == ".toml":
            found = tomllib.loads(path.read_text())
            queue += [path.parent / found.pop(key) for key in ("points", "observations")]
            whole.settings |= found
            continue
        with path.open() as file:
            names = file.readline().strip().split(",")
        data = csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())))
        table = Table({n: clean_text(data[n]) for n in names}, path.name, np.arange(2, len(data) + 2, dtype=np.int32))
        (whole.observations if "type" in names else whole.points).append(table)
    return Network._from_tables(Settings.of(whole.settings | settings), whole.points, whole.observations)
