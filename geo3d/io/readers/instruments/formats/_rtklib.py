"""RTKLIB's .pos: one baseline, from the epochs of a relative solution."""

import math
import re
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np

from ....._types import Array
from .....errors import Finding, InputError
from .....network import Settings
from .._survey import Place, Survey, Vector, geocentric, horizon_at
from ._fields import filled_lines, number

_FIXED = 1
_FLOAT = 2
_LEAST_SD = 5e-5
"""Metres: the most that prints as 0.0000."""
_AT_REST = 0.1
"""Metres within which the fixed epochs of an antenna at rest stay; ten times the noise of RTK."""


class _Epoch(NamedTuple):
    line: int
    quality: float
    coordinates: list[float]
    roots: list[float]
    """Three standard deviations, and the signed roots of three covariances."""


def read(text: str, survey: Survey, settings: Settings) -> None:
    lines = list(filled_lines(text))
    comments = [content.strip()[1:] for _, content in lines if content.lstrip().startswith("%")]
    header = [(key.strip(), value.strip()) for key, _, value in (each.partition(":") for each in comments)]
    titles = [each for each in comments if re.search(r"x-ecef\(|latitude\(|e-baseline\(", each)]
    references = [value for key, value in header if key == "ref pos"]
    if len(titles) != 1 or len(references) != 1:
        raise InputError(
            f"{survey.file}: the header must have one line of column titles and one 'ref pos'; export each relative "
            "solution to a file of its own, with its header"
        )
    if any(re.search(r"height=(?!WGS84/ellipsoidal)", each) for each in comments):
        raise InputError(f"{survey.file}: the heights are not ellipsoidal ones on WGS 84; export X, Y and Z")
    if ("pos mode", "fixed") in ((key, value.lower()) for key, value in header):
        raise InputError(f"{survey.file}: the mode 'fixed' holds the rover at a given place; process it in static mode")
    try:
        origin = _origin(references[0])
    except InputError as error:
        raise InputError(f"{survey.file}: ref pos: {error}; export the file again") from None
    faults = survey.records.problems.count
    epochs = _epochs([each for each in lines if not each[1].lstrip().startswith("%")], titles[0], survey)
    if epochs and survey.records.problems.count == faults:
        static = any(key == "pos mode" and value.lower() == "static" for key, value in header)
        chosen = _choose_epochs(epochs, static, survey)
        rover, base = _names([value for key, value in header if key == "inp file"], survey.file)
        with survey.at(chosen[-1].line):
            delta, covariance = _mean_vector(chosen, titles[0], origin)
            survey.vectors.append(Vector(chosen[-1].line, base, rover, delta, covariance, origin=origin))


def _angle(words: list[str]) -> float:
    """Read decimal degrees, or degrees, minutes and seconds, as radians."""
    size = sum(abs(number(word, "an angle")) / 60**power for power, word in enumerate(words))
    return math.radians(-size if words[0].startswith("-") else size)


def _geodetic(words: list[str]) -> list[float]:
    half = len(words) // 2
    return [_angle(words[:half]), _angle(words[half:-1]), number(words[-1], "the height")]


def _origin(text: str) -> Place:
    words = text.replace(",", " ").split()
    if len(words) not in (3, 7):
        raise InputError("this is not a position")
    x, y, z = (number(word, "a coordinate") for word in words[:3])
    if max(abs(x), abs(y)) <= 360 and abs(z) < 1e5:
        return geocentric(*_geodetic(words))
    horizon_at((x, y, z))
    return x, y, z


def _epochs(lines: list[tuple[int, str]], titles: str, survey: Survey) -> list[_Epoch]:
    width = 7 if "latitude(d'" in titles else 3
    # The time takes two words under one title.
    count = len(re.split(r"[\s,;]+", titles.strip())) + 1 + width - 3
    epochs = []
    for line, content in lines:
        with survey.at(line):
            words = re.split(r"[\s,;]+", content.strip())
            if len(words) != count or count < width + 10:
                raise InputError(f"this epoch has {len(words)} values, but the titles call for {count}")
            given = words[2 : 2 + width]
            rest = [number(word, "a value") for word in words[2 + width : 10 + width]]
            place = _geodetic(given) if "latitude" in titles else [number(word, "a coordinate") for word in given]
            if not survey.is_left_out(line):
                epochs.append(_Epoch(line, rest[0], place, rest[2:]))
    return epochs


def _choose_epochs(epochs: list[_Epoch], static: bool, survey: Survey) -> list[_Epoch]:
    """Give the last fixed epoch of a static solution, whose epochs are successive estimates; else all fixed ones."""
    fixed = [epoch for epoch in epochs if epoch.quality == _FIXED]
    if not fixed:
        if not static or epochs[-1].quality != _FLOAT:
            raise InputError(f"{survey.file}: no epoch has its ambiguities fixed; process it again in static mode")
        survey.warn(
            epochs[-1].line,
            "no epoch has its ambiguities fixed, so this float solution is used, which may be far worse than its "
            "standard deviations say; process a longer session",
        )
        return epochs[-1:]
    for epoch in epochs if static else ():
        if epoch.line > fixed[-1].line:
            text = f"the solution ends in float epochs, which are skipped for the last fixed one, line {fixed[-1].line}"
            survey.remark(text, epoch.line)
    return fixed[-1:] if static else fixed


def _mean_vector(epochs: list[_Epoch], titles: str, origin: Place) -> tuple[Array, Array]:
    """Give the mean vector and the mean covariance. That does not shrink, since epochs share most of their error."""
    places, roots = np.array([each.coordinates for each in epochs]), np.array([each.roots for each in epochs])
    roots[:, :3] = np.maximum(roots[:, :3], _LEAST_SD)
    covariance = (roots * np.abs(roots)).mean(axis=0)[[0, 3, 5, 3, 1, 4, 5, 4, 2]].reshape(3, 3)
    if "latitude" in titles:
        deltas = np.array([geocentric(*place) for place in places.tolist()]) - origin
        axes = horizon_at(deltas[-1] + origin)
    elif "e-baseline" in titles:
        axes = horizon_at(origin)[[1, 0, 2]]
        deltas = places @ axes
    else:
        deltas, axes = places - origin, np.eye(3)
    reach = np.linalg.norm(deltas - np.median(deltas, axis=0), axis=1)
    if reach.max() > _AT_REST:
        fault = f"the antenna moves, by {reach.max():.2f} m on line {epochs[int(reach.argmax())].line}"
        remedy = "process one occupation in static mode, or leave out the other lines"
        raise InputError(Finding("moving-antenna", f"{fault}, so the file is no baseline", remedy))
    # Rounded to 0.1 mm, the entries may no longer be those of a covariance.
    while np.linalg.eigvalsh(covariance)[0] < 1e-3 * covariance.diagonal().min():
        covariance = 0.95 * covariance + 0.05 * np.diag(covariance.diagonal())
    return deltas.mean(axis=0), axes.T @ covariance @ axes


def _names(inputs: list[str], file: str) -> tuple[str, str]:
    """Name the rover and the base after their files, of which RINEX gives the first four characters to the site."""
    names = []
    for path in inputs[:2]:
        name = PureWindowsPath(path).name
        rinex = re.match(r"(\w{4})(?:[0-9]{3}[0-9a-z](?:[0-9]{2})?\.|[0-9]{2}[A-Z]{3}_[RSU]_)", name, re.IGNORECASE)
        names.append(rinex[1] if rinex else name.partition(".")[0])
    return (names[0], names[1]) if len(names) == 2 and all(names) else (f"rover ({file})", f"base ({file})")
