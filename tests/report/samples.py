"""Results that the tests of the outputs share. Each is computed once, and must not be changed."""

from functools import cache

import numpy as np
import pandas as pd
import pyproj

import geo3d
from tests.support import CASES

AWKWARD_IDS = ("007", "=A1", '<b id="x">$\\frac{$</script>', "O'Neil; --", "%%d ^J Süd")


@cache
def case(name, **settings):
    network = geo3d.read(CASES / name / "network.toml")
    return (geo3d.design if name.startswith("plan") else geo3d.adjust)(network, **settings)


@cache
def comparison():
    return geo3d.compare(geo3d.read(CASES / "mountains-given" / "network.toml"), ["geodetic", "utm", "plane"])


@cache
def conditions():
    return geo3d.adjust_conditions(lambda a, b: [a + b], observed={"a": 1.003, "b": -1.0}, sd={"a": 0.002, "b": 0.001})


@cache
def sight(crs, lon, lat, frame=None, **settings):
    """P lies 1 km north-east of the fixed A. Its ellipse is 1 mm along the line and 10 mm across it.

    B is fixed too, and an angle at A runs from B to P with no weight to speak of.
    """
    geod = pyproj.CRS(crs).get_geod()
    lons, lats, _ = geod.fwd([lon] * 3, [lat] * 3, [0, 0, 60], [0, 500, 1000])
    points = {"id": ["A", "B", "P"], "lat": lats, "lon": lons, "height": [10.0, 11.0, 12.0], "fix": ["all", "all", ""]}
    observations = pd.DataFrame(
        [
            ("horizontal_distance", "A", "P", "", "1000 m", "1 mm"),
            ("azimuth", "A", "P", "", "60 deg", "1e-5 rad"),
            ("height_difference", "A", "P", "", "2 m", "5 mm"),
            ("angle", "A", "P", "B", "60 deg", "1 deg"),
        ],
        columns=["type", "station", "target", "backsight", "value", "sd"],
    )
    network = geo3d.Network(pd.DataFrame(points), observations, crs=crs, angle_unit="deg", scale="apriori", **settings)
    return geo3d.adjust(network, frame)


@cache
def square(axes=("easting", "northing"), ids=tuple("ABCDE"), blunder=0.0, **settings):
    """A plane square of four fixed points with a fifth near its middle, and a column of the user's own."""
    xy = np.array([[1000, 2000], [1100, 2000], [1100, 2100], [1000, 2100], [1040, 2030]], dtype=float)
    points = {"id": ids, axes[0]: xy[:, 0], axes[1]: xy[:, 1], "fix": ["all"] * 4 + [""], "FID": ids[::-1]}
    distances = np.hypot(*(xy[:4] - xy[4]).T) + np.array([blunder + 0.001, -0.001, 0.002, 0])
    observations = {"type": "distance", "station": ids[:4], "target": ids[4], "value": distances, "sd": 0.002}
    return geo3d.adjust(geo3d.Network(pd.DataFrame(points), pd.DataFrame(observations), **settings))


def awkward():
    return square(ids=AWKWARD_IDS, title="$x^$ <script>window.hacked = 1</script> & co")


@cache
def levelling(values=(1.0, 2.003, -3.0), placed=False, **settings):
    """A loop from the fixed A over B and C, as far as there are values, with 1 mm for each."""
    points = {"id": ["A", "B", "C"], "height": [100.0, None, None], "fix": ["height", "", ""]}
    points |= {"easting": [500_000.0, 500_090.0, None], "northing": [5.5e6, 5_500_050.0, None]} if placed else {}
    rows = [("height_difference", "ABC"[k], "BCA"[k], value, "1 mm") for k, value in enumerate(values)]
    observations = pd.DataFrame(rows, columns=["type", "station", "target", "value", "sd"])
    return geo3d.adjust(geo3d.Network(pd.DataFrame(points), observations, **settings))
