"""Preanalysis, simulation, and the test of a network against ``[require]``. `optimisation` builds on these."""

from ._acceptance import stored_lines, with_acceptance
from ._design import design, preanalyse, simulate
from ._requirement import number_text
