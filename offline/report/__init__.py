"""One self-contained HTML page of a model and its evaluation."""

from eegwatch.offline.report.page import write_comparison, write_report
from eegwatch.offline.report.subject import Subject

__all__ = ["Subject", "write_comparison", "write_report"]
