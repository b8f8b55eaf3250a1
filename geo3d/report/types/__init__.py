"""The types of result. A new one is a module with a `Presentation`, and its entry in `RESULT_TYPES`."""

from ..._types import Dataset
from ...results import as_consistent
from ._adjustment import Adjustment, Conditions, Plan
from ._comparison import Comparison
from ._deformation import Deformation
from ._fits import Helmert, ShapeFit
from ._presentation import Presentation

RESULT_TYPES: dict[str, type[Presentation]] = {
    "adjustment": Adjustment,
    "plan": Plan,
    "conditions": Conditions,
    "comparison": Comparison,
    "deformation": Deformation,
    "helmert": Helmert,
    "fit": ShapeFit,
}
"""By the attribute ``result_type``."""


def presentation_type(result: Dataset) -> type[Presentation]:
    """Give the class that shows a result."""
    return RESULT_TYPES.get(result.attrs.get("result_type", ""), Adjustment)


def present(result: Dataset, to_crs: object = None, exaggeration: float | None = None) -> Presentation:
    """Give a result as its type shows it, unless edits have left its parts in disagreement."""
    result = as_consistent(result)
    return presentation_type(result)(result, to_crs, exaggeration)
