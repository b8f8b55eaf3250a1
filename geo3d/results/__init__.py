"""A result as people see it: the view, its units, its tables, its verdict and its place on a map."""

from ._description import counts, extent, provenance, statistics
from ._units import Units, length_symbol
from ._verdict import MAX_CAUSES, Statement, adjustment_verdict, plan_verdict, stored_verdict
from ._view import ALL, PART_REFUSED, Rows, View, as_selection, largest
from .tables import WIDTH, Block, Columns, Table, as_text, number_column, one_line, paragraph, paragraphs, text_column
