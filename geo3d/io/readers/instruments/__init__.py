"""The files that come off total stations, levels and GNSS receivers.

Each format's reader fills a `Survey`; all else is common to them. The readers are imported only when a file needs one.
"""

import re

from .._file import InputFile
from .._job import Format, Job
from .._records import Source
from .._xml import root_tag

_SIGNATURES = {
    "gsi": r"\A(?:.*\n){0,5}?\s*\*?[14]1[0-9.]{4}[+-][^,;\t\n]{8,16}(?:[ \t]*[0-9][0-9.]{3,6}[+-]| *$)",
    "m5": r"^For[ _]M5\|",
    "rw5": r"\A\s*(?:--|[A-Z][A-Z0-9],)(?s:.*?)^(?:(?:--)?MO,(?:AD|UN)[0-9]|OC,OP|G1,BP|GPS,PN)|\A\s*(?:--)?JB,NM",
    "sinex": r"\A\s*%=SNX",
    "rtklib": r"\A\s*(?:%.*\n\s*)*?%.*(?:program +: RTK|x-ecef\(m\)|latitude\(d|e-baseline\(m\))",
}
_SUFFIXES = {".gsi": "gsi", ".m5": "m5", ".rw5": "rw5", ".jxl": "jobxml", ".snx": "sinex", ".pos": "rtklib"}
_SIGNATURE_WITHIN = 8000
"""Characters within which every format shows itself."""


def _format_of(file: InputFile) -> str | None:
    if root_tag(file) == "JOBFile":
        return "jobxml"
    head = re.sub(r"\n\s*\n", "\n", file.head[:_SIGNATURE_WITHIN])
    return next((name for name, signature in _SIGNATURES.items() if re.search(signature, head, re.MULTILINE)), None)


def _read(files: list[InputFile], job: Job) -> Source:
    from ._read import read_surveys

    return read_surveys({file: _format_of(file) or _SUFFIXES[file.path.suffix.lower()] for file in files}, job)


INSTRUMENTS = Format(
    "Leica GSI, Trimble JobXML or M5, Carlson RW5, SINEX or RTKLIB .pos",
    lambda file: _format_of(file) is not None,
    _read,
    tuple(_SUFFIXES),
)
