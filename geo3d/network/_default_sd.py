"""Standard deviations that come from the instrument."""

from dataclasses import replace

import numpy as np

from .._types import Array
from ..errors import MOST_PROBLEMS, Problems, suggestion
from ..observations import Observations, Use
from ._points import Points
from ._site import Site


def with_default_sd(observations: Observations, points: Points, site: Site, problems: Problems) -> Observations:
    """Fill in the standard deviations that are blank, or that the instrument filled in before."""
    wanted = np.isnan(observations.sd) | observations.default_sd
    if not wanted.any():
        return observations
    sd, proportional = observations.sd.copy(), observations.proportional.copy()
    instruments = site.settings.instruments
    for kind, rows in observations.by_kind():
        rows = rows[wanted[rows]]
        codes = observations.instrument.codes[rows]
        for code in np.unique(codes):
            name, some = observations.instrument.categories[code], rows[codes == code]
            if name not in instruments:
                known = [other for other in instruments if other]
                remedy = suggestion(name, known) if known else f"add [instruments.{name}] to the settings"
                problems.add(observations.place(some[0]), f"the instrument {name!r} is not defined; {remedy}")
                continue
            instrument = instruments[name]
            precision = instrument.precision(kind)
            sd[some], proportional[some] = precision or (np.nan, 0.0)
            section = f"[instruments.{name}]" if name else "[instrument]"
            remedy = f"fill in its sd, or set {kind.name} under {section}"
            if kind.is_levelled and not np.isnan(observations.length[some]).any():
                remedy = f"fill in its sd, or set levelling under {section}, like levelling = '1 mm' for 1 km"
            if kind.is_levelled and instrument.levelling:
                length = observations.length[some]
                if precision is None and np.isnan(length).any():
                    length = _with_straight_lengths(observations, some, points, site, problems)
                known_length = ~np.isnan(length)
                sd[some[known_length]] = instrument.levelling * np.sqrt(length[known_length] / 1000)
                proportional[some[known_length]] = 0.0
                remedy = "fill in its sd, or the length of the line"
                if known_length.any() and np.nanmax(length) < 10:
                    problems.warn(
                        "every levelling line is shorter than 10 m; "
                        "if the lengths are kilometres, write them like '1.2 km'"
                    )
            missing = some[np.isnan(sd[some]) & (observations.use[some] != Use.NO)]
            for row in missing[:MOST_PROBLEMS]:
                problems.add(observations.place(row), f"the {kind.name} has no standard deviation; {remedy}")
            problems.count += max(len(missing) - MOST_PROBLEMS, 0)
    # Only the instrument's own error shrinks in a mean. Centring is added later, once for the set-up.
    if len(means := np.flatnonzero(wanted & (observations.pointings > 1))):
        sd[means] /= np.sqrt(observations.pointings[means])
        proportional[means] /= np.sqrt(observations.pointings[means])
    return replace(observations, sd=sd, proportional=proportional, default_sd=wanted)


def _with_straight_lengths(
    observations: Observations, rows: Array, points: Points, site: Site, problems: Problems
) -> Array:
    places = site.places(points)
    places[:, 2] = 0
    xyz = site.earth.to_ct(places) if site.earth else places
    straight = np.linalg.norm(xyz[observations.target[rows]] - xyz[observations.station[rows]], axis=1)
    length = observations.length[rows]
    usable = np.isnan(length) & (straight > 0)
    if usable.any():
        problems.warn("levelling lines with no length are weighted by the straight distance between their points")
    return np.where(usable, straight, length)
