"""What the user sees of a run: styles, lines, territories and the report.

Each takes a `Run`. The package needs numpy and scipy, so import it when an algorithm runs.
"""

from .lines import line_type, straight_lines
from .report import report_html
from .run import PowerDiagram, Run
from .styles import style_on_load
from .territories import Territories, territories

__all__ = [
    "PowerDiagram",
    "Run",
    "Territories",
    "line_type",
    "report_html",
    "straight_lines",
    "style_on_load",
    "territories",
]
