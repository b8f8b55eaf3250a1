"""The files that come off total stations, levels and GNSS receivers.

Each format's reader fills a `Survey`; all else is common to them. The readers are imported only when a file needs one.
"""

import re

from .._file import InputFile
from .._job import Format, Job
from .._records import Source
from .._xml import root_tag
from ._survey import GNSS_CRS

_SIGNATURES = {
    "gsi": r"\A(?:.*\n){0,5}?\s*\*?[14]1[0-9.]{4}[+-][^,;\t\n]{8,16}(?:[ \t]*[0-9][0-9.]{3,6}[+-]| *$)",
    "m5": r"^For[ _]M5\|",
    "rw5": r"\A\s*(?:--|[A-Z][A-Z0-9],)(?s:.*?)^(?:(?:--)?MO,(?:AD|UN)[0-9]|OC,OP|G1,BP|GPS,PN)|\A\s*(?:--)?JB,NM",
    "sinex": r"\A\s*%=SNX",
    "rtklib": r"\A\s*(?:%.*\n\s*)*?%.*(?:program +: RTK|x-ecef\(m\)|latitude\(d|e-baseline\(m\))",
    "sdr": r"^(?:\x02|<STX>)?00[A-Z]{2}SDR ?[23][0-9x]|^09F1 {8,}\S",
    "gts6": r"_\+[^\n]{0,40}?_ (?:[?R][+-][0-9]{8}[mf]|<[0-9]{7}[+-])",
    "gts7": r"^UNITS +[MF] *, *[DGM]\b|^(?:BS|FS|SS) +.*,.*\n(?:SD|HV|HD) +-?[0-9.]+ *,",
    "nikon": r"^\x02?CO,(?:Nikon RAW|Ruide Raw|Dist Units:|Angle Units:)|^SS(?:,[^,\n]*){5},[0-9]+:[0-9]{2}:[0-9]{2}",
    "geodimeter": r"(?:^ *[0-9]{1,2}=.*\n){4}",
    "fbk": r"(?i:^UNITS? +(?:METER|(?:US)?FOOT)S? +[DGMR]|^(?:AD|F1) +V[AD] +\S+(?: +-?[0-9.]+){3}|(?:^NEZ .*\n){3})",
    "idex": r"\A\s*HEADER\s+VERSION\s|^\s*SLOPE ?\(TgtNo",
    "tdef": r"\A\s*\[General\] *\n(?:.*\n)*?(?:GPSVectors|ProjCoordinateSystem|MissingValue)=",
}
_SUFFIXES = {".gsi": "gsi", ".m5": "m5", ".rw5": "rw5", ".jxl": "jobxml", ".snx": "sinex", ".pos": "rtklib"}
_SUFFIXES |= {".sdr": "sdr", ".gt6": "gts6", ".gt7": "gts7", ".fbk": "fbk", ".idx": "idex"}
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
    "Leica GSI or IDEX, Trimble JobXML, M5 or TDEF, Carlson RW5, Sokkia SDR, Topcon GTS-6 or GTS-7, Nikon RAW, "
    "Geodimeter JOB, Autodesk FBK, SINEX or RTKLIB .pos",
    lambda file: _format_of(file) is not None,
    _read,
    tuple(_SUFFIXES),
    ("instrument", "encoding", "angle_unit", "length_unit", "date", "crs"),
)
