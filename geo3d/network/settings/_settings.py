"""The settings of a network, checked when made."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ...errors import InputError, Problems, suggestion
from ...frames import crs_text
from ...parameters import FAMILIES, Family
from ._checks import Check, flag_or_names
from ._corrections import CorrectionSettings
from ._instrument import Instrument, checked_instrument, checked_instruments
from ._monitoring import MonitoringSettings
from ._optimisation import OptimisationSettings
from ._reading import ReadingSettings
from ._reference import ReferenceSettings
from ._requirement import RequirementSettings
from ._statistics import StatisticsSettings
from ._unknowns import UnknownSettings


@dataclass(frozen=True)
class Settings(
    ReadingSettings,
    ReferenceSettings,
    UnknownSettings,
    StatisticsSettings,
    RequirementSettings,
    OptimisationSettings,
    CorrectionSettings,
    MonitoringSettings,
):
    """Every setting, in SI units. Make it with `Settings.of`; `docs/input.md` explains each."""

    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    """By name; ``""`` is the default one."""
    of_families: Mapping[str, Any] = field(default_factory=dict)
    """The settings that only a family of unknowns declares."""
    given: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """The settings as the user wrote them, in types that JSON and TOML hold."""

    @staticmethod
    def of(given: Mapping[str, Any], place: str | Mapping[str, str] = "settings") -> "Settings":
        """Check settings as the user wrote them. `place` says where they stand, for all or by key."""
        given = {
            key: _plain(crs_text(value) if key in ("crs", "frame") else value)
            for key, value in given.items()
            if value is not None
        }
        if given.get("pairs") == "all" and isinstance(require := given.get("require", {}), dict):
            given["require"] = require | {"pairs": given.pop("pairs")}
        problems = Problems()
        found = dict[str, Any]()
        of_families = [family.setting for family in FAMILIES.values() if family.setting not in ("", *_CHECKS)]
        checks = _CHECKS | dict.fromkeys(of_families, flag_or_names)
        for key in sorted(given, key=lambda key: key not in ("crs", "angle_unit", "length_unit")):
            where = place if isinstance(place, str) else place.get(key, "settings")
            if key not in checks:
                problems.add(where, f"{key!r} is not a setting; {suggestion(key, list(checks))}")
                continue
            try:
                found[key] = checks[key](given[key], found)
            except InputError as error:
                shown = "" if isinstance(given[key], dict) else f" = {given[key]!r}"
                problems.add(where, f"{key}{shown}: {error}")
        problems.raise_any()
        default = found.pop("instrument", Instrument())
        found["instruments"] = {"": default} | {
            name: checked_instrument(given.get("instrument", {}) | table, found)
            for name, table in given.get("instruments", {}).items()
        }
        found["of_families"] = {key: found.pop(key, False) for key in of_families}
        return Settings(**found, given=given)

    def of_family(self, family: Family) -> Any:
        """Give the value of the setting that asks for a family of unknowns; None if it has none."""
        return getattr(self, family.setting, self.of_families.get(family.setting))

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        """Give these settings with some changed; None restores a default."""
        return Settings.of({**self.given, **changes})


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value.tolist() if hasattr(value, "tolist") else value


_CHECKS: dict[str, Check] = {
    **{
        item.name: item.metadata["check"]
        for item in sorted(fields(Settings), key=lambda item: item.name)
        if item.metadata
    },
    "instrument": checked_instrument,
    "instruments": checked_instruments,
}
