"""The files and settings of one reading, with every TOML file followed to those that it names; and what reads them."""

import difflib
import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError, listing, suggestion
from ...frames import with_crs_file_read
from ...network.tables import ONE_EPOCH
from ._file import InputFile, gather
from ._records import Source, merge_settings

DEEPEST_INCLUDE = 16
LARGEST_TOML = 10**7
_POINT_LETTERS = {"P": "id", "N": "northing", "E": "easting", "Z": "Z", "D": "description"}
"""The letters of ``point_columns``, with the titles that they stand for."""

_TABLES = ("points", "observations", "correlations")
_OPTIONS = ("control", "encoding", "decimal", "point_columns")
"""Keys that steer the reading, and are no settings of the network."""
_UNITS = ("crs", "angle_unit", "length_unit", "heights")


@dataclass
class Job:
    """What is to be read, and how."""

    files: list[InputFile] = field(default_factory=list)
    """All but the TOML files, each once."""
    changes: dict[str, Any] = field(default_factory=dict)
    """The user's settings; None asks for the default."""
    places: dict[str, str] = field(default_factory=dict)
    control: list[Path] = field(default_factory=list)
    encoding: str | None = None
    decimal: str | None = None
    point_columns: str | None = None
    observation_files: list[InputFile] = field(default_factory=list)
    """Those that are named under ``observations``, and so are no lists of points."""
    opened: dict[Path, Path] = field(default_factory=dict)
    """Every file looked at: the path as given, by its real one."""
    warnings: list[str] = field(default_factory=list)
    _names: set[str] = field(default_factory=set)
    _units: dict[str, tuple[Any, str]] = field(default_factory=dict)
    _dated: dict[str, str] = field(default_factory=dict)
    """The TOML files that are named side by side and have observations, by their dates."""

    @staticmethod
    def of(paths: Sequence[str | os.PathLike[str]], settings: Mapping[str, Any]) -> "Job":
        """Find the files of a job. `settings` override those of its TOML files."""
        job = Job()
        settings = dict(settings)
        bad = [path for path in paths if not isinstance(path, str | os.PathLike)]
        if bad:
            raise InputError(
                f"a {type(bad[0]).__name__} is not a path; pass each file by itself, or use geo3d.Network for tables"
            )
        _read_crs_files(settings, Path(), "settings")
        observed = _pop_paths(dict(settings), ("observations",), Path(), "settings")
        named = [Path(path) for path in paths] + _pop_paths(settings, _TABLES, Path(), "settings")
        if not named:
            raise InputError("there is no file to read; name one, such as network.toml")
        gather(lambda path: job._add(path, ()), named)
        job._note_observations(observed)
        job._apply(settings, Path(), "settings")
        job._warn_of_epochs()
        for file in job.files:
            file.code_page = job.encoding
        return job

    @property
    def settings(self) -> dict[str, Any]:
        """The user's settings that have a value."""
        return merge_settings({}, self.changes)

    @property
    def point_titles(self) -> list[str]:
        """The header that ``point_columns`` stands for."""
        return [_POINT_LETTERS[letter] for letter in self.point_columns or ""]

    def open(self, path: Path, chain: Sequence[InputFile] = ()) -> InputFile | None:
        """Open a file that the last of `chain` names. Give None if it is already part of the job."""
        real = Path(os.path.realpath(path)) if "\0" not in str(path) else path
        if any(os.path.realpath(outer.path) == str(real) for outer in chain):
            circle = " → ".join([*(outer.name for outer in chain), path.name])
            raise InputError(f"{chain[-1].name}: the files include each other ({circle}); remove one of the links")
        if len(chain) > DEEPEST_INCLUDE:
            raise InputError(f"{chain[-1].name}: includes nest deeper than the limit of {DEEPEST_INCLUDE}; nest fewer")
        if real in self.opened:
            # One workbook rightly stands under both points and observations.
            if path.suffix.lower() not in (".xlsx", ".xlsm"):
                self.warnings.append(f"{path.name} is named more than once, and is read once")
            return None
        file = InputFile.of(path, str(path) if path.name in self._names else path.name, self.warnings)
        file.code_page = self.encoding
        self.opened[real] = path
        self._names.add(file.name)
        return file

    def _add(self, path: Path, chain: tuple[InputFile, ...]) -> None:
        file = self.open(path, chain)
        if file is None:
            return
        if not _is_toml(file):
            self.files.append(file)
            return
        settings = _parse_toml(file)
        _read_crs_files(settings, path.parent, file.name)
        observed = _pop_paths(dict(settings), ("observations",), path.parent, file.name)
        if observed and not chain and "date" in settings:
            self._dated[str(settings["date"])] = str(path)
        named = _pop_paths(settings, _TABLES, path.parent, file.name)
        gather(lambda inner: self._add(inner, (*chain, file)), named)
        self._note_observations(observed)
        for key in _UNITS if named else ():
            value, place = self._units.setdefault(key, (settings.get(key), file.name))
            if value != settings.get(key):
                raise InputError(
                    f"{file.name} and {place} differ in {key}, but one network has one; "
                    "give both the same, and write other units into the headers or the cells"
                )
        self._apply(settings, path.parent, file.name)

    def _note_observations(self, paths: Sequence[Path]) -> None:
        self.observation_files += [file for file in self.files if file.path in paths]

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
            self.control = _pop_paths(settings, ("control",), folder, place)
        self.encoding = settings.pop("encoding", self.encoding)
        try:
            b"1234".decode(self.encoding or "utf-8", errors="replace")
        except (LookupError, TypeError, ValueError):
            raise InputError(f"{place}: {self.encoding!r} is not an encoding; name one like 'cp1250'") from None
        self.decimal = settings.pop("decimal", self.decimal)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{place}: decimal = {self.decimal!r}: this takes '.' or ','")
        letters = settings.pop("point_columns", None)
        self.point_columns = self.point_columns if letters is None else _point_letters(letters, place)
        geoid = settings.get("geoid")
        if isinstance(geoid, str) and os.path.isfile(path_beside(folder, geoid)):  # noqa: PTH113 (never raises)
            settings["geoid"] = str(path_beside(folder, geoid).resolve())
        for key, value in settings.items():
            are_tables = isinstance(self.changes.get(key), dict) and isinstance(value, dict)
            self.changes[key] = merge_settings(self.changes[key], value) if are_tables else value
            self.places[key] = place


def _point_letters(value: Any, place: str) -> str:
    letters = re.sub(r"[\s,;]", "", str(value).upper()).replace("H", "Z")
    given = set(letters)
    if len(given) < len(letters) or given - {"D"} not in (set("PNE"), set("PNEZ"), set("PZ")):
        raise InputError(
            f"{place}: point_columns = {value!r}: this takes the letters P (point), N (northing), E (easting), "
            "Z (height) and D (description) in the order of the columns, like 'PNEZD' or 'PENZ'"
        )
    return letters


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


def _pop_paths(settings: dict[str, Any], keys: Sequence[str], folder: Path, place: str) -> list[Path]:
    """Take the keys that name files out of `settings`."""
    paths = []
    for key in keys:
        value = settings.pop(key, None)
        for name in value if isinstance(value, list | tuple) else () if value is None else [value]:
            if not isinstance(name, str | os.PathLike):
                raise InputError(f"{place}: {key} takes the name of a file in quotes, or a list of such names")
            paths.append(path_beside(folder, os.fspath(name)))
    return paths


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
