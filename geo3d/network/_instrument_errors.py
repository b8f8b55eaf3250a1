"""The errors that come from the settings of an instrument: default standard deviations, and centring."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import Finding, Problems, suggestion
from ..observations import Kind, Observations, Use
from ._points import Points, Site
from ._times import day_names
from .settings import Instrument, Settings


def with_default_sd(observations: Observations, points: Points, site: Site, problems: Problems) -> Observations:
    """Fill in the standard deviations that are blank, or that the instrument filled in before."""
    wanted = np.isnan(observations.sd) | observations.default_sd
    if not wanted.any():
        return observations
    sd = observations.sd.copy()
    proportional = observations.proportional.copy()
    instruments = site.settings.instruments
    for kind, rows in observations.by_kind():
        rows = rows[wanted[rows]]
        codes = observations.instrument.codes[rows]
        for code in np.unique(codes):
            name = observations.instrument.categories[code]
            some = rows[codes == code]
            if name not in instruments:
                known = [other for other in instruments if other]
                remedy = suggestion(name, known) if known else f"add [instruments.{name}] to the settings"
                problems.add(observations.place(some[0]), f"the instrument {name!r} is not defined; {remedy}")
                continue
            instrument = instruments[name]
            precision = instrument.precision(kind)
            sd[some], proportional[some] = precision or (np.nan, 0.0)
            if kind.is_levelled and instrument.levelling:
                length = observations.length[some]
                if precision is None and np.isnan(length).any():
                    length = _with_straight_lengths(observations, some, points, site, problems)
                known_length = ~np.isnan(length)
                sd[some[known_length]] = instrument.levelling * np.sqrt(length[known_length] / 1000)
                proportional[some[known_length]] = 0.0
                if known_length.any() and np.nanmax(length) < 10:
                    problems.warn(
                        "every levelling line is shorter than 10 m; "
                        "if the lengths are kilometres, write them like '1.2 km'"
                    )
            missing = some[np.isnan(sd[some]) & (observations.use[some] != Use.NO)]
            if len(missing):
                fault = _missing_sd(kind, name, instrument, has_lengths=not np.isnan(observations.length[some]).any())
                problems.add_rows(missing, observations.place, fault)
    # Only the instrument's own error shrinks in a mean. Centring is added later, once for the set-up.
    means = np.flatnonzero(wanted & (observations.pointings > 1))
    sd[means] /= np.sqrt(observations.pointings[means])
    proportional[means] /= np.sqrt(observations.pointings[means])
    return replace(observations, sd=sd, proportional=proportional, default_sd=wanted)


def _missing_sd(kind: Kind, name: str, instrument: Instrument, has_lengths: bool) -> Finding:
    section = f"[instruments.{name}]" if name else "[instrument]"
    statement = f"the {kind.name} has no standard deviation"
    if kind.is_levelled and instrument.levelling:
        return Finding("no-sd", statement, "fill in its sd, or the length of the line")
    if kind.is_levelled and has_lengths:
        remedy = f"fill in its sd, or set levelling under {section}, like levelling = '1 mm' for 1 km"
        return Finding("no-sd", statement, remedy)
    remedy = f"fill in its sd, or set {kind.name} under {section}"
    return Finding("no-sd", statement, remedy, setting="" if name else "instrument")


def _with_straight_lengths(
    observations: Observations, rows: Array, points: Points, site: Site, problems: Problems
) -> Array:
    """Give the lengths of levelling lines, with the straight distance between the points for a blank."""
    places = site.places(points)
    places[:, 2] = 0
    xyz = site.earth.to_ct(places) if site.earth else places
    straight = np.linalg.norm(xyz[observations.target[rows]] - xyz[observations.station[rows]], axis=1)
    length = observations.length[rows]
    usable = np.isnan(length) & (straight > 0)
    if usable.any():
        problems.warn("levelling lines with no length are weighted by the straight distance between their points")
    return np.where(usable, straight, length)


def centring_errors(observations: Observations, settings: Settings) -> Array:
    """Give for each of `observations.instrument`'s categories the three standard deviations of centring."""
    known = settings.instruments
    errors = [known[name].centring if name in known else (0, 0, 0) for name in observations.instrument.categories]
    return np.array(errors, dtype=float).reshape(-1, 3)


def centred_rows(observations: Observations, settings: Settings) -> Array:
    """Give the rows whose standard deviations take the errors of centring."""
    has_errors = np.asarray(centring_errors(observations, settings).any(axis=1))
    if not has_errors.any():
        return np.zeros(0, dtype=int)
    rows = observations.where(lambda kind: kind.is_vector or (kind.uses_hi_ht and kind.is_line))
    takes = observations.default_sd[rows] | (settings.add_centring & observations.trait("is_vector")[rows])
    return np.asarray(rows[takes & ~observations.exact[rows] & has_errors[observations.instrument.codes[rows]]])


def set_ups(observations: Observations, rows: Array) -> Array:
    """Number the set-ups of some rows: one instrument at one height over one station, in one file, epoch and day.

    A row with no height, as a direction needs none, joins the station's other rows if those all have the same.
    """
    keys = {name: getattr(observations, name).codes[rows] for name in ("file", "instrument", "epoch")}
    keys["day"] = day_names(observations.time).codes[rows]
    table = pd.DataFrame(keys | {"station": observations.station[rows], "hi": observations.trait("uses_hi_ht")[rows]})
    station = table.groupby(list(table.columns)).ngroup()

    def completed(values: Array, is_given: Array) -> Array:
        given = pd.Series(values).where(is_given).groupby(station)
        return np.where(given.transform("nunique") == 1, given.transform("first"), values)

    height = completed(observations.hi[rows], observations.hi[rows] != 0)
    unknown = completed(observations.hi_unknown.codes[rows], np.asarray(observations.hi_unknown[rows] != ""))
    return np.asarray(station.groupby([station, height, unknown]).ngroup())


def warn_of_averaged_centring(observations: Observations, settings: Settings, problems: Problems) -> None:
    """Warn where repeated pointings get independent centring errors, which their mean would wrongly reduce."""
    rows = centred_rows(observations, settings)
    if settings.centring is not None or not len(rows):
        return
    # Baselines that have their own covariance come from separate sessions.
    rows = rows[(observations.use[rows] == Use.YES) & observations.default_sd[rows]]
    columns = (observations.kind.codes, observations.component, observations.target, observations.backsight)
    sights = pd.MultiIndex.from_arrays([set_ups(observations, rows), *(column[rows] for column in columns)])
    for row in rows[sights.duplicated()][:1]:
        problems.warn(
            f"{observations.place(row)}: this {observations.kind[row]} repeats an earlier one, and each gets its own "
            'centring errors, so the rounds average them away; set centring = "setup" for one error in each set-up, '
            'or centring = "each" if instrument and targets were centred anew each time'
        )
