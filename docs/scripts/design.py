"""Draw docs/images/design.png: the monitoring network before and after the search."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Ellipse

import geo3d

ROOT = Path(__file__).resolve().parents[2]
LIMIT, RADIUS, ENLARGED = 0.004, 25, 1500
GREY, INK, BLUE, RED = "#9aa3ad", "#20262c", "#0b62b0", "#c9261b"
LABELS = {"RBR1402": (0, -15), "RBR1408": (4, 10), "OP": (-15, -12), "RBR1410": (27, 7), "BC1001": (30, -3)}


def places(result):
    return dict(zip(result.point.values, result.easting.values + 1j * result.northing.values, strict=True))


def draw(axes, result, start, heading):
    place, observed = places(result), {}
    for kind, station, target in zip(result.kind.values, result.station.values, result.target.values, strict=True):
        observed.setdefault(kind, []).append((place[station], place[target]))
    for ends in observed["horizontal_distance"]:
        axes.plot(np.real(ends), np.imag(ends), color=GREY, linewidth=1.1, zorder=1)
    for station, target in observed["direction"]:
        tip = station + 13 * (target - station) / abs(target - station)
        arrow = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 8}
        axes.annotate("", (tip.real, tip.imag), (station.real, station.imag), arrowprops=arrow)
    for k in range(result.sizes["line"]):
        line = result.isel(line=k)
        major, minor = geo3d.margin([line.relative_major.item(), line.relative_minor.item()], dimension=2)
        ends = [place[line.line_from.item()], place[line.line_to.item()]]
        axes.plot(np.real(ends), np.imag(ends), color=GREY, linewidth=0.6, linestyle=(0, (6, 6)), zorder=0)
        middle = np.mean(ends)
        colour = RED if major > LIMIT else BLUE
        size, angle = (2 * ENLARGED * major, 2 * ENLARGED * minor), 90 - line.relative_azimuth.item()
        axes.add_patch(Ellipse((middle.real, middle.imag), *size, angle=angle, fc=colour + "30", ec=colour, zorder=2))
    for name, spot in place.items():
        axes.plot(spot.real, spot.imag, "^" if name in ("RBR1402", "RBR1408") else "o", color=INK, markersize=6)
        axes.annotate(name, (spot.real, spot.imag), LABELS[name], textcoords="offset points", ha="center", fontsize=9)
    for name in ("RBR1410", "BC1001"):
        axes.add_patch(Circle((start[name].real, start[name].imag), RADIUS, fill=False, ec=GREY, linestyle=":"))
        axes.plot(start[name].real, start[name].imag, "+", color=GREY, zorder=0)
    worst = 1000 * result.achieved.item()
    axes.set_title(f"{heading}: {result.sizes['observation']} observations, worst line {worst:.2f} mm", loc="left")
    axes.set(aspect="equal", xlim=(1178, 1348), ylim=(4615, 4800), xlabel="easting (m)")


def main():
    plan = geo3d.read(ROOT / "data" / "plan-monitoring" / "network.toml")
    before, after = geo3d.design(plan), geo3d.optimise(plan, "positions, observations, precision").result
    figure = Figure(figsize=(10.5, 6.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    draw(left, before, places(before), "Given")
    draw(right, after, places(before), "Found")
    left.set_ylabel("northing (m)")
    keys = {
        "distance": Line2D([], [], color=GREY),
        "no distance": Line2D([], [], color=GREY, linewidth=0.6, linestyle=(0, (6, 6))),
        "direction": Line2D([], [], color=INK, marker=">", markersize=4),
        "room to move": Line2D([], [], color=GREY, linestyle=":"),
        f"relative ellipse at 95 %, × {ENLARGED:,}": Line2D([], [], color=BLUE, marker="o", mfc=BLUE + "30", ls=""),
        "beyond 4 mm": Line2D([], [], color=RED, marker="o", mfc=RED + "30", ls=""),
    }
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.savefig(ROOT / "docs" / "images" / "design.png", dpi=110)
    print(after.verdict, after.optimisation, sep="\n")


if __name__ == "__main__":
    main()
