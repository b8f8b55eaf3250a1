"""The definition of a CRS: from a ``.prj`` or ``.wkt`` file, from a name in the EPSG register, and taken apart."""

import math
import os
import re
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ...errors import InputError

_FILE = re.compile(r"(?P<before>grid:)?(?P<path>[^\n]*\.(?:prj|wkt2?))(?P<after>\s*@\s*[0-9.]+)?", re.IGNORECASE)
_LARGEST = 1_000_000
"""Bytes. The longest WKT of EPSG has a hundredth of that."""
_FEET = {"us-ft": ("US survey foot", 1200 / 3937, "ftUS"), "ft": ("foot", 0.3048, "ft")}
_UNITS = _FEET | {"m": ("metre", 1.0, "m")}
if TYPE_CHECKING:
    import pyproj


def with_crs_file_read(value: Any, folder: Path = Path()) -> Any:
    """Put the text of a ``.prj`` or ``.wkt`` file in place of its name, so that a saved result needs no such file.

    Any other value comes back as it is. ``grid:`` before the name, and an epoch after it, stay.
    """
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not (match := _FILE.fullmatch(text.strip())):
        return text
    name = match["path"]
    path = next((path for path in (folder / name, folder / name.replace("\\", "/")) if os.path.isfile(path)), None)  # noqa: PTH113 (never raises)
    if path is None:
        raise InputError(f"there is no CRS file {folder / name}; correct the path, or give a code like 'EPSG:25832'")
    return (match["before"] or "") + _definition_in(path) + (match["after"] or "")


def _definition_in(path: Path) -> str:
    import pyproj

    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST)
    except OSError as error:
        raise InputError(f"cannot read the CRS file {path}: {error.strerror}; check the file") from None
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")  # Only names can hold such letters.
    text = text.strip("\0\x1a \t\r\n").replace("\r\n", "\n").replace("\r", "\n")
    try:
        # PROJ matches plain words loosely against its names, which would turn any note into some CRS.
        if re.search(r"[\[(=:]", text) and "\0" not in text and pyproj.CRS.from_user_input(text):
            return text
    except pyproj.exceptions.CRSError:
        pass
    raise InputError(f"{path} holds no CRS that PROJ reads; save the CRS as WKT, or give a code like 'EPSG:25832'")


@lru_cache
def _maps() -> dict[str, str]:
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    return {info.name.lower(): f"EPSG:{info.code}" for info in query_crs_info("EPSG", PJType.PROJECTED_CRS)}


def map_named(name: str, unit: str | None = None) -> str | None:
    """Give the projected CRS of exactly this name, or None. With a `unit` of length it counts in that.

    >>> map_named("NAD83 / California zone 3", "us-ft")
    'EPSG:2227'
    """
    import pyproj

    if (code := _maps().get(name.lower())) is None or unit not in _UNITS:
        return code
    crs, (word, size, suffix) = pyproj.CRS(code), _UNITS[unit]
    if math.isclose(crs.axis_info[0].unit_conversion_factor, size, rel_tol=1e-12):
        return code
    if registered := _maps().get(f"{name} ({suffix})".lower()):
        return registered
    definition = {key: value for key, value in crs.to_json_dict().items() if key != "id"}
    for axis in definition["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": word, "conversion_factor": size}
    return str(pyproj.CRS.from_json_dict(definition | {"name": f"{crs.name} ({suffix})"}).to_wkt())


class Parts(NamedTuple):
    """A CRS and what it is made of."""

    whole: "pyproj.CRS"
    crs: "pyproj.CRS"
    """The horizontal part, with no `tie`."""
    tie: "pyproj.CRS | None"
    """The bound CRS that holds the way to WGS 84, as ``+towgs84``, ``+nadgrids`` and ``TOWGS84`` give it."""
    vertical: "pyproj.CRS | None"
    """The heights of a compound CRS."""


def parts_of(text: str) -> Parts:
    """Read a CRS, refusing one that gives no place on the Earth."""
    import pyproj

    try:
        whole = crs = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{shortened(text)!r} is not a CRS that PROJ knows; give a code like 'EPSG:25832', WKT, or a .prj file"
        ) from None
    tie = vertical = None
    while crs.is_bound or crs.is_compound:
        if crs.is_bound and crs.source_crs:
            tie, crs = crs, crs.source_crs
        else:
            crs, vertical = crs.sub_crs_list[0], next((part for part in crs.sub_crs_list if part.is_vertical), None)
    if crs.ellipsoid is None or (crs.is_geographic and crs.is_derived):
        raise InputError(
            f"the CRS {shortened(text)!r} ({crs.name}) gives no geodetic position; use a geographic, geocentric or "
            "projected CRS, or leave crs out for a local plane"
        )
    return Parts(whole, crs.to_2d() if is_map(crs) and len(crs.axis_info) == 3 else crs, tie, vertical)


def is_map(crs: "pyproj.CRS") -> bool:
    """Tell whether a horizontal CRS is projected, or derived from a projected one as a site grid is."""
    return bool(crs.is_projected or (crs.is_derived and crs.source_crs and crs.source_crs.is_projected))


def shortened(text: str) -> str:
    """Cut a definition down to what a message can hold."""
    text = " ".join(text.split())
    return text if len(text) <= 100 else f"{text[:80]}…"
