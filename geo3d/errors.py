"""Findings, the exceptions and warnings that carry them, and the wording that their messages share."""

import difflib
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

__all__ = ["Finding", "Geo3dError", "Geo3dWarning", "InputError", "NotSolvableError"]

MOST_PROBLEMS = 25
"""The faults that one message lists: about a screenful."""
_BY_ONE_SETTING = 3
"""The faults that are listed of those that one setting would mend, so that they do not crowd out the others."""


@dataclass(frozen=True)
class Finding:
    """Something that the user should know about a network. A program tells findings apart by `code`, never by text.

    Attributes
    ----------
    code
        The kind of finding, like ``"weak-points"``.
    statement, remedy
        What was found and where, and what to do about it.
    rows, points
        Positions along the result's ``observation`` and ``point`` of those that are meant.
    setting
        The setting that would mend it, if one would.

    Examples
    --------
    >>> Finding("no-geoid", "no geoid height is given", "set geoid", setting="geoid").text
    'no geoid height is given; set geoid'
    """

    code: str
    statement: str
    remedy: str = ""
    rows: Iterable[int] = ()
    points: Iterable[int] = ()
    setting: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", tuple(map(int, self.rows)))
        object.__setattr__(self, "points", tuple(map(int, self.points)))

    @property
    def text(self) -> str:
        """The whole message."""
        return f"{self.statement}; {self.remedy}" if self.remedy else self.statement

    def __str__(self) -> str:
        return self.text

    def within(self, place: str) -> "Finding":
        """Give the finding with the place, such as an epoch or a file, in front."""
        return replace(self, statement=f"{place}: {self.statement}")


def as_finding(item: str | Finding, code: str) -> Finding:
    """Give a finding as it is, or a plain text as a finding with some code."""
    return item if isinstance(item, Finding) else Finding(code, str(item))


def first_findings(findings: Sequence[Finding], most: int, noun: str = "") -> list[Finding]:
    """Cut a long list of findings short, and count the rest."""
    rest = Finding("more", f"... and {len(findings) - most} more {noun}".strip())
    return [*findings[:most], rest] if len(findings) > most else list(findings)


class Geo3dError(Exception):
    """Base of every error that geo3d raises on purpose. Its message has a line for each of its `findings`."""

    def __init__(self, *findings: str | Finding) -> None:
        self.findings = tuple(as_finding(item, "error") for item in findings)
        super().__init__("\n".join(finding.text for finding in self.findings))

    def with_findings(self, more: Iterable[Finding]) -> Self:
        """Give this error, with `more` below its own findings."""
        self.findings = (*self.findings, *more)
        self.args = ("\n".join(finding.text for finding in self.findings),)
        return self


class InputError(Geo3dError, ValueError):
    """A file, table, setting or argument is wrong. The command line exits with status 2."""


class NotSolvableError(Geo3dError):
    """The input is well formed, but has no unique solution within reach. The command line exits with status 3."""


class Geo3dWarning(UserWarning):
    """geo3d went on, but assumed something or saw something that the user should check. See its `finding`."""

    def __init__(self, finding: str | Finding = "") -> None:
        self.finding = as_finding(finding, "warning")
        super().__init__(self.finding.text)


def warn(findings: Iterable[str | Finding], stacklevel: int) -> None:
    """Raise findings as warnings. `stacklevel` counts from the caller, as for `warnings.warn`."""
    for finding in findings:
        warnings.warn(Geo3dWarning(finding), stacklevel=stacklevel + 1)


class Problems:
    """Collects the faults of an input, so that the user sees them all at once. It counts all, and keeps the first."""

    def __init__(self) -> None:
        self.faults: list[Finding] = []
        self.warnings: list[str] = []
        self.count = 0
        self.places: set[str] = set()

    def add(self, place: str, message: str | Finding, setting: str = "") -> None:
        """Record a fault; `message` gives the cause and the remedy, and `setting` names one that would mend it."""
        self.count += 1
        self.places.add(place)
        fault = message if isinstance(message, Finding) else Finding("error", message)
        fault = replace(fault, setting=setting or fault.setting)
        alike = sum((other.setting, other.remedy) == (fault.setting, fault.remedy) for other in self.faults)
        if len(self.faults) < MOST_PROBLEMS and not (fault.setting and alike >= _BY_ONE_SETTING):
            self.faults.append(fault.within(place) if place else fault)

    def add_error(self, place: str, error: Geo3dError) -> None:
        """Record an error that was caught, as one fault."""
        self.add(place, error.findings[0] if len(error.findings) == 1 else str(error))

    def add_rows(
        self,
        rows: Collection[int],
        place: Callable[[int], str],
        message: str | Finding | Callable[[int], str | Finding],
    ) -> None:
        """Record a fault at each of some rows. Only those that may be shown are put into words."""
        for row in map(int, islice(rows, MOST_PROBLEMS)):
            self.add(place(row), message(row) if callable(message) else message)
        self.count += max(len(rows) - MOST_PROBLEMS, 0)

    def warn(self, message: str) -> None:
        """Record something that does not stop the work."""
        if message not in self.warnings:
            self.warnings.append(message)

    def raise_any(self) -> None:
        """Raise one `InputError` for all that was recorded, if anything was."""
        if self.count:
            more = self.count - len(self.faults)
            rest = [Finding("more", f"... and {more} more")] if more else []
            raise InputError(*self.faults, *rest)


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join names for a message, cutting a long list short.

    >>> listing("ABCD", most=2)
    'A, B and 2 more'
    """
    items = [str(name) for name in names]
    if len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most} more"
    return " and ".join([", ".join(items[:-1]), items[-1]]) if len(items) > 1 else "".join(items)


def counted(count: int, noun: str) -> str:
    """Give a count with its noun.

    >>> counted(1, "point"), counted(1200, "point")
    ('1 point', '1,200 points')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(word: str, choices: Sequence[str]) -> str:
    """Give the remedy for an unknown word: the nearest choice, or else all of them."""
    close = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.7)
    return f"did you mean {close[0]!r}?" if close else f"use one of: {', '.join(choices)}"
