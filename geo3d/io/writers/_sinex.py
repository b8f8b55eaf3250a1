"""SINEX 2.02: geocentric positions and velocities with their full covariance, as the result scales it."""

import datetime
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from pathlib import Path

import numpy as np

from ..._dates import Date
from ...results import Estimates
from .._sinex import comment_lines, write_epoch
from ._format import Format

_AGENCY = "---"
_TECHNIQUE = "C"
"""Combined techniques."""
_DESCRIPTION_WIDTH = 22
_CODE = re.compile(r"[!-~]{1,4}")
_DESCRIPTION = re.compile(rf"[!-~][ -~]{{0,{_DESCRIPTION_WIDTH - 1}}}")


def site_codes(ids: Sequence[str]) -> list[str]:
    """Give each id a code of at most four characters: itself, or its start, or as much of that as leaves it unique.

    >>> site_codes(["P1", "pillar 1", "pillar 2", "PILL"])
    ['P1', 'PIL1', 'PIL2', 'PILL']
    """
    taken = {name.upper() for name in ids if _CODE.fullmatch(name)}
    codes = []
    for name in ids:
        code = name
        if not _CODE.fullmatch(name):
            start = re.sub(r"[^A-Z0-9]", "", name.upper()).ljust(4, "0")
            endings = (np.base_repr(number, 36) if number else "" for number in count())
            code = next(c for c in (start[: 4 - len(ending)] + ending for ending in endings) if c not in taken)
            taken.add(code)
        codes.append(code)
    return codes


def _write(estimates: Estimates, path: Path) -> None:
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in _lines(estimates))


def _lines(estimates: Estimates) -> Iterator[str]:
    codes = site_codes(estimates.ids)
    epoch = write_epoch(estimates.epoch)
    span = " ".join(write_epoch(year) for year in estimates.span)
    now = write_epoch(Date(datetime.datetime.now(datetime.UTC), "time").decimal_year)
    constraint = 0 if estimates.is_held.any() else 1
    size = len(estimates.covariance)
    yield f"%=SNX 2.02 {_AGENCY} {now} {_AGENCY} {span} {_TECHNIQUE} {size:05d} {constraint} S"
    reference = {
        "DESCRIPTION": estimates.title or "Network adjustment",
        "OUTPUT": f"Positions in {estimates.earth.datum_words}",
        "SOFTWARE": estimates.software,
    }
    yield from _block("FILE/REFERENCE", "", (f" {key:18} {_plain(text)[:60]}" for key, text in reference.items()))
    pairs = zip(codes, estimates.ids, strict=True)
    long_ids = {f"ID:{code}": name for code, name in pairs if not _DESCRIPTION.fullmatch(name) or name != name.strip()}
    yield from _block("FILE/COMMENT", "", comment_lines({"CRS": estimates.earth.text, **long_ids}))
    heading = "*CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_"
    yield from _block("SITE/ID", heading, _site_lines(estimates, codes))
    heading = "*CODE PT SOLN T _DATA_START_ __DATA_END__ _MEAN_EPOCH_"
    first, last = estimates.span
    middle = write_epoch((first + last) / 2 if first and last else None)
    yield from _block("SOLUTION/EPOCHS", heading, (f" {code:4}  A    1 {_TECHNIQUE} {span} {middle}" for code in codes))
    yield from _block(
        "SOLUTION/STATISTICS", "", (f" {key:30} {text:>22}" for key, text in estimates.statistics.items())
    )
    heading = "*INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S __ESTIMATED VALUE____ _STD_DEV___"
    yield from _block("SOLUTION/ESTIMATE", heading, _estimate_lines(estimates, codes, epoch))
    heading = "*PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________"
    yield from _block("SOLUTION/MATRIX_ESTIMATE L COVA", heading, _matrix_lines(estimates))
    yield "%ENDSNX"


def _block(title: str, heading: str, lines: Iterable[str]) -> Iterator[str]:
    yield f"+{title}"
    yield from filter(None, [heading])
    yield from lines
    yield f"-{title}"


def _plain(text: str) -> str:
    return re.sub(r"[^ -~]", "?", text)


def _site_lines(estimates: Estimates, codes: list[str]) -> Iterator[str]:
    places = estimates.earth.from_ct(estimates.values[:, :3]) + np.array([0, estimates.earth.prime_meridian, 0])
    for code, name, (lat, lon, height) in zip(codes, estimates.ids, places.tolist(), strict=True):
        description = f"{_plain(name):{_DESCRIPTION_WIDTH}.{_DESCRIPTION_WIDTH}}"
        yield f" {code:4}  A --------- {_TECHNIQUE} {description} {_dms(lon % (2 * np.pi))} {_dms(lat)} {height:7.1f}"


def _dms(angle: float) -> str:
    minutes, tenths = divmod(round(abs(np.degrees(angle)) * 36000), 600)
    degrees = f"{'-' if angle < 0 else ''}{minutes // 60}"
    return f"{degrees:>3} {minutes % 60:2d} {tenths / 10:4.1f}"


def _estimate_lines(estimates: Estimates, codes: list[str], epoch: str) -> Iterator[str]:
    sd = np.sqrt(np.diagonal(estimates.covariance))
    width = estimates.values.shape[1]
    for index, value in enumerate(estimates.values.ravel().tolist()):
        site, column = divmod(index, width)
        name, unit = ("STA", "m") if column < 3 else ("VEL", "m/y")
        start = f" {index + 1:5d} {name}{'XYZ'[column % 3]}   {codes[site]:4}  A    1 {epoch} {unit:4}"
        yield f"{start} {0 if estimates.is_held[index] else 1} {value:21.14E} {sd[index]:11.5E}"


def _matrix_lines(estimates: Estimates) -> Iterator[str]:
    """Write the lower triangle, without the lines of zeros off the diagonal."""
    for row, whole in enumerate(estimates.covariance):
        values = whole[: row + 1].tolist()
        for start in range(0, row + 1, 3):
            some = values[start : start + 3]
            if any(some) or start + 3 > row:
                yield f" {row + 1:5d} {start + 1:5d} " + " ".join(f"{value:21.14E}" for value in some)


SINEX = Format(write_estimates=_write, takes_parts=False)
