"""The command line: arguments, progress and exit codes. The scientific libraries load only when a command runs."""

from ._main import main
