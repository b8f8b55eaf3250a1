"""What a CRS says, as PROJ computes it: the ellipsoid, the datum, the axes, and new definitions."""
