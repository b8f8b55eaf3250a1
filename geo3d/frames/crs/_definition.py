"""The definition of a CRS: from a ``.prj`` or ``.wkt`` file, from a name in the EPSG register, and taken apart."""

import math
import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...units import FOOT, US_FOOT
from ._pyproj import pyproj

_FILE = re.compile(r"(?P<before>grid:)?(?P<path>[^\n]*\.(?:prj|wkt2?))(?P<after>\s*@\s*[0-9.]+)?", re.IGNORECASE)
_LARGEST_FILE = 1_000_000
"""Bytes. The longest WKT of EPSG has a hundredth of that."""
_UNITS = {"us-ft": ("US survey foot", US_FOOT, "ftUS"), "ft": ("foot", FOOT, "ft"), "m": ("metre", 1.0, "m")}
"""For a unit of length: its name in WKT, its metres, and what EPSG adds to the name of a map."""


def with_crs_file_read(value: Any, folder: Path = Path()) -> Any:
    """Put the text of a ``.prj`` or ``.wkt`` file in place of its name, so that a saved result needs no such file.

    Any other value comes back as it is. ``grid:`` before the name, and an epoch after it, stay.
    """
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    match = _FILE.fullmatch(text.strip()) if isinstance(text, str) else None
    if not match:
        return text
    name = match["path"]
    path = next((path for path in (folder / name, folder / name.replace("\\", "/")) if os.path.isfile(path)), None)  # noqa: PTH113 (never raises)
    if path is None:
        raise InputError(f"there is no CRS file {folder / name}; correct the path, or give a code like 'EPSG:25832'")
    return (match["before"] or "") + _definition_in(path) + (match["after"] or "")


def _definition_in(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE)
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
    maps = pyproj.database.query_crs_info("EPSG", pyproj.enums.PJType.PROJECTED_CRS)
    return {info.name.lower(): f"EPSG:{info.code}" for info in maps}


def map_named(name: str, unit: str | None = None) -> str | None:
    """Give the projected CRS of exactly this name, or None. With a `unit` of length it counts in that.

    >>> map_named("NAD83 / California zone 3", "us-ft")
    'EPSG:2227'
    """
    code = _maps().get(name.lower())
    if code is None or unit not in _UNITS:
        return code
    crs = pyproj.CRS(code)
    word, size, suffix = _UNITS[unit]
    if math.isclose(crs.axis_info[0].unit_conversion_factor, size, rel_tol=1e-12):
        return code
    registered = _maps().get(f"{name} ({suffix})".lower())
    if registered:
        return registered
    definition = without_code(crs)
    for axis in definition["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": word, "conversion_factor": size}
    return str(pyproj.CRS.from_json_dict(definition | {"name": f"{crs.name} ({suffix})"}).to_wkt())


def split_epoch(text: str) -> tuple[str, float | None]:
    """Part a CRS from the epoch of its coordinates.

    >>> split_epoch("EPSG:9988@2025.6")
    ('EPSG:9988', 2025.6)
    """
    match = re.search(r"\s*@\s*([12][0-9]{3}(?:\.[0-9]*)?)\s*$", text)
    return (text[: match.start()], float(match[1])) if match else (text, None)


def without_code(crs: "pyproj.CRS") -> dict[str, Any]:
    """Give the PROJJSON of a CRS without its code."""
    return {key: value for key, value in crs.to_json_dict().items() if key not in ("id", "ids")}


def parts_of(text: str) -> "tuple[pyproj.CRS, pyproj.CRS, pyproj.CRS | None, pyproj.CRS | None]":
    """Give `whole`, `crs`, `tie` and `vertical` of an `Earth`, however the CRS nests bound and compound ones."""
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
    return whole, crs.to_2d() if is_map(crs) and len(crs.axis_info) == 3 else crs, tie, vertical


def is_map(crs: "pyproj.CRS") -> bool:
    """Tell whether a horizontal CRS is projected, or derived from a projected one as a site grid is."""
    return bool(crs.is_projected or (crs.is_derived and crs.source_crs and crs.source_crs.is_projected))


def shortened(text: str) -> str:
    """Cut a definition down to what a message can hold."""
    text = " ".join(text.split())
    return text if len(text) <= 100 else f"{text[:80]}…"
