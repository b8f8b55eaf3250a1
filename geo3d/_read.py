"""`read`: from any mix of files to a checked network."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from .io import Job, epochs_of, network_of, open_result, sources_of
from .network import FileEntry, Network, ReadArguments, lists_settings


@lists_settings
def read(*paths: FileEntry, **settings: Unpack[ReadArguments]) -> Network:
    """Read files into one network.

    Parameters
    ----------
    *paths
        Any mix of TOML settings, tables (CSV, TSV, xlsx, xls, ods), field books, instruments' files (GSI, IDEX, JobXML,
        M5, RW5, SDR, GTS-6, GTS-7, Nikon RAW, Geodimeter JOB, FBK, SINEX, RTKLIB, TDEF), GIS layers of points
        (GeoPackage, shapefile, GeoJSON), and the files of GNU Gama, DynAdjust and STAR*NET; or a saved result. Each is
        recognised by its content. A dictionary gives a file settings of its own, like
        ``{"file": "b.csv", "angle_unit": "gon"}``.
    **settings
        As in the TOML file, whose values they override.

    Raises
    ------
    InputError
        With every fault found, each by its file and line.

    Examples
    --------
    >>> read("data/triangle/network.toml", title="Triangle")
    <geo3d.Network 'Triangle': 3 points, 5 observations>
    """
    return read_job(paths, settings)[0]


def read_job(paths: Sequence[FileEntry], settings: Mapping[str, Any]) -> tuple[Network, list[Path]]:
    """Do what `read` does, and also give every file that was read."""
    job = Job.of(paths, settings)  # follow the TOML files to the others
    network = network_of(job)  # recognise each file, read it, and check the whole
    for path in job.control:
        network = _with_earlier_result(network, path)
    return network, sources_of(job, network)


class JobEpochs(NamedTuple):
    """The name and the network of each epoch of a job, the files that were read, and the aliases that were used."""

    networks: list[tuple[str, Network]]
    files: list[Path]
    used_aliases: set[str]


def read_job_epochs(path: Path, settings: Mapping[str, Any], is_alone: bool) -> JobEpochs:
    """Do what `read_job` does, but give a network for each epoch that the job holds."""
    job = Job.of([path], settings)
    epochs, used_aliases = epochs_of(job, is_alone)
    for control in job.control:
        epochs = [(name, _with_earlier_result(network, control)) for name, network in epochs]
    return JobEpochs(epochs, sources_of(job, epochs[0][1]), used_aliases)


def _with_earlier_result(network: Network, path: Path) -> Network:
    """Add an earlier result as control. That takes the adjustment, which plain reading does not wait for."""
    from .analysis.derived import with_control

    return with_control(network, open_result(path), name=path.name)
