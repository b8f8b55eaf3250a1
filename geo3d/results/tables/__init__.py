"""The one kind of table, and the tables of a network.

A function ``*_table`` gives a table to read, rounded and in small units. Beside it, ``*_columns`` gives what files
hold of the same subject: full precision, in the units of the input, under the names of the result's variables.
"""

from ._table import NO_TABLE, Column, Columns, Table, more_rows, number_column, text_column, with_own_columns
from ._text import WIDTH, Block, as_text, one_line, paragraph, paragraphs
