"""The HTML report of a deformation analysis."""

from ._html import deformation_page
