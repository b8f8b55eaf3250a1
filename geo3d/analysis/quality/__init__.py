"""Finding what is wrong with the observations: blunders, wrong weights, and likely causes."""

from ._examine import examine, solve
