"""Turning the cells and headers of tables into the checked model."""

from ._network_traps import ONE_EPOCH
from ._table import Sheet
from .header._layout import header_faults, understood
from .header._native_names import native_table
from .header._titles import is_unit, meaning_of
