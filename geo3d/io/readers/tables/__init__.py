"""Native tables and field books, as delimited text or as the sheets of a workbook."""

from .._file import InputFile, gather
from .._job import Format, Job
from .._records import Source
from ._delimited import find_header, read_delimited
from ._header import list_delimiter
from ._workbook import is_workbook, read_workbook


def _read(files: list[InputFile], job: Job) -> Source:
    whole = Source()
    for tables in gather(lambda file: (read_workbook if is_workbook(file) else read_delimited)(file, job), files):
        for role, table in tables:
            getattr(whole, role).append(table)
    return whole


TABLES = Format(
    "a CSV or xlsx table with a header like id,easting,northing or type,station,target,value",
    lambda file: is_workbook(file) or find_header(file.head, beyond_doubt=True) is not None,
    _read,
    (".csv", ".tsv", ".txt", ".prn"),
    ("instrument", "angle_unit", "length_unit", "encoding", "decimal", "point_columns", "columns", "sheet"),
)
