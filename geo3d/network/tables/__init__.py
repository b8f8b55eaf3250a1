"""Turning the cells and headers of tables into the checked model."""

from ._aliases import with_aliases
from ._cells import Cells
from ._layers import not_a_point, with_layers_as_tables, wkb_points
from ._table import Shapes, Sheet
from ._traps import ONE_EPOCH
from .header._columns import IGNORE, assign, check_keys, header_role, mapped_titles, native_name, section_to_fill_in
from .header._marks import DITTO
from .header._native_names import native_table
from .header._titles import describe_header, fold_word, is_unit, known_titles, layout_of, meaning_of, split_title, stem
from .header._vocabulary import BLOCK, TIME, TOTAL
