"""Start values for the coordinates that are not given.

Each placement depends on the last, so the search runs on Python scalars, at a cost that is linear in the network.
"""

from ._ambiguity import EQUAL, Ambiguity, Doubts
from ._reach import reach_of
from ._sights import Sights
from ._start import Start, start_values
