"""How many of the model-written tables in tests/layouts.py give the right result: `python -m tests.benchmarks.layouts`.

Each is read as saved. Where a message names a setting that the table's owner can fill in, it is filled in, and the
table is read again, up to three times. No cell is edited.
"""

import re
import sys
import tempfile
import warnings
import zipfile
from collections import Counter
from html import escape
from pathlib import Path

import numpy as np

import geo3d
from tests import layouts
from tests.layouts import GNSS, LAYOUTS, TRUTH

INSTRUMENT = dict.fromkeys(["direction", "zenith", "azimuth"], "2 arcsec")
INSTRUMENT |= dict.fromkeys(["distance", "height_difference", "baseline"], "2 mm")
PLAIN_BOOK = layouts.Layout("book.csv", layouts.sights, layouts.POLAR, layouts.polar("D M S"), layouts.POLAR)
TOLERANCE = 0.002
"""Metres. The tables are rounded to 1 mm at worst."""


class Blank:
    def __init__(self, text):
        self.text = text

    def __format__(self, spec):
        return self.text + "|" * spec.count("|")


def sheets_of(layout):
    """Give the rows of each sheet, as lists of text."""
    sheets = [layout.above.split("\n") if layout.above else []]
    count = 0
    for setup, group in enumerate(layout.source(), 1):
        if layout.sheets and setup > 1:
            sheets.append([])
        head = (
            layout.head.split("\n") if layout.head and (setup == 1 or (layout.block and not layout.one_header)) else []
        )
        block = layout.block.format(**group[0]).split("\n") if layout.block else []
        sheets[-1] += head + block if layout.one_header else block + head
        for index, line in enumerate(group):
            count += 1
            values = {key: Blank(layout.blank) if value is None else value for key, value in line.items()}
            values |= {"n_": values.get("n"), "n": count, "setup": setup}
            sheets[-1] += (layout.first if layout.first and not index else layout.line).format(**values).split("\n")
    sheets[-1] += layout.below.format(total="812.5").split("\n") if layout.below else []
    mark = layout.decimal
    return [[re.sub(r"(?<=\d)\.(?=\d)", mark, line).split("|") for line in lines] for lines in sheets]


def as_value(cell):
    return float(cell) if re.fullmatch(r"-?\d+(\.\d+)?", cell) else cell or None


def save(layout, folder):
    path = folder / layout.name
    sheets = sheets_of(layout)
    if path.suffix == ".xlsx":
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        for rows in sheets:
            sheet = book.create_sheet()
            for row in rows:
                sheet.append([as_value(cell) for cell in row])
        book.save(path)
    elif path.suffix == ".xls":
        import xlwt

        book = xlwt.Workbook()
        sheet = book.add_sheet("Sheet")
        for line, row in enumerate(sheets[0]):
            for column, cell in enumerate(row):
                sheet.write(line, column, as_value(cell))
        book.save(path)
    elif path.suffix == ".ods":
        save_ods(sheets[0], path)
    else:
        needs_quotes = re.compile(f'["{layout.separator[0]}]' if layout.separator.strip() else "$^ ")
        rows = [['"' + c.replace('"', '""') + '"' if needs_quotes.search(c) else c for c in row] for row in sheets[0]]
        path.write_bytes("".join(layout.separator.join(row) + "\r\n" for row in rows).encode(layout.encoding))
    return path


def save_ods(rows, path):
    def element(cell):
        if isinstance(as_value(cell), float):
            return f'<table:table-cell office:value-type="float" office:value="{cell}"/>'
        return f'<table:table-cell office:value-type="string"><text:p>{escape(cell)}</text:p></table:table-cell>'

    urn = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{name}="{urn}:{name}:1.0"' for name in ("office", "table", "text"))
    body = "".join(f"<table:table-row>{''.join(map(element, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f'<manifest:manifest xmlns:manifest="{urn}:manifest:1.0"/>')
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="Sheet">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )


def job_of(layout, folder):
    """Give the settings of a job around the table, the key under which it stands, and the true coordinates."""
    settings = {"instrument": INSTRUMENT, "earth_radius": "flat", **layout.units}
    truth = TRUTH
    axes = ["easting", "northing", "height"]
    fixed = "AB"
    if layout.source is layouts.baselines:
        settings = {"instrument": INSTRUMENT, "crs": "EPSG:4936"}
        truth = GNSS
        axes = ["x", "y", "z"]
        fixed = ["G1"]
    elif layout.source in (layouts.staff_points, layouts.turning_points, layouts.level_setups):
        axes = ["height"]
        fixed = ["BM1"]
    elif layout.plane:
        axes = axes[:2]
    lines = [line for group in layout.source() for line in group] if layout.source is not layouts.control else []
    names = {line.get(key) for line in lines for key in ("st", "tg", "pt", "fs")} & truth.keys() or set("ABCDE")
    known = {
        name: truth[name][2:] if axes == ["height"] else truth[name][: len(axes)] for name in sorted(names | set(fixed))
    }
    if layout.source is layouts.control:
        return settings | {"observations": save(PLAIN_BOOK, folder)}, "points", axes, known
    rows = [
        [name, *(f"{x} m" if name in fixed else "" for x in known[name]), "all" * (name in fixed)] for name in known
    ]
    (folder / "points.csv").write_text("\n".join(",".join(row) for row in [["id", *axes, "fix"], *rows]))
    return settings | {"points": folder / "points.csv"}, "observations", axes, known


def columns_of(layout):
    """Fill in ``[columns]`` as the owner would: by title, or by position where a title does not tell the column."""
    titles = layout.head.split("\n")[0].split("|")
    meanings = layout.means.split("|")
    by_title = len(titles) == len(meanings) and all(titles) and len(set(titles)) == len(titles)
    columns = {}
    for number, meaning in enumerate(meanings, 1):
        for key in ["ignore"] if meaning == "-" else meaning.split("+"):
            columns.setdefault(key, []).append(titles[number - 1] if by_title else number)
    return columns | layout.known.get("labels", {})


def proposed(layout, said):
    """Give the settings that the messages name and that the owner can fill in: those of the file, and of the job."""
    own = {}
    common = {}
    if re.search(r"\[columns\]|columns = \{", said):
        own["columns"] = columns_of(layout)
    if "encoding" in said and layout.encoding != "utf-8":
        own["encoding"] = layout.encoding
    if "decimal =" in said:
        own["decimal"] = layout.decimal
    if "angle_unit" in said:
        own["angle_unit"] = layout.known.get("angle_unit", "deg" if ":deg}" in layout.line else None)
    if re.search(r"\bfix\b", said) and "fix" in layout.known:
        common["fix"] = layout.known["fix"]
    if "leave_out" in said and "leave_out" in layout.known:
        common["leave_out"] = [f"{layout.name}:{len(sheets_of(layout)[-1])}"]
    return {key: value for key, value in own.items() if value}, common


def outcome(layout, folder):
    """Give ``as saved``, ``with settings``, ``refused``, ``wrong, but warned`` or ``silently wrong``, and why."""
    path = save(layout, folder)
    settings, key, axes, known = job_of(layout, folder)
    own = {}
    for attempt in range(4):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", geo3d.Geo3dWarning)
            try:
                result = geo3d.adjust(geo3d.read(**settings, **{key: {"file": path, **own} if own else path}))
                error = ""
            except geo3d.Geo3dError as refusal:
                result = None
                error = str(refusal)
        said = "\n".join([*(str(each.message) for each in caught), error]).strip()
        if result is not None and is_right(result, axes, known, layout):
            return "with settings" if attempt else "as saved", said
        of_file, of_job = proposed(layout, said)
        if own | of_file == own and settings | of_job == settings:
            break
        own |= of_file
        settings |= of_job
    return "refused" if result is None else "wrong, but warned" if said else "silently wrong", said


def is_right(result, axes, known, layout):
    """Tell whether every point is where it belongs, and nothing in the table contradicts that."""
    if not set(axes) <= set(result.variables) or not known.keys() <= set(result["point"].values):
        return False
    factor = 0.3048 if layout.units.get("length_unit") else 1.0
    found = factor * np.stack([result[axis].sel(point=list(known)) for axis in axes], axis=-1)
    return np.abs(found - list(known.values())).max() < TOLERANCE and not float(result["chi_square"]) > 3


def main():
    counts = Counter()
    for layout in LAYOUTS:
        if sys.argv[1:] and layout.name not in sys.argv:
            continue
        with tempfile.TemporaryDirectory() as folder:
            verdict, said = outcome(layout, Path(folder))
        counts[verdict] += 1
        if verdict not in ("as saved", "with settings") or sys.argv[1:]:
            print(f"{layout.name}: {verdict}: {said[:500]}\n")
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()), f"of {counts.total()}")


if __name__ == "__main__":
    main()
