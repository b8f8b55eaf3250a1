"""SINEX: the estimated positions of a solution, with their full covariance."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ....._types import Array
from .....errors import InputError
from .....network import Settings
from ..._records import check_cluster
from .._survey import Positions, Survey
from ._fields import filled_lines, number

_AXES = ("STAX", "STAY", "STAZ")
_AGREEMENT = 0.01
"""Share by which the matrix and the column of standard deviations may differ; that column may have three digits."""

Lines = list[tuple[int, str]]


class _Estimate(NamedTuple):
    number: int
    line: int
    epoch: str
    value: float
    sd: float


def read(text: str, survey: Survey, settings: Settings) -> None:
    blocks = _blocks(text, survey.file)
    faults = survey.records.problems.count
    sites = _sites(blocks.get("SOLUTION/ESTIMATE", ("", []))[1], survey)
    if not sites or survey.records.problems.count > faults:
        return
    estimates = [site[axis] for site in sites.values() for axis in _AXES]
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
    names = [key[0] if codes[key[0]] == 1 else " ".join(key) for key in sites]
    lines = [each.line for each in estimates[::3]]
    xyz = np.array([each.value for each in estimates]).reshape(-1, 3)
    survey.positions = Positions(names, lines, xyz, covariance, {each.epoch for each in estimates})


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
    """Give the coordinates of each site, point and solution. Other parameters do not change their covariance."""
    sites: dict[tuple[str, str, str], dict[str, _Estimate]] = {}
    for line, content in lines:
        with survey.at(line):
            axis = content[7:13].strip()
            if axis not in _AXES:
                continue
            numbers = content[46:].split()
            epoch = re.fullmatch(r"(?:[0-9]{2})?([0-9]{2}:[0-9]{3}:[0-9]{5})", content[26:40].strip())
            if len(numbers) != 2 or not epoch or content[40:44].strip() != "m" or not content[:6].strip().isdecimal():
                raise InputError("this estimate does not keep to the columns of SINEX")
            site = sites.setdefault((content[14:18].strip(), content[19:21].strip(), content[22:26].strip()), {})
            if axis in site:
                raise InputError(f"{axis} of this site already stands on line {site[axis].line}")
            value, sd = number(numbers[0], axis), number(numbers[1], "the standard deviation")
            site[axis] = _Estimate(int(content[:6]), line, epoch[1], value, sd)
    for key, site in list(sites.items()):
        with survey.at(min(each.line for each in site.values())):
            radius = np.linalg.norm([each.value for each in site.values()])
            if len(site) < 3 or not 6.3e6 < radius < 6.4e6:
                del sites[key]
                raise InputError(f"the site {key[0]} lacks a coordinate, or is not on the Earth")
    return sites


def _covariance(form: str, lines: Lines, wanted: list[int], count: int, survey: Survey) -> Array:
    """Read either triangle of a covariance, correlation or normal matrix, whose zeros may be left out."""
    kind = form.split()[-1] if form else ""
    if kind not in ("COVA", "CORR", "INFO"):
        raise InputError(f"{survey.file}: the matrix is of the type {kind!r}; export it as COVA, CORR or INFO")
    # A normal matrix must be inverted whole; of the others only the positions are needed.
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
