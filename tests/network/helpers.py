"""Making small networks from text, and comparing networks."""

from pathlib import Path
from typing import Any

import numpy as np
import pytest

import geo3d
from geo3d.network import Network, texts

ARCSECOND = np.pi / 648_000
GON = np.pi / 200

_TOLERANCES = {"value": 2e-9, "given": 2e-9, "sd": 1e-13, "proportional": 1e-15, "deflection": 1e-13}


def saved(folder: Path, files: dict[str, str | bytes]) -> list[Path]:
    """Write files, and give their paths."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return [folder / name for name in files]


def native(
    folder: Path, points: str | bytes | None, observations: str | bytes | None = None, **settings: Any
) -> Network:
    """Read a table of points and one of observations."""
    tables = {"points.csv": points, "observations.csv": observations}
    return geo3d.read(*saved(folder, {name: text for name, text in tables.items() if text is not None}), **settings)


def refused(pattern: str) -> Any:
    """Expect an `InputError` whose message matches."""
    return pytest.raises(geo3d.InputError, match=pattern)


def warned(network: Network, text: str) -> bool:
    """Tell whether some warning holds `text`."""
    return any(text in warning for warning in network.warnings)


def covariance(network: Network) -> np.ndarray:
    """Give the dense covariance of the observations, from the constant parts of their standard deviations."""
    pairs, sd = network.correlations, network.observations.sd
    matrix = np.eye(len(sd))
    matrix[pairs.first, pairs.second] = matrix[pairs.second, pairs.first] = pairs.coefficient
    return matrix * np.outer(sd, sd)


def assert_same(found: Network, expected: Network) -> None:
    """Assert that two networks hold the same points, in any order, and the same observations in the same order."""
    assert sorted(found.points.ids) == sorted(expected.points.ids)
    assert found.site.axes == expected.site.axes
    points = found.points.take(found.points.index.get_indexer(expected.points.ids))
    for name in ("system", "given", "fixed", "datum", "geoid", "deflection", "orthometric"):
        _assert_close(name, points, expected.points)
    held = points.fixed[:, :2].any(axis=1) & ~points.fixed[:, :2].all(axis=1)
    assert points.fix_system[held].tolist() == expected.points.fix_system[held].tolist()
    ours, theirs = found.observations, expected.observations
    assert texts(ours.kind).tolist() == texts(theirs.kind).tolist()
    for end in ("station", "target", "backsight"):
        names = [np.append(each.points.ids, "")[getattr(each.observations, end)].tolist() for each in (found, expected)]
        assert names[0] == names[1]
    for name in ("value", "sd", "proportional", "default_sd", "hi", "ht", "wavelength"):
        _assert_close(name, ours, theirs)
    assert _sets(found) == _sets(expected)
    if len(found.correlations) or len(expected.correlations):
        np.testing.assert_allclose(covariance(found), covariance(expected), rtol=1e-9, atol=1e-30)


def assert_same_result(found: Any, expected: Any) -> None:
    """Assert that two adjustments agree to a micrometre."""
    assert int(found.dof) == int(expected.dof)
    np.testing.assert_allclose(found.chi_square, expected.chi_square, rtol=1e-5, atol=1e-8)
    for name in {*"xyz", "easting", "westing", "northing", "southing", "height", "sd_north", "sd_up"} & set(expected):
        np.testing.assert_allclose(found[name].sel(point=expected.point), expected[name], rtol=0, atol=1e-6)


def _assert_close(name: str, found: Any, expected: Any) -> None:
    ours, theirs = (np.asarray(getattr(each, name), dtype=float) for each in (found, expected))
    np.testing.assert_allclose(ours, theirs, rtol=1e-14, atol=_TOLERANCES.get(name, 1e-9), err_msg=name)


def _sets(network: Network) -> list[int]:
    """Give for each direction the first one that shares its orientation."""
    observations, firsts = network.observations, dict[tuple[int, str], int]()
    rows = observations.rows("direction")
    return [firsts.setdefault((observations.station[row], observations.set[row]), row) for row in rows]
