"""CSV: one file for each table, at full precision, with every text in quotes."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from ...errors import Finding, warn
from ...report import Presentation
from ._format import Format, about, companion, fact_table, table_facts

_FORMULA = r"\s*[=@]|\s*[+-]\s*\S"
_NUMBER = r"\s*[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*$"


def save_table(table: pd.DataFrame, path: Path) -> None:
    """Write one table as UTF-8. Texts are never altered, so one that Excel would run as a formula earns a warning."""
    from pyarrow import csv

    for name in table.select_dtypes(exclude=["number", "bool"]):
        distinct = pd.Series(table[name].dropna().unique(), dtype="string[pyarrow]")
        formulas = distinct[distinct.str.match(_FORMULA) & ~distinct.str.match(_NUMBER)]
        if len(formulas):
            statement = f"a spreadsheet would take the text {formulas.iloc[0]!r} in a CSV file for a formula"
            warn([Finding("formula-in-csv", statement, "import the column as text, or write .xlsx")], 2)
    with path.open("wb") as file:
        csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), file)


def _write(shown: Presentation, path: Path) -> None:
    tables = shown.main_tables()
    facts = table_facts(shown)
    for table in (table.to_pandas() for table in shown.small_tables().values()):
        for label, *values in table.itertuples(index=False):
            facts += [(f"{name} [{label}]", str(value)) for name, value in zip(table.columns[1:], values, strict=True)]
    for number, (name, table) in enumerate(tables.items()):
        save_table(table.to_pandas(), companion(path, name) if number else path)
    save_table(fact_table(about(shown, *facts)), companion(path, "about"))


CSV = Format(_write, needs_points=False, transforms=True, has_companions=True)
