"""The settings: their types as arguments, their checks, and their values in SI units."""

from ._arguments import NetworkArguments, SettingsArguments, lists_settings
from ._sections import Alarm, Instrument
from ._settings import CORRECTIONS, Settings
