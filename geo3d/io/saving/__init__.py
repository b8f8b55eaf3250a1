"""Putting files in place safely, whatever their format."""

from ._authorship import WORKBOOK_MARK, checksum, seal
from ._integrity import append_checksum, is_whole
from ._staging import Destination, Replaceable, check_writable, naming_faults, staged, staged_together
