"""Handing a user's path to a library that would read some of its characters as syntax."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from urllib.parse import quote

_SYNTAX = re.compile(r'[!;#%?,"\\\x00-\x1f\ud800-\udfff]|^/vsi')
"""What pyogrio takes for part of a URI, GDAL for a virtual file or PROJ for a list, and bytes that are no UTF-8."""


@contextmanager
def plain_path(path: Path, writing: bool = False) -> Iterator[Path]:
    """Give a path by which pyogrio, GDAL and PROJ reach just this file, whatever it and its folders are called.

    That is its absolute path where they would take it literally. Otherwise it lies in a temporary folder. For reading,
    it is a link there, beside links to the files of the same stem, which a shapefile needs. For `writing` it is a copy,
    which comes back if the block ends well.
    """
    path = path.parent.resolve() / path.name
    if not _SYNTAX.search(path.as_posix()):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="geo3d-", ignore_cleanup_errors=True) as folder:
        plain = Path(folder, _SYNTAX.sub("_", path.name))
        if "!" in folder and not plain.drive:  # pyogrio leaves a path with a drive letter alone.
            raise OSError(f"GDAL cannot work in the temporary folder {folder}; set TMPDIR to one with no '!'")
        if not writing:
            for file in path.parent.iterdir():
                if file.name == path.name or file.name.startswith(f"{path.stem}."):
                    _link_or_copy(file, plain.with_name(_SYNTAX.sub("_", file.name)))
        elif path.exists():
            shutil.copyfile(path, plain)
        yield plain
        if writing:
            shutil.copyfile(plain, path)


def _link_or_copy(source: Path, link: Path) -> None:
    try:
        link.symlink_to(source, source.is_dir())
    except OSError:  # Windows lets few users make links.
        if not os.path.lexists(link):
            (shutil.copytree if source.is_dir() else shutil.copyfile)(source, link)


def sqlite_uri(path: PurePath) -> str:
    r"""Give an absolute path as a URI with no authority: SQLite refuses the one that `as_uri` gives a Windows share.

    >>> from pathlib import PureWindowsPath
    >>> sqlite_uri(PureWindowsPath(r"\\server\share\lot #1.gpkg"))
    'file:////server/share/lot%20%231.gpkg'
    >>> sqlite_uri(PureWindowsPath(r"C:\100%\a.gpkg"))
    'file:///C:/100%25/a.gpkg'
    """
    text = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{text}" if text.startswith("/") else f"file:///{text}"
