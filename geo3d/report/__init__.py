"""Results for people to read, with a folder for each medium: text, plots and the HTML page."""

from .page._html import html_report
from .plots._plot import plot, save_plot
from .text._findings import findings_text
from .text._listing import listing, provenance, statistics
from .text._summary import summary
