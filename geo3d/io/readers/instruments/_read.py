"""From instruments' files to a network.

So that a file adjusts with no settings, it gets start values, a free datum and typical standard deviations.
"""

import re
from collections import Counter
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from ....errors import InputError, listing
from ....frames import split_epoch
from ....network import Network, Points, Settings, System, Table, Use
from ....observations import KINDS
from .._file import InputFile, gather
from .._job import Job
from .._records import Records, Source, with_warning
from ._corrections import Corrections
from ._places import StartValues, start_values
from ._rows import observe_antenna_positions, observe_level_lines, observe_sights, observe_vectors
from ._solutions import observe_positions, with_solutions_settled
from ._survey import GNSS_CRS, Survey

_TYPICAL_SD = {
    "direction": "3 arcsec",
    "zenith": "5 arcsec",
    "distance": "2 mm + 2 ppm",
    "levelling": "1 mm",
    "height_difference": "0.5 mm",
    "baseline": "15 mm + 1 ppm",
    **dict.fromkeys("xyz", "20 mm"),
}
"""Of one pointing with an everyday total station, of a digital level for 1 km or one set-up, and of RTK."""
_TYPICAL_CENTRING = {"centring_instrument": "1 mm", "centring_target": "1 mm", "centring_height": "2 mm"}
"""Of tripods with optical plummets, and heights by tape."""
_MOST_TARGETS = 200
"""Of a station whose sights share one centring error. Their dense covariance is too dear for a survey of detail."""


def read_surveys(formats: dict[InputFile, str], job: Job) -> Source:
    """Read files, each in its format, and correct them as the settings say."""
    settings, records = Settings.of(job.settings), Records()
    leave_out = tuple(key for key in settings.leave_out if key not in job.table_lines)
    corrections = Corrections(replace(settings, leave_out=leave_out), [file.name for file in formats])
    alone = len(job.files) == 1 and not job.control
    surveys = [Survey(file.name, records, partial(corrections.leave_out.find, file.name), alone) for file in formats]
    gather(lambda each: _fill_survey(*each, settings), zip(surveys, formats, formats.values(), strict=True))
    records.problems.raise_any()
    for survey in surveys:
        corrections.apply(survey)
    instruments = {file.name: file.settings.instrument or "" for file in formats}
    observe_sights(surveys, records, settings, instruments)
    turning = observe_level_lines(surveys, records, settings, corrections.benchmarks)
    observe_vectors(surveys, records)
    observe_positions(surveys, records, settings)
    observe_antenna_positions(surveys, records)
    if not records.observations and not records.problems.count and len(formats) == len(job.files):
        raise InputError("no observation remains; leave out less, or add a file that has some")
    starts = start_values(surveys, records.problems)
    _list_points(surveys, records)
    typical = _typical_precisions(surveys, records, settings, instruments)
    source = records.source(_implied_settings(surveys, settings) | typical)
    source.observations = [_with_set_ups(table) for table in source.observations]
    source.warnings += corrections.warnings()
    source.used_aliases = set(settings.aliases) - set(corrections.aliases.unmatched)
    files = [survey.file for survey in surveys]
    solutions = {each.file: each.positions for each in surveys if each.positions and each.positions.names}
    source.last_steps.append(partial(with_solutions_settled, solutions, "scale" in job.settings))
    source.last_steps.append(partial(_with_assumptions, job, files, typical, starts, turning))
    return source


def _fill_survey(survey: Survey, file: InputFile, format: str, settings: Settings) -> None:
    faults = survey.records.problems.count
    text, doubts = _text(file)
    import_module(f".formats._{format}", __package__).read(text, survey, file.settings.over(settings))
    if survey.positions and file.settings.crs:
        survey.positions.crs = split_epoch(file.settings.crs)[0]
    survey.tie_by_backsights()
    survey.give_remarks()
    names = survey.sighted | {reading.point for line in survey.level_lines for reading in line.readings}
    if not "".join(names).isascii():
        survey.records.problems.warnings += doubts
    measured = any(each.sights for each in survey.set_ups) or any(line.readings for line in survey.level_lines)
    if not (measured or survey.has_gnss) and faults == survey.records.problems.count:
        raise InputError(
            f"{file.name} holds no measurements that geo3d reads; export the raw observations, or give coordinates "
            "in a table of points",
            *(f"{file.name}, {remark}" for remark in survey.first_remarks),
        )


def _text(file: InputFile) -> tuple[str, list[str]]:
    """Give the text, and the doubts about its encoding. These matter only if they touch the name of a point."""
    quiet = replace(file, warnings=[])
    try:
        return quiet.text(), quiet.warnings
    except InputError:
        if file.settings.encoding:
            raise
    doubt = f"{file.name}: this is not UTF-8, and is read as Latin-1; set encoding, like encoding = 'cp1250'"
    return replace(quiet, settings=replace(file.settings, encoding="latin-1")).text(), [doubt]


def _list_points(surveys: list[Survey], records: Records) -> None:
    """Give each point a row at its first mention, with the first code that a file has for it."""
    coded = [(sight.target, sight.code) for each in surveys for set_up in each.set_ups for sight in set_up.sights]
    coded += [(vector.rover, vector.code) for each in surveys for vector in each.vectors]
    coded += [(position.name, position.code) for each in surveys for position in each.antenna_positions]
    codes = {name: code for name, code in reversed(coded) if code}
    for name, (first, *_) in records.by_point().items():
        records.points.append(replace(first, cells={"id": name} | ({"code": codes[name]} if name in codes else {})))


def _implied_settings(surveys: list[Survey], settings: Settings) -> dict[str, Any]:
    implied: dict[str, Any] = {}
    if any(survey.has_gnss for survey in surveys):
        stated = (survey.positions.crs for survey in surveys if survey.positions)
        implied["crs"] = next(filter(None, stated), GNSS_CRS)
    # Results come in the instrument's unit, unless that would change the meaning of the user's bare numbers.
    if {survey.in_gon for survey in surveys if survey.set_ups} == {True}:
        in_gon = settings.updated({"angle_unit": "gon"})
        if replace(in_gon, angle_unit=settings.angle_unit) == settings:
            implied["angle_unit"] = "gon"
    return implied


def _with_set_ups(table: Table) -> Table:
    columns = dict(table.columns)
    numbers = np.nan_to_num(np.asarray(columns.pop("set_up"), dtype=float)) if "set_up" in columns else None
    return replace(table, columns=columns, set_ups=numbers)


def _typical_precisions(
    surveys: list[Survey], records: Records, settings: Settings, instruments: dict[str, str]
) -> dict[str, Any]:
    """Give the settings of precision that the rows need and the user has not made. `instruments` go by file."""
    needed = set[str]()
    rows = (each for each in records.observations if "sd" not in each.cells and "cxx" not in each.cells)
    for file, name, levelled in {(row.file, row.cells["type"], bool(row.cells.get("length"))) for row in rows}:
        instrument = settings.instruments[instruments[file]]
        if not instrument.precision(KINDS[name]) and not (levelled and instrument.levelling):
            needed.add("levelling" if levelled else name if name in _TYPICAL_SD else KINDS[name].sd_like)
    stated = [survey.precisions for survey in surveys if survey.set_ups]
    known = _TYPICAL_SD | (stated[0] if stated and all(each == stated[0] for each in stated) else {})
    typical = {name: known[name] for name in _TYPICAL_SD if name in needed}
    # Whoever states any precision has also decided on the centring.
    used = [settings.instruments[name] for name in ("", *instruments.values())]
    if not stated or any(instrument.sd or any(instrument.centring) for instrument in used):
        return {"instrument": typical} if typical else {}
    lines = {(set_up.station, sight.target) for each in surveys for set_up in each.set_ups for sight in set_up.sights}
    targets = Counter(station for station, _ in lines)
    model = {} if settings.centring else {"centring": "setup" if max(targets.values()) <= _MOST_TARGETS else "each"}
    return model | {"instrument": typical | _TYPICAL_CENTRING}


def _with_assumptions(
    job: Job, files: list[str], typical: dict[str, Any], starts: StartValues, turning: set[str], network: Network
) -> Network:
    """Finish a network that holds instruments' files, and say in one warning what was assumed."""
    network = _without_lone_angles(_with_name_warnings(network, turning), files, controlled=bool(job.control))
    if not job.control:
        network = network._replace(points=_with_start_values(network, starts))
    held = job.control or network.points.fixed.any() or len(network.observations.having("is_coordinate"))
    assumed, lines = [], []
    if not held and network.settings.datum is None:
        network = network.with_settings(datum="free")
        assumed.append("on a free datum, as no point is fixed")
        lines.append('datum = "free"')
    if typical:
        assumed.append("with typical standard deviations")
        lines += tomli_w.dumps(typical).replace("\n\n", "\n").splitlines()
    if not assumed:
        return network
    text = f"{listing(files)}: taken {', and '.join(assumed)}; to confirm or change that, add a TOML file with"
    return with_warning(network, "\n    ".join([text, *lines]))


def _with_start_values(network: Network, starts: StartValues) -> Points:
    """Fill in the files' coordinates, unless the user gives any, whose system may be another."""
    points, site = network.points, network.site
    given, system = points.given.copy(), points.system.copy()
    unplaced, no_heights = not points.has_position.any(), not points.has_height.any()
    if starts.geocentric:
        rows = points.index.get_indexer(list(starts.geocentric))
        if unplaced and no_heights and (rows >= 0).all():
            given[rows] = list(starts.geocentric.values())
            system[rows] = System.CARTESIAN
        return replace(points, given=given, system=system)
    rows = points.index.get_indexer(list(starts.grid))
    values = np.array(list(starts.grid.values())).reshape(-1, 3)[rows >= 0]
    rows = rows[rows >= 0]
    if no_heights and unplaced:
        given[rows, 2] = values[:, 2]
    if unplaced and site.grid is not None and site.grid.axes[:2] == ("easting", "northing"):
        given[rows, :2] = values[:, :2]
        system[rows] = np.where(np.isnan(values[:, 0]), System.NONE, System.GRID)
    orthometric = np.where(points.has_height, points.orthometric, site.orthometric)
    filled = replace(points, given=given, system=system, orthometric=orthometric)
    if site.earth is not None and unplaced:
        places = site.places(filled)[filled.has_position]
        if np.isnan(places[:, 0]).any() or site.earth.outside_area(places).any():
            return points
    return filled


def _without_lone_angles(network: Network, files: list[str], controlled: bool) -> Network:
    """Take out of use the sights with no distance to a point that nothing else reaches, such as a reference object."""
    observations, points = network.observations, network.points
    used = observations.use != Use.NO
    angular = (observations.trait("quantity") == "angle") & np.asarray(observations.file.isin(files))
    placed = points.has_position.copy()
    for ends in (observations.station[used], observations.target[used & ~angular], observations.backsight[used]):
        placed[ends[ends >= 0]] = True
    rows = np.flatnonzero(used & angular & ~placed[observations.target])
    rows = rows[pd.Series(observations.station[rows]).groupby(observations.target[rows]).transform("nunique") == 1]
    if not len(rows) or controlled:
        return network
    use = observations.use.copy()
    use[rows] = Use.NO
    names = points.ids[pd.unique(observations.target[rows])]
    quoted = ", ".join(f'"{name}"' for name in names)
    text = f"the sights to {listing(names)} are not used, since angles from one station do not place a point"
    text = f"{observations.place(rows[0])}: {text}; give its coordinates, or set leave_out = [{quoted}]"
    return with_warning(network._replace(observations=replace(observations, use=use)), text)


def _with_name_warnings(network: Network, turning: set[str]) -> Network:
    """Warn of names that seem to mean one point, and of the user's points that a file seems to mean."""
    points, observations = network.points, network.observations
    reached = np.isin(np.arange(len(points)), [observations.station, observations.target, observations.backsight])
    cases = points.index[reached].str.casefold()
    alike = points.ids[reached][cases == next(iter(cases[cases.duplicated()]), None)]
    if len(alike):
        text = f"{listing(map(repr, alike))} differ only in case, and are taken as different points"
        network = with_warning(network, f'{text}; rename one, like aliases = {{ "{alike[1]}" = "{alike[0]}" }}')
    if reached.all():
        return network
    unplaced = points.ids[reached & ~points.has_position & ~points.has_height]
    spellings = {_unpadded(name): name for name in unplaced}
    passed = [name for name in points.ids[~reached] if name in turning]
    if passed:
        text = f"{listing(passed)}: in the table of points, but taken as a turning point within a level line"
        network = with_warning(network, f'{text}; if it is that mark, name it, like benchmarks = ["{passed[0]}"]')
    twins = [(spellings[_unpadded(name)], name) for name in points.ids[~reached] if _unpadded(name) in spellings]
    if twins:
        entries = ", ".join(f'"{theirs}" = "{name}"' for theirs, name in twins)
        text = f"no reading reaches {listing(name for _, name in twins)}, but the files have names that are spelt alike"
        network = with_warning(network, f"{text}; if they are the same points, set aliases = {{ {entries} }}")
    return network


def _unpadded(name: str) -> str:
    """Give a name as instruments shorten it."""
    return re.sub(r"^0+(?=.)", "", name).casefold()
