"""Writing files so that they appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError


@contextmanager
def naming_faults(shown: object) -> Iterator[None]:
    """Turn a fault of the file system into an `InputError` that names `shown`."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"cannot write {shown}: {cause}; check that the folder exists, is writable and has room, "
            "and that no other program has the file open"
        ) from None


def check_writable(path: Path) -> None:
    """Refuse a file that cannot be written, as far as that shows beforehand."""
    with naming_faults(path):
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}; make it, or choose another")
        if path.is_dir():
            raise InputError(f"cannot write {path}: that is a folder; choose another name")
        for each in (path.parent, path):
            if each.exists() and not os.access(each, os.W_OK):
                raise InputError(f"cannot write {path}: {each} is read-only; allow writing, or choose another")
        # SQLite would play the log of the earlier database into the new one.
        if (log := Path(f"{path}-wal")).is_file() and log.stat().st_size:
            raise InputError(f"cannot write {path}: {log} shows that a GIS has it open; close it, or use another name")


@contextmanager
def staged(folder: Path, shown: object) -> Iterator[Path]:
    """Give a scratch folder whose files move into `folder` if the block ends well, and vanish otherwise.

    A fault of the file system becomes an `InputError` that names `shown`.
    """
    with staged_together([(folder, shown)]) as (scratch,), naming_faults(shown):
        yield scratch


@contextmanager
def staged_together(places: Sequence[tuple[Path, object]]) -> Iterator[list[Path]]:
    """Give a scratch folder for each folder and name in `places`. Either all their files move, or none does."""
    roots: list[Path] = []
    try:
        for folder, shown in places:
            with naming_faults(shown):
                roots.append(Path(tempfile.mkdtemp(prefix=".geo3d-", dir=folder)))
                (roots[-1] / "new").mkdir()
                (roots[-1] / "old").mkdir()
        yield [root / "new" for root in roots]
        _publish(
            [
                (file, folder / file.name, root / "old" / file.name)
                for root, (folder, _) in zip(roots, places, strict=True)
                for file in sorted((root / "new").iterdir())
            ]
        )
    finally:
        for root in roots:
            shutil.rmtree(root, ignore_errors=True)


def _publish(moves: list[tuple[Path, Path, Path]]) -> None:
    """Move each new file to its target, keeping the earlier one aside until all have moved."""
    for new, target, _ in moves:
        if target.is_dir():
            raise InputError(f"cannot write {target}: that is a folder; choose another name")
        with naming_faults(target), new.open("rb+") as handle:
            os.fsync(handle.fileno())
    try:
        for new, target, old in moves:
            with naming_faults(target):
                _keep_aside(target, old)
                new.replace(target)
    except BaseException:
        for new, target, old in moves:
            with suppress(OSError):
                if os.path.lexists(old):
                    old.replace(target)
                elif not new.exists():
                    target.unlink()
        raise


def _keep_aside(target: Path, old: Path) -> None:
    if os.path.lexists(target):
        try:
            # A second link leaves the earlier file in place, so that even a power cut finds one of the two there.
            os.link(target, old, follow_symlinks=False)
        except (OSError, NotImplementedError):
            target.replace(old)
