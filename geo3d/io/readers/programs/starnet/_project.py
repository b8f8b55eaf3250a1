"""The options of a job that are not in its data files: those of the project, and the user's settings.

A project names its grid zone as the CS-MAP dictionary does, and `crs_of` finds that zone in the EPSG register.
"""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from .....errors import InputError
from .....frames import map_named
from .....network import Settings, Site
from .....units import LENGTH_UNITS

_STATES = dict(
    re.findall(
        r"([A-Z]{2}) ([\w ]+)",
        "AL Alabama,AK Alaska,AZ Arizona,AR Arkansas,CA California,CO Colorado,CT Connecticut,DE Delaware,FL Florida,"
        "GA Georgia,HI Hawaii,ID Idaho,IL Illinois,IN Indiana,IA Iowa,KS Kansas,KY Kentucky,LA Louisiana,ME Maine,"
        "MD Maryland,MA Massachusetts,MI Michigan,MN Minnesota,MS Mississippi,MO Missouri,MT Montana,NE Nebraska,"
        "NV Nevada,NH New Hampshire,NJ New Jersey,NM New Mexico,NY New York,NC North Carolina,ND North Dakota,"
        "OH Ohio,OK Oklahoma,OR Oregon,PA Pennsylvania,RI Rhode Island,SC South Carolina,SD South Dakota,"
        "TN Tennessee,TX Texas,UT Utah,VT Vermont,VA Virginia,WA Washington,WV West Virginia,WI Wisconsin,WY Wyoming",
    )
)
_PARTS = {"N": "North", "S": "South", "E": "East", "W": "West", "C": "Central"}
_ISLANDS = {"NY-LI": "Long Island", "MA-": "Mainland", "MA-M": "Mainland", "MA-IS": "Island"}
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII")
_DATUMS = {
    "": "NAD27",
    "27": "NAD27",
    "83": "NAD83",
    "HP": "NAD83(HARN)",
    "83/CSRS": "NAD83(CSRS)",
    "84": "WGS 84",
    "NSRS07": "NAD83(NSRS2007)",
    "NSRS11": "NAD83(2011)",
    "ETRS89": "ETRS89",
}
_OTHERS = {
    "NEWBRUNSWICK83": "NAD83(CSRS) / New Brunswick Stereographic",
    "BRITISHNATGRID": "OSGB36 / British National Grid",
}
_FEET = "(?:-?I?F)?"
"""A name's own unit. That of the project counts."""
_PREFIX = r"(?:(?P<prefix>NSRS07|NSRS11|ETRS89)\.)?"
_UTM = re.compile(rf"{_PREFIX}UTM(?P<datum>27|83|84|HP|83/CSRS|)-(?P<zone>\d\d?)(?P<half>[NS]?){_FEET}")
_STATE_PLANE = re.compile(rf"{_PREFIX}(?P<state>[A-Z]{{2}})(?P<datum>27|83|HP|)-?(?P<rest>[A-Z0-9]*)")


@dataclass(kw_only=True)
class SharedOptions:
    """The options that a project sets, and that a data file may change as it goes. None is unknown."""

    dimension: int | None = None
    length_unit: str | None = None
    angle_unit: str | None = None
    north_first: bool = True
    at_first: bool = True
    west_positive: bool = True
    delta: bool = False
    refraction: float = 0.07
    scale: float = 1.0
    turns: bool = False
    gps_factors: tuple[float, float] = (1.0, 1.0)


@dataclass
class Project(SharedOptions):
    """What holds at the start of each data file. Lengths are in metres, and angles in radians."""

    radius: float = 6_372_000.0
    elevation: float | None = None
    geoid: float | None = None
    deflection: tuple[float, float] = (0.0, 0.0)
    per_turn: float | None = None
    gps_default: str | None = None
    """The standard error of a vector that has none."""
    instrument: dict[str, Any] = field(default_factory=dict)
    library: dict[str, dict[str, Any]] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    zone: str = ""
    grid_at: str = ""
    """The place that calls this a job on a map grid."""
    remarks: dict[str, str] = field(default_factory=dict)
    """By field, the warning that is due once it has an effect: how it was read, where that is not certain."""
    site: Site = field(default_factory=lambda: Site(Settings()))

    def with_settings(self, given: dict[str, Any]) -> "Project":
        """Complete the options with the user's settings. The project's own units stay, since its data is in them."""
        if self.grid_at and "crs" not in given and self.dimension != 1:
            given = given | {"crs": self._crs()}
        settings = Settings.of(given)
        site = Site(settings)
        unit = self.length_unit or settings.length_unit
        if unit is None and site.earth is not None:
            unit = next((name for name, size in LENGTH_UNITS.items() if abs(size / site.grid_factor - 1) < 1e-9), None)
        spelt = {name.lower(): name for name in settings.instruments}
        return replace(
            self,
            dimension=settings.dimension or self.dimension,
            length_unit=unit,
            angle_unit=self.angle_unit or settings.angle_unit,
            scale=self.scale if site.earth is None else 1.0,
            library={spelt.get(name.lower(), name): errors for name, errors in self.library.items()},
            site=site,
        )

    def _crs(self) -> str:
        crs = crs_of(self.zone, self.length_unit) if self.zone else None
        if crs:
            return crs
        cause = f"geo3d does not know the zone {self.zone!r} of this grid job" if self.zone else "this is a grid job"
        raise InputError(f"{self.grid_at}: {cause}; set crs to its zone, like crs = 'EPSG:2227'")


def crs_of(name: str, unit: str | None) -> str | None:
    """Give the CRS that a project names, counting in its `unit`; None if that is not certain.

    >>> [crs_of(name, "m") for name in ("UTM83-13", "CO83-C", "Custom")]
    ['EPSG:26913', 'EPSG:26954', None]
    """
    key = name.upper()
    if re.fullmatch(r"EPSG:\d+", key):
        return key
    names = [_OTHERS[key]] if key in _OTHERS else _utm_names(key) or _state_plane_names(key) or [name]
    return next(filter(None, (map_named(one, unit) for one in names)), None)


def _utm_names(key: str) -> list[str]:
    zone = re.fullmatch(r"MGA(94|2020|)-(\d\d)", key)
    if zone:
        return [f"GDA{zone[1] or 94} / MGA zone {zone[2]}"]
    zone = _UTM.fullmatch(key)
    if not zone or not (zone["prefix"] or zone["datum"]):
        return []
    return [f"{_DATUMS[zone['prefix'] or zone['datum']]} / UTM zone {int(zone['zone'])}{zone['half'] or 'N'}"]


def _state_plane_names(key: str) -> list[str]:
    found = _STATE_PLANE.fullmatch(key)
    if not found or found["state"] not in _STATES:
        return []
    state, zone = found["state"], found["rest"]
    # IF is the international foot, but California has no such zones, and its IIIF is zone III in US feet.
    zone = zone.removesuffix("F") if state == "CA" else re.sub("I?F$", "", zone) if zone != "LIF" else "LI"
    start = f"{_DATUMS[found['prefix'] or found['datum']]} / {_STATES[state]}"
    number = _ROMAN.index(zone) + 1 if zone in _ROMAN else int(zone) if zone.isdigit() else 0
    if number > 0:
        return [f"{start} zone {word}" for word in (number, *_ROMAN[number - 1 : number])]
    if f"{state}-{zone}" in _ISLANDS:
        return [f"{start} {_ISLANDS[f'{state}-{zone}']}"]
    return [" ".join([start, *(_PARTS[letter] for letter in zone)])] if set(zone) <= set(_PARTS) else []
