"""DNA 3, whose fields stand in fixed columns."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from .....errors import InputError
from .....observations import KINDS
from .....units import ARCSECOND, NUMBER, parse_angle
from ..._file import InputFile
from ..._records import Records, check_cluster
from . import _model as model
from ._model import Datum, Measurement, Scalar, Station, Survey, Vector, number

Line = tuple[int, str]

_HEADER = re.compile(r"!#=DNA\s+(\S+)\s+(STN|MSR|GEO)")
_DATUM = re.compile(r"\s+[\d.]{8,10}\s*([A-Za-z].*?)\s+(\d\d?\.\d\d?\.\d{4})")
_PACKED_ANGLES = "IJPQ"
"""The types whose angle is ddd.mmss, in the columns of a length."""
_GEOID = re.compile(r"#\s*DNA\s+geoid", re.IGNORECASE)


def is_dna(file: InputFile) -> bool:
    """Tell a station, measurement or geoid file by its first line."""
    return file.head.lstrip().startswith("!#=DNA") or bool(_GEOID.match(file.head.lstrip()))


def read_dna(file: InputFile, survey: Survey, records: Records) -> None:
    lines = [(line, text.rstrip()) for line, text in enumerate(file.text().split("\n"), 1) if text.strip()]
    first = lines[0][1] if lines else ""
    header = _HEADER.match(first)
    body = [(line, text) for line, text in lines if not text.startswith(("*", "!#"))]
    if header[2] == "GEO" if header else _GEOID.match(first.lstrip()) or file.path.suffix.lower() == ".geo":
        _read_geoid(file.name, body, survey, records)
        return
    if header is None or not header[1].startswith("3."):
        raise InputError(
            f"{file.name}: the first line is not a header like '!#=DNA 3.01 STN'; export it from DynAdjust as DNA 3"
        )
    tabbed = [line for line, text in body if "\t" in text[:142]]
    if tabbed:
        raise InputError(f"{file.name}, line {tabbed[0]}: a tab shifts the fixed columns of DNA; replace it by blanks")
    # A header that was edited by hand may have left its columns.
    named = _DATUM.match(first, header.end())
    datum = Datum(*named.groups()) if named else Datum(first[29:43].strip(), first[43:57].strip())
    datum = datum.unless_stated(file.settings)
    early = header[1] in ("3.0", "3.00")
    if header[2] == "STN":
        for line, text in body:
            with records.at(file.name, line):
                survey.stations.append(_station(file.name, line, _widen_station(text) if early else text, datum))
        return
    for block in _blocks(body):
        with records.at(file.name, block[0][0]):
            letter = block[0][1][0].upper()
            members = [text for _, text in block if text[0] != " "]
            if block[0][1][1:2] == "*":
                survey.ignore(file.name, letter, len(block) if letter == "D" else len(members))
                continue
            survey.ignore(file.name, letter, sum(text[1:2] == "*" for _, text in block))
            lines = _widen_cluster(block) if early and letter in model.VECTORS else block
            survey.measurements.append(_measurement(file.name, lines, datum, records))


def _widen_fields(text: str, start: int, old: Sequence[int], new: Sequence[int]) -> str:
    """Move the fields from `start` on from the narrower columns of version 3.00 into those of 3.01."""
    ends = list(accumulate(old, initial=start))
    fields = (text[first:last].rjust(width) for (first, last), width in zip(pairwise(ends), new, strict=True))
    return (text[:start] + "".join(fields) + text[ends[-1] :]).rstrip()


def _widen_station(text: str) -> str:
    """Give a station of a 3.00 file in the columns of 3.01, unless it stands in those already."""
    wide = all(re.fullmatch(NUMBER, text[start : start + 20].strip()) for start in (27, 47, 67))
    return text if wide else _widen_fields(text, 27, [14] * 3, [20] * 3)


def _widen_cluster(block: list[Line]) -> list[Line]:
    """Do the same for vectors. The last covariance of a member ends at column 118 in 3.00, and later in 3.01."""
    if len(block) < 4 or len(block[3][1]) > 118:
        return block
    header, values = ([7] * 4 + [14] * 2, [10] * 4 + [20] * 2), ([14] * 4, [20] * 4)
    return [(line, _widen_fields(text, 62, *(values if text[0] == " " else header))) for line, text in block]


def _read_geoid(file: str, body: list[Line], survey: Survey, records: Records) -> None:
    for line, text in body:
        with records.at(file, line):
            if text.startswith("#"):
                continue
            name, *values = text.strip().rsplit(None, 3)
            if len(values) != 3:
                raise InputError("this is not a station's name, N, xi and eta; give all four")
            found = [number(value, "geoid value") for value in values]
            if survey.geoid.setdefault(name, (file, line, found))[2] != found:
                raise InputError(f"the station {name!r} already has other geoid values; keep one line")


def _station(file: str, line: int, text: str, datum: Datum) -> Station:
    system = text[24:27]
    if text[87:88].isdigit() and system != "UTM":
        raise InputError("the height runs past column 87; move it back")
    coordinates = model.position(system, [text[27:47], text[47:67], text[67:87]], ("LLH", "LLh", "UTM", "XYZ"))
    name, zone, description = text[:20].strip(), text[87:90].strip(), text[90:].strip()
    return Station(file, line, name, text[20:23], system, coordinates, zone, description, datum)


def _blocks(body: list[Line]) -> Iterator[list[Line]]:
    """Give the lines of each measurement together. Only its first line has both a station and more than stations."""
    block: list[Line] = []
    for line, text in body:
        letter = text[0].upper()
        open_letter = block[0][1][0].upper() if block else ""
        follows = letter == " " or (letter == open_letter == "D" and not text[2:22].strip())
        if not (follows or (letter == open_letter and letter in "XY" and not text[42:62].strip())) and block:
            yield block
            block = []
        block.append((line, text))
    if block:
        yield block


def _measurement(file: str, block: list[Line], datum: Datum, records: Records) -> Measurement:
    line, text = block[0]
    found = Measurement(file, line, text[0].upper())
    model.check_letter(found.letter)
    if text[1:2].strip():
        raise InputError(f"{text[1]!r} stands in the place of the ignore flag; write * or a blank there")
    stations = [text[start : start + 20].strip() for start in (2, 22, 42)]
    if found.letter in model.VECTORS:
        _read_cluster(found, block, datum, records)
    elif found.letter == "D":
        used = [(line, text) for line, text in block[1:] if text[1:2] != "*"]
        if model.count(stations[2]) not in (len(block) - 1, len(used)):
            raise InputError(
                f"the set announces {stations[2]} more directions, but {len(block) - 1} follow; correct it"
            )
        found.scalars.append(_scalar("D", block[0], stations[:2]))
        for line, text in used:
            with records.at(file, line):
                found.scalars.append(_scalar("D", (line, text), [stations[0], text[42:62].strip()]))
    else:
        ends = len(KINDS[model.SCALARS[found.letter]].ends)
        if any(stations[ends:]) or len(block) > 1:
            raise InputError(f"this is more than the type {found.letter} takes; check its columns, and the next line")
        found.scalars.append(_scalar(found.letter, block[0], stations[:ends]))
    return found


def _scalar(letter: str, numbered: Line, stations: list[str]) -> Scalar:
    line, text = numbered
    sd = number(text[90:99], "standard deviation")
    if letter in _PACKED_ANGLES and len(text[62:90].split()) == 1 and text[62:76].strip():
        value, sd = parse_angle(text[62:90].strip(), "ddd.mmss"), sd * ARCSECOND
    elif KINDS[model.SCALARS[letter]].quantity == "angle":
        parts = text[62:90].split()
        if len(parts) != 3 and not text[62:76].strip():
            parts = [text[76:80].strip(), text[80:82].strip(), text[82:90].strip()]
        if len(parts) != 3 or not all(parts):
            raise InputError("the angle is not degrees, minutes and seconds in columns 77 to 90; correct it")
        value, sd = parse_angle(" ".join(parts), None), sd * ARCSECOND
    else:
        value = number(text[62:90], "value")
    if letter not in model.WITH_HI_HT:
        if " " not in text[98:100].ljust(2):
            raise InputError("the standard deviation runs past column 99; move it back")
        return Scalar(line, stations, value, sd)
    # Some versions of DynAdjust write the two heights a column too far to the right.
    fields = text[99:120].split()
    if len(fields) != 2 or text[99:100] != " ":
        fields = [text[99:106], text[106:120]]
    hi, ht = (number(field, "height") if field.strip() else None for field in fields)
    return Scalar(line, stations, value, sd, hi, ht)


def _read_cluster(found: Measurement, block: list[Line], datum: Datum, records: Records) -> None:
    header = block[0][1]
    size = 1 if found.letter == "G" else model.count(header[42:62])
    check_cluster(3 * size)
    found.system = header[22:42].strip() if found.letter == "Y" else "XYZ"
    found.scales = model.scales([header[start : start + 10] for start in range(62, 102, 10)])
    found.datum = Datum(header[102:122].strip() or datum.name, header[122:142].strip() or datum.epoch)
    starts = [index for index, (_, text) in enumerate(block) if text[0] != " "]
    heights = [4 + 3 * later for later in reversed(range(size))]
    if np.diff([*starts, len(block)]).tolist() != heights:
        raise InputError(
            f"the lines do not fit a cluster of {size}: each member takes its header, three lines of values, "
            "and three for each later member; correct the count, or add the missing lines"
        )
    for start, height in zip(starts, heights, strict=True):
        (line, text), *rows = block[start : start + height]
        with records.at(found.file, line):
            if text[1:2].strip():
                raise InputError("only a whole cluster can be ignored; flag its first line, or take this member out")
            stations = [text[2:22].strip(), text[22:42].strip()][: 1 if found.letter == "Y" else 2]
            value = model.position(found.system, [text[62:82] for _, text in rows[:3]], ("XYZ", "LLH", "LLh"))
            entries = np.zeros((len(rows), 3))
            for index, (_, text) in enumerate(rows):
                for column in range(min(index + 1, 3)):
                    entries[index, column] = number(text[82 + 20 * column : 102 + 20 * column], "covariance")
            entries[:3] += np.tril(entries[:3], -1).T
            found.vectors.append(Vector(line, stations, value, list(entries.reshape(-1, 3, 3))))
