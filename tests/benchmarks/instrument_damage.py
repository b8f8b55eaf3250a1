"""Damage instruments' files at random, and list each that ends in anything but a network or an `InputError`.

python -m tests.benchmarks.instrument_damage [TRIALS for each file] [FILE...]
"""

import random
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import geo3d
from geo3d.errors import Geo3dWarning, InputError
from tests.io.readers.instruments import maker_samples, samples

FILES = samples.FILES | maker_samples.FILES
JUNK = [
    b"",
    b" ",
    b"-",
    b"+",
    b".",
    b",",
    b"|",
    b"*",
    b"%",
    b"<",
    b"0",
    b"9" * 30,
    b"nan",
    b"1e999",
    b"\xff",
    b"\n",
    b"\xc2\xb2",
]


def damaged(data, rng):
    """Cut a file, or swap, drop, repeat or garble some of its lines."""
    lines = data.splitlines(keepends=True)
    way = rng.choice(["cut", "swap", "drop", "repeat", "garble", "garble", "digit"])
    if way == "cut":
        return data[: rng.randrange(len(data))]
    for _ in range(rng.choice([1, 1, 3])):
        one, other = rng.randrange(len(lines)), rng.randrange(len(lines))
        at = rng.randrange(len(lines[one]) + 1)
        if way == "swap":
            lines[one], lines[other] = lines[other], lines[one]
        elif way in ("drop", "repeat"):
            lines[one] = b"" if way == "drop" else lines[one] + lines[other]
        elif way == "digit":
            lines[one] = lines[one][:at] + rng.choice("0123456789").encode() + lines[one][at + 1 :]
        else:
            lines[one] = lines[one][:at] + rng.choice(JUNK) + lines[one][at + rng.choice([0, 1, 1, 5]) :]
    return b"".join(lines)


def failures(name, data, folder, trials):
    """Give the seed and the traceback of each trial that fails."""
    for seed in range(trials):
        (folder / name).write_bytes(damaged(data, random.Random(f"{name} {seed}")))
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            warnings.simplefilter("ignore", Geo3dWarning)
            try:
                geo3d.read(folder / name)
            except InputError:
                pass
            except Exception:
                yield seed, traceback.format_exc(limit=-2)


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 200
    given = {Path(path).name: Path(path).read_bytes() for path in sys.argv[2:]}
    with tempfile.TemporaryDirectory() as scratch:
        for name, data in (given or {name: text.encode() for name, text in FILES.items()}).items():
            found = list(failures(name, data, Path(scratch), trials))
            print(
                f"{name}: {len(found)} of {trials} failed",
                *(f"seed {seed}: {text}" for seed, text in found[:3]),
                sep="\n",
            )
