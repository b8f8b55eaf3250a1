"""From readings to observations: rounds, level lines and weather, for instruments' files and field books alike."""

from ._levelling import Section, Staff, StaffReading, level_sections
from ._rounds import ROUND_COLUMNS, amount, circle_turns, face_error_name, round_summary
