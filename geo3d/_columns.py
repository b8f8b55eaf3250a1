"""Records held column by column."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ._types import Array


def constant(value: Any, count: int) -> Array:
    """Give a column that repeats one value and takes no memory."""
    return np.broadcast_to(value, count)


def is_constant(column: Array) -> bool:
    """Tell whether `column` came from `constant`."""
    return column.strides[0] == 0 and len(column) > 0


def label(text: str, count: int) -> pd.Categorical:
    """Give a text column that repeats one value."""
    return pd.Categorical.from_codes(np.zeros(count, dtype=np.int8), dtype=_only(text), validate=False)


@lru_cache(maxsize=256)
def _only(text: str) -> Any:
    return pd.CategoricalDtype(pd.Index([text], dtype=object))


def labels(codes: Array, texts: Sequence[str] | Array) -> pd.Categorical:
    """Give a text column from distinct texts and each row's index into them."""
    return pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object), validate=False)


def texts(column: pd.Categorical) -> Array:
    """Give a text column as an object array whose rows share their strings."""
    return np.asarray(column.categories.to_numpy(dtype=object)[column.codes])


def pair_keys(first: Array, second: Array) -> Array:
    """Give one number for each pair of indices, in their order."""
    return np.asarray((first.astype(np.int64) << 32) + second)


def _take(column: Any, rows: Array) -> Any:
    if isinstance(column, dict):
        return {name: _take(item, rows) for name, item in column.items()}
    if isinstance(column, np.ndarray) and is_constant(column):
        return np.broadcast_to(column[0], (len(rows), *column.shape[1:]))
    return column[rows]


def _join(columns: list[Any], counts: list[int]) -> Any:
    if isinstance(columns[0], dict):
        names = dict.fromkeys(name for column in columns for name in column)
        return {
            name: _join([c.get(name, label("", n)) for c, n in zip(columns, counts, strict=True)], counts)
            for name in names
        }
    if isinstance(columns[0], pd.Categorical):
        # pandas may give the union a string dtype, which could not be joined with another column of labels.
        union = pd.api.types.union_categoricals(columns)
        return labels(union.codes, union.categories)
    if all(is_constant(c) and np.array_equal(c[0], columns[0][0], equal_nan=True) for c in columns):
        return np.broadcast_to(columns[0][0], (sum(counts), *columns[0].shape[1:]))
    return np.concatenate(columns)


class Columns:
    """Base of dataclasses whose fields are arrays, categoricals, or dictionaries of categoricals, all one length."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    file: pd.Categorical
    line: Array

    def __len__(self) -> int:
        return len(self.line)

    def items(self) -> Iterator[tuple[str, Any]]:
        """Give each column with its name."""
        return ((item.name, getattr(self, item.name)) for item in fields(self))

    def take(self, rows: Array) -> Self:
        """Give the records at the indices `rows`."""
        return replace(self, **{name: _take(column, rows) for name, column in self.items()})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Give the records of all the parts, in order."""
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        counts = [len(part) for part in parts]
        return cls(**{name: _join([getattr(part, name) for part in parts], counts) for name, _ in parts[0].items()})

    def place(self, row: int | np.integer[Any]) -> str:
        """Say where a record stands in the input."""
        return place(str(self.file[row]), int(self.line[row]))


def place(file: str, line: int) -> str:
    """Name a line of a file, or a row of a table in memory, whose name stands in angle brackets."""
    return f"{file}, {'row' if file.startswith('<') else 'line'} {line}"
