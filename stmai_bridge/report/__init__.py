"""From events to a finished analysis, as one HTML page."""

from .analysis import Analysis
from .writing import write_report

__all__ = ["Analysis", "write_report"]
