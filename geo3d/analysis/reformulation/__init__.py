"""The same survey put another way: with angles for its directions, or on another datum."""

from ._angles import derive_angles
