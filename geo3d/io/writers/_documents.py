"""The outputs for people to read, which `report` makes: the listing, the HTML page and the pictures."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ...report import findings_text, html_report, listing, save_plot
from ..saving import check_writable, staged
from ._csv import save_table
from ._format import Format


def _save_lines(lines: Iterable[str], path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines)


def write_findings(findings: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write all the findings of `check`.

    Parameters
    ----------
    findings
        The table that `check` gives.
    path
        Ends in ``.csv`` for the table, with values and tolerances in metres and radians, or in ``.txt`` for text.

    Examples
    --------
    >>> import geo3d, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_findings(geo3d.check(geo3d.read("data/triangle/network.toml")), f"{folder}/findings.csv")
    """
    path = Path(path)
    if path.suffix.lower() not in (".csv", ".txt"):
        raise InputError(f"cannot write {path}: findings go in a table or a text; end the name in .csv or .txt")
    check_writable(path)
    with staged(path.parent, path) as scratch:
        if path.suffix.lower() == ".csv":
            save_table(findings, scratch / path.name)
        else:
            _save_lines([findings_text(findings, most=None)], scratch / path.name)


TEXT = Format(lambda shown, path: _save_lines(listing(shown), path), needs_points=False, takes_parts=False)
HTML = Format(lambda shown, path: _save_lines([html_report(shown)], path), takes_parts=False)
PICTURE = Format(save_plot, takes_parts=False)
