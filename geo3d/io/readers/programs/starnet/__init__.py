"""STAR*NET's data files, and the project file that holds their options."""

from pathlib import Path

from .....errors import InputError
from ..._file import InputFile
from ..._job import Format, Job, beside
from ..._records import Source
from ._data import DataReader, is_data
from ._finish import finished
from ._project import Project
from ._project_file import is_project, read_project


def _read(files: list[InputFile], job: Job) -> Source:
    projects = [file for file in files if is_project(file) or file.path.suffix.lower() == ".snproj"]
    data = [file for file in files if file not in projects]
    if len(projects) > 1:
        raise InputError(f"{projects[0].name} and {projects[1].name} are both STAR*NET projects; pass one")
    if not projects and (own := _project_beside(data[0])) and (found := job.open(own)):
        job.warnings.append(
            f"{data[0].name}: the options and default errors come from {found.name} beside it; pass it too, to confirm"
        )
        projects = [found]
    project = read_project(projects[0], job.warnings) if projects else Project()
    if not data:
        if "files" in project.remarks:
            raise InputError(project.remarks["files"])
        paths = [beside(projects[0].path.parent, name) for name in project.files] or [_sibling(projects[0], ".dat")]
        data = [file for path in paths if (file := job.open(path, projects))]
    reader = DataReader(project.under(job.settings), job)
    for file in data:
        reader.read(file)
    return finished(reader)


def _project_beside(data: InputFile) -> Path | None:
    """Find the project of the same name. A ``.prj`` may just as well hold a CRS."""
    if (path := _sibling(data, ".snproj")).is_file():
        return path
    path = _sibling(data, ".prj")
    return path if path.is_file() and is_project(InputFile.of(path, path.name, [])) else None


def _sibling(file: InputFile, suffix: str) -> Path:
    return beside(file.path.parent, file.path.stem + suffix)


STARNET = Format(
    "STAR*NET's .dat or .snproj", lambda file: is_project(file) or is_data(file), _read, (".dat", ".snproj", ".gps")
)
