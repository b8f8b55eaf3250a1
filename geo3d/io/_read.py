"""Making one network of any mix of files."""

import os
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from ..errors import InputError, first_findings, listing, suggestion
from ..network import Network, Settings, Table, file_of_lines, no_match, stored_network
from ..network.tables import with_layers_as_tables
from ._covariances import take_covariances, with_covariances
from ._epochs import Part, split_epochs
from ._netcdf import open_result
from .readers import FORMATS, Format, InputFile, Job, gather
from .readers._records import Source, merge_settings
from .readers._unread import refuse_unread_format
from .readers.instruments import GNSS_CRS
from .readers.programs.starnet import STARNET
from .readers.tables import TABLES, has_mapped_header, list_delimiter, unmatched_entries

HDF5 = b"\x89HDF\r\n\x1a\n"
_MAX_DOUBTFUL_FAULTS = 5
"""Those that are listed of a file which may be in another format altogether."""


def network_of(job: Job) -> Network:
    """Read the files of a job into one network."""
    results = [file for file in job.files if file.start.startswith(HDF5)]
    network = _from_result(results[0], job) if results else _from_files(job)
    # Arrow keeps the memory of the text columns for reuse, but the adjustment needs it more.
    pa.default_memory_pool().release_unused()
    return network


def epochs_of(job: Job, is_alone: bool) -> tuple[list[tuple[str, Network]], set[str]]:
    """Read the files of a job into a network for each epoch that they hold, with its name if there are several.

    A job with observations, or with a date of its own, is one epoch, unless it `is_alone` or ``one_epoch`` is set to
    false. Also give the keys of ``[aliases]`` that were used, since an entry may be meant for another epoch.
    """
    if any(file.start.startswith(HDF5) for file in job.files):
        return [("", network_of(job))], set()
    whole = source_of(job)
    # Another program's way to scale its standard deviations is no choice of how to test a movement.
    whole.settings.pop("scale", None)
    settings = Settings.of(merge_settings(whole.settings, job.changes), job.places)
    is_one = settings.given.get("one_epoch", not is_alone and (settings.date or whole.observations))
    parts = [] if is_one else split_epochs(whole, settings.date_order, is_alone)
    epochs = []
    for part in parts or [Part("", None, whole)]:
        source = replace(part.source, observations=[_dated_if_in_own_crs(t, part) for t in part.source.observations])
        taken = [(table, []) if source.observations else take_covariances(table, settings) for table in source.points]
        try:
            network = network_from_source(replace(source, points=[table for table, _ in taken]), job)
            network = with_covariances(network, [pair for _, pairs in taken for pair in pairs])
        except InputError as error:
            findings = (one.within(f"epoch {part.name}") if parts else one for one in error.findings)
            raise InputError(*findings) from None
        epochs.append((part.name, part.dated(network) if parts else network))
    return epochs, whole.used_aliases


def _dated_if_in_own_crs(table: Table, part: Part) -> Table:
    """Give a table the date of its epoch, whose column it has lost, if a change of frame may need it."""
    if part.date and (table.settings.crs or "crs" in map(str.lower, table.columns)):
        return table.with_settings(replace(table.settings, date=part.date.isoformat()))
    return table


def sources_of(job: Job, network: Network) -> list[Path]:
    """Give every file that was read for a network."""
    geoid = network.settings.geoid
    grids = [Path(geoid)] if isinstance(geoid, str) and os.path.isfile(geoid) else []  # noqa: PTH113 (never raises)
    return [*job.opened.values(), *job.control, *grids]


def _from_result(file: InputFile, job: Job) -> Network:
    others = [other.name for other in job.files if other is not file]
    if others:
        raise InputError(
            f"{file.name} is a result and holds a whole network, so {listing(others)} cannot be added to it; "
            "convert it to native files first, or name it under the setting control"
        )
    network = stored_network(open_result(file.path))
    given = dict(network.settings.given)
    wanted = merge_settings(given, job.changes)
    return network.with_settings(**{key: wanted.get(key) for key in job.changes if wanted.get(key) != given.get(key)})


def _from_files(job: Job) -> Network:
    whole = source_of(job)
    unused = [key for key in job.settings.get("aliases", ()) if key not in whole.used_aliases]
    whole.warnings += [no_match("aliases", unused)] if unused else []
    return network_from_source(whole, job)


def source_of(job: Job) -> Source:
    """Read the files of a job into native tables."""
    # Checked first, so that readers can rely on them, and a misspelt one is named before its consequences.
    _check_instruments(job, Settings.of(job.settings, job.places))
    if not job.files:
        raise InputError(
            "there are only settings to read; name the tables in the TOML file, like points = 'points.csv' "
            "and observations = 'observations.csv', or pass them beside it"
        )
    groups: dict[Format, list[InputFile]] = {}
    for file, found in zip(job.files, gather(lambda file: _format_of(file, job), job.files), strict=True):
        groups.setdefault(found, []).append(file)
        idle = sorted(file.settings.stated - set(found.keys))
        if idle:
            job.warnings.append(f"{file.name}: {listing(idle)} has no effect on a file of this format; remove it")
    _note_table_lines(groups.get(TABLES, []), job)
    whole = Source()
    for source in gather(lambda found: _read_files(found, groups[found], job), groups):
        whole.extend(source)
    whole.warnings += unmatched_entries(job)
    own = {file.name: file.settings for file in job.files}
    whole.points = [table.with_settings(own.get(table.file)) for table in whole.points]
    whole.observations = [table.with_settings(own.get(table.file)) for table in whole.observations]
    stated_crs = next((file.settings.crs for file in job.files if file.settings.crs), None)
    if stated_crs and whole.settings.get("crs", GNSS_CRS) == GNSS_CRS:
        whole.settings["crs"] = stated_crs
    if whole.settings.get("crs") == GNSS_CRS and any(table.shapes and table.shapes.crs for table in whole.points):
        del whole.settings["crs"]  # It is only a default.
    for key in ("angle_unit", "length_unit", "crs"):
        tabled = (table for table in whole.points + whole.observations if not table.si)
        native = [table.file for table in tabled if getattr(table.settings, key, None) is None]
        # Gon changes nothing in a table of points.
        harmless = whole.settings.get(key) == "gon" and all(table.si for table in whole.observations)
        if native and key in whole.settings and key not in job.changes and not harmless:
            whole.warnings.append(
                f"{listing(dict.fromkeys(native))}: read with {key} = {whole.settings[key]!r}, as in the other "
                f"program's file; set {key} to confirm or change that"
            )
    if any(table.shapes for table in whole.points):
        settings = Settings.of(merge_settings(whole.settings, job.changes), job.places)
        whole.points, settings, remarks = with_layers_as_tables(whole.points, settings)
        whole.settings["crs"] = whole.settings.get("crs") or settings.crs
        whole.warnings += remarks
    return whole


def network_from_source(whole: Source, job: Job) -> Network:
    """Make the network of the tables that were read for a job."""
    settings = Settings.of(merge_settings(whole.settings, job.changes), job.places).stated_as(job.changes)
    settings = replace(settings, implied=settings.implied | whole.used_settings)
    remarks = list(dict.fromkeys(job.warnings + whole.warnings))
    tables = (whole.points, whole.observations, whole.correlations)
    control_ids = [name for path in job.control for name in _point_ids(path)]
    network = Network._from_tables(settings, *tables, remarks, not job.has_several_dates, control_ids)
    return whole.complete(network, job.table_lines)


def _point_ids(result: Path) -> list[str]:
    earlier = open_result(result)
    return list(earlier["point"].to_numpy()) if "point" in earlier.coords else []


def _note_table_lines(tables: list[InputFile], job: Job) -> None:
    """Note the entries of ``leave_out`` that name lines of some tables."""
    names = {file.name.casefold() for file in tables}
    job.table_lines |= {key: False for key in Settings.of(job.settings).leave_out if file_of_lines(key) in names}


def _read_files(found: Format, files: list[InputFile], job: Job) -> Source:
    """Read the files of one format. Rows that start with ids like B, C and D pass for STAR*NET's records at first."""
    try:
        return found.read(files, job)
    except InputError as error:
        if found is not STARNET or not all(_is_named_as(file, TABLES) for file in files):
            raise
        as_records = first_findings(error.findings, _MAX_DOUBTFUL_FAULTS)
    _note_table_lines(files, job)
    try:
        return TABLES.read(files, job)
    except InputError as error:
        raise InputError(*as_records, "that is as STAR*NET's data; as a table:", *error.findings) from None


def _check_instruments(job: Job, settings: Settings) -> None:
    known = [name for name in settings.instruments if name]
    for file in job.files:
        name = file.settings.instrument
        if name and name not in known:
            remedy = suggestion(name, known) if known else f"add [instruments.{name}] to the settings"
            raise InputError(f"{file.name}: the instrument {name!r} is not defined; {remedy}")


def _format_of(file: InputFile, job: Job) -> Format:
    refuse_unread_format(file)
    found = next((each for each in FORMATS if each.recognises(file)), None)
    if found in (None, STARNET) and (file.settings.columns or has_mapped_header(file)):
        return TABLES
    # The ids in a list of points with no header may pass for the codes of STAR*NET's records.
    if found in (None, STARNET) and list_delimiter(file, strict=found is not None and _is_named_as(file, found)):
        return TABLES
    if found is None and file.head.strip():
        # A damaged file gets the better message from the reader that its name suggests.
        found = next((each for each in FORMATS if _is_named_as(file, each)), None)
    if found is None:
        cause = "is in no format that geo3d reads" if file.head.strip() else "is empty"
        raise InputError(
            f"{file.name} {cause}; give TOML settings, a saved result, or one of: "
            f"{'; '.join(each.name for each in FORMATS)}"
        )
    return found


def _is_named_as(file: InputFile, candidate: Format) -> bool:
    return file.path.suffix.lower() in candidate.suffixes
