"""The settings: their types as arguments, their checks, and their values in SI units."""

from ._arguments import FileEntry, NetworkArguments, ReadArguments, SettingsArguments, lists_settings
from ._files import NO_UNIT, UNITS, FileSettings, Titles
from ._sections import Alarm, Instrument
from ._settings import CORRECTIONS, Settings
