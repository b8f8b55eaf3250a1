"""The settings of a network, checked when made."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from ..._dates import DATE_ORDERS
from ...errors import InputError, Problems, suggestion
from ...frames import crs_text, split_epoch
from ...parameters import FAMILIES, Family
from ...units import length_factor
from . import _checks as checks
from . import _sections as sections
from ._checks import Check, setting, setting_by_selector
from ._sections import Alarm, Instrument, Optimisation, Requirement


@dataclass(frozen=True)
class _Corrections:
    """The settings that reduce or correct readings while they are read, so a network's observations have them."""

    rounds: str | None = setting(None, checks.choice("mean", "each"))
    aliases: Mapping[str, str] = setting_by_selector(checks.point_name)
    set_ups: Mapping[str, str] = setting_by_selector(checks.point_name)
    leave_out: tuple[str, ...] = setting((), checks.names)
    instrument_heights: Mapping[str, float] = setting_by_selector(checks.signed_length)
    target_heights: Mapping[str, float] = setting_by_selector(checks.signed_length)
    benchmarks: tuple[str, ...] = setting((), checks.names)
    station_code: str | None = setting(None, checks.text)
    weather: Mapping[str, float] | None = setting(None, sections.weather)


CORRECTIONS = tuple(item.name for item in fields(_Corrections))


@dataclass(frozen=True)
class Settings(_Corrections):
    """Every setting, in SI units. Make it with `Settings.of`; `docs/input.md` explains each."""

    # How the tables are read, and what confirms a doubtful reading
    title: str = setting("", checks.text)
    angle_unit: str | None = setting(None, checks.angle_unit)
    length_unit: str | None = setting(None, checks.length_unit)
    baseline_axes: str | None = setting(None, checks.choice("local", "geocentric", enu="local", ecef="geocentric"))
    one_epoch: bool = setting(False, checks.flag)

    # What coordinates refer to, and how the geometry is simplified
    crs: str | None = setting(None, checks.crs)
    realisation: str | None = setting(None, checks.realisation)
    frame: str | None = setting(None, checks.frame)
    heights: str | None = setting(None, checks.choice("ellipsoidal", "orthometric"))
    geoid: float | str | None = setting(None, checks.geoid)
    deflection: str | None = setting(None, checks.choice("geoid", "none"))
    gravity: str | None = setting(None, checks.choice("none"))
    plate: str | None = setting(None, checks.plate)
    bearings: str | None = setting(None, checks.choice("grid", "true"))
    earth_radius: float | None = setting(None, checks.earth_radius)
    skip_reductions: tuple[str, ...] = setting((), checks.reductions)

    # What is estimated
    refraction: float | str = setting(0.0, checks.refraction)
    estimate_deflection: tuple[str, ...] = setting((), checks.names)
    estimate_scale: bool | str | tuple[str, ...] = setting(False, checks.scales)
    estimate_gyro: bool | tuple[str, ...] = setting(False, checks.flag_or_names)
    estimate_baselines: tuple[str, ...] = setting((), checks.baseline_errors)
    estimate_geoid: str | None = setting(None, checks.geoid_correction)
    estimate_constant: bool | tuple[str, ...] = setting(False, checks.flag_or_names)
    estimate_velocity: bool | tuple[str, ...] = setting(False, checks.flag_or_names)
    unlevelled: bool | tuple[str, ...] = setting(False, checks.flag_or_names)
    dimension: int | None = setting(None, checks.dimension)
    fix: Mapping[str, str] = field(default_factory=dict, metadata={"check": checks.fixed_points})
    datum: str | None = setting(None, checks.choice("free", "fixed"))

    # The tests, and the search for blunders and wrong weights
    scale: str = setting("aposteriori", checks.choice("aposteriori", "apriori", "if_failed"))
    centring: str | None = setting(None, checks.choice("each", "setup", **{"set-up": "setup", "set_up": "setup"}))
    add_centring: bool = setting(False, checks.flag)
    confidence: float = setting(0.95, checks.number(0, 1))
    significance: float = setting(0.001, checks.number(0, 0.5))
    power: float = setting(0.8, checks.number(0.1, 1))
    snoop: bool = setting(False, checks.flag)
    robust: str | None = setting(None, checks.choice("huber", "tukey"))
    variance_components: bool = setting(False, checks.flag)
    split_baselines: bool = setting(False, checks.flag)
    pairs: tuple[tuple[str, str], ...] = setting((), checks.point_pairs)

    # Monitoring
    date: str | None = setting(None, checks.date)
    date_order: str | None = setting(None, checks.choice(*DATE_ORDERS))
    stable: tuple[str, ...] = setting((), checks.names)
    free_stations: tuple[str, ...] | None = setting(None, checks.names)
    sd_coordinates: tuple[float, float] | None = setting(None, sections.coordinate_precision)
    alarm: tuple[Alarm, ...] = setting((), sections.alarms)
    detectable: bool = setting(False, checks.flag)

    # Planning
    require: Requirement = setting(Requirement(), sections.requirement)
    optimise: Optimisation = setting(Optimisation(), sections.optimisation)

    crs_epoch: float | None = None
    """The decimal year after the ``@`` of ``crs``."""
    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    """By name; ``""`` is the default one."""
    of_families: Mapping[str, Any] = field(default_factory=dict)
    """The settings that only a family of unknowns declares."""
    given: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """The settings as the user wrote them, in types that JSON and TOML hold."""
    implied: frozenset[str] = field(default=frozenset(), compare=False)
    """Those among them that a reader took from a file, like ``refraction`` or ``instruments.NAME``."""

    @staticmethod
    def of(given: Mapping[str, Any], place: str | Mapping[str, str] = "settings") -> "Settings":
        """Check settings as the user wrote them. `place` says where they stand, for all or by key."""
        given = {
            key: as_json_types(crs_text(value) if key in ("crs", "frame") else value)
            for key, value in given.items()
            if value is not None
        }
        require = given.get("require", {})
        if given.get("pairs") == "all" and isinstance(require, dict):
            given["require"] = require | {"pairs": given.pop("pairs")}
        problems = Problems()
        checked = dict[str, Any]()
        of_families = [family.setting for family in FAMILIES.values() if family.setting not in ("", *_CHECKS)]
        known = _CHECKS | dict.fromkeys(of_families, checks.flag_or_names)
        for key in sorted(given, key=lambda key: key not in ("crs", "angle_unit", "length_unit")):
            where = place if isinstance(place, str) else place.get(key, "settings")
            if key not in known:
                problems.add(where, f"{key!r} is not a setting; {suggestion(key, list(known))}")
                continue
            try:
                checked[key] = known[key](given[key], checked)
            except InputError as error:
                shown = "" if isinstance(given[key], dict) else f" = {given[key]!r}"
                problems.add(where, f"{key}{shown}: {error}")
        problems.raise_any()
        checked.setdefault("variance_components", checked.get("split_baselines", False))
        default = checked.pop("instrument", Instrument())
        checked["instruments"] = {"": default} | {
            name: sections.instrument(given.get("instrument", {}) | table, checked)
            for name, table in given.get("instruments", {}).items()
        }
        checked["of_families"] = {key: checked.pop(key, False) for key in of_families}
        checked["crs_epoch"] = split_epoch(given.get("crs", ""))[1]
        return Settings(**checked, given=given)

    @property
    def length_factor(self) -> float:
        """Metres in the length unit."""
        return length_factor(self.length_unit or "m")

    def scales_by_fit(self, global_test: str) -> bool:
        """Tell whether the variance factor multiplies the covariances, given the outcome of the global test."""
        if self.scale == "if_failed":
            return global_test == "too large"
        return self.scale == "aposteriori" and global_test != "none"

    def of_family(self, family: Family) -> Any:
        """Give the value of the setting that asks for a family of unknowns; None if it has none."""
        return getattr(self, family.setting, self.of_families.get(family.setting))

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        """Give these settings with some changed; None restores a default."""
        implied = frozenset(key for key in self.implied if key.partition(".")[0] not in changes)
        return replace(Settings.of({**self.given, **changes}), implied=implied)

    def stated_as(self, stated: Mapping[str, Any]) -> "Settings":
        """Give these settings, of which the user wrote only `stated`."""
        named = self.given.get("instruments", {}).keys() - (stated.get("instruments") or {}).keys()
        implied = {*(self.given.keys() - stated.keys()), *(f"instruments.{name}" for name in named)}
        return replace(self, implied=frozenset(implied))


def as_json_types(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): as_json_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json_types(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value.tolist() if hasattr(value, "tolist") else value


_CHECKS: dict[str, Check] = dict(
    sorted((item.name, item.metadata["check"]) for item in fields(Settings) if item.metadata),
    instrument=sections.instrument,
    instruments=sections.instruments,
)
