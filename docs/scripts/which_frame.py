"""Draw docs/images/which-frame.png: what each simplification costs, against the size of the network.

Run it from the project's folder: python docs/scripts/which_frame.py
"""

from itertools import permutations
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import geo3d

SIDES = np.geomspace(30, 30_000, 7)
CHOICES = {
    "plane": "flat Earth (plane)",
    "grid; skip=scale": "grid, no scale factor",
    "grid; skip=height": "grid, no height reduction",
    "grid; skip=curvature": "grid, no curvature",
    "grid; skip=deflection": "grid, no deflection",
    "grid; skip=arc_to_chord": "grid, no arc-to-chord",
}


def survey(side: float) -> geo3d.Network:
    """Give nine stations on a square, observed with no error, at 500 m and 100 km east of UTM's central meridian."""
    east, north = (axis.ravel() for axis in np.mgrid[0:1:3j, 0:1:3j])
    points = pd.DataFrame(
        {
            "id": list("ABCDEFGHI"),
            "easting": 600_000 + side * east,
            "northing": 5_200_000 + side * north,
            "height": 500 + 0.02 * side * np.sin(5 * east + 3 * north),
            "fix": ["all", "easting"] + [""] * 7,
            "geoid": -np.radians(5 / 3600) * side * (east + north),
            "xi": 5.0,
            "eta": 5.0,
        }
    )
    near = [(a, b) for a, b in permutations(range(9), 2) if np.hypot(east[a] - east[b], north[a] - north[b]) < 0.8]
    rows = [(kind, *points["id"][[a, b]]) for a, b in near for kind in ("direction", "zenith", "distance")]
    rows = [row for row in rows if row[0] != "zenith" or row[1] < row[2]]  # Reciprocal ones would cancel the curvature.
    instrument = {"direction": 1, "zenith": 1, "distance": "1 mm + 1 ppm"}
    table = pd.DataFrame(rows, columns=["type", "station", "target"])
    settings = {"crs": "EPSG:25832", "angle_unit": "deg", "instrument": instrument}
    values = geo3d.design(geo3d.Network(points, table, **settings))["adjusted"].to_numpy()
    table["value"] = np.where(table["type"] == "distance", values, np.degrees(values))
    return geo3d.Network(points, table, **settings)


def main() -> None:
    results = [geo3d.compare(survey(side), ["utm", *CHOICES, "grid"]) for side in SIDES]
    figure, panels = plt.subplots(1, 2, figsize=(9, 4.4), sharey=True, layout="constrained")
    for panel, variable, title in zip(
        panels, ("largest_horizontal", "largest_up"), ("Position", "Height"), strict=True
    ):
        for frame, label in CHOICES.items():
            errors = [1000 * result[variable].sel(frame=frame).item() for result in results]
            style = {"color": "black", "linewidth": 3.5, "alpha": 0.35} if frame == "plane" else {"marker": "."}
            panel.loglog(SIDES / 1000, errors, label=label, **style)
        panel.axhline(1, color="grey", linestyle=":")
        panel.set(title=title, xlabel="side of the network (km)", ylim=(1e-3, 1e5))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("largest error (mm)")
    panels[0].yaxis.set_major_formatter("{x:,g}")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(Path(__file__).parents[1] / "images" / "which-frame.png", dpi=100)
    for variable in ("largest_horizontal", "largest_up"):
        table = {
            f"{side:.0f} m": 1000 * result[variable].to_series() for side, result in zip(SIDES, results, strict=True)
        }
        print(variable, pd.DataFrame(table).round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
