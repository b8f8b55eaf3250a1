"""Formats that are recognised but not read, lest they pass for a table or for another program's file."""

import re

from ...errors import Finding, InputError
from ._file import InputFile
from ._xml import root_tag

_VALUE = r" +-?[0-9]+\.[0-9]+ +"
_SIGNATURES = {
    "Trimble DC": r"\A\W{0,9}00[A-Z]{2}SC V[0-9]",
    "Leica SKI ASCII": r"^@%(?:Unit|Coordinate type|Reference ellipsoid|Projection set):|^@#\S.*\n@[&=+-]",
    "Zeiss REC 500": rf"^ *[0-9]+ [^|,;\t\n]{{0,70}}\b(?:R[bf]{_VALUE}HD|L[rv]{_VALUE}E|Hz{_VALUE}V[1-4]) +-?[0-9]+\.",
}
_REMEDIES = {
    "LandXML": "export the instrument's raw file instead, like GSI, JobXML or RW5, or its points as CSV",
    "Trimble DC": "export the job as JobXML",
    "Leica SKI ASCII": "export the baselines as a table with dx, dy, dz and their covariance, or as SINEX",
    "Zeiss REC 500": "export the data as M5",
}


def refuse_unread_format(file: InputFile) -> None:
    """Refuse a file by the name of its format, if that is known and not read."""
    names = [name for name, signature in _SIGNATURES.items() if re.search(signature, file.head, re.MULTILINE)]
    name = "LandXML" if root_tag(file) == "LandXML" else next(iter(names), None)
    if name:
        raise InputError(Finding("unread-format", f"{file.name} is {name}, which geo3d does not read", _REMEDIES[name]))
