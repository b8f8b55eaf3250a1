"""The native names of the columns."""

from ....observations import COMPONENTS, LABELS

ENDS = ("station", "target", "backsight")
COVARIANCES = ("cxx", "cxy", "cxz", "cyy", "cyz", "czz")
HEIGHTS = ("height", "ellipsoidal_height", "orthometric_height")
MAP_AXES = ("easting", "westing", "northing", "southing")
COORDINATES = ("lat", "lon", *MAP_AXES, "x", "y", "z", *HEIGHTS)
WEIGHTED = (*COORDINATES, "north", "east", "up")

HORIZONTAL_ANGLES = ("direction", "angle", "azimuth", "grid_azimuth")
VERTICAL_ANGLES = ("zenith", "vertical_angle")
DISTANCES = ("distance", "horizontal_distance")
LOCAL_AXES = ("local_x", "local_y", "local_z")
READINGS = (*HORIZONTAL_ANGLES, *VERTICAL_ANGLES, *DISTANCES, "height_difference", *LOCAL_AXES)
"""The types that may each have a column in a field book."""
STAFF_READINGS = ("back_reading", "intermediate_reading", "fore_reading")
LEVEL_SUMS = ("rise", "fall", "height_difference", "reduced_level", "collimation")
"""What the booker works out from the staff readings."""

POINT_COLUMNS = ("id", *COORDINATES, "fix", "datum", "geoid", "xi", "eta", *(f"sd_{axis}" for axis in WEIGHTED))
OBSERVATION_COLUMNS = (
    *("type", *ENDS, "value", "sd", "hi", "ht", "length", "wavelength", "face", "use"),
    *(*LABELS, *COMPONENTS, *COVARIANCES),
)
FIELD_BOOK_COLUMNS = (*READINGS, *(f"sd_{kind}" for kind in READINGS))
LEVEL_BOOK_COLUMNS = (*STAFF_READINGS, *LEVEL_SUMS, "back_distance", "fore_distance", "distance")
CORRELATION_COLUMNS = ("first", "second", "correlation")

SOFT_COLUMNS = tuple(prefix + name for name in (*LOCAL_AXES, "grid_azimuth") for prefix in ("", "sd_"))
"""Native names that a total station also gives to what it computes from its readings."""
UNCHECKED = ("use", *SOFT_COLUMNS)
"""Near these lie too many titles of the user's own, like ``user`` and ``local_id``, to call them misspelt."""

NUMERIC = frozenset((*POINT_COLUMNS, *OBSERVATION_COLUMNS, *FIELD_BOOK_COLUMNS, *LEVEL_BOOK_COLUMNS, "correlation")) - {
    *("id", "fix", "datum", "type", "face", "use", *ENDS, *LABELS)
}
