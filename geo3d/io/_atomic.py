"""Writing files so that they appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


@contextmanager
def staged(folder: Path, shown: object) -> Iterator[Path]:
    """Give a scratch folder whose files move into `folder` if the block ends well, and vanish otherwise.

    A fault of the file system becomes an `InputError` that names `shown`.
    """
    scratch = None
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".geo3d-", dir=folder))
        yield scratch
        files = sorted(scratch.iterdir())
        for file in files:
            if (folder / file.name).is_dir():
                raise InputError(f"cannot write {folder / file.name}: that is a folder; choose another name")
            with file.open("rb+") as handle:
                os.fsync(handle.fileno())
        for file in files:
            file.replace(folder / file.name)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"cannot write {shown}: {cause}; check that the folder exists, is writable and has room, "
            "and that no other program has the file open"
        ) from None
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)
