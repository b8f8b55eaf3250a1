"""One class for each family of unknowns beside the coordinates."""

from ._family import Block, Estimate, Family, PerInstrument, Role, Survey, Term, shared_by_rows
from ._orientation import Orientation
from ._parameters import Parameters
from ._ranging import Ambiguity, Clock, SectionLength
from ._rotation import MISREAD_SET, Rotation
from ._systematic import AdditiveConstant, Deflection, Refraction, Scale

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Orientation(),
        Rotation(),
        SectionLength(),
        Clock(),
        Ambiguity(),
        Refraction(),
        Scale(),
        AdditiveConstant(),
        Deflection(),
    )
}
"""In the order in which a result lists their parameters."""
