"""The HTML report: one file that needs no network."""

from pathlib import Path

import numpy as np

from ..results import Table
from ..results.wording import provenance, statistics
from .types import Presentation

_MAX_ROWS = 5000
"""A table this long is shown whole."""


def html_report(shown: Presentation) -> str:
    """Fill the template of a result's type."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    loader = FileSystemLoader(Path(__file__).parent / "page")
    jinja = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return jinja.get_template(shown.template).render(
        shown.page_variables(_MAX_ROWS),
        title=shown.view.title or shown.name,
        type=shown.name,
        verdict=shown.verdict(),
        extent=shown.extent(),
        warnings=shown.view.warnings,
        tables={name: _table_variables(table) for name, table in shown.tables(_MAX_ROWS).items() if len(table)},
        statistics=statistics(shown.view),
        provenance=provenance(shown.view),
    )


def _table_variables(table: Table) -> dict[str, object]:
    """Give a table as the template takes it. A column of numbers sorts by each row's rank, −1 for a blank."""
    columns = []
    for column in table.filled_columns:
        ranks = None
        if column.format:
            keys = np.abs(column.values) if column.sorts_by_size else column.values
            ranks = np.where(np.isnan(keys), -1, np.unique(keys, return_inverse=True)[1]).tolist()
        columns.append({"heading": column.heading, "unit": column.head[1], "ranks": ranks})
    cells = zip(*(column.cells.to_pylist() for column in table.filled_columns), strict=True)
    alarms = table.alarms if len(table.alarms) else np.zeros(len(table), dtype=bool)
    return {"title": table.title, "note": table.note, "columns": columns, "rows": list(zip(alarms, cells, strict=True))}
