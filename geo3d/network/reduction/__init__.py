"""From readings to observations: rounds, level lines and weather, for instruments' files and field books alike."""

from ._account import ROUND_COLUMNS, amount, face_error_name, rounds_by
from ._circle import circle_turns
from ._levelling import Section, Staff, StaffReading, level_sections
