"""What the results of all fits share: their settings, their tests and their labels."""

import json
from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

import numpy as np
import xarray as xr

from ..._types import Array
from ..._variables import Variables, described, labels_along
from ..._version import __version__
from ...adjustment import GlobalTest
from ...errors import Finding, InputError
from ...network import FORMAT_VERSION, Settings, labelled
from ..conditions import parameter_variables
from ._coordinates import Coordinates
from ._snooping import Outcome


class FitSettings(TypedDict, total=False):
    """The settings of a network that a fit also takes."""

    title: str
    scale: Literal["aposteriori", "apriori", "if_failed"]
    confidence: float
    significance: float


def checked_settings(verb: str, settings: Mapping[str, object], snoop: bool) -> Settings:
    """Refuse the settings that mean nothing to a fit."""
    for key in settings.keys() - FitSettings.__annotations__.keys():
        raise InputError(f"{verb} has no setting {key!r}; use one of: {', '.join(FitSettings.__annotations__)}")
    return Settings.of({**settings, "snoop": snoop})


def variance_scale(outcome: Outcome, settings: Settings, planned: bool) -> tuple[GlobalTest, float]:
    """Give the global test, and what the cofactors are multiplied by. With unit weights that is always estimated."""
    estimate = outcome.solved.estimate
    test = GlobalTest.of(settings, estimate.chi_square, estimate.dof, planned)
    if not outcome.solved.problem.weighted:
        return test._replace(verdict="none", lower=np.nan, upper=np.nan), test.variance_factor
    return test, test.variance_factor if settings.scales_by_fit(test.verdict) else 1.0


def _parameter_unit(name: str) -> str:
    return "rad" if name.startswith("rotation") else "1" if name.startswith(("scale", "axis")) else "m"


def label_fit(
    outcome: Outcome,
    settings: Settings,
    planned: bool,
    placed: tuple[Coordinates, Array],
    own: Variables,
    findings: Sequence[Finding],
    **attributes: str,
) -> xr.Dataset:
    """Give the result of a fit, with its `own` variables. `placed` are the coordinates and rows that a map shows."""
    solved = outcome.solved
    test, scale = variance_scale(outcome, settings, planned)
    values, cofactors = solved.parameters()
    coordinates, rows = placed
    placing, inherited = coordinates.placing(rows)
    tests = outcome.tests
    unchecked = np.isnan(tests.critical)
    unchecked[~outcome.rejected] &= ~np.any(solved.estimate.surplus > 1e-6, axis=(1, 2))  # Those must fit exactly.
    variables = {
        "point": labels_along("point", coordinates.ids[rows]),
        **parameter_variables(list(values), np.array(list(values.values())), scale * cofactors),
        "parameter_unit": described("parameter", np.array(list(map(_parameter_unit, values)), dtype=object), "unit"),
        **placing,
        **own,
        "point_test": described("point", tests.drop, "drop in chi_square without the point"),
        "critical_point_test": described("point", tests.critical, "largest point_test that is no outlier"),
        "outlier": described("point", (tests.ratio > 1) & (not planned), "the point fails its test"),
        "rejected": described("point", outcome.rejected, "left out by data snooping"),
        "unchecked": described("point", unchecked, "no other point checks this one"),
        "unknowns": described((), solved.model.size, "number of unknowns"),
        "iterations": described((), solved.estimate.iterations, "number of iterations"),
        "variance_scale": described((), scale, "what the cofactors are multiplied by: the variance factor, or 1"),
        **{name: variable for name, variable in test.variables().items() if name != "critical_w"},
    }
    record = json.loads(inherited["input"]) | {"count": [len(rows), 0]}
    attributes = inherited | attributes
    return labelled(
        variables,
        {
            "title": settings.title,
            "source": f"geo3d {__version__}",
            "format_version": FORMAT_VERSION,
            "confidence": settings.confidence,
            "significance": settings.significance,
            "weights": "planned" if planned else "given" if solved.problem.weighted else "equal",
            "method": "Gauss–Helmert model" + (", with data snooping" if settings.snoop else ""),
            "warnings": json.dumps([finding.text for finding in findings], ensure_ascii=False),
            **attributes,
            "input": json.dumps(record),
        },
    )
