"""Statistics of numbered groups of rows. Plain NumPy, since a job may hold hundreds of small files."""

import numpy as np
import pandas as pd

from ..._types import Array, ArrayLike


def group_numbers(*keys: ArrayLike | pd.Categorical) -> Array:
    """Number the distinct combinations of some columns, in the order in which they first occur.

    >>> group_numbers([5, 5, 7, 5], [0, 1, 0, 0]).tolist()
    [0, 1, 2, 0]
    """
    columns = [key.codes if isinstance(key, pd.Categorical) else np.asarray(key) for key in keys]
    numbers = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(distinct) + codes)[0]
    return numbers


def first_rows(group: Array) -> Array:
    """Give the first row of each group."""
    return np.unique(group, return_index=True)[1]


def counts(values: Array, group: Array) -> Array:
    """Count the values of each group that are not NaN."""
    return np.bincount(group, ~np.isnan(values))


def means(values: Array, group: Array) -> Array:
    """Give the mean of each group, without its NaN; NaN if it has nothing else."""
    count = counts(values, group)
    return np.asarray(np.bincount(group, np.nan_to_num(values)) / np.where(count > 0, count, np.nan))


def quantiles(values: Array, group: Array, share: float) -> Array:
    """Give each group's least value, median or greatest, for a `share` of 0, 0.5 or 1. NaN is skipped.

    >>> quantiles(np.array([3.0, np.nan, 1.0, np.nan]), np.array([0, 0, 0, 1]), 0.5).tolist()
    [2.0, nan]
    """
    ordered = values[np.lexsort((values, group))]
    sizes = np.bincount(group)
    position = np.cumsum(sizes) - sizes + share * np.maximum(counts(values, group) - 1, 0)
    return np.asarray((ordered[np.floor(position).astype(int)] + ordered[np.ceil(position).astype(int)]) / 2)


def ranges(values: Array, group: Array) -> Array:
    """Give the greatest value of each group less its least."""
    return np.asarray(quantiles(values, group, 1) - quantiles(values, group, 0))
