"""The types of result. A new one is a module with a `Presentation`, and its entry in `RESULT_TYPES`."""

from ..._types import Dataset
from ...network import check_format
from ._adjustment import Adjustment, Conditions, Plan
from ._comparison import Comparison
from ._deformation import Deformation
from ._presentation import Presentation

RESULT_TYPES: dict[str, type[Presentation]] = {
    "adjustment": Adjustment,
    "plan": Plan,
    "conditions": Conditions,
    "comparison": Comparison,
    "deformation": Deformation,
}
"""By the attribute ``result_type``."""


def present(result: Dataset, to_crs: object = None, exaggeration: float | None = None) -> Presentation:
    """Give a result as its type shows it."""
    check_format(result)
    return RESULT_TYPES.get(result.attrs.get("result_type", ""), Adjustment)(result, to_crs, exaggeration)
