"""The search for a plan that meets its requirement at the least cost.

First-order design chooses the stations' places (`_positions`) and the observations (`_selection`, `_search`).
Second-order design chooses their precision (`_weights`). `_optimise` runs these in turn on a `TrialPlan`.
"""

from ._optimise import Optimised, optimise
