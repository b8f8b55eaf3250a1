"""Start values for the coordinates that are not given.

Each placement depends on the last, so the search runs on Python scalars, at a cost that is linear in the network.
"""

from ._candidates import DECIDING_CHI_SQUARE, Ambiguity, Doubts, Start, mix_coordinates
from ._sights import Sights, reach_of
from ._start import start_values
