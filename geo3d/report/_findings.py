"""What `geo3d check` found, as text."""

from typing import TYPE_CHECKING

from ..errors import counted, listing
from ._table import paragraph

if TYPE_CHECKING:
    import pandas as pd


def findings_text(findings: "pd.DataFrame", most: int | None = 5) -> str:
    """Give the findings of `check` under a verdict.

    Parameters
    ----------
    findings
        With the columns ``severity``, ``check`` and ``message``, sorted worst first.
    most
        How many errors, and how many warnings, to show of each check; the rest are counted. Of mere information
        the worst one is shown. None shows everything.
    """
    counts = findings["severity"].value_counts()
    faults = [counted(int(counts[name]), name) for name in ("error", "warning") if counts.get(name, 0)]
    lines = [f"The check found {listing(faults)}." if faults else "The check found no faults."]
    last = None
    for (severity, check), group in findings.groupby(["severity", "check"], sort=False, observed=True):
        lines += [""] * (severity != last or severity != "info")
        shown = len(group) if most is None else min(len(group), 1 if severity == "info" else most)
        lines.append(f"{severity}: {check}" + (f" ({len(group):,})" if len(group) > 1 else ""))
        lines += [line for message in group["message"].iloc[:shown] for line in paragraph(message, "  - ")]
        if len(group) > shown:
            lines.append(f"    ... and {len(group) - shown:,} more; -o findings.csv lists all.")
        last = severity
    return "\n".join(lines)
