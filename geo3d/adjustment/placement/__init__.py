"""The least-squares solution from the best placement of the points, and what is left in doubt."""

from ._best import best_fit
from ._judge import with_doubts_reported
