"""The cost of a plan, and the columns that only planning reads: ``cost``, ``rounds`` and ``move``."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import InputError, Problems
from ...network import Network, Observations, Points, labels
from ...units import parse_number

Records = TypeVar("Records", Observations, Points)


def column_titles(table: Observations | Points, name: str) -> list[str]:
    """Give the titles under which a table has a column; tables that were joined may differ in their capitals."""
    return [title for title in table.extra if title.lower().strip("_ .:#") == name]


def read_column(table: Observations | Points, name: str, parse: Callable[[str], float]) -> Array:
    """Read a column of numbers that are not negative, with NaN for an empty cell."""
    found = np.full(len(table), np.nan)
    problems = Problems()
    for title in column_titles(table, name):
        column = table.extra[title]
        values = np.full(len(column.categories), np.nan)
        for code in np.unique(column.codes):
            text = column.categories[code]
            try:
                values[code] = parse(text) if text else np.nan
                if values[code] < 0:
                    raise InputError(f"{text!r} is negative; correct it")
            except InputError as error:
                problems.add(table.place(np.argmax(column.codes == code)), f"column {title}: {error}")
        found = np.where(np.isnan(found), values[column.codes], found)
    problems.raise_any()
    return found


def with_column(table: Records, name: str, values: Array | None) -> Records:
    """Give a table with other whole numbers in a column, NaN being empty; None removes the column."""
    extra = {title: column for title, column in table.extra.items() if title not in column_titles(table, name)}
    if values is not None:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        extra[name] = labels(codes, ["" if np.isnan(value) else f"{value:.0f}" for value in distinct])
    return replace(table, extra=extra)


def _parse_rounds(text: str) -> float:
    number = parse_number(text)
    if number < 1 or number % 1:
        raise InputError(f"{text!r} is not a number of rounds; give a whole number from 1, or leave the cell empty")
    return number


def rounds_of(observations: Observations) -> Array:
    """Give the rounds that each row's standard deviation stands for; NaN where that is not said."""
    return read_column(observations, "rounds", _parse_rounds)


def to_be_measured(observations: Observations) -> Array:
    """Tell which rows are planned, and are no exact constraints."""
    return np.asarray(np.isnan(observations.value) & ~observations.exact)


def row_costs(observations: Observations) -> Array:
    """Give the cost of each row in all its rounds. A measured row costs nothing, and a baseline counts once."""
    each = np.nan_to_num(read_column(observations, "cost", parse_number), nan=1.0)
    due = to_be_measured(observations) & (observations.component == 0)
    return np.asarray(each * np.nan_to_num(rounds_of(observations), nan=1.0) * due)


def setup_costs(network: Network) -> Array:
    """Give the cost of setting up at each point."""
    return np.nan_to_num(read_column(network.points, "cost", parse_number), nan=network.settings.optimise.setup_cost)


def total_cost(network: Network) -> float:
    """Give the cost of the planned rows, and of one set-up at each of their stations."""
    stations = np.unique(network.observations.station[to_be_measured(network.observations)])
    return float(row_costs(network.observations).sum() + setup_costs(network)[stations].sum())
