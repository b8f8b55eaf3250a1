"""Finding damage in a saved result before HDF5 meets it: the library may loop for ever, or give wrong numbers.

geo3d puts a checksum after the end of the HDF5 data, where other readers do not look, and which they drop when they
change the file. A file without one is first read through by another process, which can be stopped.
"""

import sys
import zlib
from pathlib import Path

_LABEL = b"geo3d crc32 "
_LENGTH = len(_LABEL) + 8
_BLOCK = 1 << 22
_END_OF_FILE = {0: 40, 1: 44, 2: 28, 3: 28}
"""Where each version of HDF5's superblock gives the length of the data."""
_SECONDS, _BYTES_A_SECOND = 2.5, 1e7
"""The processor time allowed for a trial reading: several times what a whole file takes."""
_TRIAL = """
import sys
sys.path[:] = sys.argv[2:]
import h5py
print("ready", flush=True)
with h5py.File(sys.argv[1], "r") as file:
    for item in (file, *map(file.__getitem__, file)):
        dict(item.attrs)
        if getattr(item, "dtype", None) == object:
            item[()]
"""


def _checksum(path: Path, size: int) -> bytes:
    """Give the CRC-32 of the first `size` bytes of a file."""
    total = 0
    with path.open("rb") as file:
        for start in range(0, size, _BLOCK):
            total = zlib.crc32(file.read(min(size - start, _BLOCK)), total)
    return b"%08x" % total


def append_checksum(path: Path) -> None:
    """End a file with the checksum of what it holds."""
    total = _checksum(path, path.stat().st_size)
    with path.open("ab") as file:
        file.write(_LABEL + total)


def is_whole(path: Path) -> bool:
    """Tell whether an HDF5 file is safe to open."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(64)
        file.seek(max(size - _LENGTH, 0))
        tail = file.read()
    if len(head) < 64 or not head.startswith(b"\x89HDF") or head[8] not in _END_OF_FILE:
        return False
    start = _END_OF_FILE[head[8]]
    if (length := int.from_bytes(head[start : start + 8], "little")) + _LENGTH == size:
        return tail == _LABEL + _checksum(path, length)
    return _survives_trial(path, _SECONDS + size / _BYTES_A_SECOND)


def _survives_trial(path: Path, seconds: float) -> bool:
    import subprocess

    import psutil

    if not Path(sys.executable or "").name.lower().startswith("python"):  # Inside a GIS, that is the GIS itself.
        return True
    command = [sys.executable, "-c", _TRIAL, str(path), *sys.path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as trial:
        try:
            if not trial.stdout or not trial.stdout.readline():
                return True  # The trial could not start, which says nothing of the file.
            process = psutil.Process(trial.pid)
            began = sum(process.cpu_times()[:2])
            while True:
                try:
                    return trial.wait(0.05) == 0
                except subprocess.TimeoutExpired:
                    # On Windows a virtual environment's python.exe only starts the real one.
                    if sum(sum(each.cpu_times()[:2]) for each in (process, *process.children())) - began > seconds:
                        return False
        except psutil.Error:
            return trial.wait() == 0
        finally:
            trial.kill()
