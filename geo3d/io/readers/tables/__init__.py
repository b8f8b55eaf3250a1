"""Native tables and field books, as delimited text or as the sheets of a workbook."""

from ....errors import Finding, InputError, listing
from ....network import Settings, Table
from ....network.tables import assign, check_keys, with_aliases
from .._file import InputFile, gather
from .._job import Format, Job
from .._records import Source
from ._delimited import find_header, read_delimited
from ._header import list_delimiter
from ._spreadsheets import is_workbook
from ._table import Reading, missing_titles
from ._workbook import read_workbook


def has_mapped_header(file: InputFile) -> bool:
    """Tell whether the job's ``[columns]`` finds a header in a file that is text in any code page."""
    if not file.settings.job_columns:
        return False
    encoding = file.marked_encoding or file.settings.encoding or "cp1252"
    header = find_header(file.start.decode(encoding, errors="replace") if "\ufffd" in file.head else file.head, file)
    return header is not None and bool(assign(header.cells, file.settings, header.role).used)


def _read(files: list[InputFile], job: Job) -> Source:
    whole = Source()
    for tables in gather(_read_file, [Reading(file, job) for file in files]):
        for role, table in tables:
            getattr(whole, role).append(table)
    aliases = Settings.of(job.settings).aliases
    whole.points, whole.observations, whole.used_aliases = with_aliases(aliases, whole.points, whole.observations)
    return whole


def unmatched_entries(job: Job) -> list[str]:
    """Name the entries of ``[columns]``, and the lines under ``leave_out``, that no table has, once all are read."""
    missing = dict.fromkeys(missing_titles(file.settings.job_columns, job.found_titles) for file in job.files)
    warnings = [
        f"columns: no table has a column for {each}; correct the title, or remove the entry" for each in missing if each
    ]
    lines = listing(repr(key) for key, is_found in job.table_lines.items() if not is_found)
    if lines:
        warnings.append(
            f"leave_out: no row stands on {lines}; correct or remove the entry. In a workbook of several sheets, "
            'name the sheet, like "book.xlsx[Day 2]:12"'
        )
    return warnings


def _read_file(reading: Reading) -> list[tuple[str, Table]]:
    file = reading.file
    check_keys(file.settings.job_columns, "settings")
    check_keys(file.settings.columns or {}, file.name)
    try:
        tables = (read_workbook if is_workbook(file) else read_delimited)(reading)
        reading.check_own_columns()
    except InputError as error:
        if is_workbook(file) or file.settings.encoding or "\ufffd" not in file.head[:-1]:
            raise
        remedy = "if its letters look wrong, set encoding, like encoding = 'cp1250'"
        raise error.with_findings([Finding("encoding", f"{file.name} is not UTF-8", remedy)]) from None
    return tables


TABLES = Format(
    "a CSV, xlsx, xls or ods table with a header like id,easting,northing or type,station,target,value",
    lambda file: is_workbook(file) or find_header(file.head, file, beyond_doubt=True) is not None,
    _read,
    (".csv", ".tsv", ".txt", ".prn"),
    (
        "instrument",
        "angle_unit",
        "length_unit",
        "encoding",
        "decimal",
        "point_columns",
        "columns",
        "sheet",
        "date",
        "crs",
    ),
)
