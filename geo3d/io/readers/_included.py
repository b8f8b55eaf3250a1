"""What a job keeps when it is read with others: its units and its instrument."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...errors import InputError
from ...network import UNITS, Instrument, Settings
from ...observations import KINDS
from ...units import NUMBER

_BARE_NUMBER = re.compile(rf"(?<![\w.]){NUMBER}(?=\s*(?:\+|/|$))")
_UNITLESS = ("wavelength", "reference_index")


@dataclass(eq=False)
class JobFile:
    """A TOML file that names other files."""

    name: str
    outer: "JobFile | None"
    """The one that includes it."""
    units: dict[str, str | None]
    """Those of its bare numbers."""
    has_own_units: bool
    """They are not the network's."""
    instrument: dict[str, Any]
    """Its section ``[instrument]``, on top of those of the jobs that include it."""
    states_instrument: bool
    named_instruments: dict[str, Any]
    date: str | None = None
    """Its own, or else that of the job that includes it."""


def with_explicit_units(settings: Mapping[str, Any], units: Mapping[str, str | None], place: str) -> dict[str, Any]:
    """Write a job's units into the bare numbers of its settings, so that they mean the same in any network."""
    own = Settings.of({**settings, **units}, place)
    length = units["length_unit"] or "m"
    angle = {"gon": "mgon", "rad": "rad"}.get(own.angle_unit or "", "arcsec")

    def explicit(section: Mapping[str, Any]) -> dict[str, Any]:
        written = {}
        for key, value in section.items():
            unit = {"length": length, "angle": angle}.get(KINDS[key].quantity) if key in KINDS else length
            is_bare = unit and key not in _UNITLESS
            written[key] = _BARE_NUMBER.sub(rf"\g<0> {unit}", str(value)) if is_bare else value
        return written

    result = {key: value for key, value in settings.items() if key not in UNITS}
    for key in result.keys() & {"instrument", "instrument_heights", "target_heights"}:
        result[key] = explicit(result[key])
    if own.earth_radius:
        result["earth_radius"] = f"{own.earth_radius} m"
    if "instruments" in result:
        result["instruments"] = {name: explicit(section) for name, section in result["instruments"].items()}
    for key in result.keys() & {"alarm", "require", "optimise"}:
        in_two_units = [getattr(Settings.of({key: result[key], "length_unit": unit}), key) for unit in ("m", "ft")]
        if in_two_units[0] != in_two_units[1]:
            raise InputError(f"{place}: {key} has bare numbers, but the jobs differ in their units; add their unit")
    return result


def redefined_instruments(one: JobFile, other: JobFile) -> list[str]:
    """Warn of the named instruments that two jobs define differently, since a network has one of each name."""
    return [
        f"{one.name} and {other.name} differ in [instruments.{name}], and the later or outer one holds for both; "
        "make them alike, or give one another name"
        for name, section in one.named_instruments.items()
        if other.named_instruments.get(name, section) != section
    ]


def needs_own_instruments(jobs: Sequence[JobFile], units: Mapping[str, Any]) -> bool:
    """Tell whether one ``[instrument]`` for all, with later keys on top, would change the weights of some job."""
    stating = [job for job in jobs if job.states_instrument]
    if len(stating) < 2:
        return False
    merged = {key: value for job in stating for key, value in job.instrument.items()}
    whole = Settings.of({**units, "instrument": merged}).instruments[""]
    return any(_differs(Settings.of({**units, "instrument": job.instrument}).instruments[""], whole) for job in stating)


def _differs(own: Instrument, whole: Instrument) -> bool:
    """Tell whether some row that `own` can weight would get another weight or correction from `whole`."""
    served = [kind for kind in KINDS.values() if own.precision(kind)]
    if any(own.precision(kind) != whole.precision(kind) for kind in served):
        return True
    if own.levelling != whole.levelling and (own.levelling or any(kind.is_levelled for kind in served)):
        return True
    sights = any(not kind.is_levelled for kind in served)
    return sights and replace(own, sd={}, levelling=None) != replace(whole, sd={}, levelling=None)
