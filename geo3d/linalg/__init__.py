"""Sparse least squares: a supernodal Cholesky factor of AᵀA, and its selected inverse. No geodesy here."""

from ._cholesky import Cholesky, normal_matrix
from ._inverse import SelectedInverse
from ._machine import available_memory
from ._rows import padded_rows, scaled_rows, spans
from ._solver import Cofactors, DependentConstraintsError, Solver, propagated
from ._tree import Tree, components
