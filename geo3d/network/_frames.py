"""Bringing inputs from their own reference frames into the network's, each at its own date."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._types import Array
from ..errors import Finding, InputError, Problems, listing
from ..frames import Earth, Ensemble, FrameChange, as_itrf, is_fixed_to_plate
from ._points import Site

_MAX_QUIET_ACCURACY = 0.25
"""Metres. A coarser transformation earns a warning: those between modern frames are good to a few centimetres."""


class InputFrames:
    """Finds the change from each input's frame, and keeps an account of those that were applied.

    An ensemble is no frame, so one member stands for it in all changes: the setting ``realisation``, or else
    `Ensemble.usual_member`.
    """

    def __init__(self, site: Site, sources: Sequence[Earth], problems: Problems) -> None:
        assert site.earth is not None
        self.site = site
        self.earth = site.earth
        self.problems = problems
        self._sources = list(sources)
        self._notes: list[str] = []
        self._own_member: str | None = None

    def noted(self, site: Site) -> Site:
        """Give the site with a sentence on each change, and with the member that its ensemble was taken as."""
        return replace(site, transformations=tuple(dict.fromkeys(self._notes)), member=self._own_member)

    def is_own_datum(self, source: Earth) -> bool:
        """Tell whether a CRS is in the network's frame already."""
        return as_itrf(source).same_datum(as_itrf(self.earth))

    def change(self, source: Earth, xyz: Array, years: Array, file: str, with_heights: bool) -> FrameChange:
        """Give the change for some places of a file, after checking that it serves them all."""
        target = self.earth
        if self.is_own_datum(source):
            return FrameChange(source, target, None)
        ends = (self._frame_of(source, target), self._frame_of(target, source))
        try:
            change = FrameChange.between(*ends, xyz)
        except InputError as error:
            raise InputError(Finding("no-transformation", f"{file}: {error}", setting="crs")) from None
        words = f"the change from {change.source.datum_words} to {change.target.datum_words}"
        if change.needs_date and np.isnan(years).any():
            statement = f"{file}: {words} depends on time, since the frames move against each other"
            remedy = f'give the date in a column date, or like {{ file = "{file}", date = 2025-08-07 }}, or set date'
            raise InputError(Finding("no-date", statement, remedy, setting="date"))
        if change.loses_heights and with_heights:
            statement = f"{file}: {words} is horizontal only, and cannot carry baselines or ellipsoidal heights"
            raise InputError(Finding("no-transformation", statement, "give orthometric heights, or transform them"))
        if np.isnan(change.positions(xyz, years)).any():
            raise InputError(Finding("no-transformation", f"{file}: {words} does not reach all points", "check crs"))
        self._note(change, years, file)
        for given, member in zip((source, target), ends, strict=True):
            if member is not given:
                self._name_member(given, member, xyz[:1], years[:1])
        return change

    def _frame_of(self, earth: Earth, other: Earth) -> Earth:
        """Give the member that stands for an ensemble. Between static datums PROJ's ways are those of the whole."""
        ensemble = Ensemble.of(earth)
        if ensemble is None:
            return earth
        is_static = not ensemble.holds(other) and is_fixed_to_plate(other)
        if is_static and (is_fixed_to_plate(earth) or not _follows_itrf(other)):
            return earth
        named = ensemble.member_named(self.site.settings.realisation or "")
        return named or ensemble.usual_member([self.earth, *self._sources])

    def _note(self, change: FrameChange, years: Array, file: str) -> None:
        operation = change.operation
        if operation is None:
            return
        span = listing(dict.fromkeys(f"{year:.3f}" for year in np.unique(years))) if change.needs_date else ""
        when = f" at {'epochs' if ' ' in span else 'epoch'} {span}" if span else ""
        words = f"from {change.source.datum_words} to {change.target.datum_words}{when}{operation.means}"
        self._notes.append(" ".join([f"{file} went {words}.", *operation.caveats]))
        if operation.caveats or not 0 <= operation.transformer.accuracy <= _MAX_QUIET_ACCURACY:
            self.problems.warn(
                f"{self._notes[-1]} No standard deviation allows for that; if it is too coarse, transform the input "
                "beforehand, or adjust in its own crs"
            )

    def _name_member(self, given: Earth, member: Earth, xyz: Array, years: Array) -> None:
        ensemble = Ensemble.of(given)
        assert ensemble is not None
        name = member.datum_words
        note = f"The ensemble {ensemble.name} was taken as {name}."
        if note in self._notes:
            return
        self._notes.append(note)
        if given is self.earth:
            self._own_member = name
        if ensemble.member_named(self.site.settings.realisation or ""):
            return
        size = f"whose frames differ by up to {ensemble.accuracy:g} m"
        latest = Earth.of(list(ensemble.members.values())[-1])
        if is_fixed_to_plate(given) and latest.text != member.text and not np.isnan(years).any():
            gap = np.linalg.norm(FrameChange.between(member, latest, xyz).positions(xyz, years) - xyz)
            size += f", and in {latest.datum_words} the points would lie {gap:.2f} m away"
        self.problems.warn(
            f"{ensemble.name} is an ensemble, {size}; it is taken as {name}, so confirm that with "
            f'realisation = "{name}", or name the frame that you mean there'
        )


def _follows_itrf(earth: Earth) -> bool:
    """Tell whether PROJ ties a datum to the ITRF by a change that depends on time, as it does the modern ones."""
    middle = earth.middle_of_area
    if middle is None or Ensemble.of(earth):
        return middle is not None
    try:
        return FrameChange.between(Earth.of("EPSG:7912"), earth, earth.to_ct(middle[None])).needs_date
    except InputError:
        return False
