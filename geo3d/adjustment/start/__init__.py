"""Start values for the coordinates that are not given.

Each placement depends on the last, so the search runs on Python scalars, at a cost that is linear in the network.
"""

from ._start import Start, start_values

__all__ = ["Start", "start_values"]
