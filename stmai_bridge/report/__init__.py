"""From events to a finished analysis, as one HTML page."""

from .analysis import Analysis
from .pipeline import write_report

__all__ = ["Analysis", "write_report"]
