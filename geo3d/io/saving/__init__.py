"""Putting files in place safely, whatever their format."""

from ._integrity import append_checksum, is_whole
from ._publishing import Replaceable
from ._staging import check_writable, make_folder, staged, together
