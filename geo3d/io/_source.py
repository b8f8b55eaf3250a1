"""What a reader finds in one file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..network import Table


@dataclass
class Source:
    """Tables and settings from one file, in native terms."""

    points: list[Table] = field(default_factory=list)
    observations: list[Table] = field(default_factory=list)
    correlations: list[Table] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    includes: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
