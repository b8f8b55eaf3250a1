"""One class for each family of unknowns beside the coordinates."""

from ._baselines import BaselineRotation, BaselineScale
from ._family import Block, Estimate, Family, PerInstrument, Role, Survey, Term, shared_by_rows
from ._geoid import GeoidShift, GeoidSlope
from ._orientation import Orientation
from ._parameters import Parameters
from ._ranging import Ambiguity, Clock, SectionLength
from ._rotation import MISREAD_SET, Rotation
from ._setup_height import SetupHeight
from ._systematic import PER_SET, AdditiveConstant, Deflection, GyroConstant, Refraction, Scale
from ._velocity import Velocity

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
        GyroConstant(),
        SetupHeight(),
        BaselineScale(),
        BaselineRotation(),
        GeoidShift(),
        GeoidSlope(),
        Velocity(),
    )
}
"""In the order in which a result lists their parameters."""
