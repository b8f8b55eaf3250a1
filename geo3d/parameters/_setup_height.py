"""Heights of instruments and targets that were not measured."""

from typing import Any

import numpy as np
import pandas as pd

from .._columns import texts
from .._types import Array
from ..errors import Finding, InputError
from ..observations import Observations, Use
from ._family import Block, Family, Role, Survey, Term


class SetupHeight(Family):
    """One whole height above the marks for each name in ``hi_unknown`` and ``ht_unknown``.

    It starts at the median of the `hi` and `ht` beside that name, of which zeros count as blank.
    """

    name = "setup_height"
    unit = "m"
    role = Role.SHAPE
    tested = True
    remedy = "level to the mark, or sight it with a known height too; or measure the height, and empty its name"

    def unknowns(self, survey: Survey) -> Block:
        observations = survey.observations
        index, names = _numbered_names(observations)
        if not len(names):
            return Block()
        booked = np.stack([observations.hi, observations.ht])
        given = (index >= 0) & (booked != 0)
        start = pd.Series(booked[given]).groupby(index[given]).median().reindex(range(len(names)), fill_value=0.0)
        terms = [Term(height, own, replaces=True) for height, own in zip(("hi", "ht"), index, strict=True)]
        return Block([f"{self.name} {name}" for name in names], np.full(len(names), -1), terms, start.to_numpy())

    def check_setting(self, value: Any, observations: Observations) -> None:
        index, names = _numbered_names(observations)
        if not len(names):
            return
        is_sideshot = observations.use == Use.SIDESHOT
        undetermined = np.setdiff1d(index[:, is_sideshot], np.append(index[:, observations.use == Use.YES], -1))
        for number in undetermined[:1]:
            rows = np.flatnonzero((index == number).any(axis=0) & is_sideshot)
            statement = (
                f"{observations.place(rows[0])}: a sideshot has the unknown height {names[number]!r}, which no row in "
                f"use has, so nothing determines {self.name} {names[number]}"
            )
            remedy = "correct the name, or give the height and empty the name"
            raise InputError(Finding("singular-parameter", statement, remedy, rows))


def _numbered_names(observations: Observations) -> tuple[Array, Array]:
    """Give the number of each row's two names, shape (2, rows), or −1; and the names, as they first occur."""
    columns = (observations.hi_unknown, observations.ht_unknown)
    if all(column.categories.isin([""]).all() for column in columns):
        return np.broadcast_to(-1, (2, len(observations))), np.zeros(0, dtype=object)
    cells = np.column_stack([texts(column) for column in columns]).ravel()
    index, names = pd.factorize(pd.Series(cells, dtype=object).mask(cells == "").to_numpy())
    return index.reshape(-1, 2).T, names
