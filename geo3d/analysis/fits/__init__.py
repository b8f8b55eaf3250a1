"""Fits to points with their full covariance: Helmert transformations and shapes, both by the Gauss–Helmert model."""

from ._coordinates import ListCoordinates, PointsLike, ResultCoordinates, load_points
from ._estimation import Problem, solve
from ._helmert import fits_only_mirrored, helmert, transformation_problem
from ._shapes import fit
