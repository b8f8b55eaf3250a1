"""Moving whole files into place, all or none, by the one rule that keeps the user's files.

Every earlier file first becomes a numbered backup. Once all new files are in place, a backup is dropped only if its
bytes are the output that the folder's record lists, or if it holds nothing else than its successor. So whatever goes
wrong, and whenever, the earlier file is either in its place or in a backup.
"""

import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ..._signals import interrupts_held
from ...errors import Finding, InputError, warn
from ._record import digest, locked_record

Replaceable = Callable[[Path, Path], bool]
"""Tells, of an unchanged output and its successor, that all of the user's that it carried has been carried on."""


class Move(NamedTuple):
    """A whole file in a scratch folder, and its place on the same file system."""

    new: Path
    target: Path
    digest: str
    is_input: bool
    replaceable: Replaceable | None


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


def publish(moves: Sequence[Move]) -> None:
    """Put the files in place, record the outputs among them, and warn of each backup that stays."""
    with ExitStack() as stack:
        folders = sorted({move.target.parent for move in moves})  # In one order, so that no two runs block each other.
        records = {folder: stack.enter_context(locked_record(folder)) for folder in folders}
        stack.enter_context(interrupts_held())
        with ExitStack() as undo:
            backups = [_replace(move, undo) for move in moves]
            undo.pop_all()
        findings = []
        for move, backup in zip(moves, backups, strict=True):
            record = records[move.target.parent]
            recorded = record.pop(move.target.name, None)
            if not move.is_input:
                record[move.target.name] = move.digest
            if backup and not _drop_needless(backup, move, recorded):
                statement = f"{move.target} is not known as an unchanged output of geo3d, and is kept as {backup.name}"
                remedy = "delete that, or rename it back and choose another name for the output"
                findings.append(Finding("backup", statement, remedy))
        warn(findings, 4)


def _replace(move: Move, undo: ExitStack) -> Path | None:
    """Move one file into place, with the permissions of the earlier one. Give the backup of that."""
    with naming_faults(move.target):
        with suppress(OSError):  # There may be no earlier file, or a file system with no permissions.
            shutil.copystat(move.target, move.new)
            os.utime(move.new)
            if sys.platform != "win32":
                earlier = move.target.stat()
                os.chown(move.new, -1 if os.geteuid() else earlier.st_uid, earlier.st_gid)
        backup = _back_up(move.target)
        undo.callback(_restore, move, backup)
        move.new.replace(move.target)
    return backup


def _back_up(target: Path) -> Path | None:
    """Give a file the first free name of a backup. Both ways of claiming a name fail if it is taken."""
    numbers = count(1)
    while target.exists():
        backup = target.with_name(f"{target.name}.{next(numbers)}.bak")
        with suppress(FileExistsError), ExitStack() as undo:
            try:
                os.link(target, backup)  # This leaves the file in place, so that its name is never missing.
            except (OSError, NotImplementedError):
                backup.touch(exist_ok=False)
                undo.callback(backup.unlink)
                try:
                    target.replace(backup)
                except FileNotFoundError:  # Another run was quicker.
                    return None
                undo.pop_all()
            return backup
    return None


def _restore(move: Move, backup: Path | None) -> None:
    with suppress(OSError):
        if backup and move.target.exists() and backup.samefile(move.target):
            backup.unlink()
        elif backup:
            backup.replace(move.target)
        elif not move.new.exists():
            move.target.unlink()


def _drop_needless(backup: Path, move: Move, recorded: str | None) -> bool:
    """Delete a backup if the rule allows, and tell whether it is gone."""
    with suppress(OSError):
        found = digest(backup)
        is_own = found == recorded and (move.replaceable is None or move.replaceable(backup, move.target))
        if is_own or found == move.digest or not backup.stat().st_size:
            backup.unlink()
            return True
    return False
