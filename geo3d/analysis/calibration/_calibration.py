"""A fitted site grid, with its residuals, its account in words, and its files."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import InputError, counted, listing
from ...frames import Plane
from ...io import check_writable, save_table, staged
from ...network import Site
from ...results import WIDTH, Table, Units, View, as_text, length_symbol, number_column, paragraph, text_column
from ...units import format_angle
from ._fitting import HeightFit

_SUFFIXES = (".prj", ".wkt", ".csv", ".txt")
_ENU = ["east", "north", "up"]


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A site grid, as `calibrate` gives it. Print it for an account, and pass it as ``crs``, frame or ``to_crs``.

    Attributes
    ----------
    crs
        The WKT; None if the network has no CRS.
    base
        The name of the map that it builds on.
    scale, ground_scale
        A local distance over that on the map, and over that on the ground.
    rotation
        What a bearing on the map needs added to become a local one (rad).
    shift
        Local east and north (m) of the map's origin.
    heights
        The shift or the plane of the heights, if there is one. No CRS holds it.
    """

    crs: str | None
    base: str
    scale: float
    ground_scale: float
    scale_held: bool
    rotation: float
    shift: tuple[float, float]
    heights: HeightFit | None
    ids: Array
    view: View | None
    """None for a plain list."""
    site: Site
    """The axes and the unit of the local coordinates."""
    fitted: Array
    """Each point's local position as east + i·north. Like the arrays below, it runs along the result's points."""
    local: Array
    used: Array
    off: Array
    """Which positions are outliers."""
    weighted: bool = False

    def __repr__(self) -> str:
        return f"<geo3d.Calibration on {self.base}: {counted(int(self.used.sum()), 'point')}>"

    def __str__(self) -> str:
        units = self.view.units if self.view else Units(self.site, "dms", 0)
        parameters = [*paragraph(self._describe_similarity(units)), *paragraph(self._describe_heights())]
        return "\n".join(as_text([parameters, self._residual_table(units), paragraph(self._describe_files())], WIDTH))

    def to_wkt(self) -> str:
        """Give the CRS, as `pyproj.CRS` asks for it."""
        if self.crs is None:
            raise InputError("the points have no CRS, so neither has the site grid; set crs, or write .csv")
        return self.crs

    @property
    def _fitted_enu(self) -> Array:
        height = self.heights.fitted if self.heights else np.full(len(self.fitted), np.nan)
        return np.column_stack([self.fitted.real, self.fitted.imag, height])

    @property
    def points(self) -> pd.DataFrame:
        """All points of the result in local coordinates, by id, in the unit of the control."""
        coords = self._fitted_enu * Plane(self.site.axes).signs / self.site.grid_factor
        table = pd.DataFrame(coords, pd.Index(self.ids, name="id"), list(self.site.axes))
        return table if self.heights else table.drop(columns="height")

    @property
    def residuals(self) -> pd.DataFrame:
        """For each control point, fitted − given ``east``, ``north`` and ``up`` (m), and what of it does not fit."""
        table = pd.DataFrame(self._fitted_enu - self.local, pd.Index(self.ids, name="id"), _ENU)
        table = table.assign(position_misfit=self.off, height_misfit=self.heights.off if self.heights else False)
        return table.dropna(how="all", subset=_ENU)

    def doubts(self, name: str, limit: float, keep: bool) -> list[str]:
        """Name the points of the control `name` that do not fit, and tell of other residuals beyond `limit` (m)."""
        east, north, up = (self._fitted_enu - self.local).T
        ids = self.ids
        parts = [("position", np.hypot(east, north), self.used, self.off)]
        if self.heights:
            parts.append(("height", np.abs(up), self.heights.used, self.heights.off))
        messages = []
        for part, residual, used, off in parts:
            if off.any() and not keep:
                outliers = listing(f"{ids[k]} ({residual[k]:,.3f} m off)" for k in np.flatnonzero(off))
                messages.append(
                    f"{name}: the {part} of {outliers} does not fit the others, and is left out; correct or remove it, "
                    "or keep it with --keep"
                )
            worst = np.flatnonzero(used)[np.argmax(residual[used])]
            if residual[worst] > limit:
                messages.append(
                    f"{name}: the residuals in {part} reach {residual[worst]:,.3f} m, at {ids[worst]}; check the "
                    "coordinates, add points so that a wrong one stands out, or raise the tolerance"
                )
        return messages

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the CRS as ``.prj`` or ``.wkt``, all `points` as ``.csv``, or the account as ``.txt``."""
        path = checked_output(path)
        suffix = path.suffix.lower()
        with staged(path.parent, path) as scratch:
            if suffix == ".csv":
                residuals = self.residuals[_ENU].add_prefix("residual_") / self.site.grid_factor
                table = self.points.join(residuals).assign(sd_unit=length_symbol(self.site.grid_factor))
                save_table(table.reset_index(), scratch / path.name)
            else:
                (scratch / path.name).write_text(f"{self}\n" if suffix == ".txt" else self.to_wkt(), "utf-8")

    def _length(self, metres: float) -> str:
        return f"{metres / self.site.grid_factor:.4f} {length_symbol(self.site.grid_factor)}"

    def _describe_similarity(self, units: Units) -> str:
        count = int(self.used.sum())
        dof = 2 * count - (3 if self.scale_held else 4)
        check = "Two points just suffice, so nothing checks them, nor the order of the axes."
        if count == 1:
            check = "One point gives only a shift, and nothing checks it."
        elif count > 2:
            sd = np.sqrt(np.sum((self._fitted_enu - self.local)[self.used, :2] ** 2) / dof)
            check = f"A coordinate fits to {1000 * sd:.1f} mm (1σ, {dof} dof)."
        if self.weighted and count > 1:
            check += " The points are weighted by their standard deviations."
        return (
            f"Site grid on {self.base}, from {counted(count, 'point')}. The scale is "
            f"{'held at ' if self.scale_held else ''}{self.scale:.9f}, which is {1e6 * (self.ground_scale - 1):+.1f} "
            f"ppm from distances on the ground. Bearings turn by {format_angle(self.rotation, units.angle)} "
            f"({units.angle_text}). The map's origin is at east {self._length(self.shift[0])}, north "
            f"{self._length(self.shift[1])}. {check}"
        )

    def _describe_heights(self) -> str:
        fit = self.heights
        if fit is None:
            return ""
        source = "ellipsoidal height" if fit.source == "height" and self.crs else fit.source.replace("_", " ")
        formula = f"Local height = {source} {'−' if fit.shift < 0 else '+'} {self._length(abs(fit.shift))}"
        for tilt, axis, centre in zip(fit.tilt or (), _ENU, fit.centre, strict=False):
            formula += f" {'−' if tilt < 0 else '+'} {1e6 * abs(tilt):.2f} ppm × ({axis} − {self._length(centre)})"
        count = int(fit.used.sum())
        check = ", which nothing checks" if count == (3 if fit.tilt else 1) else ""
        return f"{formula}, from {counted(count, 'point')}{check}."

    def _residual_table(self, units: Units) -> Table:
        table = self.residuals
        words = np.array([["", "height"], ["position", "both"]], dtype=object)
        columns = [
            text_column("point", table.index.to_numpy(dtype=object)),
            *(number_column(name, table[name].to_numpy(), units.small) for name in _ENU),
            text_column("does not fit", words[table.position_misfit.astype(int), table.height_misfit.astype(int)]),
        ]
        return Table("Residuals", columns, "A residual is fitted − given.")

    def _describe_files(self) -> str:
        if self.crs is None:
            return "The points have no CRS, so no .prj file can hold this grid; -o FILE.csv gives all points in it."
        text = "A .prj file holds the shift, the rotation and the scale as WKT 2, which GDAL 3 and QGIS read, but "
        text += "programs that know only WKT 1 do not."
        if self.heights:
            text += f" It cannot hold the height {'plane' if self.heights.tilt else 'shift'}, so heights pass through "
            text += "it unchanged; -o FILE.csv gives all points with their local heights."
        return text


def checked_output(path: str | os.PathLike[str]) -> Path:
    """Refuse a file that a calibration cannot be written as."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot write a site grid as {path}; use one of: {', '.join(_SUFFIXES)}")
    check_writable(Path(path))
    return Path(path)
