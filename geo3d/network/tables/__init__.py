"""Turning the cells and headers of tables into the checked model."""

from ._headers import native_table
from .header._layout import header_faults, understood
from .header._sheet import Sheet
from .header._titles import meaning_of
from .header._units import is_unit
from .traps._epochs import ONE_EPOCH
