"""Writing files in scratch folders, so that all those of a command appear whole and together, or not at all."""

import os
import platform
import re
import secrets
import shutil
import stat
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from ..._signals import interrupts_held, terminations_raised
from ...errors import InputError
from ._publishing import Move, Replaceable, naming_faults, publish
from ._record import digest

_SCRATCH = re.compile(r"\.geo3d-(?:(?P<host>[0-9a-f]{8})-(?P<pid>\d{1,9})-)?[0-9a-f]{12}")
_MAX_SCRATCH_AGE = 86_400
"""Seconds after which a scratch folder counts as abandoned, even if its process cannot be asked after."""


@dataclass
class _Batch:
    """What a `together` block has made so far."""

    moves: dict[Path, Move] = field(default_factory=dict)
    scratches: list[Path] = field(default_factory=list)
    new_folders: list[Path] = field(default_factory=list)


_BATCH: ContextVar[_Batch] = ContextVar("batch")


@contextmanager
def together() -> Iterator[None]:
    """Hold back all that is `staged` within the block until the outermost such block has ended well."""
    if _BATCH.get(None):
        yield
        return
    batch = _Batch()
    token = _BATCH.set(batch)
    with terminations_raised(then_end=True):
        try:
            yield
            publish(list(batch.moves.values()))
            batch.new_folders.clear()
        finally:
            with interrupts_held():
                _BATCH.reset(token)
                for scratch in batch.scratches:
                    shutil.rmtree(scratch, ignore_errors=True)
                for folder in reversed(batch.new_folders):
                    with suppress(OSError):  # Only an empty one goes.
                        folder.rmdir()


@contextmanager
def staged(
    folder: Path, shown: object, replaceable: Replaceable | None = None, *, is_input: bool = False
) -> Iterator[Path]:
    """Give a scratch folder whose files move into `folder` if the block ends well, and vanish otherwise.

    A fault of the file system becomes an `InputError` that names `shown`. With `is_input` the files are the user's from
    now on, so that replacing them will take a backup.
    """
    with together(), naming_faults(shown):
        moves = _BATCH.get().moves
        scratch = _make_scratch(folder)
        yield scratch
        for new in sorted(scratch.iterdir()):
            check_writable(folder / new.name)
            target = (folder / new.name).resolve()
            if target in moves:
                raise InputError(f"{target} would be written twice; choose another name or folder")
            if target.parent != scratch.parent:  # A link may lead to another file system.
                new = Path(shutil.move(new, _make_scratch(target.parent) / new.name))
            with new.open("rb+") as handle:
                os.fsync(handle.fileno())
            moves[target] = Move(new, target, digest(new), is_input, replaceable)


def make_folder(folder: Path) -> None:
    """Make a folder and its parents, within a `together` block. They go again if the block fails."""
    try:
        _BATCH.get().new_folders += [each for each in (*reversed(folder.parents), folder) if not each.exists()]
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}; choose another name") from None


def check_writable(path: Path) -> None:
    """Refuse a file that cannot be written, as far as that shows beforehand."""
    with naming_faults(path):
        real = Path(os.path.realpath(path)) if path.is_symlink() else path
        if not real.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {real.parent}; make it, or choose another")
        with suppress(FileNotFoundError):  # Asked once, since another run may be replacing the file.
            mode = real.lstat().st_mode
            if not stat.S_ISREG(mode):
                sort = "a folder" if stat.S_ISDIR(mode) else "no ordinary file"
                raise InputError(f"cannot write {path}: that is {sort}; choose another name")
        for each in (real.parent, real):
            # `access` also refuses a file that another run has just moved aside, so it is asked twice.
            if not os.access(each, os.W_OK) and each.exists() and not os.access(each, os.W_OK):
                raise InputError(f"cannot write {path}: {each} is read-only; allow writing, or choose another")
        # SQLite would play the log of the earlier database into the new one.
        log = Path(f"{real}-wal")
        if log.is_file() and log.stat().st_size:
            raise InputError(f"cannot write {path}: {log} shows that a GIS has it open; close it, or use another name")


def _make_scratch(folder: Path) -> Path:
    """Make a scratch folder that is named for this machine and process, and clear away those of dead processes."""
    host = f"{zlib.crc32(platform.node().encode()):08x}"
    with suppress(OSError):
        for other in folder.glob(".geo3d-*"):
            if _is_abandoned(other, host):
                shutil.rmtree(other, ignore_errors=True)
    # Not mkdtemp: on Windows the files in its folders belong to their owner alone, wherever they move.
    scratch = Path(os.path.realpath(folder), f".geo3d-{host}-{os.getpid()}-{secrets.token_hex(6)}")
    _BATCH.get().scratches.append(scratch)
    scratch.mkdir()
    return scratch


def _is_abandoned(folder: Path, host: str) -> bool:
    name = _SCRATCH.fullmatch(folder.name)
    if not name:
        return False
    if name["host"] == host and int(name["pid"]) != os.getpid():
        import psutil

        if not psutil.pid_exists(int(name["pid"])):
            return True
    return time.time() - folder.stat().st_mtime > _MAX_SCRATCH_AGE
