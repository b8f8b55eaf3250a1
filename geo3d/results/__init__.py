"""A result as people see it: the view, its units, its tables, its verdict and its place on a map."""

from ._edits import as_consistent, as_selection
from ._estimates import Estimates
from ._units import Units, length_symbol
from ._view import ALL, PART_REFUSED, Rows, View, largest
from .tables import WIDTH, Block, Columns, Table, as_text, number_column, one_line, paragraph, paragraphs, text_column
