"""Fit simulated shapes and transformations, and count how often the truth is found and a blunder is named.

python -m tests.benchmarks.fits [TRIALS]
"""

import sys
import warnings
from collections import Counter

import numpy as np
from scipy.spatial.transform import Rotation

import geo3d
from tests.analysis.fits.test_shapes import CENTRE, SD, listed, on_shape

SHAPES = [
    ("plane", {}),
    ("line", {}),
    ("circle", {}),
    ("circle", {"arc": 0.25}),
    ("sphere", {}),
    ("sphere", {"arc": 0.25}),
    ("cylinder", {}),
    ("cylinder", {"count": 7}),
    ("cylinder", {"arc": 0.35}),
    ("cylinder", {"arc": 1.0, "length": 100}),
    ("cylinder", {"length": 0.2}),
]


def shape_trial(shape, options, rng, blunder):
    """Give the fit, and the true values of some of its parameters."""
    points, axis = on_shape(shape, rng, **options)
    across = np.cross(axis, rng.normal(size=3))
    outwards = points[0] - CENTRE - (shape == "cylinder") * axis * (axis @ (points[0] - CENTRE))
    direction = {"plane": axis, "line": across}.get(shape, outwards)
    points[0] += blunder * direction / np.linalg.norm(direction)
    result = geo3d.fit(listed(points), shape, snoop=bool(blunder), scale="apriori")
    if "radius" in result["parameter"]:
        return result, "radius", 2.0
    found = result["parameter_value"].values[3:]
    return result, "axis_x", axis[0] * np.sign(axis @ found)


def helmert_trial(sd, rng, blunder):
    points = rng.uniform(-100, 100, (8, 3))
    source = points + rng.normal(0, SD, points.shape)
    target = Rotation.from_quat(rng.normal(size=4)).apply(points) + CENTRE + rng.normal(0, SD, points.shape)
    target[0] += blunder * Rotation.from_quat(rng.normal(size=4)).apply([1, 0, 0])
    return geo3d.helmert(listed(source, sd), listed(target, sd), snoop=bool(blunder)), "scale", 0.0


def measure(name, trial, trials):
    rng = np.random.default_rng(0)
    counts = Counter()
    errors = []
    for blunder in [0.0] * trials + list(10 ** rng.uniform(-1.5, 2, trials)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result, parameter, truth = trial(rng, blunder)
            except geo3d.NotSolvableError:
                counts["blunder refused" if blunder else "clean refused"] += 1
                continue
        if not blunder:
            found = result.sel(parameter=parameter)
            errors.append(float((found["parameter_value"] - truth) / found["parameter_sd"]))
            counts["clean warned"] += bool(caught)
            counts["false outliers"] += int(result["outlier"].sum())
        elif result["rejected"][0]:
            counts["blunder rejected"] += 1
        else:
            counts["blunder missed, warned" if caught else "blunder missed"] += 1
    rms = np.sqrt(np.mean(np.square(errors)))
    print(f"{name}: error / sd: rms {rms:.2f}, largest {np.abs(errors).max():.1f}; {dict(+counts)}", flush=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    for sd in (SD, None):
        measure(f"helmert, sd {sd}", lambda *arguments, sd=sd: helmert_trial(sd, *arguments), count)
    for case in SHAPES:
        measure(f"{case[0]} {case[1]}", lambda *arguments, case=case: shape_trial(*case, *arguments), count)
