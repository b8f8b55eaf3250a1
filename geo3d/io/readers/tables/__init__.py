"""Native tables."""

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ....network import Table, clean_text
from ..._source import Source
from .._file import InputFile
from .._format import Format
from .._job import Job


def _read(files: list[InputFile], job: Job) -> Source:
    whole = Source()
    for file in files:
        names = file.head.partition("\n")[0].split(",")
        data = csv.read_csv(
            file.path, convert_options=csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
        )
        table = Table({n: clean_text(data[n]) for n in names}, file.name, np.arange(2, len(data) + 2, dtype=np.int32))
        (whole.observations if "type" in names else whole.points).append(table)
    return whole


TABLES = Format("a table with a header", lambda file: "," in file.head, _read, (".csv",))
