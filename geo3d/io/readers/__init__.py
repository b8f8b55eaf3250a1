"""One reader for each input format. A new format is a module with a `Format`, and its entry in `FORMATS`."""

from ._file import InputFile, gather
from ._gis import GIS
from ._job import Format, Job
from .instruments import INSTRUMENTS
from .programs.dynadjust import DYNADJUST
from .programs.gama import GAMA
from .programs.starnet import STARNET
from .tables import TABLES

FORMATS = (GIS, GAMA, INSTRUMENTS, DYNADJUST, STARNET, TABLES)
"""In the order in which they are asked whether they recognise a file."""
