"""The XML input of GNU Gama's ``gama-local``."""

from ..._format import Format
from ..._xml import root_tag
from ._document import ROOTS, read_gama

GAMA = Format("GNU Gama XML", lambda file: root_tag(file) in ROOTS, read_gama, (".gkf",))
