"""Results for people to read. `types` says what each type of result shows, and a medium never asks which it has."""

from ._html import html_report
from ._plot import plot, save_plot
from ._text import findings_text, listing, summary
from .types import RESULT_TYPES, Presentation, present, presentation_type
