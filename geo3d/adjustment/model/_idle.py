"""The settings and sections that were given, and that nothing in the network uses.

A family of unknowns needs no entry here: its setting is idle if it sets up no unknown. Any other setting that acts
only on some networks has one entry in `NEEDS`. Those that belong to another command, like ``stable`` or ``[optimise]``,
have none, since one job serves all commands.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...errors import Finding, listing
from ...frames import Frame, Grid, MapPlane
from ...network import Network, centred_rows
from ...observations import Observations
from ...parameters import Parameters

IDLE_SETTING = "idle-setting"
"""The code of such a finding."""
_CENTRING_PREFIX = "centring_"
_WEATHER_KEYS = {"wavelength", "reference_index"}
"""Keys of an instrument that did their work while the distances were read."""


class Need(NamedTuple):
    """A test whether a network in some frame uses a setting, and what to say if it does not."""

    is_met: Callable[[Network, Frame], object]
    lack: str
    remedy: str = "remove it"


def _has(observations: Observations, *kinds: str) -> bool:
    return bool(observations.kind.isin(kinds).any())


def _bends_sights(network: Network, frame: Frame) -> bool:
    is_flat = network.site.earth is None or isinstance(frame, MapPlane)
    sights = network.observations.where(lambda kind: "refraction" in kind.parameters or kind.in_own_axes)
    return is_flat and len(sights) > 0


def _centres_rows(network: Network, frame: Frame) -> bool:
    return network.settings.centring == "each" or len(centred_rows(network.observations, network.settings)) > 0


def _has_baselines(network: Network, frame: Frame) -> bool:
    return len(network.observations.having("is_vector")) > 0


def _centres_baselines(network: Network, frame: Frame) -> bool:
    observations = network.observations
    return bool(observations.trait("is_vector")[centred_rows(observations, network.settings)].any())


NEEDS = {
    "baseline_axes": Need(_has_baselines, "there is no baseline"),
    "bearings": Need(lambda network, _: _has(network.observations, "azimuth", "grid_azimuth"), "there is no bearing"),
    "heights": Need(lambda network, _: network.site.earth, "a plane has one kind of height", "set crs, or remove it"),
    "geoid": Need(
        lambda network, _: np.isnan(network.points.geoid).any() or network.site.earth is None,
        "every point has a geoid height of its own",
        "remove it, or empty the column geoid",
    ),
    "earth_radius": Need(_bends_sights, "it bends only vertical angles on a plane, and a crs brings its own curvature"),
    "skip_reductions": Need(
        lambda _, frame: isinstance(frame, Grid), "only the frame grid has reductions", "use that frame, or remove it"
    ),
    "centring": Need(
        _centres_rows,
        "no row takes an error of centring",
        "set centring_instrument and centring_target under [instrument] and leave sd blank, or remove it",
    ),
    "add_centring": Need(
        _centres_baselines,
        "it is for baselines whose instrument has errors of centring",
        "set centring_instrument, centring_target and centring_height, or remove it",
    ),
    "split_baselines": Need(_has_baselines, "there is no baseline"),
}
"""By the name of the setting. One whose value asks for nothing, like ``earth_radius = "flat"``, is never idle."""


def idle_settings(network: Network, frame: Frame, parameters: Parameters) -> list[Finding]:
    """Name each idle setting of a whole network, but for those that a reader took from another program's file."""
    settings = network.settings
    found = [
        *(
            _finding(key, key, need.lack, need.remedy)
            for key, need in NEEDS.items()
            if getattr(settings, key) and not need.is_met(network, frame)
        ),
        *(
            _finding(key, key + (f" for {listing(map(repr, entries))}" if entries else ""), lack, "remove it")
            for key, entries, lack in parameters.idle_settings(network.observations)
        ),
        *_idle_instruments(network),
    ]
    return [finding for finding in found if finding.setting not in settings.implied]


def _idle_instruments(network: Network) -> Iterator[Finding]:
    """Name the sections from which no row takes its standard deviation, or else its errors of centring."""
    given = network.settings.given
    sections = {"": given.get("instrument", {}), **given.get("instruments", {})}
    if not any(sections.values()):
        return
    observations = network.observations
    names = observations.instrument.categories
    codes = observations.instrument.codes
    named = set(names[np.bincount(codes, minlength=len(names)) > 0])
    weighted = set(names[np.bincount(codes[observations.default_sd], minlength=len(names)) > 0])
    centred = set(names[np.unique(codes[centred_rows(observations, network.settings)])])
    for name, section in sections.items():
        heirs = {name} if name else {"", *sections}  # A named instrument inherits from the default one.
        key = f"instruments.{name}" if name else "instrument"
        title = f"[{key}]" if re.fullmatch(r"[\w-]*", name) else f'[instruments."{name}"]'
        centring = [entry for entry in section if entry.startswith(_CENTRING_PREFIX)]
        if name and name not in named:
            remedy = f'name it in the column instrument, or for a file like {{ file = "...", instrument = "{name}" }}'
            yield _finding(key, title, "no row has that instrument", f"{remedy}, or remove it")
        elif section.keys() - _WEATHER_KEYS and not heirs & (weighted | centred):
            what = f"{listing(entry for entry in section if entry not in _WEATHER_KEYS)} under {title}"
            yield _finding(key, what, "the rows have their own sd, which comes first", "leave sd blank, or remove it")
        elif centring and any(network.settings.instruments[name].centring) and not heirs & centred:
            lack = "centring is added only to sights and baselines whose sd is blank"
            yield _finding(key, f"{listing(centring)} under {title}", lack, "leave sd blank, or remove it")


def _finding(setting: str, subject: str, lack: str, remedy: str) -> Finding:
    return Finding(IDLE_SETTING, f"nothing uses {subject}: {lack}", remedy, setting=setting)
