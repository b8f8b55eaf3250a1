"""The record of a folder: the SHA-256 of each output that geo3d last wrote there. Locking it makes runs take turns.

It lies beside the outputs, since not every format has room for a mark, and since it must go with a folder that is
moved, copied or shared. A record that is missing, damaged or out of reach is an empty one, which only costs backups.
"""

import hashlib
import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

RECORD = ".written-by-geo3d"
_MAX_WAIT = 20.0
"""Seconds to wait for another run. The lock keeps the outputs of two runs from mixing; no backup depends on it."""


def digest(path: Path) -> str:
    """Give the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def locked_record(folder: Path) -> Iterator[dict[str, str]]:
    """Give the digests by file name, and save them as the block leaves them. An empty record leaves no file."""
    path = folder / RECORD
    file = None
    digests: dict[str, str] = {}
    with ExitStack() as stack:
        with suppress(OSError, ValueError, TypeError):
            file = stack.enter_context(_open_locked(path))
            digests = dict(json.load(file))
        try:
            yield digests
        finally:
            with suppress(OSError):
                names = {each.name for each in folder.iterdir()}
                digests = {name: sha for name, sha in digests.items() if name in names or (folder / name).exists()}
                if file and digests:
                    file.seek(0)
                    file.truncate(file.write(json.dumps(digests, indent=0).encode()))
                elif file:
                    if sys.platform == "win32":  # It deletes no open file, not even one that another run waits for.
                        file.close()
                    path.unlink()


def _open_locked(path: Path) -> BinaryIO:
    """Open the record once no other run has it. The system frees the lock of a run that is killed."""
    deadline = time.monotonic() + _MAX_WAIT
    flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)
    while True:
        file = os.fdopen(os.open(path, flags, 0o666), "rb+", buffering=0)
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                is_taken = False
            else:
                import fcntl

                with suppress(OSError):  # Whoever may write in the folder needs the record too.
                    os.fchmod(file.fileno(), path.parent.stat().st_mode & 0o666)
                    os.fchown(file.fileno(), -1, path.parent.stat().st_gid)
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                is_taken = not os.path.samestat(os.fstat(file.fileno()), path.stat())  # Another run removed it.
        except OSError as error:  # Any other fault means that this file system has no locks.
            is_taken = isinstance(error, BlockingIOError | PermissionError | FileNotFoundError)
        if not is_taken or time.monotonic() > deadline:
            return file
        file.close()
        time.sleep(0.01)
