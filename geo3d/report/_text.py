"""The summary, the listing and the findings, as plain text."""

import sys
from collections.abc import Iterator

import pandas as pd

from .. import errors
from .._types import Dataset
from ..results import WIDTH, as_text, paragraph, paragraphs
from ..results.wording import provenance, statistics
from .types import Presentation, present

_PLAIN_SYMBOLS = str.maketrans("στχξηᵀ→−–′″…°²±×µ√Δ", "stXxeT>--'\".d2~xuvD")
"""One character for each, to keep the columns."""


def summary(result: Dataset) -> str:
    """Give the verdict and the main figures of a result, as the command line prints them.

    Parameters
    ----------
    result
        An adjustment, a plan, a comparison, or a result of `adjust_conditions`.

    Returns
    -------
    str
        Lines of at most 100 characters, in the units of the input. Symbols that standard output cannot show, as
        under a Windows code page, are replaced by plain ones.

    Examples
    --------
    >>> import geo3d
    >>> result = geo3d.adjust(geo3d.read("data/triangle/network.toml"))
    >>> "Global test passed" in geo3d.summary(result)
    True
    """
    shown = present(result)
    text = "\n".join(as_text([shown.heading(), *shown.summary()], WIDTH))
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    lacking = {code: plain for code, plain in _PLAIN_SYMBOLS.items() if not chr(code).encode(encoding, "ignore")}
    return text.translate(lacking).encode(encoding, "backslashreplace").decode(encoding)


def listing(shown: Presentation) -> Iterator[str]:
    """Give the verdict and every table in full, in blocks of lines."""
    blocks = [shown.heading(), paragraphs(shown.view.warnings, "warning: "), *shown.listing()]
    for title, entries in (("Statistics", statistics(shown.view)), ("Settings and versions", provenance(shown.view))):
        room = max(map(len, entries), default=0) + 2
        blocks.append([title, *(line for key, text in entries.items() for line in paragraph(text, key.ljust(room)))])
    return as_text(blocks, None)


def findings_text(findings: pd.DataFrame, most: int | None = 5) -> str:
    """Give the findings of `check`, which are sorted worst first, under a verdict.

    Of each check, the `most` first errors and warnings are shown, and the first piece of mere information; the rest
    are counted. None shows everything.
    """
    counts = findings["severity"].value_counts()
    faults = [errors.counted(int(counts[name]), name) for name in ("error", "warning") if counts.get(name, 0)]
    lines = [f"The check found {errors.listing(faults) or 'no faults'}."]
    information = []
    for (severity, check), messages in findings.groupby(["severity", "check"], sort=False, observed=True)["message"]:
        count = len(messages)
        if severity == "info" and most is not None:
            information.append(messages.iloc[0] + (f" (and {count - 1:,} more)" if count > 1 else ""))
            continue
        lines += ["", f"{severity}: {check} ({count:,})" if count > 1 else f"{severity}: {check}"]
        lines += paragraphs(messages.iloc[:most], "  - ")
        if most is not None and count > most:
            lines.append(f"    ... and {count - most:,} more; -o findings.csv lists all.")
    return "\n".join([*lines, "", "info", *paragraphs(information, "  - ")] if information else lines)
