"""The files and settings of one reading, with every TOML file followed to those that it names; and what reads them."""

import difflib
import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...errors import InputError, listing, suggestion
from ...frames import crs_text, with_crs_file_read
from ...network import NO_UNIT, UNITS, FileEntry, FileSettings, Settings
from ...network.tables import ONE_EPOCH
from ._file import InputFile, gather
from ._included import JobFile, needs_own_instruments, redefined_instruments, with_explicit_units
from ._records import Source, merge_settings

DEEPEST_INCLUDE = 16
LARGEST_TOML = 10**7

_TABLES = ("points", "observations", "correlations")
_FOR_ALL_FILES = ("encoding", "decimal", "point_columns", "columns")
"""The settings of a file that a job can also give to all its files. They are no settings of the network."""
_OPTIONS = ("control", *_FOR_ALL_FILES)
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


@dataclass(frozen=True)
class _Entry:
    """A file as a job names it."""

    path: Path
    role: str | None
    own: Mapping[str, Any]
    """The checked settings of its entry."""


@dataclass
class Job:
    """What is to be read, and how."""

    files: list[InputFile] = field(default_factory=list)
    """All but the TOML files, each once."""
    changes: dict[str, Any] = field(default_factory=dict)
    """The user's settings; None asks for the default."""
    places: dict[str, str] = field(default_factory=dict)
    control: list[Path] = field(default_factory=list)
    opened: dict[Path, Path] = field(default_factory=dict)
    """Every file looked at: the path as given, by its real one."""
    warnings: list[str] = field(default_factory=list)
    found_titles: set[tuple[str, str | int]] = field(default_factory=set)
    """The entries of ``[columns]`` that some header answers to."""
    table_lines: dict[str, bool] = field(default_factory=dict)
    """The entries of ``leave_out`` that name lines of a table, and whether a row stands on those."""
    _for_all: dict[str, Any] = field(default_factory=dict)
    _parts: dict[tuple[object, ...], InputFile] = field(default_factory=dict)
    """By the real path, and the sheet or the like."""
    _jobs: list[JobFile] = field(default_factory=list)
    _owners: dict[InputFile, JobFile] = field(default_factory=dict)
    _references: dict[str, tuple[Any, str]] = field(default_factory=dict)
    """The first job's ``crs`` and ``heights``, with its name."""
    _first_instrument: dict[str, Any] = field(default_factory=dict)
    _last_instrument: dict[str, Any] = field(default_factory=dict)
    """The ``[instrument]`` that belongs to no job: what stands before all jobs, and what overrides them."""
    _dated: dict[str, str] = field(default_factory=dict)
    """The TOML files that are named side by side and have observations, by their dates."""

    @staticmethod
    def of(paths: Sequence[FileEntry], settings: Mapping[str, Any]) -> "Job":
        """Find the files of a job. `settings` override those of its TOML files."""
        job = Job()
        settings = dict(settings)
        bad = [path for path in paths if not isinstance(path, str | os.PathLike) and not _is_entry(path)]
        if bad:
            raise InputError(
                f"a {type(bad[0]).__name__} is not a path; pass each file by itself, or use geo3d.Network for tables"
            )
        _read_crs_files(settings, Path(), "settings")
        entries = [job._entry(path, None, None, "settings") for path in paths]
        entries += job._pop_entries(settings, Path(), "settings")
        if not entries:
            raise InputError("there is no file to read; name one, such as network.toml")
        gather(lambda entry: job._add(entry, (), None, {}), entries)
        job._note_instrument(settings.get("instrument"), None)
        job._separate_instruments()
        job._separate_dates()
        job._apply(dict(settings), Path(), "settings")
        job._warn_of_epochs()
        job.files = [job._with_job_settings(file, overriding=settings) for file in job.files]
        return job

    @property
    def settings(self) -> dict[str, Any]:
        """The user's settings that have a value."""
        return merge_settings({}, self.changes)

    def open(self, path: Path, chain: Sequence[InputFile] = ()) -> InputFile | None:
        """Open a file that the last of `chain` names, with its settings. Give None if it is part of the job already."""
        inherited = chain[-1].settings if chain else FileSettings(encoding=self._for_all.get("encoding"))
        return self._open(path, chain, replace(inherited, stated=frozenset()))

    def _open(self, path: Path, chain: Sequence[InputFile], settings: FileSettings) -> InputFile | None:
        real = Path(os.path.realpath(path)) if "\0" not in str(path) else path
        if any(os.path.realpath(outer.path) == str(real) for outer in chain):
            circle = " → ".join([*(outer.name for outer in chain), path.name])
            raise InputError(f"{chain[-1].name}: the files include each other ({circle}); remove one of the links")
        if len(chain) > DEEPEST_INCLUDE:
            raise InputError(f"{chain[-1].name}: includes nest deeper than the limit of {DEEPEST_INCLUDE}; nest fewer")
        earlier = self._parts.get((real, *settings.part))
        if earlier is not None:
            self._note_repeat(earlier, settings)
            return None
        names = {key[0]: file.name for key, file in self._parts.items()}
        name = names.get(real, str(path) if path.name in names.values() else path.name)
        file = InputFile.of(path, name, self.warnings)
        file.settings = settings
        self.opened.setdefault(real, path)
        self._parts[(real, *settings.part)] = file
        return file

    def _note_repeat(self, file: InputFile, settings: FileSettings) -> None:
        keys = file.settings.stated | settings.stated
        differing = sorted(key for key in keys if getattr(file.settings, key) != getattr(settings, key))
        if differing:
            raise InputError(
                f"{file.name} is named twice, with different {listing(differing)}; "
                "name it once, or give each entry of a workbook its sheet"
            )
        file.role = None
        # One workbook rightly stands under both points and observations.
        if file.path.suffix.lower() not in _WORKBOOKS:
            self.warnings.append(f"{file.path.name} is named more than once, and is read once")

    def _pop_entries(self, settings: dict[str, Any], folder: Path, place: str) -> list[_Entry]:
        """Take the keys that name files out of `settings`."""
        return [self._entry(item, key, folder, place) for key in _TABLES for item in _as_list(settings.pop(key, None))]

    def _entry(self, item: Any, role: str | None, folder: Path | None, place: str) -> _Entry:
        own = dict(item) if isinstance(item, Mapping) else {"file": item}
        name = own.pop("file", None)
        if not isinstance(name, str | os.PathLike):
            raise InputError(
                f"{place}: {role or 'file'} takes the name of a file in quotes, a table like "
                '{ file = "book.csv", angle_unit = "gon" }, or a list of those'
            )
        path = Path(name) if folder is None else path_beside(folder, os.fspath(name))
        if own.get("crs") is not None:
            _read_crs_files(own, folder or Path(), f"{place}: {path.name}")
            own["crs"] = crs_text(own["crs"])
        return _Entry(path, role, FileSettings.check(own, f"{place}: {path.name}"))

    def _add(
        self, entry: _Entry, chain: tuple[InputFile, ...], outer: JobFile | None, inherited: Mapping[str, Any]
    ) -> None:
        """Add a file, or all that a TOML file names. `inherited` are the settings that it has from the jobs above."""
        given = {**inherited, **entry.own}
        file = self._open(entry.path, chain, FileSettings(**given, stated=frozenset(entry.own)))
        if file is None:
            return
        if not _is_toml(file):
            file.role = entry.role
            self.files.append(file)
            self._owners |= {file: outer} if outer else {}
            return
        folder = entry.path.parent
        settings = _parse_toml(self._with_job_settings(file, {})) | {
            key: entry.own[key] for key in UNITS if key in entry.own
        }
        _read_crs_files(settings, folder, file.name)
        entries = self._pop_entries(settings, folder, file.name)
        if not entries:
            self._note_instrument(settings.get("instrument"), outer)
            self._apply(settings, folder, file.name)
            return
        if not chain and "date" in settings and any(inner.role == "observations" for inner in entries):
            self._dated[str(settings["date"])] = str(entry.path)
        defaults = _file_defaults(settings, given, file.name)
        # Later settings may still override those of an outermost job; an included one keeps its own.
        given |= (defaults if outer else {"job_columns": defaults["job_columns"]}) | dict(entry.own)
        if outer:
            settings.pop("columns", None)
        job, settings = self._job_file(file.name, settings, outer)
        if job.has_own_units or (outer and outer.has_own_units):
            given |= {key: unit or NO_UNIT for key, unit in job.units.items()}
        gather(lambda inner: self._add(inner, (*chain, file), job, given), entries)
        self._check_reference(settings, file.name, inherits=bool(outer) and all(e.role != "points" for e in entries))
        self._apply(settings, folder, file.name)

    def _job_file(self, name: str, settings: dict[str, Any], outer: JobFile | None) -> tuple[JobFile, dict[str, Any]]:
        """Note a job's units and instrument, and give those of its settings that are for the whole network."""
        stated = FileSettings.check({key: settings.get(key) for key in UNITS}, name)
        units = {key: stated.get(key, outer.units[key] if outer else None) for key in UNITS}
        for key in UNITS:
            if outer and key not in stated and units[key] not in (None, "m", "dms"):
                self.warnings.append(
                    f"{name} states no {key}, so its files are read in {units[key]}, as {outer.name} says; "
                    f"state it in {name}"
                )
        has_own_units = bool(self._jobs) and units != self._jobs[0].units
        if has_own_units:
            options = {key: settings[key] for key in _OPTIONS if key in settings}
            settings = with_explicit_units({k: v for k, v in settings.items() if k not in options}, units, name)
            settings |= options
        own = settings.get("instrument")
        named = settings.get("instruments")
        instrument = (outer.instrument if outer else {}) | (own if isinstance(own, dict) else {})
        job = JobFile(
            name, outer, units, has_own_units, instrument, bool(own), named if isinstance(named, dict) else {}
        )
        self.warnings += [warning for other in self._jobs for warning in redefined_instruments(other, job)]
        job.date = Settings.of({"date": settings.get("date")}, name).date or (outer.date if outer else None)
        self._jobs.append(job)
        return job, settings

    def _check_reference(self, settings: Mapping[str, Any], name: str, inherits: bool) -> None:
        """Refuse jobs on different coordinates. One that `inherits` has no points, and may say nothing."""
        for key in ("crs", "heights"):
            if key in settings or not inherits:
                value, place = self._references.setdefault(key, (settings.get(key), name))
                if value != settings.get(key):
                    raise InputError(f"{name} and {place} differ in {key}, but one network has one; give both the same")

    def _note_instrument(self, section: Any, outer: JobFile | None) -> None:
        """Note the ``[instrument]`` of the keywords, or of a TOML file that names no files."""
        if not isinstance(section, Mapping):
            return
        if outer:
            outer.instrument = {**section, **outer.instrument}
            outer.states_instrument = True
        else:
            (self._last_instrument if self._jobs else self._first_instrument).update(section)

    def _separate_instruments(self) -> None:
        """Give each job an instrument of its name, where one for all would change its weights."""
        jobs = self._jobs
        if not jobs or not needs_own_instruments(jobs, jobs[0].units):
            return
        tops = [job for job in jobs if job.outer is None]
        main = tops[0] if len(tops) == 1 else None
        named = dict(self.changes.get("instruments", {}))
        for job in jobs:
            if job is not main:
                named |= {name: job.instrument | named[name] for name in job.named_instruments}
                named |= (
                    {job.name: merge_settings(job.instrument, self._last_instrument)} if job.states_instrument else {}
                )
        self.changes["instruments"] = named
        self.changes["instrument"] = self._first_instrument | (main.instrument if main else {}) | self._last_instrument
        for file, owner in self._owners.items():
            while not owner.states_instrument and owner.outer:
                owner = owner.outer
            if owner.states_instrument and owner is not main and file.settings.instrument is None:
                file.settings = replace(file.settings, instrument=owner.name)

    def _separate_dates(self) -> None:
        """Give each file the date of its own job, where the jobs differ in it."""
        if len({job.date for job in self._jobs} - {None}) > 1:
            for file, owner in self._owners.items():
                file.settings = replace(file.settings, date=file.settings.date or owner.date)

    @property
    def has_several_dates(self) -> bool:
        """Whether whole jobs of different dates are read as one, with no setting that confirms it."""
        return len(self._dated) > 1 and not self.changes.get("one_epoch")

    def _warn_of_epochs(self) -> None:
        if self.has_several_dates:
            names = listing(self._dated.values())
            self.warnings.append(f"{names} have different dates, but are read as one network; {ONE_EPOCH}")

    def _apply(self, settings: dict[str, Any], folder: Path, place: str) -> None:
        for key in settings:
            close = difflib.get_close_matches(key.lower(), _TABLES + _OPTIONS, n=1, cutoff=0.7)
            if close and key not in _OPTIONS:
                raise InputError(f"{place}: {key!r} is not a setting; {suggestion(key, close)}")
        if "control" in settings:
            names = _as_list(settings.pop("control"))
            if not all(isinstance(name, str | os.PathLike) for name in names):
                raise InputError(f"{place}: control takes the name of a file in quotes, or a list of such names")
            self.control = [path_beside(folder, os.fspath(name)) for name in names]
        self._for_all |= _file_defaults(settings, self._for_all, place)
        geoid = settings.get("geoid")
        if isinstance(geoid, str) and os.path.isfile(path_beside(folder, geoid)):  # noqa: PTH113 (never raises)
            settings["geoid"] = str(path_beside(folder, geoid).resolve())
        for key, value in settings.items():
            if key not in _FOR_ALL_FILES:
                are_tables = isinstance(self.changes.get(key), dict) and isinstance(value, dict)
                self.changes[key] = merge_settings(self.changes[key], value) if are_tables else value
                self.places[key] = place

    def _with_job_settings(self, file: InputFile, overriding: Mapping[str, Any]) -> InputFile:
        """Complete a file's settings: first its own, then the keywords, then its job's, then those of any job."""
        own = file.settings
        changes = {
            key: value
            for key, value in self._for_all.items()
            if key not in own.stated and (key in overriding or getattr(own, key) is None)
        }
        common = self._for_all.get("job_columns", {})
        latest = {key: common[key] for key in overriding.get("columns") or () if key in common}
        changes["job_columns"] = {**common, **own.job_columns, **latest}
        return replace(file, settings=replace(own, **changes))


def _file_defaults(settings: Mapping[str, Any], earlier: Mapping[str, Any], place: str) -> dict[str, Any]:
    """Check what a job says of all its files, and give it as keys of `FileSettings`."""
    defaults = FileSettings.check({key: settings.get(key) for key in _FOR_ALL_FILES}, place)
    columns = defaults.pop("columns", {})
    for key, titles in columns.items():
        if any(isinstance(title, int) for title in titles):
            raise InputError(
                f"{place}: columns: {key}: a position holds for one file only; "
                f'give it there, like {{ file = "book.csv", columns = {{ {key} = {titles[0]!r} }} }}'
            )
    return defaults | {"job_columns": {**earlier.get("job_columns", {}), **columns}}


def _is_entry(item: object) -> bool:
    return isinstance(item, Mapping) and "file" in item


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def _read_crs_files(settings: dict[str, Any], folder: Path, place: str) -> None:
    """Put the text of a .prj or .wkt file in place of its name."""
    for key in settings.keys() & {"crs", "frame"}:
        try:
            settings[key] = with_crs_file_read(settings[key], folder)
        except InputError as error:
            raise InputError(f"{place}: {key}: {error}") from None


def path_beside(folder: Path, name: str) -> Path:
    """Give the path of a file that another names, perhaps in the manner of Windows: backslashes, and any case."""
    if os.path.exists(folder / name):  # noqa: PTH110 (never raises)
        return folder / name
    path = folder / name.replace("\\", "/")
    try:
        alike = [other for other in path.parent.iterdir() if other.name.lower() == path.name.lower()]
    except (OSError, ValueError):
        return path
    return alike[0] if len(alike) == 1 else path


def _is_toml(file: InputFile) -> bool:
    first = re.search(r"^[ \t]*([^#\s].*)", file.head, re.MULTILINE)
    if first is None or file.path.suffix.lower() == ".toml":
        return file.path.suffix.lower() == ".toml"
    # A table's title may look like a setting, as Excel's "sep=;" does; so the whole head must be TOML.
    if not re.match(r"[\w.-]+\s*=|\[[\w. \"-]+\]\s*(#|$)", first[1]):
        return False
    try:
        tomllib.loads(file.head)
    except (ValueError, RecursionError):
        return False
    return True


def _parse_toml(file: InputFile) -> dict[str, Any]:
    text = file.text(LARGEST_TOML)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = 'write each line like key = "text" or key = 0.13'
        if re.search("[“”‘’„]", text):
            remedy = "replace curly quotes by straight ones"
        elif "\xa0" in text:
            remedy = "replace no-break spaces, which come with text copied from a web page, by plain ones"
        elif "\\" in text:
            remedy += ", and paths with / or in single quotes"
        raise InputError(f"{file.name}: this is not valid TOML: {error}; {remedy}") from None


@dataclass(frozen=True)
class Format:
    """An input format."""

    name: str
    recognises: Callable[[InputFile], bool]
    """Judges by the start of the file."""
    read: Callable[[list[InputFile], Job], Source]
    """Takes all the job's files of this format together, since one may explain another."""
    suffixes: tuple[str, ...]
    """They count only for a file that no format recognises."""
    keys: tuple[str, ...] = ("instrument", "encoding", "date", "crs")
    """The settings of a file that act on this format."""
