"""SINEX: the estimated positions and velocities of a solution, with their full covariance, frame and epoch."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ....._types import Array
from .....errors import InputError
from .....frames import FRAME_NAME, dated_earth, itrf_named
from .....network import Settings
from ...._sinex import read_comments, read_epoch
from ..._records import check_cluster
from .._survey import Positions, Survey
from ._fields import filled_lines, number

_AXES = ("STAX", "STAY", "STAZ")
_RATES = ("VELX", "VELY", "VELZ")
_UNITS = dict.fromkeys(_AXES, ("m",)) | dict.fromkeys(_RATES, ("m/y", "m/yr"))
_MAX_SPEED = 1e3
"""Metres a year. Glaciers are slower."""
_AGREEMENT = 0.01
"""Share by which the matrix and the column of standard deviations may differ; that column may have three digits."""

_DESCRIBING_BLOCKS = ("FILE/REFERENCE", "FILE/COMMENT", "SITE/ID")
_OTHER_USE = re.compile(r"\.atx|antex|antenna|orbit|a ?priori|input|transformed|\bfrom\b|\d_\d{4}", re.IGNORECASE)
"""Marks a line whose frame may be that of something other than the estimates."""

Lines = list[tuple[int, str]]


class _Estimate(NamedTuple):
    number: int
    line: int
    year: float
    value: float
    sd: float


def read(text: str, survey: Survey, settings: Settings) -> None:
    blocks = _blocks(text, survey.file)
    faults = survey.records.problems.count
    sites = _sites(blocks.get("SOLUTION/ESTIMATE", ("", []))[1], survey)
    if not sites or survey.records.problems.count > faults:
        return
    triples = [(key, axes) for key, site in sites.items() for axes in (_AXES, _RATES) if axes[0] in site]
    estimates = [sites[key][axis] for key, axes in triples for axis in axes]
    check_cluster(len(estimates))
    sd = np.array([each.sd for each in estimates])
    if blocks.get("SOLUTION/MATRIX_ESTIMATE", ("", []))[1]:
        count = len(blocks["SOLUTION/ESTIMATE"][1])
        matrix = _covariance(*blocks["SOLUTION/MATRIX_ESTIMATE"], [each.number for each in estimates], count, survey)
        if survey.records.problems.count > faults:
            return
        covariance = _scale_to_stated_sd(matrix, estimates, blocks.get("SOLUTION/STATISTICS", ("", []))[1], survey)
    else:
        covariance = np.diag(sd**2)
        survey.warn(estimates[0].line, "no SOLUTION/MATRIX_ESTIMATE has values, so no correlation is used; export it")
    codes = Counter(code for code, _, _ in sites)
    texts = {title: [content for _, content in blocks.get(title, ("", []))[1]] for title in _DESCRIBING_BLOCKS}
    with survey.at(1):
        comments = read_comments(texts["FILE/COMMENT"])
        ids = _own_ids(texts["SITE/ID"], comments)
        survey.positions = Positions(
            names=[ids.get(key[0], key[0]) if codes[key[0]] == 1 else " ".join(key) for key, _ in triples],
            lines=[sites[key][_AXES[0]].line for key, _ in triples],
            values=np.array([each.value for each in estimates]).reshape(-1, 3),
            is_velocity=np.array([axes is _RATES for _, axes in triples]),
            years=np.array([each.year for each in estimates[::3]]),
            covariance=covariance,
            crs=dated_earth(comments["CRS"])[0].text if "CRS" in comments else _stated_frame(texts),
        )


def _own_ids(sites: list[str], comments: dict[str, str]) -> dict[str, str]:
    """Give the id of each code, if geo3d wrote the file. In others a site's description is no name."""
    if "CRS" not in comments:
        return {}
    described = {line[1:5].strip(): line[21:43].strip() for line in sites}
    return {code: comments.get(f"ID:{code}", name) or code for code, name in described.items()}


def _stated_frame(texts: dict[str, list[str]]) -> str | None:
    """Give the ITRF that the file's description names, or else its comments; None unless they name just one.

    SINEX has no field for it. The names of inputs and of antenna models, like igs20.atx, do not count.
    """
    described = [line for line in texts["FILE/REFERENCE"] if line.split()[0] in ("DESCRIPTION", "OUTPUT")]
    for lines in (described, texts["FILE/COMMENT"]):
        words = " ".join(line for line in lines if not _OTHER_USE.search(line))
        frames = {itrf_named(match[0]) for match in FRAME_NAME.finditer(words)}
        if frames:
            return frames.pop() if len(frames) == 1 else None
    return None


def _blocks(text: str, file: str) -> dict[str, tuple[str, Lines]]:
    """Give the rest of each block's title, and its lines."""
    blocks, name = dict[str, tuple[str, Lines]](), None
    for line, content in filled_lines(text):
        title, _, rest = content[1:].strip().partition(" ")
        if content[0] == "+" and name is None and not (title in blocks and title.startswith("SOLUTION")):
            name = title
            blocks[title] = (rest.upper(), [])
        elif content[0] == "-" and title == name:
            name = None
        elif content.startswith("%ENDSNX") and name is None:
            return blocks
        elif name and (content[0] not in "+-%" or not name.startswith("SOLUTION")):
            if content[0] != "*":
                blocks[name][1].append((line, content))
        elif content[0] != "*" and not content.lstrip().startswith("%=SNX"):
            raise InputError(f"{file}, line {line}: this line is out of place among the blocks; export the file again")
    raise InputError(f"{file}: the file ends {f'within {name}' if name else 'before %ENDSNX'}; export it again")


def _sites(lines: Lines, survey: Survey) -> dict[tuple[str, str, str], dict[str, _Estimate]]:
    """Give the coordinates and the velocity of each site, point and solution. Other parameters play no part."""
    sites: dict[tuple[str, str, str], dict[str, _Estimate]] = {}
    for line, content in lines:
        with survey.at(line):
            axis = content[7:13].strip()
            if axis not in _UNITS:
                continue
            numbers = content[46:].split()
            epoch = re.fullmatch(r"(?:[0-9]{2})?[0-9]{2}:[0-9]{3}:[0-9]{5}", content[26:40].strip())
            has_unit = content[40:44].strip() in _UNITS[axis]
            if len(numbers) != 2 or not epoch or not has_unit or not content[:6].strip().isdecimal():
                raise InputError("this estimate does not keep to the columns of SINEX")
            site = sites.setdefault((content[14:18].strip(), content[19:21].strip(), content[22:26].strip()), {})
            if axis in site:
                raise InputError(f"{axis} of this site already stands on line {site[axis].line}")
            value, sd = number(numbers[0], axis), number(numbers[1], "the standard deviation")
            site[axis] = _Estimate(int(content[:6]), line, read_epoch(epoch[0]), value, sd)
    for key, site in list(sites.items()):
        with survey.at(min(each.line for each in site.values())):
            radius = np.linalg.norm([site[axis].value if axis in site else np.nan for axis in _AXES])
            rates = [abs(site[axis].value) < _MAX_SPEED for axis in _RATES if axis in site]
            if rates and rates != [True] * 3:
                lines_of_rates = [site.pop(axis).line for axis in _RATES if axis in site]
                text = "this velocity lacks a component or is out of all range, and is not used; export the file again"
                survey.warn(lines_of_rates[0], text)
            if not 6.3e6 < radius < 6.4e6:
                del sites[key]
                raise InputError(f"the site {key[0]} lacks a coordinate, or is not on the Earth")
    return sites


def _covariance(form: str, lines: Lines, wanted: list[int], count: int, survey: Survey) -> Array:
    """Read either triangle of a covariance, correlation or normal matrix, whose zeros may be left out."""
    kind = form.split()[-1] if form else ""
    if kind not in ("COVA", "CORR", "INFO"):
        raise InputError(f"{survey.file}: the matrix is of the type {kind!r}; export it as COVA, CORR or INFO")
    # A normal matrix must be inverted whole; of the others only the sites are needed.
    indices = sorted({*wanted, *range(1, count + 1)}) if kind == "INFO" else wanted
    check_cluster(len(indices))
    position = {index: k for k, index in enumerate(indices)}
    matrix: Array = np.zeros((len(indices), len(indices)))
    for line, content in lines:
        with survey.at(line):
            words = content.split()
            if not 3 <= len(words) <= 5 or not re.fullmatch("[0-9]{1,9} [0-9]{1,9}", " ".join(words[:2])):
                raise InputError("this is not a row, a column and up to three values")
            row = position.get(int(words[0]))
            for index, word in enumerate(words[2:], int(words[1])):
                value = number(word, "a value of the matrix") if row is not None and index in position else 0.0
                if value:  # Some writers fill a line with zeros beyond the diagonal.
                    matrix[row, position[index]] = matrix[position[index], row] = value
    if kind == "CORR":
        sd = np.diagonal(matrix).copy()
        np.fill_diagonal(matrix, 1.0)
        matrix *= np.outer(sd, sd)
    elif kind == "INFO":
        try:
            matrix = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            raise InputError(f"{survey.file}: the normal matrix is singular; export a constrained solution") from None
    rows = [position[index] for index in wanted]
    return matrix[np.ix_(rows, rows)]


def _scale_to_stated_sd(matrix: Array, estimates: list[_Estimate], statistics: Lines, survey: Survey) -> Array:
    """Give the matrix that agrees with the standard deviations: as it is, or times the variance factor."""
    stated = [content.split()[-1] for _, content in statistics if "VARIANCE FACTOR" in content]
    variances = np.array([each.sd for each in estimates]) ** 2
    for factor in (1.0, *(number(text, f"{survey.file}: the variance factor") for text in stated[:1])):
        if np.all(np.abs(factor * np.diagonal(matrix) - variances) <= 2 * _AGREEMENT * variances):
            return factor * matrix
    worst = estimates[int(np.argmax(np.abs(np.diagonal(matrix) - variances) / np.maximum(variances, 1e-30)))]
    text = "this standard deviation disagrees with the matrix, with or without the variance factor"
    survey.warn(worst.line, f"{text}, and the matrix is used as it is; export the file again")
    return matrix
